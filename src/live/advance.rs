//! Advances device time in steps, so that the buses can serve requests and the run can end in between.

use std::{
    ops::RangeInclusive,
    time::{Duration, Instant},
};

use super::LiveBuses;
use crate::{device::Time, profile::ClockMode};

/// An advance that needs more samples would take minutes and is probably a typo, so it is refused.
const MAX_SAMPLES: f64 = 1e8;
/// How long one step should keep requests waiting.
const TARGET_STEP_TIME: Duration = Duration::from_millis(1);
/// How far a step reaches past the next deadline. The upper limit keeps a step short when many deadlines follow a
/// quiet time.
const STEP_RANGE: RangeInclusive<Duration> = Duration::from_millis(10)..=Duration::from_secs(60);

/// Why an advance was refused or did not finish.
#[derive(Debug, thiserror::Error)]
pub(crate) enum AdvanceError {
    #[error("the signals would take over 100 million samples; advance less, or raise their `every`")]
    TooManySamples,
    #[error("the clock cannot be advanced by more than 584 years in all; restart rbsim")]
    TooFar,
    #[error(
        "a trial is timing the master, or a test plan or a survey is, and would blame it for the jump; wait for its end"
    )]
    OnTrial,
    #[error("the advance was cut short at {} of device time, by a reset or the end of the run", crate::text::show_duration(*.0))]
    CutShort(Time),
}

impl LiveBuses {
    /// Returns once every deadline on the way has fired.
    pub(crate) fn advance(&self, by: Duration) -> Result<(), AdvanceError> {
        self.advance_while(by, || true)
    }

    /// Like [`Self::advance`], but stops early once `is_waiting` returns false.
    pub(crate) fn advance_while(
        &self,
        by: Duration,
        is_waiting: impl Fn() -> bool,
    ) -> Result<(), AdvanceError> {
        let (_guard, interruptions) = self.advance_lock.acquire();
        if by > self.clock.max_advance() {
            return Err(AdvanceError::TooFar);
        }
        if self.clock.mode != ClockMode::Manual && self.trials.is_running() {
            return Err(AdvanceError::OnTrial);
        }
        let end = self.clock.now() + by;
        let samples = self
            .buses
            .iter()
            .map(|bus| bus.with_context(|context| context.scenario.samples_between(context.bus.now(), end)));
        if samples.sum::<f64>() > MAX_SAMPLES {
            return Err(AdvanceError::TooManySamples);
        }
        let mut left = by;
        let mut step_past_deadline = *STEP_RANGE.start();
        let mut deadline = self.update_buses();
        while self.advance_lock.may_continue(interruptions) {
            let idle = deadline.map_or(left, |deadline| deadline.saturating_sub(self.clock.now()));
            let step = left.min(idle + step_past_deadline);
            let began = Instant::now();
            self.clock.advance(step);
            deadline = self.update_buses();
            step_past_deadline = if began.elapsed() < TARGET_STEP_TIME {
                step_past_deadline * 2
            } else {
                step_past_deadline / 2
            };
            step_past_deadline = step_past_deadline.clamp(*STEP_RANGE.start(), *STEP_RANGE.end());
            left -= step;
            if left.is_zero() {
                self.buses.iter().for_each(|bus| bus.with_context(|context| context.scenario.sample_now()));
                self.trials.poll();
                return Ok(());
            }
            if !is_waiting() {
                break;
            }
        }
        Err(AdvanceError::CutShort(self.clock.now()))
    }

    /// Brings every bus up to the clock, and returns the next deadline.
    fn update_buses(&self) -> Option<Time> {
        self.buses.iter().filter_map(|bus| bus.with_context(|context| context.next_deadline())).min()
    }

    /// Cuts short the advances that are running, and those still to come.
    pub(crate) fn end_advances(&self) {
        self.advance_lock.end_all();
    }
}
