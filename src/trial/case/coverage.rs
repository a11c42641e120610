//! What a pass proves: whether a mistake with a device's values could have been seen at all.

use crate::{
    bus::DeviceRef,
    judge::TrialOutcome,
    trial::{context::TrialContext, report::reporter::AdviceKind},
};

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
    /// Those, or in any case the device's own steady outputs.
    ValuesOrOutputs,
    /// Only a trace.
    Traces,
}

pub(in crate::trial) fn are_values_checked(
    trial: &TrialContext,
    device: DeviceRef,
    checked_by: CheckedBy,
) -> bool {
    let has_trace = trial.traces_of(device).next().is_some();
    let is_followed = has_trace || trial.history.devices_with_reaction.contains(&device);
    let has_own_outputs = trial.monitor.outputs.of_device(device).any(|(_, output)| output.steady.is_some())
        || trial
            .monitor
            .traces
            .iter()
            .any(|(_, trace)| trace.output().is_some_and(|output| output.device == device));
    match checked_by {
        CheckedBy::Values => is_followed || (has_own_outputs && !has_inputs(trial, device)),
        CheckedBy::ValuesOrOutputs => is_followed || has_own_outputs,
        CheckedBy::Traces => has_trace,
    }
}

fn has_inputs(trial: &TrialContext, device: DeviceRef) -> bool {
    trial.monitor.inputs.iter().any(|input| input.point.device == device && input.is_declared)
}

/// Call this after the last case. `needs_trace` names the troubles that only a trace can check.
pub(in crate::trial) fn conclude(trial: &TrialContext, devices: &[DeviceRef], needs_trace: &[&str]) {
    for &device in devices {
        let id = trial.buses.id(device);
        // An output that switches at a limit has no trace, and shows only late in the trial that it follows.
        if trial.history.devices_with_reaction.contains(&device) {
            for result in &mut trial.reporter.report().results {
                if result.device == id
                    && result.outcome != TrialOutcome::Skipped
                    && !needs_trace.contains(&result.kind)
                {
                    result.values_checked = true;
                }
            }
        }
        let is_read = !trial.model.baseline.reads(device).is_empty();
        // A misread value has no trace, and has been seen all the same.
        let has_shown_values = trial
            .reporter
            .report()
            .results
            .iter()
            .any(|result| result.device == id && result.failure.is_some() && result.values_checked);
        if is_read && !has_shown_values && !are_values_checked(trial, device, CheckedBy::Values) {
            let (advice, example) = if trial.monitor.inputs.iter().any(|input| input.point.device == device) {
                (UNCHECKED_VALUES, "and nothing that it wrote or reported followed when the inputs moved")
            } else {
                (NO_INPUT_TO_MOVE, "but no numeric input of it that rbsim could trace")
            };
            trial.reporter.advise(
                &advice,
                device,
                format!("the master reads {id}, {example}"),
                &trial.buses.traffic_around(device, trial.monitor.now()),
            );
        }
    }
}
