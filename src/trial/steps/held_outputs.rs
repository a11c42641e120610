//! Finds out whether the master has a good reason to keep an output in its failure state after a trouble: a latch
//! that an input clears, or a timer.

use std::time::Duration;

use super::{move_inputs::Movement, operating_point};
use crate::{
    text::show_duration,
    trial::{
        context::{MasterState, TrialContext},
        observe::monitor::Monitor,
        point_ref::PointRef,
    },
};

const LONGEST_TIMER: Duration = Duration::from_secs(120);
/// Long enough for a master that debounces its buttons.
const SHORTEST_PRESS: Duration = Duration::from_millis(500);
const MAX_BUTTONS: usize = 32;

/// Presses the button that is known to clear an output, and tells whether there is one.
pub(in crate::trial) async fn clear_known_latch(trial: &mut TrialContext, output: PointRef) -> bool {
    let Some(&button) = trial.history.resets.get(&output) else { return false };
    press(trial, button, output).await;
    true
}

/// Tells whether an output has come back. Each output gets this once, as it takes minutes.
pub(in crate::trial) async fn explain(trial: &mut TrialContext, output: PointRef) -> bool {
    if !matches!(trial.master, MasterState::Ready) {
        return false;
    }
    if operating_point::comes_back_on_new_arrival(trial, output).await {
        trial.mark_unsteady(output, "it may change by itself while the inputs stay at other values for long");
        return true;
    }
    if !trial.history.examined_outputs.insert(output) {
        return false;
    }
    for button in trial.model.logic.buttons.clone().into_iter().take(MAX_BUTTONS) {
        if press(trial, button, output).await {
            trial.history.resets.insert(output, button);
            return true;
        }
    }
    // A limit that the user has given stands.
    if trial.settings.recovery.is_none() {
        let is_held =
            |point: &PointRef| trial.monitor.outputs.get(*point).is_some_and(|it| it.is_set_by_master);
        let held = Vec::from_iter(trial.monitor.outputs.away().filter(is_held));
        wait_for_timers(trial, &held).await;
    }
    trial.monitor.outputs.is_at_rest(output)
}

/// Tells whether the output came back while the button was pressed.
async fn press(trial: &mut TrialContext, button: (PointRef, f64), output: PointRef) -> bool {
    let held_value = trial.monitor.outputs.get(output).map_or(0.0, |output| output.value);
    let settling = trial.model.baseline.settling_time();
    let mut movement = Movement::new(trial);
    movement.hold.set(&[button]);
    let is_back = |monitor: &Monitor| monitor.outputs.is_at_rest(output);
    trial.monitor.wait_until(SHORTEST_PRESS.max(settling * 2), is_back).await;
    movement.hold.release();
    // Some buttons act when they are let go.
    trial.monitor.wait_until(settling * 2, |_| false).await;
    let is_cleared = is_back(&trial.monitor);
    if is_cleared {
        trial.reporter.remark(format!(
            "after a trouble, {} stayed {} until {} was {}, as a latched alarm does",
            trial.buses.path(output),
            trial.buses.show_value(output, held_value),
            trial.buses.path(button.0),
            trial.buses.show_value(button.0, button.1)
        ));
    }
    is_cleared
}

/// Those that come back by themselves are not waited for again.
pub(in crate::trial) async fn wait_for_timers(trial: &mut TrialContext, outputs: &[PointRef]) {
    let state_of = |point: &PointRef| {
        let output =
            trial.monitor.outputs.get(*point).filter(|it| it.steady.is_some() && !it.is_at_rest())?;
        Some((*point, output.value, output.changed_at))
    };
    let held = Vec::from_iter(outputs.iter().filter_map(state_of));
    let Some(&(first, ..)) = held.first() else { return };
    let limit = show_duration(LONGEST_TIMER);
    trial.reporter.report().notice =
        Some(format!("waiting up to {limit} for {} to come back by itself", trial.buses.path(first)));
    let are_back = |monitor: &Monitor| held.iter().all(|(point, ..)| monitor.outputs.is_at_rest(*point));
    trial.monitor.wait_until(LONGEST_TIMER, are_back).await;
    trial.reporter.report().notice = None;

    for (point, value, since) in held {
        trial.history.examined_outputs.insert(point);
        let Some(output) = trial.monitor.outputs.get(point).filter(|it| it.is_at_rest()) else { continue };
        trial.reporter.remark(format!(
            "{} stayed {} for {} and then came back, as under a timer, so it was not waited for again",
            trial.buses.path(point),
            trial.buses.show_value(point, value),
            show_duration(Duration::from_secs((output.changed_at - since).as_secs()))
        ));
        trial.monitor.outputs.add_timer(point, value);
    }
}
