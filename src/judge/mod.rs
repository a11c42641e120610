//! Watches the master through a bus's events, and tells its own mistakes from what the test did to it.

mod cases;
mod checks;
mod excuses;
mod kind;
#[cfg(test)]
mod tests;
mod trial_report;
mod trouble;
mod verdict;

pub(crate) use kind::{Policy, Ruling};
pub(crate) use trial_report::{Glitch, Report, Stage};
pub use trial_report::{TrialOutcome, TrialResult};
pub(crate) use trouble::Trouble;
pub use verdict::{Finding, Verdict};

use self::{
    cases::Cases,
    checks::{addressing, framing, polling::Polling, refusals, silence, wear::Wear},
    excuses::Excuses,
    kind::Kind,
};
use crate::{
    bus::{Bus, Event, Excerpt, LinkEvent},
    device::Time,
};

/// A reading of the clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Moment {
    pub(crate) time: Time,
    /// The part of it that has passed by itself, and not by `advance`.
    pub(crate) lived: Time,
}

/// What no single bus knows about the run.
pub(crate) struct Overview {
    /// The latest intact request on any bus.
    pub(crate) last_request: Option<Moment>,
    /// Up to which lived time a COMMAND was at work, if there is one.
    pub(crate) command_until: Option<Time>,
    pub(crate) is_closing: bool,
    /// Some client has opened and closed a pty of ours.
    pub(crate) had_pty_client: bool,
}

/// The judge of one bus.
pub(crate) struct Judge {
    cases: Cases,
    excuses: Excuses,
    polling: Polling,
    wear: Wear,
    is_in_recess: bool,
    pub(crate) had_pty_client: bool,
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
            is_in_recess: false,
            had_pty_client: false,
        }
    }

    /// Says how much device time has passed by itself.
    pub(crate) fn set_lived(&mut self, lived: Time) {
        self.excuses.lived = lived;
    }

    pub(crate) fn last_request(&self) -> Option<Moment> {
        self.polling.last_request
    }

    /// While a trial troubles the master, requests are counted and nothing is held against it.
    pub(crate) fn set_recess(&mut self, is_in_recess: bool) {
        self.is_in_recess = is_in_recess;
        self.polling.forget_last_requests();
    }

    pub(crate) fn see(&mut self, event: &Event, bus: &Bus) {
        let cases = &mut self.cases;
        self.had_pty_client |= matches!(event, Event::Link(LinkEvent::ClientLeft));
        if let Event::Request(delivery) = event {
            self.polling.see(delivery, bus, &self.excuses, self.is_in_recess, cases);
        }
        if !self.is_in_recess {
            if let Event::Request(delivery) = event {
                self.wear.see(delivery, bus, cases);
                refusals::see(delivery, bus, cases);
            }
            addressing::see(event, bus, &self.excuses, cases);
            framing::see(event, bus, cases);
        }
        // Last, because an event excuses only what follows it.
        self.excuses.see(event, bus.now());
    }

    /// One for each mistake that is new since the last call.
    pub(crate) fn take_new_excerpts(&mut self) -> Vec<Excerpt> {
        std::mem::take(&mut self.cases.new_excerpts)
    }

    /// Adds this bus's part to a verdict.
    pub(crate) fn report(&self, bus: &Bus, overview: &Overview, policy: &Policy, verdict: &mut Verdict) {
        // These can still turn out otherwise, so they are worked out afresh each time.
        let mut cases = self.cases.clone();
        silence::conclude(&self.polling, bus, &self.excuses, overview, &mut cases);
        // No requests on any bus is said once, on the first.
        if verdict.devices.is_empty() {
            silence::conclude_run(bus, overview, &mut cases);
        }
        verdict.devices.extend(self.polling.reports(bus));
        cases.report(bus, policy, verdict);
    }
}
