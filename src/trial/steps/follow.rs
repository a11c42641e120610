//! Checks that the master still follows its inputs: moves the traced ones a little, and back.
//!
//! Once the new values have come out, so has everything that the master made of the trouble before them.

use std::{collections::BTreeSet, time::Duration};

use super::move_inputs::{self, Movement};
use crate::trial::{
    case::{
        attempt::Attempt,
        failure::{Failure, ReportedValue},
        timing::ExtraTime,
    },
    context::TrialContext,
    trace::{followed::TraceId, patterns::check_level},
};

/// Fails an attempt that has passed so far, if a trace no longer follows. A second call does nothing.
pub(in crate::trial) async fn check(trial: &mut TrialContext, attempt: &mut Attempt) {
    if attempt.has_passed()
        && !std::mem::replace(&mut attempt.has_followed_inputs, true)
        && let Err(failure) = check_all(trial, attempt.limit).await
    {
        attempt.result = Err(failure);
    }
}

pub(in crate::trial) async fn check_all(trial: &mut TrialContext, limit: Duration) -> Result<(), Failure> {
    let overflows = trial.monitor.transcript.overflows();
    let mut lagging = find_lagging(trial, limit, Duration::ZERO).await?;
    if trial.monitor.transcript.overflows() > overflows {
        for value in lagging.drain(..) {
            trial.drop_trace(value.trace, "the master printed more than rbsim could read");
        }
    }
    let Some(value) = lagging.into_iter().next() else { return Ok(()) };
    trial.mark_down();
    Err(Failure::NotFollowed(value))
}

/// Gives up on the traces that do not follow although the master is not at fault.
pub(in crate::trial) async fn drop_lagging(trial: &mut TrialContext, reason: &str) -> Result<(), Failure> {
    for value in find_lagging(trial, trial.recovery_limit(ExtraTime::None), Duration::ZERO).await? {
        trial.drop_trace(value.trace, reason);
    }
    Ok(())
}

/// Gives each trace that does not show the move or the way back within the limit, or does not keep showing it
/// for `stay`. It fails only if the master exits.
pub(in crate::trial) async fn find_lagging(
    trial: &mut TrialContext,
    limit: Duration,
    stay: Duration,
) -> Result<Vec<ReportedValue>, Failure> {
    if trial.monitor.traces.is_empty() {
        return Ok(Vec::new());
    }
    let limit = limit + trial.model.baseline.showing_time() * 2;
    let traced: BTreeSet<_> = trial.monitor.traces.iter().map(|(_, trace)| trace.input).collect();
    let moves: Vec<_> = traced
        .into_iter()
        .map(|input| (input, trial.monitor.inputs[input].raw_at(check_level(input))))
        .collect();
    // The callers look at what the trouble did to the outputs, and not at what this move does.
    trial.monitor.collect_events();
    let output_changes = std::mem::take(&mut trial.monitor.activity.output_changes);

    let mut movement = Movement::new(trial);
    move_inputs::start(trial, &mut movement, &moves);
    let mut lagging = wait_for_traces(trial, limit, stay, &[]).await;
    move_inputs::release(trial, &mut movement);
    let known: Vec<_> = lagging.iter().map(|value| value.trace).collect();
    lagging.extend(wait_for_traces(trial, limit, stay, &known).await);
    if lagging.is_empty() {
        move_inputs::finish(trial, movement, limit).await;
    } else {
        // An output that lags is the failure itself, and must stay steady to show that again.
        move_inputs::wait_for_outputs(trial, trial.model.baseline.showing_time()).await;
        move_inputs::resume_scenario(trial, movement, limit).await;
    }

    trial.monitor.activity.output_changes = output_changes;
    if let Some(status) = trial.command.exit_status() {
        trial.mark_down();
        return Err(Failure::Exited(status));
    }
    Ok(lagging)
}

/// Waits until each trace has shown the value that is awaited, or until the limit.
pub(in crate::trial) async fn wait_until_shown(trial: &mut TrialContext, limit: Duration) {
    wait_for_traces(trial, limit + trial.model.baseline.showing_time() * 2, Duration::ZERO, &[]).await;
}

async fn wait_for_traces(
    trial: &mut TrialContext,
    limit: Duration,
    stay: Duration,
    known: &[TraceId],
) -> Vec<ReportedValue> {
    let is_new = |id: &TraceId| !known.contains(id);
    trial.monitor.wait_until(limit, |monitor| !monitor.traces.lagging().any(|id| is_new(&id))).await;
    let mut ids: Vec<_> = trial.monitor.traces.lagging().collect();
    if !stay.is_zero() {
        trial.monitor.wait_until(stay, |_| false).await;
        ids.extend(trial.monitor.traces.wavering());
    }
    let latest =
        |id| trial.monitor.traces.get(id).and_then(|trace| trial.reported_value(id, trace.reported.latest));
    ids.into_iter().filter(is_new).filter_map(latest).collect()
}
