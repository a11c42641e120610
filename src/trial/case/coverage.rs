//! What a pass proves: whether a mistake with a device's values could have been seen at all.

use std::collections::BTreeSet;

use super::trouble::Trouble;
use crate::{
    bus::DeviceRef,
    judge::TrialResult,
    text::list,
    trial::{
        context::TrialContext, model::logic::BelowZero, observe::outputs::Output,
        report::reporter::AdviceKind,
    },
};

const NAMED_DEVICES: usize = 8;

pub(in crate::trial) const UNCHECKED_VALUES: AdviceKind = AdviceKind {
    name: "unchecked-values",
    cure: "let the master print what it reads, or show rbsim where its values go with --trial-watch, as in \
           --trial-watch 'tail -F log.csv'; give a master that reports seldom more time with --trial-learn",
};

/// The same kind, for a device of which the master reads nothing that the trial can move.
const NO_INPUT_TO_MOVE: AdviceKind = AdviceKind {
    name: UNCHECKED_VALUES.name,
    cure: "a trial checks only numeric inputs that are not forced, and outputs that the master writes; let the master \
           read and print such an input of this device, or write one of its outputs",
};

/// What can show a mistake in a trouble.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::trial) enum CheckedBy {
    /// Whatever follows the device's inputs. For a device with none, its own steady outputs.
    Values,
    /// The same, but an output that switches must do so at one single reply, and in both directions. One of its two
    /// states may be the safe one, which a sound master takes too.
    WrongReply,
    /// As `Values`, or in any case those of the device's own outputs that it can take away.
    ValuesOrOutputs,
    /// A trace, or the survey of a controller.
    Range,
}

/// At the present operating point, and with what earlier ones of the same case have shown.
pub(in crate::trial) fn are_values_checked<T: Trouble>(trial: &TrialContext, device: DeviceRef) -> bool {
    let has_switched = trial.history.checked_switches.contains(&(T::NAME, device));
    let own_outputs = || trial.monitor.outputs.of_device(device).map(|(_, output)| output);
    let has_traced_output =
        trial.monitor.traces.iter().any(|(_, trace)| trace.output().is_some_and(|it| it.device == device));
    let has_only_outputs = (has_traced_output || own_outputs().any(|output| output.steady.is_some()))
        && !has_inputs(trial, device);
    let is_shown_by_outputs = match T::CHECKED_BY {
        CheckedBy::Values => has_switched || has_only_outputs,
        CheckedBy::WrongReply => switches_both_ways(trial, device) || has_only_outputs,
        CheckedBy::ValuesOrOutputs => {
            let is_active = |output: &Output| output.steady.is_some_and(|value| output.is_active_at(value));
            has_switched || has_traced_output || own_outputs().any(is_active)
        }
        CheckedBy::Range => has_surveyed_range(trial, device),
    };
    is_shown_by_outputs || trial.traces_of(device).next().is_some()
}

fn switches_both_ways(trial: &TrialContext, device: DeviceRef) -> bool {
    let effects = trial.history.reply_effects.range((device, 0)..=(device, usize::MAX));
    BTreeSet::from_iter(effects.filter_map(|(_, value)| value.map(f64::to_bits))).len() >= 2
}

fn has_surveyed_range(trial: &TrialContext, device: DeviceRef) -> bool {
    let logic = &trial.model.logic;
    let inputs =
        Vec::from_iter(logic.reactions_to(device).filter(|it| it.at_ends.is_some()).map(|it| it.input));
    !inputs.is_empty()
        && inputs.iter().all(|input| logic.below_zero.get(input) != Some(&BelowZero::OutOfReach))
}

fn has_inputs(trial: &TrialContext, device: DeviceRef) -> bool {
    trial.monitor.inputs.iter().any(|input| input.point.device == device && input.is_declared)
}

/// Says what the trial could not check. Call this after the last case.
pub(in crate::trial) fn conclude(trial: &TrialContext, devices: &[DeviceRef]) {
    for &device in devices {
        let id = trial.buses.id(device);
        let is_read = !trial.model.baseline.reads(device).is_empty();
        // A misread value has no trace, and has been seen all the same.
        let has_failed_by_values =
            |result: &TrialResult| result.device == id && result.failure.is_some() && result.values_checked;
        let has_shown_values = trial.reporter.report().results.iter().any(has_failed_by_values);
        let is_followed = trial.has_trace(device) || trial.model.logic.reactions_to(device).next().is_some();
        let has_only_outputs =
            trial.monitor.outputs.of_device(device).next().is_some() && !has_inputs(trial, device);
        if is_read && !has_shown_values && !is_followed && !has_only_outputs {
            let (advice, example) = if trial.monitor.inputs.iter().any(|input| input.point.device == device) {
                (UNCHECKED_VALUES, "and nothing that it wrote or reported followed when the inputs moved")
            } else {
                (NO_INPUT_TO_MOVE, "but no numeric input of it that rbsim could trace")
            };
            let traffic = trial.buses.traffic_around(device, trial.monitor.now());
            trial.reporter.advise(&advice, device, format!("the master reads {id}, {example}"), &traffic);
        }
    }

    let mut unchecked = Vec::new();
    if !trial.model.logic.reactions.is_empty() {
        let sentence = if trial.settings.follows_test_plan {
            "The program's limits were judged only where a row of the test plan tries them."
        } else {
            "The program's limits were found, not judged: read them, or save them as a test plan with --survey \
             --survey-save FILE."
        };
        unchecked.push(sentence.into());
    }
    let mut asked = trial.used_devices();
    asked.extend(trial.monitor.polling.requests().map(|(device, _)| device));
    let never_asked =
        Vec::from_iter(trial.buses.devices().into_iter().filter(|device| !asked.contains(device)));
    if !never_asked.is_empty() {
        let shown = never_asked.iter().take(NAMED_DEVICES).map(|device| trial.buses.id(*device));
        let more = never_asked.len().checked_sub(NAMED_DEVICES).filter(|more| *more > 0);
        let names = list(shown.chain(more.map(|more| format!("{more} more"))));
        unchecked.push(format!("The master never asked {names}, so no trouble was tried there."));
    }
    trial.reporter.report().unchecked = unchecked;
}
