//! `--trial`: runs the trial with its watches and its command, until it is over or a signal comes.

use std::{
    io::{self, IsTerminal},
    time::{Duration, Instant},
};

use super::{args::ServeArgs, console::Console};
use crate::{
    live::TrialStarter,
    sim::{BusServer, Error},
    supervisor::{CommandOutput, Signals, Supervisor, Watch},
    trial::CommandState,
};

/// A reset that has ended the trial needs a moment to answer its caller.
const RESET_REPLY_WAIT: Duration = Duration::from_millis(300);
const PROGRESS_PERIOD: Duration = Duration::from_millis(500);

/// The trial's progress at the bottom of the terminal. Dropping it removes the line.
struct LiveLine<'a>(&'a Console);

impl LiveLine<'_> {
    fn update(&self, server: &BusServer) {
        if let Some(report) = server.live.trials.report() {
            self.0.show_status(&format!("trial: {}", report.progress()));
        }
    }
}

impl Drop for LiveLine<'_> {
    fn drop(&mut self) {
        self.0.show_status("");
    }
}

/// Returns the command's exit status if it failed before any trouble, which is then its own failure.
pub(super) fn run_to_end(
    args: &ServeArgs,
    server: &BusServer,
    console: &Console,
    output: &CommandOutput,
    signals: &mut Signals,
) -> Result<Option<u8>, Error> {
    let mut watches = Watch::start_all(args.command_options(), server)?;
    watches.iter_mut().try_for_each(Watch::check)?;
    let mut options = args.trial.clone();
    options.is_progress_live = io::stderr().is_terminal() && args.verbose == 0;
    let live_line = options.is_progress_live.then(|| LiveLine(console));
    server.live.start_trial(options, TrialStarter::Flag)?;
    let mut supervisor = Supervisor::new(args.command_options(), server, output);
    let mut last_shown = Instant::now();
    let mut watch_result = Ok(());
    while server.live.trials.is_running() && !signals.has_received_stop() {
        watch_result = watches.iter_mut().try_for_each(Watch::check);
        if watch_result.is_err() {
            break;
        }
        if last_shown.elapsed() > PROGRESS_PERIOD {
            live_line.iter().for_each(|line| line.update(server));
            last_shown = Instant::now();
        }
        supervisor.carry_out_request(signals)?;
        supervisor.watch(signals);
    }
    server.live.trials.stop();
    if server.live.trials.is_ended_by_reset() {
        std::thread::sleep(RESET_REPLY_WAIT);
    }
    supervisor.end(signals);
    watch_result?;
    let is_before_first_result = server.live.trials.report().is_some_and(|report| report.results.is_empty());
    Ok(match server.live.trials.command.state() {
        CommandState::Exited(status @ 1..) if is_before_first_result => Some(status),
        _ => None,
    })
}
