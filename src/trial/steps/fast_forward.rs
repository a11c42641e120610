//! Checks that `--fast-forward` works for this master. If it does not, the trial ends, and no trouble has failed.

use std::time::Duration;

use super::restart;
use crate::{
    bus::Level,
    text::show_duration,
    trial::{
        case::timing::ExtraTime,
        context::TrialContext,
        model::baseline::TargetRequest,
        observe::{monitor::Monitor, stalls::SAFE_TIMEOUT},
        report::reporter::Aborted,
    },
};

/// At half the speed, a wait of the master must be at least so many times as long.
pub(super) const LEAST_SLOWDOWN: f64 = 1.35;
/// In real time: a timeout below this is lost in the delays of the machine.
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(4);
/// In real time. A cycle is measured for at least this long, which evens out the delays of the machine.
const SHORTEST_MEASURING: Duration = Duration::from_millis(200);

/// Runs the COMMAND at half the speed for a few cycles. Only a master that follows the fast clock then slows down.
pub(in crate::trial) async fn check_speed(trial: &mut TrialContext) -> Result<(), Aborted> {
    let fast_forward = trial.model.baseline.fast_forward;
    let Some(target) = fastest_target(trial) else { return Ok(()) };
    if !fast_forward.is_on() || !trial.command.exists() {
        return Ok(());
    }
    trial.reporter.log_progress(Level::Info, "checking that the master runs faster");
    let period = restart_at_half_speed(trial, target).await;
    trial.command.set_half_speed(false);
    if period.is_none_or(|period| period >= target.period.mul_f64(LEAST_SLOWDOWN)) {
        return restart::if_needed(trial).await;
    }

    let real_cycle = fast_forward.to_real_time(target.period);
    let cure = if real_cycle < SAFE_TIMEOUT {
        format!("its own work may take that long, so {}", fast_forward.suggest_slower(10.0))
    } else {
        "libfaketime does not reach its timers, so it cannot be sped up; leave the flag out and shorten its own cycle".into()
    };
    Err(trial.reporter.interrupt(format!(
        "the master does not run faster under {fast_forward}: its cycle takes {} of real time at any factor; {cure}",
        show_duration(real_cycle)
    )))
}

pub(super) fn fastest_target(trial: &TrialContext) -> Option<TargetRequest> {
    trial.model.baseline.all_targets().min_by_key(|target| target.period)
}

/// Gives the period of `target` from then on. Later starts are at half the speed too, until the caller ends that.
pub(super) async fn restart_at_half_speed(
    trial: &mut TrialContext,
    target: TargetRequest,
) -> Option<Duration> {
    trial.mark_down();
    restart::stop_command(trial).await;
    trial.command.set_half_speed(true);
    let time_to_start = restart::start_command(trial).await;
    measure_period(trial, target, time_to_start).await
}

async fn measure_period(
    trial: &mut TrialContext,
    target: TargetRequest,
    time_to_start: Duration,
) -> Option<Duration> {
    let limit = time_to_start + trial.recovery_limit(ExtraTime::None) * 2;
    let monitor = &mut trial.monitor;
    // The first cycle may be shorter or longer than the others.
    for count in [1, 3] {
        monitor.start_observing();
        monitor
            .wait_until(limit, |monitor| monitor.activity.requests_of(target.device, target.shape) >= count)
            .await;
    }
    let shortest = trial.model.baseline.fast_forward.to_master_time(SHORTEST_MEASURING);
    let repeats = |monitor: &Monitor| {
        monitor.activity.requests.get(&(target.device, target.shape)).map(|series| series.repeats)
    };
    monitor
        .wait_until(limit, |monitor| repeats(monitor).is_none_or(|seen| seen.last - seen.first >= shortest))
        .await;
    repeats(monitor).filter(|repeats| repeats.count >= 3).map(|repeats| repeats.period())
}

/// Ends the trial if the master's timeout, as far as it has been measured, is too short in real time.
pub(in crate::trial) fn check_timeout(trial: &TrialContext) -> Result<(), Aborted> {
    let fast_forward = trial.model.baseline.fast_forward;
    let Some(wait) = trial.timing().shortest_wait() else { return Ok(()) };
    let real_wait = fast_forward.to_real_time(wait);
    if !fast_forward.is_on() || real_wait >= SHORTEST_TIMEOUT {
        return Ok(());
    }
    Err(trial.reporter.interrupt(format!(
        "under {fast_forward}, the master's timeout of {} is only {:.1} ms of real time, which is too short for this \
         machine; {}, or lengthen the timeout",
        show_duration(wait),
        real_wait.as_secs_f64() * 1000.0,
        fast_forward.suggest_slower(SAFE_TIMEOUT.div_duration_f64(real_wait))
    )))
}
