//! Checks that the master goes on polling the other devices while one is dead.

use std::time::Duration;

use crate::{
    bus::DeviceRef,
    text::show_duration,
    trial::{
        case::timing::ExtraTime, context::TrialContext, observe::monitor::Monitor,
        report::reporter::AdviceKind,
    },
};

/// How many more times the master may repeat one request to the dead device, before it must have asked the others.
const MAX_RETRIES: u32 = 20;
/// A device that gets less than this share of its polls is slowed.
const SLOW_SHARE: f64 = 0.2;

pub(in crate::trial) const SLOW_NEIGHBOURS: AdviceKind = AdviceKind {
    name: "slow-neighbours",
    cure: "ask a dead device only now and then; in a PLC or a finished program, lower the timeout and the retries",
};

/// The other devices that the master polls in every cycle, each with the time between two requests.
fn neighbours(trial: &TrialContext, dead: DeviceRef) -> impl Iterator<Item = (DeviceRef, Duration)> {
    trial
        .model
        .baseline
        .polled()
        .filter(move |&(device, period)| device != dead && period <= trial.model.baseline.cycle)
}

/// Gives a device that has got no request since `time`, even after waiting for the master to use up its retries.
pub(in crate::trial) async fn find_unpolled(
    trial: &mut TrialContext,
    dead: DeviceRef,
    time: Duration,
) -> Option<DeviceRef> {
    // A master that has no readings may rightly have nothing to write.
    let is_read = |device| !trial.model.baseline.reads(device).is_empty();
    let devices = neighbours(trial, dead).map(|(device, _)| device);
    let owed: Vec<_> = devices.filter(|&device| is_read(device) || !is_read(dead)).collect();
    let unpolled = |monitor: &Monitor| {
        let is_polled = |device| monitor.activity.devices.get(device).is_some_and(|polls| polls.last >= time);
        owed.iter().find(|device| !is_polled(device)).copied()
    };
    let limit = trial.recovery_limit(ExtraTime::BackOff);
    let tries = |monitor: &Monitor| monitor.activity.most_unanswered(dead);
    let most_tries = tries(&trial.monitor) + MAX_RETRIES;
    let all_tries = |monitor: &Monitor| monitor.activity.unanswered.values().sum::<u32>();
    while unpolled(&trial.monitor).is_some() && tries(&trial.monitor) < most_tries {
        let before = all_tries(&trial.monitor);
        let has_news = |monitor: &Monitor| unpolled(monitor).is_none() || all_tries(monitor) > before;
        if !trial.monitor.wait_until(limit, has_news).await {
            break;
        }
    }
    unpolled(&trial.monitor)
}

/// Describes the device that has got the smallest share of its polls during an outage, if that is too small.
pub(in crate::trial) fn describe_slowed(
    trial: &TrialContext,
    dead: DeviceRef,
    length: Duration,
) -> Option<String> {
    let share = |&(device, period): &(DeviceRef, Duration)| {
        // The cycle in which the outage has ended counts as whole.
        (period * trial.monitor.activity.requests_to(device) + trial.model.baseline.cycle)
            .div_duration_f64(length)
    };
    let slowest = neighbours(trial, dead).min_by(|a, b| share(a).total_cmp(&share(b)))?;
    (share(&slowest) < SLOW_SHARE).then(|| {
        format!(
            "meanwhile {} got {:.0} % of its requests, which otherwise come every {}",
            trial.buses.id(slowest.0),
            (share(&slowest) * 100.0).floor(),
            show_duration(slowest.1)
        )
    })
}
