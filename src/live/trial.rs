//! Runs a trial on the buses, and polls it from a thread.

use std::{
    sync::{Arc, OnceLock, mpsc},
    time::Duration,
};

use parking_lot::Mutex;

use super::{
    clock::Clock,
    recorder::Recorder,
    reset::{ResetCondition, ResetWarning},
    shared_bus::SharedBus,
    worker::Worker,
};
use crate::{
    bus::FastForward,
    judge::{LinkAdvice, TrialReport, TrialStage},
    system_limits::cure_or,
    trial::{
        BusAccess, BusParts, CommandHandle, NetworkAction, NetworkStatus, TextFeed, Trial, TrialSettings,
    },
};

/// A trial takes its times from the buses' events, so this limits only how soon it acts on them.
const POLL_PERIOD: Duration = Duration::from_millis(4);
/// A master that resets in every cycle would otherwise keep its trial going for ever.
const MAX_RESTARTS: u32 = 5;

#[derive(Debug, thiserror::Error)]
pub(crate) enum TrialError {
    #[error("{0}")]
    Invalid(crate::profile::TrialOptionError),
    #[error("a trial is running already; wait for its end, or end it with DELETE /api/trial")]
    Running,
    #[error(
        "this run has its one trial from --trial; to start trials from here, start rbsim without that flag"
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

struct TrialAccess {
    buses: Vec<Arc<SharedBus>>,
    recorder: Arc<Recorder>,
    clock: Arc<Clock>,
    speed: f64,
    link_advice: Arc<OnceLock<LinkAdvice>>,
}

impl BusAccess for TrialAccess {
    fn bus_count(&self) -> usize {
        self.buses.len()
    }

    fn speed(&self) -> f64 {
        self.speed
    }

    fn fast_forward(&self) -> FastForward {
        self.clock.fast_forward
    }

    fn take_longest_stall(&self) -> Duration {
        self.clock.fast_forward.to_master_time(self.clock.take_longest_stall())
    }

    fn with_bus(&self, bus: usize, work: &mut dyn FnMut(BusParts<'_>)) {
        self.buses[bus].with_context(|context| {
            work(BusParts {
                bus: &mut context.bus,
                scenario: &mut context.scenario,
                judge: &mut context.judge,
                event_filter: &mut context.event_filter,
            });
        });
    }

    fn change_network(&self, bus: usize, action: NetworkAction) {
        self.buses[bus].network.carry_out(action);
    }

    fn network_status(&self, bus: usize) -> NetworkStatus {
        *self.buses[bus].network.status.lock()
    }

    fn link_advice(&self) -> LinkAdvice {
        self.link_advice.get().cloned().unwrap_or_default()
    }

    fn pause_findings(&self, is_paused: bool) {
        self.recorder.set_quiet(is_paused);
        self.buses.iter().for_each(|bus| bus.with_context(|context| context.judge.set_paused(is_paused)));
    }
}

/// The latest trial, whether it is running or over.
struct LatestTrial {
    trial: Trial,
    starter: TrialStarter,
    /// The trial of `--trial` starts again with these after an early reset.
    settings: TrialSettings,
    restarts: u32,
    is_ended_by_reset: bool,
}

/// Starts and stops the trials of a run. Its locks are taken before those of the buses.
pub(crate) struct Trials {
    buses: Arc<TrialAccess>,
    /// Takes what the master reports.
    pub(crate) text: TextFeed,
    /// The run's COMMAND, which may be absent.
    pub(crate) command: CommandHandle,
    latest: Arc<Mutex<Option<LatestTrial>>>,
    poller: Mutex<Option<Worker>>,
}

/// Tells whether a trial is still running.
fn poll(latest: &Mutex<Option<LatestTrial>>, buses: &TrialAccess) -> bool {
    let mut guard = latest.lock();
    let Some(LatestTrial { trial, .. }) = guard.as_mut() else { return false };
    // The trial would blame the master for requests that rbsim could not take.
    if let Some(problem) = buses.buses.iter().find_map(|bus| bus.link_problem.lock().clone()) {
        trial.stop(&problem);
    }
    buses.buses[0].catch_panic(|| trial.poll()).unwrap_or_else(|| {
        trial.stop("rbsim itself has failed");
        false
    })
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
    pub(crate) fn access(&self) -> Arc<dyn BusAccess> {
        self.buses.clone()
    }

    fn new_trial(&self, settings: TrialSettings, starter: TrialStarter) -> LatestTrial {
        let command =
            if starter == TrialStarter::Test { CommandHandle::default() } else { self.command.clone() };
        let ends_the_run = starter == TrialStarter::Flag;
        let mut trial =
            Trial::new(self.buses.clone(), settings.clone(), command, self.text.clone(), ends_the_run);
        trial.poll();
        LatestTrial { trial, starter, settings, restarts: 0, is_ended_by_reset: false }
    }

    pub(super) fn start(&self, settings: TrialSettings, starter: TrialStarter) -> Result<(), TrialError> {
        let mut poller = self.poller.lock();
        if self.latest.lock().as_ref().is_some_and(|latest| latest.starter == TrialStarter::Flag) {
            return Err(TrialError::HasTrialFlag);
        }
        if self.is_running() {
            return Err(TrialError::Running);
        }
        *poller = None;
        self.buses.buses.iter().for_each(|bus| *bus.link_problem.lock() = None);
        let mut latest = self.latest.lock();
        *latest = Some(self.new_trial(settings, starter));
        let (shared, buses) = (Arc::clone(&self.latest), Arc::clone(&self.buses));
        let (stop, stopped) = mpsc::channel::<()>();
        let period = self.buses.clock.fast_forward.to_real_time(POLL_PERIOD).max(POLL_PERIOD / 4);
        let run = move || {
            while stopped.recv_timeout(period) == Err(mpsc::RecvTimeoutError::Timeout)
                && poll(&shared, &buses)
            {}
        };
        let worker = Worker::spawn("trial", run, move || drop(stop)).inspect_err(|_| *latest = None);
        *poller = Some(worker.map_err(|error| TrialError::NoThread { error })?);
        Ok(())
    }

    /// Lets a trial act at once on what has just happened, so that it is repeatable on the manual clock.
    pub(crate) fn poll(&self) {
        poll(&self.latest, &self.buses);
    }

    pub(crate) fn report(&self) -> Option<TrialReport> {
        self.latest.lock().as_ref().map(|latest| latest.trial.report())
    }

    pub(crate) fn is_running(&self) -> bool {
        self.latest.lock().as_ref().is_some_and(|latest| latest.trial.stage() != TrialStage::Over)
    }

    /// Whether a trial is running that stops and starts the COMMAND.
    pub(crate) fn controls_command(&self) -> bool {
        self.latest.lock().as_ref().is_some_and(|latest| {
            latest.starter != TrialStarter::Test && latest.trial.stage() != TrialStage::Over
        })
    }

    pub(crate) fn stop(&self) {
        if let Some(latest) = self.latest.lock().as_mut() {
            latest.trial.stop("let it run to its end");
        }
    }

    pub(crate) fn is_ended_by_reset(&self) -> bool {
        self.latest.lock().as_ref().is_some_and(|latest| latest.is_ended_by_reset)
    }

    /// Deals with the trial at a reset, and calls `reset_buses` unless the run is ending. `reset_buses` returns
    /// false if its condition was not met. Nothing polls the trial meanwhile.
    pub(super) fn reset(&self, reset_buses: impl FnOnce(ResetCondition) -> bool) -> Option<ResetWarning> {
        let mut guard = self.latest.lock();
        let Some(latest) = guard.as_mut().filter(|latest| latest.trial.stage() != TrialStage::Over) else {
            if guard.as_ref().is_some_and(|latest| latest.starter == TrialStarter::Flag) {
                return Some(ResetWarning::RunIsEnding);
            }
            *guard = None;
            reset_buses(ResetCondition::Always);
            return None;
        };
        let can_restart = latest.trial.report().is_watching() && latest.restarts < MAX_RESTARTS;
        latest
            .trial
            .stop("a reset came while it ran, which is no fault of the master; run it again without a reset");
        if latest.starter != TrialStarter::Flag {
            *guard = None;
            reset_buses(ResetCondition::Always);
            return Some(ResetWarning::TrialDropped);
        }
        if can_restart && reset_buses(ResetCondition::NothingWritten) {
            let restarted = self.new_trial(latest.settings.clone(), latest.starter);
            *latest = LatestTrial { restarts: latest.restarts + 1, ..restarted };
            latest.trial.remark("a reset came before the first trouble, so the trial began again");
            return Some(ResetWarning::TrialRestarted);
        }
        latest.is_ended_by_reset = true;
        Some(ResetWarning::RunEnded)
    }
}
