//! `--trial`: stops and starts the command as the trial asks, until that is over or a signal comes.

use std::{
    io::{self, IsTerminal},
    time::{Duration, Instant},
};

use super::{
    args::ServeArgs,
    console::Console,
    process::{CommandOutput, Process, Signals, Watch},
};
use crate::{
    sim::{Error, Run},
    trial::{CommandHandle, CommandState},
};

const POLL_PERIOD: Duration = Duration::from_millis(10);
/// After the command has exited, its last lines need a moment to reach the trial.
const LAST_OUTPUT_WAIT: Duration = Duration::from_millis(30);
/// A reset that has ended the trial needs a moment to answer its caller.
const RESET_REPLY_WAIT: Duration = Duration::from_millis(300);
/// How often to show the progress, and to look which ptys the command has open.
const SCAN_PERIOD: Duration = Duration::from_millis(500);

/// The trial's progress at the bottom of the terminal. Dropping it removes the line.
struct LiveLine<'a>(&'a Console);

impl LiveLine<'_> {
    fn update(&self, run: &Run) {
        if let Some(report) = run.simulation.trials.report() {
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
    run: &Run,
    console: &Console,
    output: &CommandOutput,
    signals: &mut Signals,
) -> Result<Option<u8>, Error> {
    let mut watches = Watch::start_all(args, run)?;
    watches.iter_mut().try_for_each(Watch::check)?;
    let command = CommandHandle::default();
    if !args.command.is_empty() {
        command.set(CommandState::StartRequested);
    }
    let mut options = args.trial.clone();
    options.is_progress_live = io::stderr().is_terminal() && args.verbose == 0;
    let live_line = options.is_progress_live.then(|| LiveLine(console));
    run.simulation.start_trial(options, Some(command.clone()))?;
    let mut process: Option<Process> = None;
    let mut last_scan = Instant::now();
    let mut watch_result = Ok(());
    while run.simulation.trials.is_running() {
        watch_result = watches.iter_mut().try_for_each(Watch::check);
        if watch_result.is_err() {
            break;
        }
        if last_scan.elapsed() > SCAN_PERIOD {
            process.iter_mut().for_each(Process::note_open_ptys);
            live_line.iter().for_each(|line| line.update(run));
            last_scan = Instant::now();
        }
        let state = command.state();
        if matches!(state, CommandState::StartRequested | CommandState::StopRequested)
            && let Some(old) = process.take()
        {
            old.end_for_restart(signals);
        }
        if signals.has_received_stop() {
            break;
        }
        match state {
            CommandState::StopRequested => command.change(state, CommandState::Stopped),
            CommandState::StartRequested => {
                process = Some(Process::spawn(args, run, output, command.share_of_speed())?);
                command.change(state, CommandState::Running);
            }
            _ => {}
        }
        // A signal goes first: the keyboard's reaches the command too, whose end is then no failure.
        if let Some(stop) = signals.wait(Some(POLL_PERIOD)) {
            run.simulation.trials.stop();
            process.iter_mut().for_each(|process| process.forward(stop));
        } else if let Some(status) = process.as_mut().and_then(Process::status) {
            if signals.wait(Some(LAST_OUTPUT_WAIT)).is_some() {
                break;
            }
            command.change(CommandState::Running, CommandState::Exited(status));
        }
    }
    run.simulation.trials.stop();
    if run.simulation.trials.is_ended_by_reset() {
        std::thread::sleep(RESET_REPLY_WAIT);
    }
    process.iter_mut().for_each(|process| process.end(signals));
    run.viewers.iter().for_each(|viewers| viewers.wait_until_served());
    watch_result?;
    let is_before_first_result =
        run.simulation.trials.report().is_some_and(|report| report.results.is_empty());
    Ok(match command.state() {
        CommandState::Exited(status @ 1..) if is_before_first_result => Some(status),
        _ => None,
    })
}
