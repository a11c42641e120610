//! Watches the master through a bus's events, and tells its own mistakes from what the test did to it.

mod cases;
mod checks;
mod excuses;
mod kind;
mod verdict;

pub(crate) use kind::{Kind, Policy};
pub use verdict::{Finding, Verdict};

use self::{
    cases::Cases,
    checks::{addressing, framing, polling::Polling, refusals, wear::Wear},
    excuses::Excuses,
};
use crate::bus::{Bus, Event};

/// The judge of one bus.
pub(crate) struct Judge {
    cases: Cases,
    excuses: Excuses,
    polling: Polling,
    wear: Wear,
}

impl Judge {
    /// `speed` is how much faster than the master's clock device time passes.
    pub(crate) fn new(bus: &Bus, speed: f64) -> Self {
        let devices = bus.devices().len();
        Self {
            cases: Cases::default(),
            excuses: Excuses::new(devices, speed),
            polling: Polling::new(devices),
            wear: Wear::default(),
        }
    }

    pub(crate) fn see(&mut self, event: &Event, bus: &Bus) {
        let cases = &mut self.cases;
        if let Event::Request(delivery) = event {
            self.polling.see(delivery, bus, &self.excuses, cases);
            self.wear.see(delivery, bus, cases);
            refusals::see(delivery, bus, cases);
        }
        addressing::see(event, bus, &self.excuses, cases);
        framing::see(event, bus, cases);
        // Last, because an event excuses only what follows it.
        self.excuses.see(event, bus.now());
    }

    /// Adds this bus's part to a verdict.
    pub(crate) fn report(&self, bus: &Bus, policy: &Policy, verdict: &mut Verdict) {
        verdict.devices.extend(self.polling.reports(bus));
        self.cases.report(bus, policy, verdict);
    }
}
