//! Runs a trial on the buses, and keeps it going on a thread.

use std::{
    sync::{Arc, mpsc},
    time::Duration,
};

use parking_lot::{Mutex, MutexGuard};

use super::{Recorder, SharedBus, Worker, World};
use crate::{
    judge::{Report, Stage},
    profile::TrialOptions,
    trial::{Command, Scene, Stand, Terms, Trial},
};

/// How often a trial looks at the buses. It takes its times from the events, so this bounds only its pace.
const GLANCE: Duration = Duration::from_millis(4);

#[derive(Debug, thiserror::Error)]
pub(crate) enum TrialError {
    #[error("{0}")]
    Invalid(String),
    #[error("a trial is running already; wait for its end, or cut it short")]
    Running,
    #[error("cannot start a thread for the trial: {0}; raise the limit on processes")]
    NoThread(std::io::Error),
}

struct Buses {
    buses: Vec<Arc<SharedBus>>,
    recorder: Arc<Recorder>,
    speed: f64,
}

impl Stand for Buses {
    fn buses(&self) -> usize {
        self.buses.len()
    }

    fn speed(&self) -> f64 {
        self.speed
    }

    fn visit(&self, bus: usize, work: &mut dyn FnMut(Scene<'_>)) {
        self.buses[bus].with_bench(|bench| {
            work(Scene { bus: &mut bench.bus, scenario: &mut bench.scenario, witness: &mut bench.witness });
        });
    }

    fn set_troubled(&self, is_troubled: bool) {
        self.recorder.hush(is_troubled);
        self.buses.iter().for_each(|bus| bus.with_bench(|bench| bench.judge.set_recess(is_troubled)));
    }
}

pub(super) struct Sitting {
    trial: Trial,
    /// For the trial that the run consists of, which starts again after an early reset.
    of_the_run: Option<(Terms, Arc<Mutex<Command>>)>,
}

/// The latest trial. Its lock is taken before those of the buses.
#[derive(Default)]
pub(super) struct Trials {
    latest: Arc<Mutex<Option<Sitting>>>,
    conductor: Mutex<Option<Worker>>,
}

fn go_on(latest: &Mutex<Option<Sitting>>) -> bool {
    latest.lock().as_mut().is_some_and(|sitting| sitting.trial.go_on())
}

impl World {
    fn new_trial(&self, terms: Terms, command: Option<Arc<Mutex<Command>>>) -> Sitting {
        let speed = self.clock.mode.speed();
        let stand =
            Box::new(Buses { buses: self.buses.clone(), recorder: Arc::clone(&self.recorder), speed });
        let of_the_run = command.clone().map(|command| (terms.clone(), command));
        let command = command.unwrap_or_else(|| Arc::new(Mutex::new(Command::Absent)));
        let mut trial = Trial::new(stand, terms, command, of_the_run.is_some());
        trial.go_on();
        Sitting { trial, of_the_run }
    }

    /// With a `command`, even an absent one, this is the trial that the run consists of.
    pub(crate) fn start_trial(
        &self,
        options: TrialOptions,
        command: Option<Arc<Mutex<Command>>>,
    ) -> Result<(), TrialError> {
        let terms = self
            .trial_options
            .clone()
            .overridden_by(options)
            .terms(&self.directory)
            .map_err(TrialError::Invalid)?;
        let mut conductor = self.trials.conductor.lock();
        if self.trials.latest.lock().as_ref().is_some_and(|sitting| sitting.of_the_run.is_some())
            || self.is_on_trial()
        {
            return Err(TrialError::Running);
        }
        *conductor = None;
        let mut latest = self.trials.latest.lock();
        *latest = Some(self.new_trial(terms, command));
        let (shared, (stop, stopped)) = (Arc::clone(&self.trials.latest), mpsc::channel::<()>());
        let run = move || {
            while stopped.recv_timeout(GLANCE) == Err(mpsc::RecvTimeoutError::Timeout) && go_on(&shared) {}
        };
        let worker = Worker::spawn("trial", run, move || drop(stop)).inspect_err(|_| *latest = None);
        *conductor = Some(worker.map_err(TrialError::NoThread)?);
        Ok(())
    }

    /// Lets a trial act at once on what has just happened, so that it is repeatable on the manual clock.
    pub(crate) fn nudge_trial(&self) {
        go_on(&self.trials.latest);
    }

    pub(crate) fn trial_report(&self) -> Option<Report> {
        self.trials.latest.lock().as_ref().map(|sitting| sitting.trial.report())
    }

    pub(crate) fn is_on_trial(&self) -> bool {
        self.trials.latest.lock().as_ref().is_some_and(|sitting| sitting.trial.stage() != Stage::Over)
    }

    pub(crate) fn cut_trial_short(&self) {
        self.trials
            .latest
            .lock()
            .iter_mut()
            .for_each(|sitting| sitting.trial.cut_short("let it run to its end"));
    }

    /// Ends a trial before a reset. The guard goes to [`Self::resume_trial`] after it.
    pub(super) fn adjourn_trial(&self) -> MutexGuard<'_, Option<Sitting>> {
        let mut latest = self.trials.latest.lock();
        latest.take_if(|sitting| sitting.of_the_run.is_none());
        if let Some(sitting) = latest.as_mut() {
            // A command that resets the bus at each start would otherwise keep its trial going for ever.
            if sitting.trial.stage() != Stage::Learning {
                sitting.of_the_run = None;
            }
            sitting.trial.cut_short("a reset came between its troubles; reset only before the first");
        }
        latest
    }

    pub(super) fn resume_trial(&self, mut latest: MutexGuard<'_, Option<Sitting>>) {
        self.recorder.hush(false);
        if let Some((terms, command)) = latest.as_mut().and_then(|sitting| sitting.of_the_run.take()) {
            *latest = Some(self.new_trial(terms, Some(command)));
        }
    }
}
