//! Makes the finding `eeprom-wear` for a point that the master rewrites in its undisturbed cycle.
//!
//! The judge needs ten writes, and is paused during the troubles, which may cause writes of their own. So the trial
//! looks for itself: during the learning, and in a quiet time after the last trouble.

use std::{collections::BTreeSet, time::Duration};

use super::restart;
use crate::{
    bus::Level,
    text::show_duration,
    trial::{
        context::{MasterState, TrialContext},
        observe::monitor::Monitor,
        point_ref::PointRef,
        report::reporter::Aborted,
    },
};

/// Call this at the end of the learning. Returns the points that it has reported.
pub(in crate::trial) fn report_regular_writes(trial: &TrialContext) -> BTreeSet<PointRef> {
    let now = trial.monitor.now();
    let mut reported = BTreeSet::new();
    for (&point, repeats) in &trial.monitor.activity.eeprom_writes {
        if repeats.are_regular(now - trial.model.baseline.learning_time, now) {
            report(trial, point, repeats.period());
            reported.insert(point);
        }
    }
    reported
}

/// Leaves the master alone, to see whether the writes that it has repeated during the trial go on.
pub(in crate::trial) async fn watch_repeated_writes(
    trial: &mut TrialContext,
    reported: &BTreeSet<PointRef>,
) -> Result<(), Aborted> {
    let suspects = suspects(trial, reported);
    let Some(longest_gap) = suspects.iter().map(|&(_, gap)| gap).max() else { return Ok(()) };
    // This is not worth asking for the restart of a PLC.
    if !matches!(trial.master, MasterState::Ready) && !trial.command.exists() {
        return Ok(());
    }
    restart::if_needed(trial).await?;
    let wait = longest_gap.mul_f64(1.25) + trial.model.baseline.cycle;
    trial
        .reporter
        .log_progress(Level::Info, &format!("watching for cyclic EEPROM writes for {}", show_duration(wait)));
    trial.monitor.start_observing();

    let was_written = |monitor: &Monitor, point| monitor.activity.eeprom_writes.contains_key(&point);
    trial
        .monitor
        .wait_until(wait, |monitor| suspects.iter().all(|&(point, _)| was_written(monitor, point)))
        .await;
    let written: Vec<_> =
        suspects.into_iter().filter(|&(point, _)| was_written(&trial.monitor, point)).collect();
    let period = |monitor: &Monitor, &(point, gap): &(PointRef, Duration)| {
        let repeats = monitor.activity.eeprom_writes[&point];
        (repeats.count >= 2 && repeats.last - repeats.first >= gap / 2).then(|| repeats.period())
    };
    trial
        .monitor
        .wait_until(wait, |monitor| written.iter().all(|suspect| period(monitor, suspect).is_some()))
        .await;
    for suspect in &written {
        if let Some(period) = period(&trial.monitor, suspect) {
            report(trial, suspect.0, period);
        }
    }
    Ok(())
}

/// Each point that may be written in a slow cycle, with the longest gap between its writes. Writes of new data to a
/// steady output only followed the trial's moves.
fn suspects(trial: &TrialContext, reported: &BTreeSet<PointRef>) -> Vec<(PointRef, Duration)> {
    let mut suspects = Vec::new();
    for (&point, writes) in &trial.monitor.eeprom_writes.0 {
        let is_unsteady = trial.monitor.outputs.get(point).is_some_and(|output| output.steady.is_none());
        let is_known = reported.iter().any(|known| known.device == point.device);
        if !is_known && !writes.longest_gap.is_zero() && (writes.has_repeated_data || is_unsteady) {
            suspects.push((point, writes.longest_gap));
        }
    }
    suspects
}

fn report(trial: &TrialContext, point: PointRef, period: Duration) {
    let request = &trial.monitor.eeprom_writes.0[&point].last_request;
    trial.buses.with_bus(point.device.bus, |parts| {
        parts.judge.add_eeprom_wear(parts.bus, (point.device.index, point.id), request, period);
    });
}
