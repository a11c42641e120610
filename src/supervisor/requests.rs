//! Keeps the command in the state that a trial asks for, and tells the trial when it has exited.

use std::time::{Duration, Instant};

use super::{command::Process, options::CommandOptions, output::CommandOutput, signals::Signals};
use crate::{
    sim::{BusServer, Error},
    trial::CommandState,
};

const POLL_PERIOD: Duration = Duration::from_millis(10);
/// After the command has exited, its last lines need a moment to reach the trial.
const LAST_OUTPUT_WAIT: Duration = Duration::from_millis(30);
/// How often to look which ptys the command has open.
const SCAN_PERIOD: Duration = Duration::from_millis(500);
/// How often its memory is measured at most.
const USAGE_PERIOD: Duration = Duration::from_millis(50);

pub(crate) struct Supervisor<'a> {
    options: CommandOptions<'a>,
    server: &'a BusServer,
    output: &'a CommandOutput,
    pub(crate) process: Option<Process>,
    last_scan: Instant,
    last_usage: Instant,
}

impl<'a> Supervisor<'a> {
    pub(crate) fn new(options: CommandOptions<'a>, server: &'a BusServer, output: &'a CommandOutput) -> Self {
        Self { options, server, output, process: None, last_scan: Instant::now(), last_usage: Instant::now() }
    }

    /// Stops or starts the command if that has been requested. After a signal it starts nothing.
    pub(crate) fn carry_out_request(&mut self, signals: &mut Signals) -> Result<(), Error> {
        let command = &self.server.live.trials.command;
        let state = command.state();
        if matches!(state, CommandState::StartRequested | CommandState::StopRequested)
            && let Some(old) = self.process.take()
        {
            old.end_for_restart(signals);
        }
        match state {
            _ if signals.has_received_stop() => {}
            CommandState::StopRequested => command.change(state, CommandState::Stopped),
            CommandState::StartRequested => {
                self.process =
                    Some(Process::spawn(self.options, self.server, self.output, command.share_of_speed())?);
                command.change(state, CommandState::Running);
            }
            _ => {}
        }
        Ok(())
    }

    /// Waits a moment for the command's exit, or for a signal, which stops the trial.
    pub(crate) fn watch(&mut self, signals: &mut Signals) {
        let trials = &self.server.live.trials;
        if self.last_scan.elapsed() > SCAN_PERIOD {
            self.process.iter_mut().for_each(Process::note_open_ptys);
            self.last_scan = Instant::now();
        }
        if self.last_usage.elapsed() > USAGE_PERIOD {
            trials.command.measure_usage_if_wanted(|| self.process.as_mut()?.usage());
            self.last_usage = Instant::now();
        }
        // A signal goes first: the keyboard's reaches the command too, whose end is then no failure.
        if let Some(stop) = signals.wait(Some(POLL_PERIOD)) {
            trials.stop();
            self.process.iter_mut().for_each(|process| process.forward(stop));
        } else if let Some(status) = self.process.as_mut().and_then(Process::status)
            && signals.wait(Some(LAST_OUTPUT_WAIT)).is_none()
        {
            trials.command.change(CommandState::Running, CommandState::Exited(status));
        }
    }

    pub(crate) fn end(&mut self, signals: &mut Signals) {
        self.process.iter_mut().for_each(|process| process.end(signals));
    }
}
