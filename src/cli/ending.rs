//! Waits until a run ends: with its test plan or its trial, its command, a signal, or the time of `--for`.

use super::{
    args::ServeArgs,
    console::Console,
    trial::{self, Ending},
};
use crate::{
    judge::Verdict,
    live::LiveBuses,
    sim::{BusServer, Error},
    supervisor::{CommandOutput, EndTime, LAST_FRAME_WAIT, Signals, Supervisor},
    trial::{CommandState, TestPlan},
};

pub(super) fn wait_for_end(
    args: &ServeArgs,
    test_plan: Option<TestPlan>,
    server: &BusServer,
    console: &Console,
    output: &CommandOutput,
    signals: &mut Signals,
) -> Result<Ending, Error> {
    let live = &server.live;
    let end_time = EndTime { time: args.end_time, live };
    if args.testing_flag().is_some() {
        console.flush();
        return trial::run_to_end(args, test_plan, server, console, output, signals);
    }
    if args.command.is_empty() {
        while !end_time.has_come() {
            if signals.wait(end_time.poll_period()).is_some() {
                return Ok(Ending::default());
            }
        }
        // The user has said how long the master runs, so it had to keep polling until now, like a command.
        live.command_starts();
        return Ok(Ending { command_status: None, verdict: Some(live.closing_verdict()) });
    }

    console.flush();
    live.command_starts();
    let mut supervisor = Supervisor::new(args.command_options(), server, output);
    let command_status = wait_for_command(&mut supervisor, live, signals, &end_time)?;
    live.command_ends();
    let verdict =
        command_status.is_none().then(|| Verdict { is_command_stopped: true, ..live.closing_verdict() });
    supervisor.end(signals);
    std::thread::sleep(LAST_FRAME_WAIT);
    Ok(Ending { command_status, verdict })
}

/// Gives the command's exit status, or `None` if the run ends first. While a trial from the panel or the API runs,
/// that trial deals with an exit.
fn wait_for_command(
    supervisor: &mut Supervisor<'_>,
    live: &LiveBuses,
    signals: &mut Signals,
    end_time: &EndTime<'_>,
) -> Result<Option<u8>, Error> {
    let trials = &live.trials;
    // A trial that ends asks for a start if the command is down.
    let is_with_trial =
        || trials.controls_command() || trials.command.state() == CommandState::StartRequested;
    loop {
        supervisor.carry_out_request(signals)?;
        if is_with_trial() {
            supervisor.watch(signals);
        } else if let Some(process) = &mut supervisor.process {
            let status = process.wait_for_exit(signals, end_time, || live.command_ends(), is_with_trial);
            if signals.has_received_stop() || (status.is_some() && !is_with_trial()) {
                return Ok(status);
            }
        }
        if signals.has_received_stop() {
            trials.stop();
            return Ok(None);
        }
        if end_time.has_come() {
            return Ok(None);
        }
    }
}
