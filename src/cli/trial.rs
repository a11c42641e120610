//! `--test-plan`, `--survey` and `--trial`: runs them in this order with the command, until they are over or a signal comes.

use std::{
    io::{self, IsTerminal},
    time::{Duration, Instant},
};

use super::{args::ServeArgs, console::Console};
use crate::{
    judge::Verdict,
    live::{LiveBuses, TrialStarter},
    sim::{BusServer, Error},
    supervisor::{CommandOutput, Signals, Supervisor, Watch},
    trial::{CommandState, DEFAULT_SURVEY_WAIT, TestPlan},
};

/// A reset that has ended the trial needs a moment to answer its caller.
const RESET_REPLY_WAIT: Duration = Duration::from_millis(300);
const PROGRESS_PERIOD: Duration = Duration::from_millis(500);

/// The trial's progress at the bottom of the terminal. Dropping it removes the line.
struct LiveLine<'a>(&'a Console);

impl LiveLine<'_> {
    fn update(&self, live: &LiveBuses) {
        if let Some(progress) = live.trials.progress() {
            self.0.show_status(&progress);
        }
    }
}

impl Drop for LiveLine<'_> {
    fn drop(&mut self) {
        self.0.show_status("");
    }
}

#[derive(Default)]
pub(super) struct Ending {
    /// `None` if there is no command, or rbsim itself has stopped it.
    pub(super) command_status: Option<u8>,
    /// The verdict at the time of `--for`, or at the end of a test plan. What the master does as it shuts down must neither help nor harm it.
    pub(super) verdict: Option<Verdict>,
}

struct Tests<'a> {
    live: &'a LiveBuses,
    supervisor: Supervisor<'a>,
    signals: &'a mut Signals,
    live_line: Option<LiveLine<'a>>,
}

impl Tests<'_> {
    /// Looks after the command until the running procedure is over.
    fn wait(&mut self, watches: &mut [Watch]) -> Result<(), Error> {
        let mut last_shown = Instant::now();
        while self.live.trials.is_running() && !self.signals.has_received_stop() {
            watches.iter_mut().try_for_each(Watch::check)?;
            if last_shown.elapsed() > PROGRESS_PERIOD {
                self.live_line.iter().for_each(|line| line.update(self.live));
                last_shown = Instant::now();
            }
            self.supervisor.carry_out_request(self.signals)?;
            self.supervisor.watch(self.signals);
        }
        self.live.trials.stop();
        Ok(())
    }

    /// The command's exit status, if it has failed before it was put to any test.
    fn early_failure(&self) -> Option<u8> {
        let trials = &self.live.trials;
        let is_untested = trials.report().is_none_or(|report| report.results.is_empty())
            && trials.test_plan_report().is_none_or(|report| report.current.is_none())
            && trials.survey_report().is_none_or(|survey| survey.ends_at.is_none());
        match trials.command.state() {
            CommandState::Exited(status @ 1..) if is_untested => Some(status),
            _ => None,
        }
    }
}

pub(super) fn run_to_end(
    args: &ServeArgs,
    test_plan: Option<TestPlan>,
    server: &BusServer,
    console: &Console,
    output: &CommandOutput,
    signals: &mut Signals,
) -> Result<Ending, Error> {
    let mut watches = Watch::start_all(args.command_options(), server)?;
    watches.iter_mut().try_for_each(Watch::check)?;
    let is_progress_live = io::stderr().is_terminal() && args.verbose == 0;
    let live = &*server.live;
    let supervisor = Supervisor::new(args.command_options(), server, output);
    let mut tests =
        Tests { live, supervisor, signals, live_line: is_progress_live.then(|| LiveLine(console)) };

    let has_trial = args.trial.kinds.is_some();
    let mut result = Ok(());
    // Each runs only if the one before has got to its end.
    let mut goes_on = true;
    if let Some(plan) = test_plan {
        live.trials.start_test_plan(plan, TrialStarter::Flag, args.survey || has_trial)?;
        result = tests.wait(&mut watches);
        goes_on =
            result.is_ok() && live.trials.test_plan_report().is_some_and(|report| report.problem.is_none());
    }
    if args.survey && goes_on {
        live.trials.start_survey(
            args.survey_wait.unwrap_or(DEFAULT_SURVEY_WAIT),
            TrialStarter::Flag,
            !has_trial,
        )?;
        result = tests.wait(&mut watches);
        goes_on =
            result.is_ok() && live.trials.survey_report().is_some_and(|survey| survey.problem.is_none());
    }
    let mut verdict = None;
    if has_trial && goes_on {
        let mut options = args.trial.clone();
        options.is_progress_live = is_progress_live;
        options.survey_wait = args.survey_wait;
        live.start_trial(options, TrialStarter::Flag)?;
        result = tests.wait(&mut watches);
    } else {
        verdict =
            Some(Verdict { is_stopped_by_user: tests.signals.has_received_stop(), ..live.closing_verdict() });
    }
    live.trials.stop();
    if live.trials.is_ended_by_reset() {
        std::thread::sleep(RESET_REPLY_WAIT);
    }
    tests.supervisor.end(tests.signals);
    result?;
    Ok(Ending { command_status: tests.early_failure(), verdict })
}
