//! Starts and stops everything that one run consists of.

use std::{
    net::SocketAddr,
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

#[cfg(feature = "control")]
use crate::control::{self, ControlOptions};
use crate::{
    error::Error,
    judge::LinkAdvice,
    link::{self, Addresses, describe_io_error},
    live::{Capture, JournalSubscriber, LiveBuses, TrialError, Worker, log_subscriber},
    profile::{BusOptions, Plan},
    store::Store,
};

/// How long the end of a run waits for the log and the capture.
const FLUSH_LIMIT: Duration = Duration::from_secs(2);

/// What a run has besides its plan.
#[derive(Default)]
pub(crate) struct ServerOptions {
    #[cfg(feature = "control")]
    pub(crate) control: Option<ControlOptions>,
    pub(crate) pcap: Option<PathBuf>,
    pub(crate) subscribers: Vec<JournalSubscriber>,
    /// These two only choose the advice for a master that sends nothing.
    pub(crate) has_command: bool,
    pub(crate) has_pty_parity: bool,
}

/// The live buses with their open links, their threads and the control port.
pub(crate) struct BusServer {
    pub(crate) live: Arc<LiveBuses>,
    /// This and `bus_options` have one item for each bus.
    pub(crate) addresses: Vec<Addresses>,
    pub(crate) bus_options: Vec<BusOptions>,
    pub(crate) control: Option<SocketAddr>,
    /// The clients of the control port, if there is one.
    #[cfg(feature = "control")]
    pub(crate) viewers: Option<Arc<control::Viewers>>,
    capture: Option<Capture>,
    control_worker: Option<Worker>,
    links: Vec<Worker>,
    deadline_threads: Vec<Worker>,
}

impl BusServer {
    pub(crate) fn start(plan: Plan, server_options: ServerOptions) -> Result<Self, Error> {
        #[cfg(feature = "control")]
        if let Some(control) = &server_options.control {
            control.check().map_err(Error::invalid)?;
        }
        let lines = plan.default_lines()?;
        let store = plan.state.as_deref().map(Store::open).transpose().map_err(Error::failed)?;
        let bus_options = plan.buses.iter().map(|bus| bus.options.clone()).collect();
        #[cfg(feature = "control")]
        let folder = plan.folder.clone();

        let no_thread = |error| Error::Failed(describe_io_error("start a thread", &error));
        let mut subscribers = server_options.subscribers;
        subscribers.extend(log_subscriber().map_err(no_thread)?);
        let capture = server_options.pcap.map(|path| Capture::open(&path, plan.directory.buses.clone()));
        let capture = capture.transpose().map_err(Error::failed)?;
        if let Some(capture) = &capture {
            subscribers.push(capture.subscriber().map_err(no_thread)?);
        }

        let mut server = Self {
            live: Arc::new(LiveBuses::new(plan, &lines, store.as_ref(), subscribers).map_err(Error::failed)?),
            addresses: Vec::new(),
            bus_options,
            control: None,
            #[cfg(feature = "control")]
            viewers: None,
            capture,
            control_worker: None,
            links: Vec::new(),
            deadline_threads: Vec::new(),
        };
        for (bus, options) in server.live.buses.iter().zip(&server.bus_options) {
            server.addresses.push(link::open(bus, options, &mut server.links).map_err(Error::failed)?);
            server.deadline_threads.push(Worker::deadline_thread(bus).map_err(no_thread)?);
        }
        server.live.link_advice.get_or_init(|| LinkAdvice {
            how_to_connect: link::how_to_connect(
                &server.live.directory.buses,
                &server.addresses,
                server_options.has_command,
            ),
            can_add_pty_parity: server_options.has_command && !server_options.has_pty_parity,
        });
        #[cfg(feature = "control")]
        if let Some(options) = server_options.control {
            let (worker, address, viewers) =
                control::open(&server.live, &server.addresses, folder, options).map_err(Error::failed)?;
            server.control_worker = Some(worker);
            server.control = Some(address);
            server.viewers = Some(viewers);
        }
        if let Some(capture) = &server.capture {
            capture.begin();
        }
        Ok(server)
    }

    pub(crate) fn control_url(&self) -> Option<String> {
        self.control.map(|address| format!("http://{}", link::reachable(address)))
    }

    /// Ends all that the master can take part in. The control port stays open.
    pub(crate) fn close_links(&mut self) {
        self.live.end_advances();
        self.live.trials.stop();
        self.links.iter_mut().for_each(Worker::signal_stop);
        self.links.clear();
    }

    /// Closes the links and the control port, saves the counters and finishes the log.
    ///
    /// Returns a message for each output that could not be written in full.
    pub(crate) fn stop(&mut self) -> Vec<String> {
        // These go first, so that no request changes a counter after it is saved.
        self.close_links();
        self.control_worker = None;
        self.deadline_threads.iter_mut().for_each(Worker::signal_stop);
        self.deadline_threads.clear();
        let mut failures = Vec::new();
        for bus in &self.live.buses {
            // Only what the deadline thread has failed to save is left.
            let saved = bus.with(|bus| bus.unsaved().into_iter().try_for_each(|index| bus.save(index)));
            failures.extend(saved.err().map(|error| error.to_string()));
        }
        let unfinished = self.live.recorder.flush(Instant::now() + FLUSH_LIMIT);
        failures.extend(self.capture.as_ref().and_then(|capture| capture.failure(&unfinished)));
        failures
    }
}

impl Drop for BusServer {
    fn drop(&mut self) {
        if !self.deadline_threads.is_empty() {
            self.stop();
        }
    }
}

impl From<TrialError> for Error {
    fn from(error: TrialError) -> Self {
        match error {
            TrialError::NoThread { .. } => Self::Failed(error.to_string()),
            TrialError::Invalid(_) | TrialError::Running | TrialError::HasTrialFlag => {
                Self::Invalid(error.to_string())
            }
        }
    }
}
