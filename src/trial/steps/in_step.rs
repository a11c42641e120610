//! Checks that left-over bytes have not put the master one reply behind.
//!
//! Such a master finds a reply waiting after each request. On a socket, only one thing shows that: when a
//! request is lost, it does not wait for its timeout.

use std::time::Duration;

use super::{
    recover::wait_for_recovery,
    request_fault::{RequestFault, lose_request},
};
use crate::trial::{
    case::{
        attempt::{Attempt, AttemptResult, failure_of},
        failure::Failure,
        timing::ExtraTime,
    },
    context::TrialContext,
    model::baseline::TargetRequest,
};

/// In real time. A wait that is no more than this longer than usual may be a delay of the machine.
const SHORTEST_VISIBLE_TIMEOUT: Duration = Duration::from_millis(20);

/// Fails an attempt that has passed so far, if the master is out of step after it.
pub(in crate::trial) async fn check(trial: &mut TrialContext, fault: RequestFault, attempt: &mut Attempt) {
    if !attempt.has_passed() {
        return;
    }
    if let Err(failure) = check_twice(trial, fault, attempt.limit).await {
        if failure != Failure::OutOfStep {
            attempt.description += ", and later that request was lost";
        }
        attempt.result = Err(failure);
        trial.mark_down();
    }
}

async fn check_twice(trial: &mut TrialContext, fault: RequestFault, limit: Duration) -> Result<(), Failure> {
    // Early requests may begin only after the master has seemed to recover.
    if trial.monitor.activity.last_early_request.is_some() && !trial.model.baseline.sends_early_requests {
        wait_for_recovery(trial, limit).await?;
    }
    if waits_for_timeout(trial, fault.target).await? {
        return Ok(());
    }
    // Measure the timeout again, as a busy host may have stretched it the first time.
    was_injected(lose_request(trial, fault.target).await)?;
    if let Some(wait) = trial.monitor.activity.wait_after_fault() {
        trial.history.timeouts.record_timeout(fault.target, wait);
    }
    if !was_injected(fault.inject(trial, ExtraTime::None, str::to_string).await)? {
        return Ok(());
    }
    // The master may get back in step by itself, so this time it has the whole limit for that.
    trial.monitor.wait_until(limit, |_| false).await;
    if waits_for_timeout(trial, fault.target).await? { Ok(()) } else { Err(Failure::OutOfStep) }
}

/// Loses one more request, and tells whether the master waits for its reply as long as it did before.
async fn waits_for_timeout(trial: &mut TrialContext, target: TargetRequest) -> Result<bool, Failure> {
    let timeout = trial.timing().timeout_of(target).unwrap_or_default();
    let margin = trial.model.baseline.fast_forward.to_master_time(SHORTEST_VISIBLE_TIMEOUT);
    let pause = timeout.checked_sub(margin).and_then(|wait| pause_without_timeout(target, wait));
    let Some(pause) = pause else { return Ok(true) };
    was_injected(lose_request(trial, target).await)?;
    let halfway = pause + (timeout - pause) / 2;
    Ok(trial.monitor.activity.wait_after_fault().is_none_or(|wait| wait >= halfway))
}

/// The master's pause after a request that is answered, if `wait` is clearly longer than that.
fn pause_without_timeout(target: TargetRequest, wait: Duration) -> Option<Duration> {
    if wait >= target.pause * 2 {
        return Some(target.pause);
    }
    // Most masters pause for longer than their timeout, which then shows only if the pauses are even.
    let (shortest, longest) = target.pause_range;
    (wait >= longest + (longest - shortest) * 2).then_some(longest)
}

/// A failure in a follow-up attempt counts for the attempt that it follows.
fn was_injected(result: AttemptResult) -> Result<bool, Failure> {
    match failure_of(&result) {
        Some(failure) => Err(failure.clone()),
        None => Ok(result.is_ok()),
    }
}
