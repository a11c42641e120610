//! Gives the master a reply that it must not believe, and checks that it does not.

use std::time::Duration;

use super::{
    follow, lost_requests, probe,
    recover::{wait_for_recovery, wait_until_recovered_for},
    request_fault::{self, RequestFault},
};
use crate::{
    bus::{FaultEffect, WrongData},
    trial::{
        case::{
            attempt::{Attempt, AttemptResult},
            failure::Failure,
            recovery,
            timing::ExtraTime,
        },
        context::TrialContext,
        model::baseline::TargetRequest,
    },
};

/// The master must recover, and meanwhile put out and report only the right values or safe ones.
pub(in crate::trial) async fn inject(
    trial: &mut TrialContext,
    fault: RequestFault,
    describe: fn(&str) -> String,
) -> AttemptResult {
    let mut attempt = fault.inject(trial, ExtraTime::None, describe).await?;
    judge(trial, fault, &mut attempt).await;
    Ok(attempt)
}

/// Like [`inject`], with three kinds of wrong data for registers, because no one value moves every master's outputs.
/// For a controller, a value from across a limit comes first.
///
/// They come one after another, with a good cycle between them. While nothing wrong shows, one judgement at the end
/// does for all, which saves half of the master's cycles.
pub(in crate::trial) async fn inject_wrong_data(
    trial: &mut TrialContext,
    target: TargetRequest,
    effect: fn(WrongData) -> FaultEffect,
    describe: fn(&str) -> String,
) -> AttemptResult {
    let [earlier @ .., last] = WrongData::ALL;
    let fault = |data| RequestFault { target, effect: effect(data) };
    if !target.shape.reads_registers() {
        return inject(trial, fault(earlier[0]), describe).await;
    }
    let limit = trial.recovery_limit(ExtraTime::None);
    let skips_replies = !lost_requests::time_to_be_reported(trial, target).is_zero();
    let mut slowest = Duration::ZERO;
    for data in probe::wrong_data(trial, target).into_iter().chain(earlier) {
        let mut attempt = fault(data).apply(trial, limit, describe).await?;
        attempt.result = wait_until_recovered_for(trial, Duration::ZERO, limit).await;
        if attempt.has_passed() && (skips_replies || !wrong_values(trial).is_empty()) {
            attempt.result = wait_for_recovery(trial, limit).await.and(attempt.result);
            judge(trial, fault(data), &mut attempt).await;
            trial.monitor.start_observing();
        }
        match attempt.result {
            Ok(time) => slowest = slowest.max(time),
            Err(_) => return Ok(attempt),
        }
    }
    let mut attempt = fault(last).apply(trial, limit, describe).await?;
    attempt.result = wait_for_recovery(trial, limit).await.map(|time| time.max(slowest));
    judge(trial, fault(last), &mut attempt).await;
    Ok(attempt)
}

/// Fails an attempt that has passed so far, if the master has used the bad reply.
async fn judge(trial: &mut TrialContext, fault: RequestFault, attempt: &mut Attempt) {
    follow::check(trial, attempt).await;
    let output = trial.monitor.activity.output_at_wrong_value.take();
    if attempt.has_passed()
        && let Err(failure) = judge_values(trial, fault, attempt).await
    {
        if let Failure::WrongValue(_) = failure {
            attempt.output = output.unwrap_or_default();
        }
        attempt.result = Err(failure);
    }
}

/// The wrong outputs and reported values of the present observation.
pub(in crate::trial) fn wrong_values(trial: &TrialContext) -> Vec<Failure> {
    let monitor = &trial.monitor;
    let mut wrong =
        recovery::wrong_outputs(&trial.model, &monitor.activity, &monitor.timeline, &monitor.outputs);
    for (id, trace) in trial.monitor.traces.iter() {
        if trace.wrong_value().is_some() {
            let values = trace.reported.unexpected.iter().filter(|value| !trace.is_safe(**value));
            wrong.extend(
                values.filter_map(|value| trial.reported_value(id, Some(*value))).map(Failure::WrongValue),
            );
        }
    }
    wrong
}

async fn judge_values(
    trial: &mut TrialContext,
    fault: RequestFault,
    attempt: &mut Attempt,
) -> Result<(), Failure> {
    let target = fault.target;
    let mut wrong = wrong_values(trial);

    // A master that reports only now and then would hardly ever report that one reply.
    let has_wrong_data =
        matches!(fault.effect, FaultEffect::Corrupt(_) | FaultEffect::WrongAddressAndData(_));
    if wrong.is_empty()
        && has_wrong_data
        && !target.shape.is_write
        && !lost_requests::time_to_be_reported(trial, target).is_zero()
    {
        let repeated = request_fault::fault(target.device, Some(target.shape), fault.effect, u64::MAX);
        let result = lost_requests::repeat_fault(trial, target, repeated, 1).await;
        wrong = wrong_values(trial);
        if result.is_err() || !wrong.is_empty() {
            attempt.description += ", several times in a row";
        }
        result?;
    }

    // A master may take one bad reply as seriously as many lost ones, and go to a safe value at once.
    let mut result = Ok(());
    if !wrong.is_empty() {
        result = lost_requests::lose_all_to_device(trial, target).await;
        wrong.retain(|failure| !has_turned_out_safe(trial, failure));
    }
    if result.is_ok() && wrong.iter().any(|failure| matches!(failure, Failure::WrongValue(_))) {
        result = lost_requests::lose_target(trial, target).await;
        wrong.retain(|failure| !has_turned_out_safe(trial, failure));
    }
    if result.is_err() {
        attempt.description += ", and then several cycles of requests were lost";
    }
    result?;
    wrong.into_iter().next().map_or(Ok(()), Err)
}

fn has_turned_out_safe(trial: &TrialContext, failure: &Failure) -> bool {
    match failure {
        Failure::WrongOutput { output, value, .. } => {
            trial.monitor.outputs.get(*output).is_none_or(|output| output.allows(*value))
        }
        Failure::WrongValue(wrong) => {
            let trace = trial.monitor.traces.get(wrong.trace);
            trace.zip(wrong.reported).is_none_or(|(trace, value)| trace.is_safe(value))
        }
        _ => false,
    }
}
