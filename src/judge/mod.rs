//! Watches the master through a bus's events, and separates the master's own mistakes from the effects of the test.

mod causes;
mod checks;
mod conclusion;
mod device_report;
mod excuses;
mod finding;
mod kind;
mod link_advice;
mod mistakes;
mod policy;
mod report;
mod run_summary;
mod survey_report;
mod survey_text;
mod test_plan_report;
#[cfg(test)]
mod tests;
mod trial_report;
mod trial_result;
mod trial_text;
mod verdict;
mod verdict_text;

use std::time::Duration;

pub(crate) use causes::name_cases;
pub(crate) use conclusion::{Conditions, Grade};
pub use finding::Finding;
pub(crate) use link_advice::LinkAdvice;
pub(crate) use policy::{AllowOrDeny, Policy};
pub(crate) use run_summary::{ClockReading, RunSummary};
pub use survey_report::{Effect, EffectKind, Survey, Unexplained};
pub(crate) use test_plan_report::{PointPlot, TestPlanReport};
pub use test_plan_report::{RowOutcome, RowResult};
pub use trial_report::Trace;
pub(crate) use trial_report::{Estimate, TrialReport, TrialStage};
pub(crate) use trial_result::FailureDetails;
pub use trial_result::{TrialOutcome, TrialResult};
pub use verdict::Verdict;

use self::{
    checks::{
        addressing, framing, pause,
        polling::Polling,
        refusals, silence,
        wear::{self, Wear},
    },
    excuses::Excuses,
    mistakes::Mistakes,
};
use crate::{
    bus::{Bus, Event, Excerpt, LinkEvent},
    device::{Time, map::PointId},
};

/// The judge of one bus.
pub(crate) struct Judge {
    mistakes: Mistakes,
    excuses: Excuses,
    polling: Polling,
    wear: Wear,
    is_paused: bool,
    pub(crate) had_pty_client: bool,
}

impl Judge {
    /// `speed` is the factor by which device time runs faster than the master's clock.
    pub(crate) fn new(bus: &Bus, speed: f64) -> Self {
        let devices = bus.devices().len();
        Self {
            mistakes: Mistakes::default(),
            excuses: Excuses::new(devices, speed),
            polling: Polling::new(devices),
            wear: Wear::default(),
            is_paused: false,
            had_pty_client: false,
        }
    }

    /// Sets how much device time has passed without `advance`.
    pub(crate) fn set_run_time(&mut self, run_time: Time) {
        self.excuses.run_time = run_time;
    }

    pub(crate) fn last_request(&self) -> Option<ClockReading> {
        self.polling.last_request
    }

    /// While the judge is paused, as during a trial's troubles, it counts requests but records no mistakes.
    pub(crate) fn set_paused(&mut self, is_paused: bool) {
        self.is_paused = is_paused;
        self.polling.forget_last_requests();
    }

    pub(crate) fn record(&mut self, event: &Event, bus: &Bus) {
        let mistakes = &mut self.mistakes;
        self.had_pty_client |= matches!(event, Event::Link(LinkEvent::ClientLeft));
        if let Event::Request(served) = event {
            self.polling.record(served, bus, &self.excuses, self.is_paused, mistakes);
        }
        if !self.is_paused {
            if let Event::Request(served) = event {
                self.wear.record(served, bus, mistakes);
                refusals::record(served, bus, mistakes);
            }
            addressing::record(event, bus, &self.excuses, mistakes);
            framing::record(event, bus, mistakes);
            pause::record(event, bus, mistakes);
        }
        // Last, because an event excuses only what follows it.
        self.excuses.record(event, bus);
    }

    /// Records that the master writes a point of a device's EEPROM once in every `period`, even while the judge is
    /// paused.
    pub(crate) fn add_eeprom_wear(
        &mut self,
        bus: &Bus,
        point: (usize, PointId),
        request: &[u8],
        period: Duration,
    ) {
        wear::add_cyclic_write(bus, point, request, period, &mut self.mistakes);
    }

    /// The excerpts of the mistakes that are new since the last call, for the journal to fill.
    pub(crate) fn take_new_excerpts(&mut self) -> Vec<Excerpt> {
        std::mem::take(&mut self.mistakes.new_excerpts)
    }

    /// Adds this bus's part to a verdict.
    pub(crate) fn report(&self, bus: &Bus, run: &RunSummary, policy: &Policy, verdict: &mut Verdict) {
        // A later request can still undo these findings, so they are added to a copy.
        let mut mistakes = self.mistakes.clone();
        silence::check_devices(&self.polling, bus, &self.excuses, run, &mut mistakes);
        // `no-requests` concerns the whole run, so only the first bus reports it.
        if verdict.devices.is_empty() {
            silence::check_no_requests(bus, run, &mut mistakes);
        }
        verdict.devices.extend(self.polling.reports(bus));
        report::add_findings(&mistakes, bus, policy, verdict);
    }
}
