//! Waits until a run ends: with its trial, its command, a signal, or the time of `--for`.

use super::{
    args::ServeArgs,
    console::Console,
    process::{CommandOutput, EndTime, LAST_FRAME_WAIT, Process, Signals},
    trial,
};
use crate::{
    judge::Verdict,
    sim::{Error, Run},
};

#[derive(Default)]
pub(super) struct Ending {
    /// `None` if there is no command, or rbsim itself has stopped it.
    pub(super) command_status: Option<u8>,
    /// The verdict at the time of `--for`. What the master does as it shuts down must neither help nor harm it.
    pub(super) verdict: Option<Verdict>,
}

pub(super) fn wait_for_end(
    args: &ServeArgs,
    run: &Run,
    console: &Console,
    output: &CommandOutput,
    signals: &mut Signals,
) -> Result<Ending, Error> {
    let simulation = &run.simulation;
    let end_time = EndTime { time: args.end_time, simulation };
    if args.trial.kinds.is_some() {
        console.flush();
        let command_status = trial::run_to_end(args, run, console, output, signals)?;
        return Ok(Ending { command_status, verdict: None });
    }
    if args.command.is_empty() {
        while !end_time.has_come() {
            if signals.wait(end_time.poll_period()).is_some() {
                return Ok(Ending::default());
            }
        }
        // The user has said how long the master runs, so it had to keep polling until now, like a command.
        simulation.command_starts();
        return Ok(Ending { command_status: None, verdict: Some(simulation.closing_verdict()) });
    }

    console.flush();
    simulation.command_starts();
    let mut process = Process::spawn(args, run, output, 1.0)?;
    let command_status = process.wait_for_exit(signals, &end_time, || simulation.command_ends());
    simulation.command_ends();
    let verdict = command_status
        .is_none()
        .then(|| Verdict { is_command_stopped: true, ..simulation.closing_verdict() });
    process.end(signals);
    std::thread::sleep(LAST_FRAME_WAIT);
    Ok(Ending { command_status, verdict })
}
