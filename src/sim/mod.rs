//! The library's face: a whole simulator inside the caller's process.

mod builder;
mod run;
#[cfg(test)]
mod tests;

use std::{fmt, net::SocketAddr, path::Path, time::Duration};

pub use crate::error::Error;
pub use builder::Builder;
use parking_lot::Mutex;
pub(crate) use run::{Extras, Run};

use crate::{
    bus::FaultDraft,
    device::{Power, Value},
    judge::Verdict,
    profile::{TrialOptions, split_path},
    rtu::{self, Heard},
};

/// Running buses with their devices. Dropping it closes its links and saves its counters.
///
/// It has threads of its own, so it works with any async runtime and with none. A point is named as
/// `ID.POINT`, and a model's name serves as the id if only one such device is present. Addresses of
/// links are those of the first bus.
pub struct Simulator {
    run: Run,
    /// A late reply to [`Self::exchange`], and how often the bus had been reset.
    held: Mutex<Option<(Vec<u8>, u64)>>,
}

impl fmt::Debug for Simulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulator").field("links", &self.run.addresses).finish_non_exhaustive()
    }
}

impl Simulator {
    /// Starts describing a simulator. With neither devices nor a profile, it has all five models at 1..5.
    pub fn builder() -> Builder {
        Builder::default()
    }

    /// The pty or serial port, if there is one.
    pub fn port(&self) -> Option<&Path> {
        self.run.addresses[0].port.as_deref()
    }

    /// Where Modbus TCP is served, if it is.
    pub fn tcp_addr(&self) -> Option<SocketAddr> {
        self.run.addresses[0].tcp
    }

    /// Where RTU frames over TCP are served, if they are.
    pub fn rtu_tcp_addr(&self) -> Option<SocketAddr> {
        self.run.addresses[0].rtu_tcp
    }

    /// The URL of the panel and the API, if they are served.
    pub fn control_url(&self) -> Option<String> {
        self.run.control_url()
    }

    /// Reads a point. The device does not notice.
    pub fn get(&self, point: &str) -> Result<Value, Error> {
        split_path(point).and_then(|(device, name)| self.run.world.get(device, name)).map_err(Error::Invalid)
    }

    /// Sets a point. This is no bus traffic, so it feeds no watchdog.
    ///
    /// If a signal is going to overwrite it, or it is forced, the journal and the log say so.
    pub fn set(&self, point: &str, value: impl Into<Value>) -> Result<(), Error> {
        let set = |(device, name)| self.run.world.set(device, &[(name, value.into())]);
        split_path(point).and_then(set).map(drop).map_err(Error::Invalid)
    }

    /// Holds a point at a value until [`Self::release`], whatever signals, steps and the master do.
    pub fn force(&self, point: &str, value: impl Into<Value>) -> Result<(), Error> {
        let force = |(device, name)| self.run.world.force(device, &[(name, value.into())]);
        split_path(point).and_then(force).map_err(Error::Invalid)
    }

    /// Hands a forced point back to its signal. A lag or a rate goes on from the forced value.
    pub fn release(&self, point: &str) -> Result<(), Error> {
        let release = |(device, name)| self.run.world.release(device, Some(&[name]));
        split_path(point).and_then(release).map_err(Error::Invalid)
    }

    /// Switches a device's supply.
    pub fn power(&self, device: &str, power: Power) -> Result<(), Error> {
        self.run.world.power(device, power).map_err(Error::Invalid)
    }

    /// Moves device time on, and returns once everything due on the way has happened.
    pub fn advance(&self, by: Duration) -> Result<(), Error> {
        self.run.world.advance(by).map_err(|error| Error::Invalid(error.to_string()))
    }

    /// Puts devices, scenario, faults, journal, verdict and device time back as they were at the start.
    ///
    /// The links stay open. With [`Builder::state`], the EEPROMs stay as they are.
    pub fn reset(&self) {
        self.run.world.reset();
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
            draft.set(key, &[Value::from(*value)]).map_err(Error::Invalid)?;
        }
        self.run.world.add_fault(draft).map(drop).map_err(Error::Invalid)
    }

    /// Removes every fault.
    pub fn clear_faults(&self) {
        self.run.world.remove_faults(|_| true);
    }

    /// Puts one whole RTU frame, CRC included, on the first bus, and returns the reply if there is one.
    ///
    /// No link is involved, so nothing is delayed. A reply that `late-reply` holds comes before the next one.
    pub fn exchange(&self, frame: &[u8]) -> Option<Vec<u8>> {
        let shared = &self.run.world.buses[0];
        let reply = shared.with(|bus| {
            if !rtu::is_intact(frame) {
                if !frame.is_empty() {
                    bus.hear_damage(frame);
                }
                return None;
            }
            let mut held = self.held.lock();
            let late = held.take().filter(|(_, resets)| *resets == shared.resets()).map(|(bytes, _)| bytes);
            let mut answer = bus.request(frame, Heard::Any);
            *held =
                answer.take_if(|answer| answer.twist.is_some()).map(|answer| (answer.bytes, shared.resets()));
            late.into_iter().chain(answer.map(|answer| answer.bytes)).reduce(|late, own| [late, own].concat())
        });
        self.run.world.nudge_trial();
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
        keys.iter().try_for_each(|(key, value)| options.set(key, value)).map_err(Error::Invalid)?;
        Ok(self.run.world.start_trial(options, None)?)
    }

    /// Whether a trial has been started and has not ended.
    pub fn is_on_trial(&self) -> bool {
        self.run.world.is_on_trial()
    }

    /// The verdict on the master so far.
    pub fn verdict(&self) -> Verdict {
        self.run.world.verdict()
    }
}
