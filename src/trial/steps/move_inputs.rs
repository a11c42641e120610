//! Moves inputs while the master watches, and returns to the state before.

use std::time::Duration;

use super::restart;
use crate::{
    scenario::Scenario,
    trial::{
        bench::{
            hold::Hold,
            pause::{Pause, Paused},
        },
        case::{failure::Failure, timing::ExtraTime},
        context::{MasterState, TrialContext},
        model::inputs::InputId,
        observe::{monitor::Monitor, unmet_rules},
        point_ref::PointRef,
        report::reporter::Aborted,
    },
};

/// An input, and the raw value for it.
pub(in crate::trial) type Move = (InputId, f64);

/// Inputs that are away from their values. Until [`finish`], the profile's rules about inputs are suspended, and its
/// steps are not triggered.
pub(in crate::trial) struct Movement {
    pub(in crate::trial) hold: Hold,
    _pauses: [Pause; 2],
}

impl Movement {
    pub(in crate::trial) fn new(trial: &TrialContext) -> Self {
        let pauses = [Paused::InputRules, Paused::StepTriggers].map(|part| trial.buses.pause(part));
        Self { hold: Hold::new(&trial.buses), _pauses: pauses }
    }
}

/// Holds inputs at new values.
pub(in crate::trial) fn start(trial: &mut TrialContext, movement: &mut Movement, moves: &[Move]) {
    let monitor = &mut trial.monitor;
    monitor.unmet_rules.report_delay = trial.model.baseline.report_delay;
    monitor.collect_events();
    let points: Vec<_> = moves.iter().map(|&(input, raw)| (monitor.inputs[input].point, raw)).collect();
    movement.hold.set(&points);
    for &(input, _) in moves {
        let input = &mut monitor.inputs[input];
        input.is_held = true;
        input.moved_to = Some(input.reading(&trial.buses).register);
    }
    // These come before any events are collected, as a master that reports only changes shows a value just once.
    monitor.transcript.take();
    monitor.traces.await_value(|input| monitor.inputs[input].moved_to);
    // A request that came while the devices were being changed may have got the old values.
    monitor.collect_events();
    monitor.activity.forget_requests();
}

/// Waits until the master has read each held input so many times.
pub(in crate::trial) async fn wait_for_reads(trial: &mut TrialContext, count: u32) -> Result<(), Failure> {
    let unread = |monitor: &Monitor| {
        let mut reads = monitor.inputs.iter().filter(|input| input.is_held).map(|input| input.read);
        reads.find(|read| monitor.activity.requests_of(read.device, read.shape) < count)
    };
    let limit = trial.recovery_limit(ExtraTime::None);
    trial.monitor.wait_until(limit, |monitor| unread(monitor).is_none()).await;
    let failure = match (trial.command.exit_status(), unread(&trial.monitor)) {
        (Some(status), _) => Failure::Exited(status),
        (None, Some(read)) => Failure::NotRead(read.device, read.shape),
        (None, None) => return Ok(()),
    };
    trial.mark_down();
    Err(failure)
}

/// Holds inputs at new values until the master has read them and has had the time to show them.
pub(in crate::trial) async fn hold_until_shown(
    trial: &mut TrialContext,
    movement: &mut Movement,
    moves: &[Move],
) -> Result<(), Failure> {
    start(trial, movement, moves);
    let began = trial.monitor.now();
    wait_for_reads(trial, 1).await?;
    // A master that reports only changes may look for them seldom.
    let has_shown_anything = |monitor: &Monitor| {
        !monitor.transcript.is_empty() || monitor.outputs.iter().any(|(_, output)| output.changed_at >= began)
    };
    trial.monitor.wait_until(longest_time_to_show(trial, moves), has_shown_anything).await;
    trial.monitor.wait_until(trial.model.baseline.showing_time(), |_| false).await;
    // Its next cycle has begun, so even on a busy machine it has dealt with the first reply.
    wait_for_reads(trial, 2).await?;
    unmet_rules::wait_for_decisions(&mut trial.monitor).await;
    Ok(())
}

/// A master that prints nothing shows a value only in its outputs, whose delays a survey has measured.
fn longest_time_to_show(trial: &TrialContext, moves: &[Move]) -> Duration {
    let (logic, longest) = (&trial.model.logic, trial.model.baseline.longest_report_delay);
    if logic.reactions.is_empty() || !trial.monitor.transcript.is_mute() {
        return longest;
    }
    let delay_of = |(input, _): &Move| logic.longest_delay(trial.monitor.inputs[*input].point.device);
    moves.iter().map(delay_of).max().unwrap_or_default().min(longest)
}

/// Puts the inputs back. The master may go on showing the moved values until [`finish`].
pub(in crate::trial) fn release(trial: &mut TrialContext, movement: &mut Movement) {
    trial.monitor.collect_events();
    movement.hold.release();
    for input in &mut trial.monitor.inputs {
        input.is_held = false;
        // While the plant moves, nothing tells when the moved value has left the master's filters.
        if let Some(moved_to) = input.moved_to
            && !input.is_still()
        {
            input.widen_plant_range(moved_to);
        }
    }
    let monitor = &mut trial.monitor;
    monitor.traces.await_value(|input| {
        let input = &monitor.inputs[input];
        (input.moved_to.is_some() && input.is_still()).then_some(input.plant_range.0)
    });
}

/// Waits until the steady outputs are back, and gives those that stay away.
pub(in crate::trial) async fn wait_for_outputs(trial: &mut TrialContext, limit: Duration) -> Vec<PointRef> {
    trial.monitor.wait_until(limit, |monitor| monitor.outputs.away().next().is_none()).await;
    trial.monitor.outputs.away().collect()
}

/// Ends a move after [`release`]. An output that it has changed for good, such as a latched alarm, is no fault.
pub(in crate::trial) async fn finish(trial: &mut TrialContext, movement: Movement, limit: Duration) {
    if matches!(trial.master, MasterState::Ready) {
        for output in wait_for_outputs(trial, limit).await {
            if trial.command.exit_status().is_none() {
                trial.mark_unsteady(output, "it does not come back after an input has moved");
            }
        }
    }
    resume_scenario(trial, movement, limit).await;
}

/// A rule that the move has broken for good is no fault of the master's either. If the master is about to be
/// restarted, all rules stay suspended until then.
pub(in crate::trial) async fn resume_scenario(trial: &mut TrialContext, movement: Movement, limit: Duration) {
    // Under an outer guard the inputs are still away, so a rule need not hold again.
    let are_inputs_back = trial.buses.guard_count(Paused::InputRules) == 1;
    if matches!(trial.master, MasterState::Ready) && are_inputs_back {
        trial.monitor.wait_until(limit, |_| !trial.buses.any_scenario(Scenario::has_suspended_rule)).await;
        if trial.command.exit_status().is_some() {
            trial.pause_rules_until_ready();
        } else {
            for name in unmet_rules::set_aside(&trial.monitor, &trial.buses) {
                let remark =
                    format!("the rule `{name}` was given up: it did not hold again after an input had moved");
                trial.reporter.remark(remark);
            }
        }
    }
    trial.monitor.inputs.iter_mut().for_each(|input| input.moved_to = None);
    trial.monitor.traces.await_value(|_| None);
    drop(movement);
}

/// The moves may have latched an alarm or filled an integrator. A COMMAND is then restarted. Any other master
/// is taken as it is now.
pub(in crate::trial) async fn return_to_baseline(
    trial: &mut TrialContext,
    movement: Movement,
) -> Result<(), Aborted> {
    if matches!(trial.master, MasterState::Ready) {
        trial
            .monitor
            .wait_until(trial.model.baseline.showing_time() + trial.model.baseline.cycle, |_| false)
            .await;
        let limit = trial.recovery_limit(ExtraTime::None) + trial.model.baseline.showing_time() * 2;
        let will_not_return = |output| trial.model.baseline.drifting.contains(&output);
        trial.monitor.wait_until(limit, |monitor| monitor.outputs.away().all(will_not_return)).await;
        let away: Vec<_> = trial.monitor.outputs.away().collect();
        if trial.command.exists() && !away.is_empty() {
            trial.mark_down();
        } else {
            away.into_iter().for_each(|output| trial.monitor.outputs.take_value_as_steady(output));
        }
    }
    resume_scenario(trial, movement, trial.recovery_limit(ExtraTime::None)).await;
    restart::if_needed(trial).await
}
