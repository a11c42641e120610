//! Runs a trial, a test plan or a survey on the buses, one at a time, and polls it from a thread.

use std::{
    sync::{Arc, OnceLock, mpsc},
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use super::{
    clock::Clock,
    recorder::Recorder,
    reset::{ResetCondition, ResetWarning},
    shared_bus::SharedBus,
    trial_access::TrialAccess,
    worker::Worker,
};
use crate::{
    judge::{LinkAdvice, Survey, TestPlanReport, TrialReport},
    profile::ClockMode,
    system_limits::cure_or,
    trial::{AnyProcedure, CommandHandle, Procedure, TestPlan, TextFeed, Trial, TrialSettings},
};

/// A trial takes its times from the buses' events, so this limits only how soon it acts on them.
const POLL_PERIOD: Duration = Duration::from_millis(4);
/// While a test keeps advancing the manual clock, only its advances poll. A poll between them would come at another
/// moment in each run.
const PAUSE_AFTER_ADVANCE: Duration = Duration::from_millis(500);
/// A master that resets in every cycle would otherwise keep its trial going for ever.
const MAX_RESTARTS: u32 = 5;

#[derive(Debug, thiserror::Error)]
pub(crate) enum TrialError {
    #[error("{0}")]
    Invalid(crate::profile::TrialOptionError),
    #[error(
        "a trial is running already, or a test plan or a survey is; wait for its end, or end it with DELETE /api/trial"
    )]
    Running,
    #[error(
        "this run has its one trial from --trial, or its --test-plan or --survey; to start one from here, start rbsim without \
         that flag"
    )]
    HasTrialFlag,
    #[error("cannot start a thread for the trial: {error}; {}", cure_or(.error, "free some memory"))]
    NoThread { error: std::io::Error },
}

/// Who has started a trial, which decides what it may do to the run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum TrialStarter {
    /// `--trial`. The run ends with this trial.
    Flag,
    /// The panel, or another client of the API. The trial restarts the COMMAND, and the run goes on afterwards.
    Client,
    /// The library, or the COMMAND itself. The trial leaves the COMMAND alone.
    Test,
}

/// The latest trial, whether it is running or over.
struct LatestTrial {
    trial: Trial,
    starter: TrialStarter,
    /// The trial of `--trial` starts again with these after an early reset.
    settings: TrialSettings,
    restarts: u32,
}

/// The latest of each kind of procedure. At most one is running.
#[derive(Default)]
struct Latest {
    trial: Option<LatestTrial>,
    test_plan: Option<Procedure<TestPlanReport>>,
    survey: Option<(Procedure<Survey>, TrialStarter)>,
    /// A flag has started one, so the run ends with them.
    is_from_flag: bool,
    is_ended_by_reset: bool,
    /// The thread does not poll before this.
    paused_until: Option<Instant>,
}

impl Latest {
    fn running(&mut self) -> Option<&mut dyn AnyProcedure> {
        let trial = self.trial.as_mut().map(|latest| &mut latest.trial as &mut dyn AnyProcedure);
        let test_plan = self.test_plan.as_mut().map(|plan| plan as &mut dyn AnyProcedure);
        let survey = self.survey.as_mut().map(|(survey, _)| survey as &mut dyn AnyProcedure);
        [trial, test_plan, survey].into_iter().flatten().find(|procedure| procedure.is_running())
    }
}

/// Starts and stops the trials, test plans and surveys of a run. Its locks are taken before those of the buses.
pub(crate) struct Trials {
    buses: Arc<TrialAccess>,
    /// Takes what the master reports.
    pub(crate) text: TextFeed,
    /// The run's COMMAND, which may be absent.
    pub(crate) command: CommandHandle,
    latest: Arc<Mutex<Latest>>,
    poller: Mutex<Option<Worker>>,
}

/// Tells whether a procedure is still running.
fn poll(latest: &Mutex<Latest>, buses: &TrialAccess) -> bool {
    let mut latest = latest.lock();
    let Some(procedure) = latest.running() else { return false };
    // It would blame the master for requests that rbsim could not take.
    if let Some(problem) = buses.buses.iter().find_map(|bus| bus.link_problem.lock().clone()) {
        procedure.stop(&problem);
    }
    if buses.buses[0].catch_panic(|| procedure.poll()).is_none() {
        procedure.stop("rbsim itself has failed");
    }
    procedure.is_running()
}

impl Trials {
    /// `speed` is how much faster device time passes than the master's time.
    pub(super) fn new(
        buses: Vec<Arc<SharedBus>>,
        recorder: Arc<Recorder>,
        clock: Arc<Clock>,
        speed: f64,
        link_advice: Arc<OnceLock<LinkAdvice>>,
    ) -> Self {
        let buses = Arc::new(TrialAccess { buses, recorder, clock, speed, link_advice });
        Self {
            buses,
            text: TextFeed::default(),
            command: CommandHandle::default(),
            latest: Arc::default(),
            poller: Mutex::default(),
        }
    }

    #[cfg(test)]
    pub(crate) fn access(&self) -> Arc<dyn crate::trial::BusAccess> {
        self.buses.clone()
    }

    fn command_for(&self, starter: TrialStarter) -> CommandHandle {
        if starter == TrialStarter::Test { CommandHandle::default() } else { self.command.clone() }
    }

    fn new_trial(&self, settings: TrialSettings, starter: TrialStarter) -> LatestTrial {
        let (command, ends_the_run) = (self.command_for(starter), starter == TrialStarter::Flag);
        let trial = Trial::of_troubles(
            self.buses.clone(),
            settings.clone(),
            command,
            self.text.clone(),
            ends_the_run,
        );
        LatestTrial { trial, starter, settings, restarts: 0 }
    }

    pub(super) fn start(&self, settings: TrialSettings, starter: TrialStarter) -> Result<(), TrialError> {
        self.start_procedure(starter, |latest| {
            let follows_test_plan = latest.test_plan.is_some();
            let follows_other_test = follows_test_plan || latest.survey.is_some();
            let settings = TrialSettings { follows_other_test, follows_test_plan, ..settings };
            latest.trial = Some(self.new_trial(settings, starter));
        })
    }

    /// If it `restores_inputs`, they have their earlier values afterwards.
    pub(crate) fn start_test_plan(
        &self,
        plan: TestPlan,
        starter: TrialStarter,
        restores_inputs: bool,
    ) -> Result<(), TrialError> {
        self.start_procedure(starter, |latest| {
            let command = self.command_for(starter);
            latest.test_plan =
                Some(Procedure::of_test_plan(self.buses.clone(), plan, command, restores_inputs));
        })
    }

    /// `wait` is the longest delay that is waited for. If it `ends_the_run`, rules stay suspended after it.
    pub(crate) fn start_survey(
        &self,
        wait: Duration,
        starter: TrialStarter,
        ends_the_run: bool,
    ) -> Result<(), TrialError> {
        self.start_procedure(starter, |latest| {
            let survey =
                Procedure::of_survey(self.buses.clone(), self.command_for(starter), wait, ends_the_run);
            latest.survey = Some((survey, starter));
        })
    }

    fn start_procedure(
        &self,
        starter: TrialStarter,
        create: impl FnOnce(&mut Latest),
    ) -> Result<(), TrialError> {
        let mut poller = self.poller.lock();
        if self.latest.lock().is_from_flag && starter != TrialStarter::Flag {
            return Err(TrialError::HasTrialFlag);
        }
        if self.is_running() {
            return Err(TrialError::Running);
        }
        *poller = None;
        self.buses.buses.iter().for_each(|bus| *bus.link_problem.lock() = None);
        // The thread waits for this lock.
        let mut latest = self.latest.lock();
        let (shared, buses) = (Arc::clone(&self.latest), Arc::clone(&self.buses));
        let (stop, stopped) = mpsc::channel::<()>();
        let period = self.buses.clock.fast_forward.to_real_time(POLL_PERIOD).max(POLL_PERIOD / 4);
        let run = move || {
            while stopped.recv_timeout(period) == Err(mpsc::RecvTimeoutError::Timeout) {
                let is_paused = shared.lock().paused_until.is_some_and(|end| Instant::now() < end);
                if !is_paused && !poll(&shared, &buses) {
                    break;
                }
            }
        };
        *poller = Some(
            Worker::spawn("trial", run, move || drop(stop))
                .map_err(|error| TrialError::NoThread { error })?,
        );
        latest.is_from_flag = starter == TrialStarter::Flag;
        latest.paused_until = self.end_of_pause();
        create(&mut latest);
        latest.running().into_iter().for_each(AnyProcedure::poll);
        Ok(())
    }

    /// Lets a procedure act at once on what has just happened, so that it is repeatable on the manual clock.
    pub(crate) fn poll(&self) {
        poll(&self.latest, &self.buses);
        self.latest.lock().paused_until = self.end_of_pause();
    }

    fn end_of_pause(&self) -> Option<Instant> {
        (self.buses.clock.mode == ClockMode::Manual).then(|| Instant::now() + PAUSE_AFTER_ADVANCE)
    }

    pub(crate) fn report(&self) -> Option<TrialReport> {
        self.latest.lock().trial.as_ref().map(|latest| latest.trial.report())
    }

    pub(crate) fn test_plan_report(&self) -> Option<TestPlanReport> {
        self.latest.lock().test_plan.as_ref().map(Procedure::report)
    }

    pub(crate) fn survey_report(&self) -> Option<Survey> {
        self.latest.lock().survey.as_ref().map(|(survey, _)| survey.report())
    }

    /// Where the running procedure stands, in one line.
    pub(crate) fn progress(&self) -> Option<String> {
        self.latest.lock().running().map(|procedure| procedure.progress())
    }

    pub(crate) fn is_running(&self) -> bool {
        self.latest.lock().running().is_some()
    }

    /// Whether a trial or a survey is running that stops and starts the COMMAND.
    pub(crate) fn controls_command(&self) -> bool {
        let latest = self.latest.lock();
        let trial = latest.trial.as_ref().map(|latest| (latest.trial.is_running(), latest.starter));
        let survey = latest.survey.as_ref().map(|(survey, starter)| (survey.is_running(), *starter));
        trial
            .into_iter()
            .chain(survey)
            .any(|(is_running, starter)| is_running && starter != TrialStarter::Test)
    }

    pub(crate) fn stop(&self) {
        if let Some(procedure) = self.latest.lock().running() {
            procedure.stop("let it run to its end");
        }
    }

    pub(crate) fn is_ended_by_reset(&self) -> bool {
        self.latest.lock().is_ended_by_reset
    }

    /// Deals with the procedures at a reset, and calls `reset_buses` unless the run is ending. `reset_buses` returns
    /// false if its condition was not met. Nothing is polled meanwhile.
    pub(super) fn reset(&self, reset_buses: impl FnOnce(ResetCondition) -> bool) -> Option<ResetWarning> {
        let mut latest = self.latest.lock();
        let can_restart = latest.test_plan.is_none()
            && latest.survey.is_none()
            && (latest.trial.as_ref())
                .is_some_and(|it| it.trial.report().is_watching() && it.restarts < MAX_RESTARTS);
        let running = latest.running();
        let was_running = running.is_some();
        if let Some(procedure) = running {
            procedure.stop(
                "a reset came while it ran, which is no fault of the master; run it again without a reset",
            );
        }
        if !latest.is_from_flag {
            *latest = Latest::default();
            reset_buses(ResetCondition::Always);
            return was_running.then_some(ResetWarning::TrialDropped);
        }
        if !was_running {
            return Some(ResetWarning::RunIsEnding);
        }
        if let Some(old) = latest.trial.as_mut().filter(|_| can_restart)
            && reset_buses(ResetCondition::NothingWritten)
        {
            *old = LatestTrial {
                restarts: old.restarts + 1,
                ..self.new_trial(old.settings.clone(), old.starter)
            };
            old.trial.poll();
            old.trial.remark("a reset came before the first trouble, so the trial began again");
            return Some(ResetWarning::TrialRestarted);
        }
        latest.is_ended_by_reset = true;
        Some(ResetWarning::RunEnded)
    }
}
