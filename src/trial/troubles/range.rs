//! `range`: the device's inputs go below zero, past the sign bit, into the high word, and to both ends. Its
//! scale factors move, and its choices take each of their codes.
//!
//! The master must keep running, misread nothing, and follow its inputs again afterwards. It may clamp, hold or
//! leave out a value, show the right number beside a wrong one, or pass the raw registers on. It may also latch an
//! alarm, which is why this trouble comes last.

use std::{collections::BTreeMap, time::Duration};

use crate::{
    bus::DeviceRef,
    device::map::Point,
    scenario::BusPoint,
    text::list,
    trial::{
        case::{
            attempt::{Attempt, AttemptResult},
            coverage::CheckedBy,
            failure::{Failure, show_number},
            timing::ExtraTime,
            trouble::{Cure, SkipReason, Trouble},
        },
        context::{MasterState, TrialContext},
        model::inputs::{InputId, Reading},
        report::reporter::AdviceKind,
        steps::{
            below_zero::{self, JUMP_AT_ZERO},
            choices, follow,
            move_inputs::{self, Movement},
            recover::wait_for_recovery_from_now,
            scale_factors,
        },
        trace::{
            followed::{Place, TraceId, TracedValue},
            misreading::{self, Misreading, Probe},
            range_values::range_values,
            shown::Shown,
            tokens::hash_of,
        },
    },
};

pub(super) struct Range;

/// What the master made of one set of values.
struct Step {
    readings: BTreeMap<InputId, Reading>,
    reported: BTreeMap<TraceId, f64>,
    shown: Shown,
}

impl Trouble for Range {
    const NAME: &str = "range";
    const CURE: Cure = Cure {
        code: "accept every value that the device can give",
        settings: "widen the limits that are set for the value, and check its data type",
    };
    const CHECKED_BY: CheckedBy = CheckedBy::Range;
    const ADVICE: &[AdviceKind] = &[JUMP_AT_ZERO];

    /// The device and its numeric inputs. They all move at once.
    type Variant = (DeviceRef, Vec<InputId>);

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<Self::Variant>, SkipReason> {
        let monitor = &trial.monitor;
        let is_quantity = |id: &InputId| {
            let input = &monitor.inputs[*id];
            input.point.device == device
                && (input.is_declared || monitor.traces.of_input(*id).next().is_some())
        };
        let inputs: Vec<_> = (0..monitor.inputs.len()).filter(is_quantity).collect();
        if inputs.is_empty() && choices::of_device(trial, device).is_empty() {
            Err("the master reads no numeric input of this device")
        } else {
            Ok(vec![(device, inputs)])
        }
    }

    fn expected_time(trial: &TrialContext, _: DeviceRef) -> Duration {
        trial.timing().expected_time(25, 0)
    }

    async fn attempt(trial: &mut TrialContext, &(device, ref inputs): &Self::Variant) -> AttemptResult {
        let began = trial.monitor.now();
        let mut description = format!("the inputs of {} went through their ranges", trial.buses.id(device));
        let mut movement = Movement::new(trial);
        let sign = below_zero::check(trial, &mut movement, device).await;
        let mut result = go_through_ranges(trial, &mut movement, inputs).await;
        let mut traffic = trial.buses.traffic_around(device, trial.monitor.now());
        if result.is_err() {
            description = describe_present_values(trial, inputs);
        }
        if let Ok(steps) = &result {
            remark_on_reach(trial, inputs, steps);
        }
        if let Ok(steps) = &result
            && let Err(failure) = check_readings(trial, &mut movement, inputs, steps).await
        {
            result = Err(failure);
        }
        if result.is_ok()
            && let Err((cause, failure)) = go_through_codes(trial, &mut movement, device, inputs).await
        {
            traffic = trial.buses.traffic_around(device, trial.monitor.now());
            (description, result) = (cause, Err(failure));
        }
        if result.is_ok()
            && let Err(failure) = move_alone_for_rules(trial, &mut movement, inputs).await
        {
            result = Err(failure);
        }

        // A master that limits how fast a value may change needs as long to come back as it took to get there.
        let limit = trial.recovery_limit(ExtraTime::None) + (trial.monitor.now() - began);
        let recovery = return_to_normal(trial, movement, limit).await;
        let attempt = Attempt::new(description, result.and(sign).and(recovery), limit, traffic);
        Ok(Attempt { has_followed_inputs: true, ..attempt })
    }
}

/// A survey also moves contacts, and all devices at once, so it may stop a master that passes each case of `range`.
pub(in crate::trial) fn judge_stop_in_survey(trial: &TrialContext) {
    let has_failed =
        trial.reporter.report().results.iter().any(|it| it.kind == Range::NAME && it.failure.is_some());
    if let Some(what) = &trial.history.stop_in_survey
        && trial.settings.troubles.contains(&Range::NAME)
        && !has_failed
    {
        trial.reporter.deny_pass(format!("during the survey, {what}; {}", Range::CURE.code));
    }
}

async fn go_through_ranges(
    trial: &mut TrialContext,
    movement: &mut Movement,
    inputs: &[InputId],
) -> Result<Vec<Step>, Failure> {
    let values_of = |&id: &InputId| {
        let input = &trial.monitor.inputs[id];
        trial.buses.point(input.point, |point| range_values(point, input.raw_at(0), id))
    };
    let values: Vec<_> = inputs.iter().map(values_of).collect();
    let mut steps = Vec::new();
    for step in 0..values.iter().map(Vec::len).max().unwrap_or(0) {
        let value_at_step =
            |(&id, values): (&InputId, &Vec<f64>)| Some((id, *values.get(step % values.len().max(1))?));
        let moves: Vec<_> = inputs.iter().zip(&values).filter_map(value_at_step).collect();
        move_inputs::hold_until_shown(trial, movement, &moves).await?;
        // A filter takes longer to settle after a large jump than it did while tracing.
        trial.monitor.wait_until(trial.model.baseline.report_delay, |_| false).await;

        let monitor = &mut trial.monitor;
        let outputs = monitor.outputs.iter().map(|(point, output)| (hash_of(point), output.value));
        steps.push(Step {
            readings: inputs.iter().map(|&id| (id, monitor.inputs[id].reading(&trial.buses))).collect(),
            reported: monitor
                .traces
                .iter()
                .filter_map(|(id, trace)| Some((id, trace.reported.latest?)))
                .collect(),
            shown: Shown::new(&monitor.transcript.take(), outputs),
        });
    }
    Ok(steps)
}

/// A WRF07 reports nothing below its lower limit, which is 0 °C unless that is changed.
fn remark_on_reach(trial: &TrialContext, inputs: &[InputId], steps: &[Step]) {
    let is_out_of_reach = |id: &&InputId| {
        let point = trial.monitor.inputs[**id].point;
        let is_used = trial.monitor.traces.of_input(**id).next().is_some()
            || trial.model.logic.reactions.iter().any(|reaction| reaction.input == point);
        let readings = || steps.iter().map(|step| &step.readings[*id]);
        is_used && readings().any(|it| it.input < 0.0) && readings().all(|it| it.register >= 0.0)
    };
    let paths = list(
        inputs.iter().filter(is_out_of_reach).map(|id| trial.buses.path(trial.monitor.inputs[*id].point)),
    );
    if !paths.is_empty() {
        trial.reporter.remark(format!(
            "values below zero were out of reach for {paths}, so a wrong sign would not show; lower the device's limit to try them"
        ));
    }
}

/// Scale factors and choices. A failure comes with its cause in words.
async fn go_through_codes(
    trial: &mut TrialContext,
    movement: &mut Movement,
    device: DeviceRef,
    inputs: &[InputId],
) -> Result<(), (String, Failure)> {
    scale_factors::go_through(trial, movement, inputs).await?;
    choices::go_through(trial, movement, &choices::of_device(trial, device)).await
}

/// Inputs that move together would hide from a rule that the master has swapped them.
async fn move_alone_for_rules(
    trial: &mut TrialContext,
    movement: &mut Movement,
    inputs: &[InputId],
) -> Result<(), Failure> {
    for &id in inputs.iter().filter(|_| inputs.len() > 1) {
        let input = &trial.monitor.inputs[id];
        let at = BusPoint { device: input.point.device.index, point: input.point.id };
        if !trial
            .buses
            .with_bus(input.point.device.bus, |parts| parts.scenario.has_output_rule_on(at, parts.bus))
        {
            continue;
        }
        for value in trial.buses.point(input.point, |point| range_values(point, input.raw_at(0), id)) {
            let value_of =
                |other: InputId| if other == id { value } else { trial.monitor.inputs[other].raw_at(0) };
            let moves = Vec::from_iter(inputs.iter().map(|&other| (other, value_of(other))));
            move_inputs::hold_until_shown(trial, movement, &moves).await?;
        }
    }
    Ok(())
}

fn describe_present_values(trial: &TrialContext, inputs: &[InputId]) -> String {
    list(inputs.iter().map(|&id| {
        let input = &trial.monitor.inputs[id];
        format!("{} was {}", trial.buses.path(input.point), trial.buses.show_present_value(input.point))
    }))
}

/// What the master latched on the way is no failure, as long as each input still comes out somewhere.
async fn return_to_normal(
    trial: &mut TrialContext,
    mut movement: Movement,
    limit: Duration,
) -> Result<Duration, Failure> {
    move_inputs::release(trial, &mut movement);
    move_inputs::finish(trial, movement, limit).await;
    if !matches!(trial.master, MasterState::Ready) {
        return Ok(limit);
    }
    let time = wait_for_recovery_from_now(trial, limit).await?;
    let lagging = follow::find_lagging(trial, limit, Duration::ZERO).await?;
    let is_lagging = |id: TraceId| lagging.iter().any(|value| value.trace == id);
    for value in &lagging {
        let Some(trace) = trial.monitor.traces.get(value.trace) else { continue };
        let is_all_text_stuck =
            trial.monitor.traces.of_input(trace.input).all(|(id, other)| !other.is_text() || is_lagging(id));
        if trace.is_text() && is_all_text_stuck {
            trial.mark_down();
            return Err(Failure::NotFollowed(value.clone()));
        }
    }
    for value in lagging {
        trial.drop_trace(value.trace, "it stopped following during `range`, as after a latched alarm");
    }
    Ok(time)
}

fn probes(input: InputId, steps: &[Step]) -> Vec<Probe<'_>> {
    steps.iter().map(|step| Probe { words: &step.readings[&input].words, shown: &step.shown }).collect()
}

fn register_of(trial: &TrialContext, input: InputId) -> Point {
    trial.buses.point(trial.monitor.inputs[input].register, Point::clone)
}

async fn check_readings(
    trial: &mut TrialContext,
    movement: &mut Movement,
    inputs: &[InputId],
    steps: &[Step],
) -> Result<(), Failure> {
    let mut passes_registers_on = None;
    for &input in inputs {
        let point = register_of(trial, input);
        let probes = probes(input, steps);
        let Some((misreading, label)) = find_misreading(trial, input, &point, steps) else { continue };
        if misreading.is_register_as_it_is(&point, &probes) {
            if passes_registers_on.is_none() {
                passes_registers_on = Some(shows_halves_of_a_wide_point(trial, movement).await?);
            }
            if passes_registers_on == Some(true) {
                continue;
            }
        }
        let (step, reported) = misreading.evidence[0];
        let register = trial.monitor.inputs[input].register;
        let value = trial.buses.show(register, &steps[step].readings[&input].register.into());
        let path = trial.buses.path(trial.monitor.inputs[input].point);
        let what = format!("{path} was {value} and was reported as {}", show_number(reported));
        return Err(Failure::Misread {
            cure: format!("{what}: {}", misreading.decoding.cure(&point)),
            mistake: misreading.decoding.mistake(&point),
            path,
            label,
        });
    }
    Ok(())
}

/// Gives it with the label of its trace, if it has one.
fn find_misreading(
    trial: &TrialContext,
    input: InputId,
    point: &Point,
    steps: &[Step],
) -> Option<(Misreading, Option<String>)> {
    let probes = probes(input, steps);
    let traces: Vec<_> = trial.monitor.traces.of_input(input).collect();
    let mut found = Vec::new();
    let mut right_traces = Vec::new();
    for &(id, trace) in &traces {
        let reported: Vec<_> = steps.iter().map(|step| step.reported.get(&id).copied()).collect();
        match misreading::in_trace(point, &trace.samples, trace.resolution, &probes, &reported) {
            Some(misreading) => found.push((misreading, Some(trace))),
            None => right_traces.push((id, trace)),
        }
    }
    // A swapped float may happen to follow a line for small moves, but then with an absurd gain.
    if !traces.iter().any(|(_, trace)| trace.is_text() && trace.fit.is_usual) {
        found.extend(misreading::in_any_number(point, &probes).map(|misreading| (misreading, None)));
    }

    let own = &trial.monitor.inputs[input];
    let read = own.read.shape.addresses().unwrap_or_default();
    let offset = point.places.iter().find(|(_, address)| read.contains(&u32::from(*address)));
    let offset = offset.map_or(0, |(_, address)| usize::from(*address) - read.start as usize);
    let is_right_elsewhere = |misreading: &Misreading| {
        right_traces.iter().any(|(id, trace)| {
            let is_right = |step: &Step| {
                step.reported.get(id).is_some_and(|y| trace.fit.explains(step.readings[&input].register, *y))
            };
            misreading.evidence.iter().all(|(step, _)| is_right(&steps[*step]))
        })
    };
    let is_raw = |misreading: &Misreading, trace: Option<&TracedValue>| match trace.map(|trace| &trace.place)
    {
        Some(Place::Text { is_hex: true, .. }) => true,
        Some(Place::Output(output)) if misreading.is_copied_to(hash_of(output), &probes) => true,
        _ => {
            misreading.is_in_register_list(&probes, read.len(), offset)
                || misreading.has_all_registers_shown(point, &probes)
        }
    };
    let (misreading, trace) = found.into_iter().find(|(misreading, trace)| {
        !misreading.has_right_number_beside(point, &probes)
            && !is_right_elsewhere(misreading)
            && !is_raw(misreading, *trace)
    })?;
    Some((misreading, trace.map(|trace| trace.label.clone())))
}

/// Whether the master only passes registers on. It shows that with a point of two registers, on any device.
async fn shows_halves_of_a_wide_point(
    trial: &mut TrialContext,
    movement: &mut Movement,
) -> Result<bool, Failure> {
    let is_wide =
        |input: &InputId| trial.monitor.inputs[*input].is_declared && register_of(trial, *input).width() > 1;
    let Some(input) = (0..trial.monitor.inputs.len()).find(is_wide) else { return Ok(false) };
    let steps = go_through_ranges(trial, movement, &[input]).await?;
    Ok(misreading::shows_only_registers(&register_of(trial, input), &probes(input, &steps)))
}
