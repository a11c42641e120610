//! Finds a controller's operating points with a survey, and takes the master from one to another.

use super::{
    follow, held_outputs,
    move_inputs::{self, Movement},
    restart,
};
use crate::{
    text::list,
    trial::{
        case::timing::ExtraTime, context::TrialContext, model::operating_point::OperatingPoint,
        point_ref::PointRef, report::reporter::Aborted, settings::DeviceChoice, survey,
    },
};

/// The operating point at which the master was found. Only there are the traces followed.
pub(in crate::trial) const AS_FOUND: usize = 0;

/// The time away from [`AS_FOUND`].
pub(in crate::trial) struct Excursion {
    pub(in crate::trial) point: usize,
    movement: Movement,
    /// Those of the traced inputs, which the trial's own moves must not widen.
    plant_ranges: Vec<(f64, f64)>,
}

pub(in crate::trial) fn present(trial: &TrialContext) -> usize {
    trial.excursion.as_ref().map_or(AS_FOUND, |excursion| excursion.point)
}

/// The start of a failure's example, as in `with oil at 120 °C: `. It is empty where the master was found.
pub(in crate::trial) fn describe(trial: &TrialContext) -> String {
    let inputs = trial.model.operating_points[present(trial)].inputs.iter();
    let inputs = list(inputs.map(|&(point, raw)| {
        format!("{} at {}", trial.buses.path(point), trial.buses.show_value(point, raw))
    }));
    if inputs.is_empty() { inputs } else { format!("with {inputs}: ") }
}

/// Whether the master is away from the point at which it was found, and an output is steady there.
pub(in crate::trial) fn is_judged_as_found(trial: &TrialContext, output: PointRef) -> bool {
    present(trial) != AS_FOUND
        && trial.model.operating_points[AS_FOUND].outputs.get(&output).is_some_and(|it| it.steady.is_some())
}

/// Keeps what has been learnt at the present operating point.
fn save(trial: &mut TrialContext) {
    let index = present(trial);
    let point = &mut trial.model.operating_points[index];
    point.outputs = trial.monitor.outputs.expected();
    point.traces = trial.monitor.traces.iter().map(|(id, trace)| (id, trace.clone())).collect();
}

fn leave(trial: &mut TrialContext, point: usize) -> Excursion {
    trial.monitor.traces.follow(Default::default());
    let plant_ranges = trial.monitor.inputs.iter().map(|input| input.plant_range).collect();
    Excursion { point, movement: Movement::new(trial), plant_ranges }
}

/// Fills the model's operating points. A master that writes no output has only the first.
pub(in crate::trial) async fn find(trial: &mut TrialContext) -> Result<(), Aborted> {
    trial.model.operating_points = vec![OperatingPoint::default()];
    save(trial);
    let excursion = leave(trial, AS_FOUND);
    let devices =
        if let DeviceChoice::Named(devices) = &trial.settings.devices { Some(devices.clone()) } else { None };
    let Some(result) = survey::survey_controller(trial, devices).await else {
        trial.monitor.traces.follow(trial.model.operating_points[AS_FOUND].traces.clone());
        return Ok(());
    };
    let surveyed = match result {
        Ok(surveyed) => surveyed,
        Err(what) => {
            note_stop(trial, what).await;
            Default::default()
        }
    };
    let inside = list(surveyed.inside_hysteresis.iter().map(|output| trial.buses.path(*output)));
    if !inside.is_empty() {
        trial.reporter.remark(format!(
            "these outputs are inside a hysteresis and may keep either state, so they are judged at other inputs: {inside}"
        ));
    }
    for output in surveyed.inside_hysteresis {
        trial.monitor.outputs.mark_unsteady(output);
    }
    // This also takes in the outputs that the master has written for the first time.
    trial.model.operating_points[AS_FOUND].outputs = trial.monitor.outputs.expected();
    trial.model.operating_points.extend(surveyed.operating_points);
    trial.model.dependencies = surveyed.dependencies;
    trial.model.logic = surveyed.logic;
    trial.history.resets = surveyed.resets;
    if !trial.command.exists() {
        held_outputs::wait_for_timers(trial, &surveyed.tripped).await;
    }
    come_back(trial, excursion).await
}

/// A master may rightly rest in some state if it goes on once that is over, and it may end of its own accord.
async fn note_stop(trial: &mut TrialContext, what: String) {
    trial.reporter.remark(format!("the survey has ended early, because {what}"));
    let is_harmless = match trial.command.exit_status() {
        Some(status) => status == 0,
        None => {
            let (last, limit) = (trial.monitor.last_request(), trial.recovery_limit(ExtraTime::None));
            trial.monitor.wait_until(limit, |monitor| monitor.last_request() > last).await
        }
    };
    trial.history.stop_in_survey = (!is_harmless).then_some(what);
    trial.mark_down();
}

/// From now on the master is judged by what is right there. An output that was given up at another operating point
/// counts again.
pub(in crate::trial) async fn go_to(trial: &mut TrialContext, point: usize) -> Result<(), Aborted> {
    restart::if_needed(trial).await?;
    if point == present(trial) {
        return Ok(());
    }
    remark_on_unjudged_changes(trial);
    save(trial);
    let mut excursion = trial.excursion.take().unwrap_or_else(|| leave(trial, point));
    if point == AS_FOUND {
        return come_back(trial, excursion).await;
    }
    let OperatingPoint { inputs, outputs, .. } = &trial.model.operating_points[point];
    excursion.point = point;
    excursion.movement.hold.release();
    excursion.movement.hold.set(inputs);
    trial.monitor.outputs.expect(outputs);
    trial.excursion = Some(excursion);

    trial.monitor.wait_until(trial.model.baseline.settling_time(), |_| false).await;
    let limit = trial.recovery_limit(ExtraTime::None) + trial.settings.survey_wait;
    move_inputs::wait_for_outputs(trial, limit).await;
    let mut away = Vec::from_iter(trial.monitor.outputs.away());
    if trial.command.exit_status().is_some() {
        away.clear();
    }
    for output in away {
        trial.mark_unsteady(output, "it did not follow when the inputs went to other values");
    }
    Ok(())
}

/// Names the outputs that have changed at an operating point at which they are not judged.
fn remark_on_unjudged_changes(trial: &TrialContext) {
    let as_found = &trial.model.operating_points[AS_FOUND].outputs;
    for (point, output) in trial.monitor.outputs.iter() {
        let usual = as_found.get(&point).and_then(|it| it.steady);
        let has_no_inputs = trial.model.logic.reactions.iter().all(|reaction| reaction.output != point);
        let has_changed = output.steady.is_none() && usual.is_some_and(|value| value != output.value);
        if present(trial) != AS_FOUND && has_no_inputs && has_changed {
            trial.reporter.remark(format!(
                "{}{} changed, which was not judged: the cause may be a trouble, these inputs together, or a delay \
                 longer than --survey-wait",
                describe(trial),
                trial.buses.path(point)
            ));
        }
    }
}

/// Whether an output has its steady value again once the inputs have left the operating point and returned. It may
/// then have a longer delay than the survey has waited for.
pub(in crate::trial) async fn comes_back_on_new_arrival(trial: &mut TrialContext, output: PointRef) -> bool {
    let Some(excursion) = &mut trial.excursion else { return false };
    let time = trial.model.baseline.settling_time() * 2 + trial.settings.survey_wait;
    excursion.movement.hold.release();
    trial.monitor.wait_until(time, |_| false).await;
    excursion.movement.hold.set(&trial.model.operating_points[excursion.point].inputs);
    trial.monitor.wait_until(trial.model.baseline.settling_time() * 2, |_| false).await;
    trial.monitor.wait_until(time, |monitor| monitor.outputs.is_at_rest(output)).await
}

/// An output that stays away, such as a tripped latch or an integrator, is no fault of the master's.
async fn come_back(trial: &mut TrialContext, mut excursion: Excursion) -> Result<(), Aborted> {
    excursion.movement.hold.release();
    trial.monitor.collect_events();
    for (input, range) in trial.monitor.inputs.iter_mut().zip(excursion.plant_ranges) {
        input.plant_range = range;
    }
    trial.monitor.outputs.expect(&trial.model.operating_points[AS_FOUND].outputs);
    move_inputs::return_to_baseline(trial, excursion.movement).await?;
    trial.monitor.traces.follow(trial.model.operating_points[AS_FOUND].traces.clone());
    // A master that exits meanwhile is marked as down.
    let _ =
        follow::drop_lagging(trial, "it stopped following after its input had gone to other values").await;
    restart::if_needed(trial).await
}
