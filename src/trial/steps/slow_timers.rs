//! Keeps a wait that `--fast-forward` does not speed up from failing the master.
//!
//! Such a wait seems many times too long. It shows when the COMMAND runs at half the speed, because it then takes the
//! same real time, while any other takes twice as long.

use std::time::Duration;

use super::{
    fast_forward::{LEAST_SLOWDOWN, fastest_target, restart_at_half_speed},
    recover::wait_for_recovery,
    request_fault::lose_request,
    restart,
};
use crate::{
    bus::Level,
    judge::TrialOutcome,
    text::show_duration,
    trial::{
        case::{attempt::Attempt, failure::Failure, trouble::Trouble},
        context::{MasterState, TrialContext},
        model::baseline::TargetRequest,
        report::reporter::Aborted,
    },
};

/// In real time: how long a master that has stopped polling is waited for. Each one that hangs costs that much.
const LONGEST_WAIT: Duration = Duration::from_secs(15);
/// In real time. The delays of the machine would decide the comparison of a shorter timeout.
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(100);

/// Ends the trial if such a wait may have caused a failure. `is_latest` says that the master has not been touched
/// since the attempt.
pub(in crate::trial) async fn rule_out<T: Trouble>(
    trial: &mut TrialContext,
    variant: &T::Variant,
    failed: &Attempt,
    is_latest: bool,
) -> Result<(), Aborted> {
    let fast_forward = trial.model.baseline.fast_forward;
    let may_be_late = failed.result.as_ref().is_err_and(Failure::may_rest_on_lost_time);
    let is_lost = matches!(trial.master, MasterState::Lost(_));
    if !fast_forward.is_on() || !trial.command.exists() || !may_be_late || is_lost {
        return Ok(());
    }
    // An earlier failure has been through the same checks.
    let mut failed_kinds = Vec::new();
    for result in &trial.reporter.report().results {
        if result.outcome == TrialOutcome::Failed {
            failed_kinds.push(result.kind);
        }
    }

    let (what, time) = if is_latest
        && !failed.has_outlasted_master
        && !failed_kinds.contains(&T::NAME)
        && let Some(time) = unchanged_recovery::<T>(trial, variant, failed).await
    {
        (format!("its recovery from {}", T::NAME), time)
    } else if failed_kinds.is_empty()
        && let Some(time) = unchanged_timeout(trial).await
    {
        ("its wait after a lost request".into(), time)
    } else {
        return Ok(());
    };
    Err(trial.reporter.interrupt(format!(
        "the master cannot be sped up: under {fast_forward} and at half that speed, {what} takes {} of real time; leave \
         the flag out and shorten its own cycle",
        show_duration(fast_forward.to_real_time(time))
    )))
}

/// The time of a recovery that comes too late, if it is the same at half the speed.
async fn unchanged_recovery<T: Trouble>(
    trial: &mut TrialContext,
    variant: &T::Variant,
    failed: &Attempt,
) -> Option<Duration> {
    // What the master would get without the flag.
    let real_limit = failed.limit.saturating_sub(trial.model.baseline.machine_delay());
    let limit = trial.model.baseline.fast_forward.to_master_time(real_limit.min(LONGEST_WAIT));
    let time = recovery_time(trial, failed, limit).await?;

    restart_at_half_speed(trial, fastest_target(trial)?).await;
    let attempt = T::attempt(trial, variant).await;
    trial.injector.undo_all();
    let slower = match attempt {
        Ok(attempt) => recovery_time(trial, &attempt, time.mul_f64(LEAST_SLOWDOWN)).await,
        Err(_) => None,
    };
    end_half_speed(trial);
    is_same(time, slower?).then_some(time)
}

/// Waits beyond the attempt's own limit for a master that has stopped polling.
async fn recovery_time(trial: &mut TrialContext, attempt: &Attempt, limit: Duration) -> Option<Duration> {
    match attempt.result {
        Ok(time) => return Some(time),
        Err(Failure::PolledNothing | Failure::NotPolled(_) | Failure::NotRead(..)) => {}
        Err(_) => return None,
    }
    trial.reporter.log_progress(Level::Info, "checking whether the master waits in real time");
    trial.mark_down();
    let extra = wait_for_recovery(trial, limit.saturating_sub(attempt.limit)).await.ok()?;
    // With no wait at all, the failure was about something that a recovery does not show.
    (!extra.is_zero()).then_some(attempt.limit + extra)
}

/// The master's longest timeout, if it is the same at half the speed.
async fn unchanged_timeout(trial: &mut TrialContext) -> Option<Duration> {
    let baseline = &trial.model.baseline;
    let shortest = baseline.fast_forward.to_master_time(SHORTEST_TIMEOUT);
    let (target, timeout) = baseline
        .all_targets()
        .filter_map(|target| Some((target, trial.timing().timeout_of(target)?)))
        .filter(|(target, timeout)| *timeout >= shortest.max(target.pause * 2))
        .max_by_key(|(_, timeout)| *timeout)?;

    trial.reporter.log_progress(Level::Info, "checking that the master's timeout runs faster");
    restart_at_half_speed(trial, target).await;
    let slower = measure_timeout(trial, target).await;
    end_half_speed(trial);
    let slower = slower.filter(|slower| is_same(timeout, *slower))?;

    // A busy machine may have stretched the first measurement.
    restart::if_needed(trial).await.ok()?;
    let again = measure_timeout(trial, target).await;
    trial.mark_down();
    is_same(again?, slower).then_some(timeout)
}

async fn measure_timeout(trial: &mut TrialContext, target: TargetRequest) -> Option<Duration> {
    trial.pause_rules_until_ready();
    let _attempt = lose_request(trial, target).await.ok()?;
    trial.monitor.activity.wait_after_fault()
}

fn end_half_speed(trial: &mut TrialContext) {
    trial.command.set_half_speed(false);
    trial.mark_down();
}

fn is_same(one: Duration, other: Duration) -> bool {
    one.max(other) < one.min(other).mul_f64(LEAST_SLOWDOWN)
}
