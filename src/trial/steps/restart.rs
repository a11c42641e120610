//! Restarts a master that has not recovered: a COMMAND by itself, and any other by asking the user.

use std::time::Duration;

use super::{follow, recover::wait_for_recovery};
use crate::{
    bus::Level,
    text::show_duration,
    trial::{
        bench::command::CommandState,
        case::{failure::Failure, timing::ExtraTime},
        context::{MasterState, TrialContext},
        report::reporter::Aborted,
    },
};

/// Ends the COMMAND and restarts the devices, as when a cabinet is switched off and on.
/// The caller pauses the rules.
pub(in crate::trial) async fn stop_command(trial: &mut TrialContext) {
    trial.command.set(CommandState::StopRequested);
    trial.monitor.wait_until(Duration::MAX, |_| trial.command.state() == CommandState::Stopped).await;
    trial.monitor.eeprom_writes.record_restart();
    trial.monitor.transcript.feed.forget_last_lines();
    trial.history.most_connections = 0;
    for device in trial.used_devices() {
        if trial.buses.device(device, |device| device.is_powered()) {
            trial.injector.power_cycle(device);
        }
    }
}

/// Starts the COMMAND, and gives the time that it gets for its start.
pub(in crate::trial) async fn start_command(trial: &mut TrialContext) -> Duration {
    trial.command.set(CommandState::StartRequested);
    trial.monitor.wait_until(Duration::MAX, |_| trial.command.state() != CommandState::StartRequested).await;
    trial.model.baseline.startup * 2
}

/// Gets a master that is down back to its baseline.
pub(in crate::trial) async fn if_needed(trial: &mut TrialContext) -> Result<(), Aborted> {
    match trial.master {
        MasterState::Ready => return Ok(()),
        MasterState::Lost(aborted) => return Err(aborted),
        MasterState::NeedsRestart => {}
    }
    if !trial.command.exists() && is_back_by_itself(trial).await {
        return Ok(());
    }
    let limit = if trial.command.exists() { restart_command(trial).await } else { ask_for_restart(trial) };
    let mut result = wait_for_restart(trial, limit).await;
    if result.is_ok() {
        result = if trial.command.exists() {
            follow::drop_lagging(trial, "it does not follow after a fresh start").await
        } else {
            // A master whose values have frozen polls all the while, so only they show its restart.
            follow::check_all(trial, limit).await
        };
    }
    trial.reporter.report().notice = None;
    if let Err(failure) = result {
        let what = failure.describe(&trial.buses, limit);
        let aborted = trial.reporter.abort(if trial.command.exists() {
            format!("after a fresh start, {what}; make the command start in the same way each time")
        } else {
            format!(
                "while waiting for a restart, {what}; restart the PLC when asked, or raise --trial-restart"
            )
        });
        trial.master = MasterState::Lost(aborted);
        return Err(aborted);
    }
    if !trial.command.exists() {
        trial.reporter.log(Level::Warning, "the master is back, so rbsim no longer needs a restart");
    }
    Ok(())
}

/// A master that has failed may have recovered since, and then nobody has to be asked for a restart.
async fn is_back_by_itself(trial: &mut TrialContext) -> bool {
    let limit = (trial.model.baseline.settling_time() + trial.timing().timeout()) * 4;
    trial.monitor.start_observing();
    if wait_for_recovery(trial, limit).await.is_err() {
        return false;
    }
    trial.mark_ready();
    follow::check_all(trial, limit).await.is_ok()
}

async fn restart_command(trial: &mut TrialContext) -> Duration {
    trial.reporter.log_progress(Level::Info, "restarting the command");
    stop_command(trial).await;
    trial.monitor.start_observing();
    start_command(trial).await + trial.recovery_limit(ExtraTime::None)
}

fn ask_for_restart(trial: &mut TrialContext) -> Duration {
    let limit = trial.settings.restart;
    let notice =
        format!("the master has not recovered: restart the PLC now; waiting {} for it", show_duration(limit));
    trial.reporter.log(Level::Warning, &notice);
    trial.reporter.report().notice = Some(notice);
    trial.monitor.start_observing();
    limit
}

/// An output that comes up with another value is not steady, and no reason to end the trial.
async fn wait_for_restart(trial: &mut TrialContext, limit: Duration) -> Result<(), Failure> {
    let mut result = wait_for_recovery(trial, limit).await;
    while let Err(Failure::NotRestored { output, .. }) = result {
        if trial.command.exists() {
            trial.mark_unsteady(output, "it has another value after a fresh start");
        } else if trial.monitor.activity.output_changes.contains_key(&output) {
            trial.mark_unsteady(output, "it changes with no trouble too");
        } else {
            break;
        }
        result = wait_for_recovery(trial, Duration::ZERO).await;
    }
    result?;
    trial.mark_ready();
    Ok(())
}
