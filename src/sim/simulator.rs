//! A running simulator, as the library's users see it.

use std::{
    fmt,
    net::SocketAddr,
    path::Path,
    sync::OnceLock,
    time::{Duration, Instant},
};

use super::bus_server::BusServer;
use crate::{
    bus::{FaultDraft, Level},
    device::{Power, Value},
    error::Error,
    judge::Verdict,
    live::TrialStarter,
    profile::{ClockMode, TrialOptions, load_test_plan, split_path},
    rtu::{self, SenderLine},
    trial::{DEFAULT_SURVEY_WAIT, TextSink},
};

/// Running buses with their devices. Dropping it closes its links and saves its counters.
///
/// It has threads of its own, so it works with any async runtime and with none. A point is named as
/// `ID.POINT`, and a model's name serves as the id if only one such device is present. Addresses of
/// links are those of the first bus.
pub struct Simulator {
    pub(super) server: BusServer,
    /// Made by the first [`Self::report_line`].
    pub(super) reported_text: OnceLock<TextSink>,
}

impl fmt::Debug for Simulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulator").field("links", &self.server.addresses).finish_non_exhaustive()
    }
}

impl Simulator {
    /// The pty or serial port, if there is one.
    pub fn port(&self) -> Option<&Path> {
        self.server.addresses[0].port.as_deref()
    }

    /// Where Modbus TCP is served, if it is.
    pub fn tcp_addr(&self) -> Option<SocketAddr> {
        self.server.addresses[0].tcp
    }

    /// Where RTU frames over TCP are served, if they are.
    pub fn rtu_tcp_addr(&self) -> Option<SocketAddr> {
        self.server.addresses[0].rtu_tcp
    }

    /// The URL of the panel and the API, if they are served.
    #[cfg(feature = "control")]
    pub fn control_url(&self) -> Option<String> {
        self.server.control_url()
    }

    /// Reads a point. The device does not notice.
    pub fn get(&self, point: &str) -> Result<Value, Error> {
        let (device, name) = split_path(point).map_err(Error::invalid)?;
        self.server.live.get(device, name).map_err(Error::invalid)
    }

    /// Sets a point. This is no bus traffic, so it feeds no watchdog.
    ///
    /// If a signal is going to overwrite it, or it is forced, the journal and the log say so.
    pub fn set(&self, point: &str, value: impl Into<Value>) -> Result<(), Error> {
        let (device, name) = split_path(point).map_err(Error::invalid)?;
        self.server.live.set(device, &[(name, value.into())]).map(drop).map_err(Error::invalid)
    }

    /// Holds a point at a value until [`Self::release`], whatever signals, steps and the master do.
    pub fn force(&self, point: &str, value: impl Into<Value>) -> Result<(), Error> {
        let (device, name) = split_path(point).map_err(Error::invalid)?;
        self.server.live.force(device, &[(name, value.into())]).map_err(Error::invalid)
    }

    /// Hands a forced point back to its signal. A lag or a rate goes on from the forced value.
    pub fn release(&self, point: &str) -> Result<(), Error> {
        let (device, name) = split_path(point).map_err(Error::invalid)?;
        self.server.live.release(device, Some(&[name])).map_err(Error::invalid)
    }

    /// Switches a device's supply.
    pub fn power(&self, device: &str, power: Power) -> Result<(), Error> {
        self.server.live.power(device, power).map_err(Error::invalid)
    }

    /// Moves device time on, and returns once everything due on the way has happened.
    pub fn advance(&self, by: Duration) -> Result<(), Error> {
        self.server.live.advance(by).map_err(Error::invalid)
    }

    /// Puts devices, scenario, faults, journal, verdict and device time back as they were at the start.
    ///
    /// The links stay open. With [`Builder::state`](crate::Builder::state), the EEPROMs stay as they are.
    /// A trial is dropped with its results, even if it is still running.
    pub fn reset(&self) {
        self.server.live.reset();
    }

    /// Injects a fault, with the keys of a profile's `[[fault]]`.
    ///
    /// ```
    /// # let sim = rbsim::Simulator::builder().start()?;
    /// sim.add_fault("exception", &[("device", "wr250"), ("code", "6"), ("count", "2")])?;
    /// # Ok::<(), rbsim::Error>(())
    /// ```
    pub fn add_fault(&self, kind: &str, keys: &[(&str, &str)]) -> Result<(), Error> {
        let mut draft = FaultDraft::default();
        for (key, value) in [("kind", kind)].iter().chain(keys) {
            draft.set(key, &[Value::from(*value)]).map_err(Error::invalid)?;
        }
        self.server.live.add_fault(draft).map(drop).map_err(Error::invalid)
    }

    /// Removes every fault.
    pub fn clear_faults(&self) {
        self.server.live.remove_faults(|_| true);
    }

    /// Puts one whole RTU frame, CRC included, on the first bus, and returns the reply if there is one.
    ///
    /// No link is involved, so nothing is delayed. A reply that `late-reply` holds comes before the next one.
    pub fn exchange(&self, frame: &[u8]) -> Option<Vec<u8>> {
        let shared = &self.server.live.buses[0];
        let reply = shared.with(|bus| {
            if !rtu::is_intact(frame) {
                if !frame.is_empty() {
                    bus.record_damage(frame);
                }
                return None;
            }
            // On the manual clock, only `advance` makes a pause, so that a test is repeatable.
            if self.server.live.clock.mode != ClockMode::Manual {
                bus.pauses.set_request_start(shared.line_time(Instant::now()));
            }
            bus.request(frame, SenderLine::Any).map(|answer| answer.bytes)
        });
        self.server.live.trials.poll();
        reply
    }

    /// Puts the master on trial, with the keys of a profile's `[trial]`. Lists have commas between their items.
    ///
    /// It returns at once. Keep the master polling while [`Self::is_on_trial`], then read [`Verdict::trials`].
    ///
    /// ```
    /// # let sim = rbsim::Simulator::builder().start()?;
    /// sim.start_trial(&[("kinds", "power-dip,outage"), ("recovery", "30s")])?;
    /// assert!(sim.is_on_trial() && !sim.verdict().passed());
    /// # Ok::<(), rbsim::Error>(())
    /// ```
    pub fn start_trial(&self, keys: &[(&str, &str)]) -> Result<(), Error> {
        let mut options = TrialOptions::default();
        keys.iter().try_for_each(|(key, value)| options.set(key, value)).map_err(Error::invalid)?;
        Ok(self.server.live.start_trial(options, TrialStarter::Test)?)
    }

    /// Shows a trial one line that the master has logged or published, in any format.
    ///
    /// The trial finds the inputs in these lines by itself, and checks the values as it does a COMMAND's output.
    pub fn report_line(&self, line: &str) {
        let trials = &self.server.live.trials;
        self.reported_text.get_or_init(|| trials.text.add_source("")).push(format!("{line}\n").as_bytes());
    }

    /// Runs a test plan from a CSV or XLSX file. What may be a mistake in that file is logged.
    ///
    /// It returns at once. Keep the master polling while [`Self::is_on_trial`], then read [`Verdict::test_plan`].
    pub fn start_test_plan(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let live = &self.server.live;
        let plan = load_test_plan(path.as_ref(), &live.directory)?;
        plan.warnings
            .iter()
            .for_each(|text| live.buses[0].with(|bus| bus.note(Level::Warning, text.clone())));
        Ok(live.trials.start_test_plan(plan, TrialStarter::Test, false)?)
    }

    /// Starts a survey of what the master does. It waits for delays of up to `wait`, which is 5 s by default.
    ///
    /// It returns at once. Keep the master polling while [`Self::is_on_trial`], then read [`Verdict::survey`].
    pub fn start_survey(&self, wait: Option<Duration>) -> Result<(), Error> {
        Ok(self.server.live.trials.start_survey(
            wait.unwrap_or(DEFAULT_SURVEY_WAIT),
            TrialStarter::Test,
            false,
        )?)
    }

    /// Whether a trial, a test plan or a survey has been started and has not ended.
    pub fn is_on_trial(&self) -> bool {
        self.server.live.trials.is_running()
    }

    /// The verdict on the master so far.
    pub fn verdict(&self) -> Verdict {
        self.server.live.verdict()
    }
}
