//! Looks for a value that shows under another input's label after a late reply.
//!
//! One late reply shows nothing if two inputs have the same value, or if the master reports only some of its readings.
//! So this gives each input a value of its own, and repeats the fault until the master has reported.

use std::collections::BTreeSet;

use super::{
    follow,
    lost_requests::time_to_be_reported,
    move_inputs::{self, Movement},
    recover::wait_for_recovery,
    request_fault,
};
use crate::{
    bus::FaultEffect,
    trial::{
        case::{
            failure::{Failure, show_number},
            timing::ExtraTime,
        },
        context::TrialContext,
        model::{baseline::TargetRequest, inputs::InputId},
        trace::patterns::check_level,
    },
};

/// Describes a mix-up that a single late reply to the target may have hidden.
pub(in crate::trial) async fn find_hidden(
    trial: &mut TrialContext,
    target: TargetRequest,
) -> Result<Option<String>, Failure> {
    let inputs: BTreeSet<_> = trial.traces_of(target.device).map(|(_, trace)| trace.input).collect();
    if !may_be_hidden(trial, target, &inputs) {
        return Ok(None);
    }
    let limit = trial.recovery_limit(ExtraTime::None);
    let moves: Vec<_> =
        inputs.iter().map(|&input| (input, trial.monitor.inputs[input].raw_at(check_level(input)))).collect();
    trial.monitor.start_observing();
    let mut movement = Movement::new(trial);
    move_inputs::start(trial, &mut movement, &moves);
    follow::wait_until_shown(trial, limit).await;

    let time_to_report = time_to_be_reported(trial, target);
    let count = if time_to_report.is_zero() { 1 } else { u64::MAX };
    let fault = request_fault::fault(target.device, Some(target.shape), FaultEffect::LateReply, count);
    trial.monitor.activity.await_fault(target.device, fault.kind());
    trial.injector.add_fault(target.device, fault);
    request_fault::wait_for_faults(trial, 1, target.period).await;
    trial.monitor.wait_until(time_to_report, |_| false).await;
    trial.injector.undo_all();
    let result = move_inputs::wait_for_reads(trial, 2).await;
    trial.monitor.wait_until(trial.model.baseline.showing_time(), |_| false).await;
    let mix_up = describe(trial, target, &inputs);

    move_inputs::release(trial, &mut movement);
    follow::wait_until_shown(trial, limit).await;
    move_inputs::resume_scenario(trial, movement, limit).await;
    result?;
    wait_for_recovery(trial, limit).await?;
    follow::check_all(trial, limit).await?;
    Ok(mix_up)
}

fn may_be_hidden(trial: &TrialContext, target: TargetRequest, inputs: &BTreeSet<InputId>) -> bool {
    let inputs = inputs.iter().map(|&input| &trial.monitor.inputs[input]);
    let (own, others): (Vec<_>, Vec<_>) = inputs.partition(|input| input.read.shape == target.shape);
    let skips_readings = !time_to_be_reported(trial, target).is_zero();
    own.iter().any(|own| {
        others.iter().any(|other| {
            let overlap =
                own.plant_range.0 <= other.plant_range.1 && other.plant_range.0 <= own.plant_range.1;
            overlap || skips_readings
        })
    })
}

fn describe(trial: &TrialContext, target: TargetRequest, inputs: &BTreeSet<InputId>) -> Option<String> {
    let late = inputs.iter().map(|&input| &trial.monitor.inputs[input]);
    for input in late.filter(|input| input.read.shape == target.shape) {
        for (_, trace) in trial.traces_of(target.device) {
            let is_late_value =
                |value: &&f64| input.moved_to.is_some_and(|late| trace.fit.explains(late, **value));
            if let Some(&value) = trace.reported.after_awaited.iter().find(is_late_value) {
                let path = trial.buses.path(input.point);
                return Some(format!(
                    "the master put {}, the value of {path}, at `{}`",
                    show_number(value),
                    trace.label
                ));
            }
        }
    }
    None
}
