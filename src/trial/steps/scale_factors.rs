//! Moves the `scale_by` points while the values stay the same, and checks that the master's values stay too.

use std::collections::{BTreeMap, BTreeSet};

use super::move_inputs::{self, Movement};
use crate::{
    device::{
        Device,
        map::{Kind, Point, PointId, Raw},
    },
    text::list,
    trial::{
        bench::buses::Buses,
        case::{
            failure::{FIXED_SCALE_FACTOR, Failure, show_number},
            timing::ExtraTime,
        },
        context::TrialContext,
        model::inputs::InputId,
        observe::monitor::Monitor,
        point_ref::PointRef,
        trace::{followed::TraceId, shown::Shown, tokens::hash_of},
    },
};

/// SunSpec's scale factors go from -10 to 10.
const LARGEST_EXPONENT: i32 = 10;
/// A value counts as the same if its register has lost no more than this share of it.
const SAME_VALUE: f64 = 0.1;

/// An input with a scale factor that can move.
struct ScaledInput {
    id: InputId,
    factor: PointRef,
    usual_exponent: f64,
    /// The raw value that it is held at, and the other exponents with which its register can carry that.
    held: f64,
    exponents: Vec<f64>,
}

/// The exponent of each factor, and what the master showed meanwhile.
type Step = (BTreeMap<PointRef, f64>, Shown);

/// A failure comes with the factors that caused it, in words. The factors have their usual values afterwards.
pub(in crate::trial) async fn go_through(
    trial: &mut TrialContext,
    movement: &mut Movement,
    inputs: &[InputId],
) -> Result<(), (String, Failure)> {
    let scaled: Vec<_> = inputs.iter().filter_map(|&id| scaled_input(trial, id)).collect();
    if scaled.is_empty() {
        return Ok(());
    }
    let values: Vec<_> = scaled.iter().map(|input| (input.id, input.held)).collect();
    let mut steps: Vec<Step> = Vec::new();
    let mut misread = BTreeMap::new();
    for exponents in plan(&scaled) {
        movement.hold.set(&Vec::from_iter(exponents.clone()));
        if let Err(failure) = move_inputs::hold_until_shown(trial, movement, &values).await {
            return Err((describe(trial, &exponents), failure));
        }
        // The master may read a factor more seldom than its values.
        let limit = trial.recovery_limit(ExtraTime::None) + trial.model.baseline.report_delay;
        let has_no_new_suspect = |monitor: &Monitor| {
            suspects(monitor, &trial.buses, &scaled, &exponents)
                .iter()
                .all(|(id, ..)| misread.contains_key(id))
        };
        trial.monitor.wait_until(limit, has_no_new_suspect).await;
        for (id, input, reported) in suspects(&trial.monitor, &trial.buses, &scaled, &exponents) {
            let failure = failure(trial, id, input, reported);
            misread.entry(id).or_insert((input.factor, describe(trial, &exponents), failure));
        }
        let outputs = trial.monitor.outputs.iter().map(|(point, output)| (hash_of(point), output.value));
        steps.push((exponents, Shown::new(&trial.monitor.transcript.take(), outputs)));
    }
    movement.hold.set(&Vec::from_iter(steps[0].0.clone()));
    match misread.into_values().find(|(factor, ..)| !is_passed_on(*factor, &steps)) {
        Some((_, description, failure)) => Err((description, failure)),
        None => Ok(()),
    }
}

fn scaled_input(trial: &TrialContext, id: InputId) -> Option<ScaledInput> {
    let input = &trial.monitor.inputs[id];
    let device = input.point.device;
    trial.buses.device(device, |own| {
        let point = own.map().point(input.point.id);
        let factor = point.scale_by.filter(|factor| can_move(own, *factor))?;
        let usual_exponent = own.exponent_of(input.point.id);
        let exponents_for = |held: f64| {
            let all = (-LARGEST_EXPONENT..=LARGEST_EXPONENT).map(f64::from);
            let allowed = all.filter(|exponent| own.map().point(factor).accepts(&Raw::Number(*exponent)));
            Vec::from_iter(
                allowed.filter(|exponent| *exponent != usual_exponent && carries(point, held, *exponent)),
            )
        };
        // A value with few digits would be lost under a larger exponent.
        let held = if exponents_for(input.raw_at(0)).is_empty() {
            let round = |wire| point.undo_scale_by(Raw::Number(wire), usual_exponent).number();
            let mut values = [1200.0, 120.0, 20.0].into_iter().filter_map(round);
            values.find(|held| point.accepts(&Raw::Number(*held)) && !exponents_for(*held).is_empty())?
        } else {
            input.raw_at(0)
        };
        let factor = PointRef { device, id: factor };
        Some(ScaledInput { id, factor, usual_exponent, held, exponents: exponents_for(held) })
    })
}

/// A factor that is a setting stays as it was set.
fn can_move(device: &Device, factor: PointId) -> bool {
    let point = device.map().point(factor);
    (point.kind == Kind::Input || (point.kind == Kind::Register && !point.writable))
        && device.map().check_drivable(factor).is_ok()
        && !device.forced().contains(&factor)
        && !device.is_written_by_master(factor)
}

fn carries(point: &Point, held: f64, exponent: f64) -> bool {
    let wire = point.apply_scale_by(&Raw::Number(held), exponent).ok();
    let as_read = wire.and_then(|wire| point.undo_scale_by(wire, exponent).number());
    as_read.is_some_and(|as_read| (as_read - held).abs() < held.abs() * SAME_VALUE)
}

/// The exponents of each step. The first step has the usual ones.
fn plan(scaled: &[ScaledInput]) -> Vec<BTreeMap<PointRef, f64>> {
    let mut of_factor = BTreeMap::<PointRef, Vec<f64>>::new();
    for input in scaled {
        let exponents = of_factor.entry(input.factor).or_insert_with(|| vec![input.usual_exponent]);
        for exponent in &input.exponents {
            if !exponents.contains(exponent) {
                exponents.push(*exponent);
            }
        }
    }
    let count = of_factor.values().map(Vec::len).max().unwrap_or(0);
    let step = |step: usize| of_factor.iter().map(|(factor, all)| (*factor, all[step % all.len()])).collect();
    (0..count).map(step).collect()
}

/// The traces that show a register as if its factor had not moved, each with the number that it shows.
fn suspects<'a>(
    monitor: &Monitor,
    buses: &Buses,
    scaled: &'a [ScaledInput],
    exponents: &BTreeMap<PointRef, f64>,
) -> Vec<(TraceId, &'a ScaledInput, f64)> {
    let mut suspects = Vec::new();
    for input in scaled.iter().filter(|input| input.exponents.contains(&exponents[&input.factor])) {
        let right = monitor.inputs[input.id].reading(buses).register;
        let wrong = right * 10f64.powf(input.usual_exponent - exponents[&input.factor]);
        let shown = || {
            monitor
                .traces
                .of_input(input.id)
                .filter_map(|(id, trace)| Some((id, trace, trace.reported.latest?)))
        };
        // The raw register may stand beside the right value.
        if shown().any(|(_, trace, value)| trace.fit.explains(right, value)) {
            continue;
        }
        for (id, trace, value) in shown() {
            let slack = trace.resolution / 2.0 + (trace.fit.gain * wrong).abs() * 0.05;
            if (value - trace.fit.at(wrong)).abs() <= slack && !trace.is_safe(value) {
                suspects.push((id, input, value));
            }
        }
    }
    suspects
}

/// Whether the master shows the factor too, so that its reader can apply it.
fn is_passed_on(factor: PointRef, steps: &[Step]) -> bool {
    let (usual, usually_shown) = &steps[0];
    let mut names: Option<BTreeSet<u64>> = None;
    for (exponents, shown) in steps.iter().filter(|(exponents, _)| exponents[&factor] != usual[&factor]) {
        let word = exponents[&factor] as i16 as u16;
        let new = &shown.names_of_register(word) - &usually_shown.names_of_register(word);
        names = Some(names.map_or(new.clone(), |names| &names & &new));
    }
    names.is_some_and(|names| !names.is_empty())
}

fn describe(trial: &TrialContext, exponents: &BTreeMap<PointRef, f64>) -> String {
    list(exponents.iter().map(|(factor, exponent)| format!("{} was {exponent}", trial.buses.path(*factor))))
}

fn failure(trial: &TrialContext, trace: TraceId, input: &ScaledInput, reported: f64) -> Failure {
    let point = trial.monitor.inputs[input.id].point;
    let path = trial.buses.path(point);
    Failure::Misread {
        cure: format!(
            "{path} was {} and was reported as {}: read {} in the same request, and multiply by ten to that power",
            trial.buses.show_present_value(point),
            show_number(reported),
            trial.buses.path(input.factor)
        ),
        mistake: FIXED_SCALE_FACTOR,
        label: trial.monitor.traces.get(trace).map(|trace| trace.label.clone()),
        path,
    }
}
