//! Waits for the master to recover. `recovery.rs` says what counts as recovered.

use std::{collections::BTreeSet, time::Duration};

use super::held_outputs;
use crate::{
    bus::DeviceRef,
    scenario::Scenario,
    trial::{
        case::{failure::Failure, recovery},
        context::TrialContext,
        observe::monitor::Monitor,
        point_ref::PointRef,
    },
};

/// Gives the time that the master took to poll as before and to bring its outputs back. It must then stay
/// recovered for a while. A master that does not recover is restarted before the next attempt.
pub(in crate::trial) async fn wait_for_recovery(
    trial: &mut TrialContext,
    limit: Duration,
) -> Result<Duration, Failure> {
    let stay = time_to_stay(trial);
    wait_until_recovered_for(trial, stay, limit).await
}

/// Long enough for what the master has made of a trouble to come out.
fn time_to_stay(trial: &TrialContext) -> Duration {
    let baseline = &trial.model.baseline;
    let has_only_traces = trial.monitor.outputs.steady().next().is_none()
        && baseline.polled().all(|(device, _)| trial.traces_of(device).next().is_some());
    // The delay of traces is known, and the check that they follow shows that the master has stayed recovered.
    // Otherwise, half a cycle more ends the wait in the master's pause, so that the next step loses no cycle.
    let time =
        if has_only_traces { baseline.report_delay.min(baseline.cycle * 2) } else { baseline.cycle * 3 / 2 };
    time.max(baseline.shortest_settling_time())
}

pub(in crate::trial) async fn wait_until_recovered_for(
    trial: &mut TrialContext,
    stay: Duration,
    limit: Duration,
) -> Result<Duration, Failure> {
    trial.monitor.collect_events();
    let mut began = trial.monitor.now();
    let mut has_pressed_reset = BTreeSet::new();
    let mut recovered_at = None;
    loop {
        let monitor = &trial.monitor;
        let now = monitor.now();
        let is_overdue = now - began >= limit;
        let state = match trial.command.exit_status() {
            Some(status) => Err(Failure::Exited(status)),
            None => recovery::check(&trial.model.baseline, &monitor.activity, &monitor.outputs, now),
        };
        match state {
            Ok(()) => {
                let since = *recovered_at.get_or_insert(now);
                let has_stayed = now - since >= stay;
                if has_stayed && (is_overdue || !trial.buses.any_scenario(Scenario::has_rule_in_grace)) {
                    return Ok(since - began);
                }
            }
            Err(Failure::NotRestored { output, .. }) if is_overdue && follows_input(trial, output) => {
                trial.mark_unsteady(output, "it follows a plant that moves");
                continue;
            }
            Err(Failure::NotRestored { output, is_set_by_master: true, .. })
                if now - began >= trial.model.baseline.settling_time() * 2
                    && has_pressed_reset.insert(output)
                    && held_outputs::clear_known_latch(trial, output).await =>
            {
                began = trial.monitor.now();
            }
            Err(Failure::NotRestored { output, is_set_by_master: true, .. })
                if is_overdue && held_outputs::explain(trial, output).await =>
            {
                began = trial.monitor.now();
            }
            Err(failure) if is_overdue || matches!(failure, Failure::Exited(_)) => {
                trial.mark_down();
                return Err(failure);
            }
            Err(_) => recovered_at = None,
        }
        trial.monitor.next_poll().await;
    }
}

/// Like [`wait_for_recovery`], for a trouble that has just ended: the requests during it show no recovery.
pub(in crate::trial) async fn wait_for_recovery_from_now(
    trial: &mut TrialContext,
    limit: Duration,
) -> Result<Duration, Failure> {
    trial.monitor.collect_events();
    trial.monitor.activity.forget_requests();
    wait_for_recovery(trial, limit).await
}

/// Like [`wait_for_recovery_from_now`], for a trouble that has hit every request. The master must then also repeat the
/// reads that come more seldom than its cycle.
pub(in crate::trial) async fn wait_for_full_recovery(
    trial: &mut TrialContext,
    limit: Duration,
) -> Result<Duration, Failure> {
    let time = wait_for_recovery_from_now(trial, limit).await?;
    let check = |monitor: &Monitor| recovery::check_slow_reads(&trial.model.baseline, &monitor.activity);
    trial.monitor.wait_until(limit, |monitor| check(monitor).is_ok()).await;
    if let Err(failure) = check(&trial.monitor) {
        trial.mark_down();
        return Err(trial.command.exit_status().map_or(failure, Failure::Exited));
    }
    Ok(time)
}

/// Whether the master gave an output its present value after an input had changed.
fn follows_input(trial: &TrialContext, output: PointRef) -> bool {
    let monitor = &trial.monitor;
    let latest = monitor.activity.output_changes.get(&output).and_then(|changes| changes.last());
    monitor.outputs.get(output).is_some_and(|output| output.is_set_by_master)
        && latest.is_some_and(|change| {
            trial.model.follows_input(change, &monitor.timeline, monitor.activity.start)
        })
}

/// Why it proves nothing that a device's outputs are right after it has lost power, if that changed none of them.
pub(in crate::trial) fn nothing_to_restore(trial: &TrialContext, device: DeviceRef) -> Option<&'static str> {
    let outputs = || trial.monitor.outputs.of_device(device);
    let are_all_steady = outputs().all(|(_, output)| output.steady.is_some());
    let has_volatile = outputs().any(|(point, _)| trial.buses.point(point, |point| !point.persistent));
    let reason = "the outputs had their power-on values at all inputs that were tried; use --set to give the inputs values at which the master switches an output";
    (are_all_steady && has_volatile).then_some(reason)
}
