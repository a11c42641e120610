//! Watches what a controller's outputs do while a sensor or a device has failed.

use std::{collections::BTreeMap, time::Duration};

use super::{operating_point, recover::wait_for_recovery_from_now, request_fault};
use crate::{
    bus::{DeviceRef, FaultEffect},
    trial::{
        bench::pause::Paused,
        case::{failure::Failure, timing::ExtraTime},
        context::TrialContext,
        observe::monitor::Monitor,
        point_ref::PointRef,
    },
};

/// The raw values of outputs.
pub(in crate::trial) type OutputState = BTreeMap<PointRef, f64>;

/// The outputs whose change would show. Call this before the failure.
pub(in crate::trial) fn at_rest(trial: &TrialContext) -> OutputState {
    let outputs = trial.monitor.outputs.iter().filter(|(_, output)| output.is_at_rest());
    outputs.map(|(point, output)| (point, output.value)).collect()
}

/// The present values of the same outputs.
pub(in crate::trial) fn now(monitor: &Monitor, before: &OutputState) -> OutputState {
    before.keys().filter_map(|point| Some((*point, monitor.outputs.get(*point)?.value))).collect()
}

/// About how long [`wait_for_reactions`] takes on average. It waits for the longest delay only if an output stays.
pub(in crate::trial) fn expected_wait(trial: &TrialContext, device: DeviceRef) -> Duration {
    let outputs = &trial.monitor.outputs;
    let is_sensor = outputs.of_device(device).next().is_none();
    if is_sensor && outputs.iter().next().is_some() { trial.settings.survey_wait / 3 } else { Duration::ZERO }
}

/// Lets a failure that `began` last until the outputs have reacted, and gives their values then. `is_spoilt` tells
/// the inputs whose readings it spoils.
pub(in crate::trial) async fn wait_for_reactions(
    trial: &mut TrialContext,
    (cause, began): (PointRef, Duration),
    is_spoilt: impl Fn(PointRef) -> bool,
    before: &OutputState,
) -> OutputState {
    let failures = &trial.history.failures;
    let reactions = trial.model.logic.reactions.iter().filter(|reaction| is_spoilt(reaction.input));
    let mut open = Vec::from_iter(reactions.map(|reaction| reaction.output));
    open.retain(|output| before.contains_key(output) && !failures.has_changed(cause, *output));
    let left = |monitor: &Monitor, time: Duration| (began + time).saturating_sub(monitor.now());

    let usual = trial.history.failure_delays.get(&cause).copied().unwrap_or_default();
    trial.monitor.wait_until(left(&trial.monitor, usual.mul_f64(1.2)), |_| false).await;
    // Only the longest delay shows that an output keeps its state. The other codes of one sensor need not repeat it.
    if trial.history.awaited_failures.insert((cause, operating_point::present(trial))) {
        let have_changed = |monitor: &Monitor| open.iter().all(|output| !monitor.outputs.is_at_rest(*output));
        trial.monitor.wait_until(left(&trial.monitor, trial.settings.survey_wait), have_changed).await;
    }
    let changed = trial
        .monitor
        .outputs
        .iter()
        .filter(|(point, output)| before.contains_key(point) && !output.is_at_rest());
    let slowest =
        changed.map(|(_, output)| output.changed_at.saturating_sub(began)).fold(usual, Duration::max);
    trial.history.failure_delays.insert(cause, slowest.min(trial.settings.survey_wait));
    now(&trial.monitor, before)
}

/// Adds a row to the report's table of failures.
pub(in crate::trial) fn record(
    trial: &mut TrialContext,
    cause: (PointRef, f64),
    is_spoilt: impl Fn(PointRef) -> bool,
    [before, during]: [&OutputState; 2],
) {
    for (&output, &value) in during {
        let mut reactions = trial.model.logic.reactions.iter();
        let is_dependent = reactions.any(|reaction| reaction.output == output && is_spoilt(reaction.input));
        // One that has needed its timer may have changed by that timer too.
        if is_dependent
            || !trial.history.examined_outputs.contains(&output)
            || trial.history.resets.contains_key(&output)
        {
            trial.history.failures.record(cause, output, [before[&output], value], is_dependent);
        }
    }
    let effects = trial.history.failures.effects(&trial.buses);
    if let Some(survey) = &trial.reporter.report().survey {
        let mut survey = survey.lock();
        survey.effects.retain(|effect| !effect.is_failure());
        survey.constant_outputs.retain(|output| effects.iter().all(|effect| effect.output != *output));
        survey
            .display_constant
            .retain(|output| effects.iter().all(|effect| effect.display_output != *output));
        survey.effects.extend(effects);
    }
}

/// Keeps a device silent until `is_over`, or for the survey's longest delay. Gives the outputs of `before` then.
/// The caller waits for the recovery.
pub(in crate::trial) async fn while_silent(
    trial: &mut TrialContext,
    device: DeviceRef,
    before: &OutputState,
    is_over: impl Fn(&OutputState) -> bool,
) -> OutputState {
    trial.injector.add_fault(device, request_fault::fault(device, None, FaultEffect::Silence, u64::MAX));
    let lost_cycles = (trial.model.baseline.cycle + trial.timing().cost_of_timeout()) * 5;
    let limit = trial.settings.survey_wait + lost_cycles;
    trial.monitor.wait_until(limit, |monitor| is_over(&now(monitor, before))).await;
    let during = now(&trial.monitor, before);
    trial.injector.undo_all();
    during
}

/// Like [`while_silent`], with the rules suspended until the master has recovered.
pub(in crate::trial) async fn try_silence(
    trial: &mut TrialContext,
    device: DeviceRef,
    before: &OutputState,
    is_over: impl Fn(&OutputState) -> bool,
) -> Result<OutputState, Failure> {
    let _rules = trial.buses.pause(Paused::Rules);
    trial.monitor.start_observing();
    let during = while_silent(trial, device, before, is_over).await;
    let limit = trial.recovery_limit(ExtraTime::BackOff);
    wait_for_recovery_from_now(trial, limit).await.map(|_| during)
}
