//! The troubles. A new one needs a file here, and its line in [`TROUBLES`].

mod busy;
mod corrupt;
mod dead_connection;
mod disconnect;
mod gateway_restart;
mod late_reply;
mod late_start;
mod long_run;
mod lost_write;
mod noise;
mod outage;
mod power_dip;
pub(super) mod range;
mod replug;
mod sensor_fault;
mod silence;
mod split_reply;
mod truncate;
mod wrong_address;

use std::{pin::Pin, time::Duration};

use super::{
    case::{coverage::UNCHECKED_VALUES, run, trouble::Trouble},
    context::TrialContext,
    report::reporter::{Aborted, AdviceKind},
    steps::overwritten_bits::OVERWRITES_BITS,
    survey::NO_HYSTERESIS,
    trace::label_mismatch::LABEL_MISMATCH,
};
use crate::{bus::DeviceRef, judge::TrialResult, text};

/// In the order of a trial. The first always runs.
pub(crate) static TROUBLES: &[TroubleEntry] = &[
    entry::<silence::Silence>(),
    entry::<busy::Busy>(),
    entry::<corrupt::Corrupt>(),
    entry::<wrong_address::WrongAddress>(),
    entry::<noise::Noise>(),
    entry::<truncate::Truncate>(),
    entry::<split_reply::SplitReply>(),
    entry::<late_reply::LateReply>(),
    entry::<lost_write::LostWrite>(),
    entry::<power_dip::PowerDip>(),
    entry::<outage::Outage>(),
    entry::<late_start::LateStart>(),
    entry::<sensor_fault::SensorFault>(),
    entry::<disconnect::Disconnect>(),
    entry::<gateway_restart::GatewayRestart>(),
    entry::<dead_connection::DeadConnection>(),
    entry::<replug::Replug>(),
    entry::<long_run::LongRun>(),
    entry::<range::Range>(),
];

type RunningCase<'a> = Pin<Box<dyn Future<Output = Result<TrialResult, Aborted>> + Send + 'a>>;

/// A trouble in a form that fits in a list.
pub(crate) struct TroubleEntry {
    pub(crate) name: &'static str,
    pub(crate) needs_command: bool,
    is_default: bool,
    pub(super) expected_time: fn(&TrialContext, DeviceRef) -> Option<Duration>,
    advice: &'static [AdviceKind],
    pub(super) run_case: for<'a> fn(&'a mut TrialContext, DeviceRef, &'a [(String, u64)]) -> RunningCase<'a>,
}

const fn entry<T: Trouble + 'static>() -> TroubleEntry {
    TroubleEntry {
        name: T::NAME,
        needs_command: T::NEEDS_COMMAND,
        is_default: T::IS_DEFAULT,
        expected_time: run::expected_time::<T>,
        advice: T::ADVICE,
        run_case: |trial, device, rule_breaks| Box::pin(run::run_case::<T>(trial, device, rule_breaks)),
    }
}

/// The names of the troubles that the user means by one word.
pub(crate) fn find_troubles(word: &str) -> Result<Vec<&'static str>, text::UnknownName> {
    const ALL: &str = "all";
    let names = || TROUBLES.iter().map(|trouble| trouble.name);
    let words: Vec<_> = names().chain([ALL]).map(|name| (name, name)).collect();
    let chosen = text::choose("trouble", word, &words)?;
    Ok(names().filter(|name| chosen == ALL || chosen == *name).collect())
}

pub(crate) fn default_troubles() -> Vec<&'static str> {
    TROUBLES.iter().filter(|trouble| trouble.is_default).map(|trouble| trouble.name).collect()
}

/// What the report says if the default troubles are chosen.
pub(super) fn remark_on_left_out(chosen: &[&str]) -> Option<String> {
    let left_out = TROUBLES.iter().filter(|trouble| !trouble.is_default).map(|trouble| trouble.name);
    (chosen == default_troubles())
        .then(|| format!("these troubles were left out: {}; --trial=all adds them", text::list(left_out)))
}

/// What `--allow` and `--deny` can name of a trial.
pub(crate) fn kind_names() -> Vec<&'static str> {
    let mut names: Vec<_> = TROUBLES.iter().map(|trouble| trouble.name).collect();
    for advice in TROUBLES.iter().flat_map(|trouble| trouble.advice).chain([
        &UNCHECKED_VALUES,
        &NO_HYSTERESIS,
        &LABEL_MISMATCH,
        &OVERWRITES_BITS,
    ]) {
        if !names.contains(&advice.name) {
            names.push(advice.name);
        }
    }
    names
}
