//! Stops a COMMAND that has run before the trial, so that the trial sees it start.
//!
//! Only then does the trial know how long a start takes, and what the master writes during one.

use std::task::Poll;

use crate::{
    bus::Level,
    scenario::Scenario,
    trial::{
        bench::{
            command::CommandState,
            pause::{Pause, Paused},
        },
        context::TrialContext,
        observe::event_filter::EventFilter,
    },
};

/// Restarts the devices too, and asks for the COMMAND's start. The caller keeps the rules paused until it is up.
pub(in crate::trial) async fn restart_command_and_devices(trial: &TrialContext) -> Pause {
    // The restart would make the master miss a timed expectation.
    if trial.buses.any_scenario(Scenario::has_steps_under_way) {
        trial.reporter.log(Level::Info, "waiting for the profile's steps");
        wait_until(|| {
            trial.command.exit_status().is_some() || !trial.buses.any_scenario(Scenario::has_steps_under_way)
        })
        .await;
    }
    trial.reporter.log(Level::Info, "restarting the command and the devices");
    let rules = trial.buses.pause(Paused::Rules);
    let findings = trial.buses.pause(Paused::Findings);
    trial.command.set(CommandState::StopRequested);
    wait_until(|| trial.command.state() == CommandState::Stopped).await;

    for device in trial.buses.devices() {
        if trial.buses.device(device, |device| device.is_powered()) {
            trial.injector.power_cycle(device);
        }
    }
    trial.buses.with_each_bus(|parts| *parts.event_filter = Some(EventFilter::new(parts.bus)));
    trial.monitor.transcript.feed.clear();
    drop(findings);
    trial.command.set(CommandState::StartRequested);
    rules
}

/// Unlike the monitor's own wait, this one learns nothing from what the old process does.
async fn wait_until(is_met: impl Fn() -> bool) {
    std::future::poll_fn(|_| if is_met() { Poll::Ready(()) } else { Poll::Pending }).await;
}
