//! Starts and stops everything that one run consists of.

use std::{
    net::SocketAddr,
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use super::Error;
use crate::{
    control::{self, ControlOptions},
    link::{self, Addresses, explain},
    live::{Capture, Tap, TrialError, Worker, World, log_tap},
    profile::{BusOptions, Plan},
    store::Store,
};

/// How long the end of a run waits for the log and the capture.
const FLUSH_LIMIT: Duration = Duration::from_secs(2);

/// What a run has besides its plan.
#[derive(Default)]
pub(crate) struct Extras {
    pub(crate) control: Option<ControlOptions>,
    pub(crate) pcap: Option<PathBuf>,
    pub(crate) taps: Vec<Tap>,
}

pub(crate) struct Run {
    pub(crate) world: Arc<World>,
    /// For each bus.
    pub(crate) addresses: Vec<Addresses>,
    pub(crate) options: Vec<BusOptions>,
    pub(crate) control: Option<SocketAddr>,
    links: Vec<Worker>,
    timekeepers: Vec<Worker>,
}

impl Run {
    pub(crate) fn start(plan: Plan, extras: Extras) -> Result<Self, Error> {
        extras.control.as_ref().map_or(Ok(()), ControlOptions::check).map_err(Error::Invalid)?;
        let lines = plan.default_lines()?;
        let store = plan.state.as_deref().map(Store::open).transpose().map_err(Error::Failed)?;
        let options = plan.buses.iter().map(|bus| bus.options.clone()).collect();

        let no_thread = |error| Error::Failed(explain("start a thread", &error));
        let mut taps = extras.taps;
        taps.extend(log_tap().map_err(no_thread)?);
        let capture = extras.pcap.map(|path| Capture::open(&path, plan.directory.buses.clone()));
        let capture = capture.transpose().map_err(Error::Failed)?;
        taps.extend(capture.as_ref().map(Capture::tap).transpose().map_err(no_thread)?);

        let mut run = Self {
            world: Arc::new(World::new(plan, &lines, store.as_ref(), taps).map_err(Error::Failed)?),
            addresses: Vec::new(),
            options,
            control: None,
            links: Vec::new(),
            timekeepers: Vec::new(),
        };
        for (bus, options) in run.world.buses.iter().zip(&run.options) {
            run.addresses.push(link::open(bus, options, &mut run.links).map_err(Error::Failed)?);
            run.timekeepers.push(Worker::timekeeper(bus).map_err(no_thread)?);
        }
        if let Some(options) = extras.control {
            let (worker, address) =
                control::open(&run.world, &run.addresses, options).map_err(Error::Failed)?;
            run.links.push(worker);
            run.control = Some(address);
        }
        capture.iter().for_each(Capture::begin);
        Ok(run)
    }

    pub(crate) fn control_url(&self) -> Option<String> {
        self.control.map(|address| format!("http://{}", link::reachable(address)))
    }

    /// Closes the links, saves the counters and finishes the log. The verdict is final afterwards.
    pub(crate) fn stop(&mut self) {
        self.world.end_advances();
        self.world.cut_trial_short();
        // Links go first, so that no request changes a counter after it is saved.
        for workers in [&mut self.links, &mut self.timekeepers] {
            workers.iter_mut().for_each(Worker::signal_stop);
            workers.clear();
        }
        self.world.recorder.flush(Instant::now() + FLUSH_LIMIT);
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        if !self.timekeepers.is_empty() {
            self.stop();
        }
    }
}

impl From<TrialError> for Error {
    fn from(error: TrialError) -> Self {
        match error {
            TrialError::NoThread(_) => Self::Failed(error.to_string()),
            TrialError::Invalid(_) | TrialError::Running => Self::Invalid(error.to_string()),
        }
    }
}
