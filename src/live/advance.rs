//! Moves device time on in slices, between which the buses serve and the run can end.

use std::{
    ops::RangeInclusive,
    sync::atomic::{AtomicBool, AtomicU64, Ordering},
    time::{Duration, Instant},
};

use parking_lot::{Mutex, MutexGuard};

use super::World;
use crate::{device::Time, profile::ClockMode};

/// Refusing these at once is kinder than minutes of work on what is probably a typo.
const MAX_SAMPLES: f64 = 1e8;
/// How long one slice should keep requests waiting.
const SLICE: Duration = Duration::from_millis(1);
/// How far a slice reaches past the next deadline. The upper end bounds the first slice of a sudden busy spell.
const STRIDES: RangeInclusive<Duration> = Duration::from_millis(10)..=Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
pub(crate) enum AdvanceError {
    #[error("the signals would take over 100 million samples; advance less, or raise their `every`")]
    TooManySamples,
    #[error("the clock cannot be advanced by more than 584 years in all; restart rbsim")]
    TooFar,
    #[error("a trial is timing the master, and would blame it for the jump; wait for the trial's end")]
    OnTrial,
    #[error("the advance was cut short at {} of device time, by a reset or the end of the run", crate::text::show_duration(*.0))]
    CutShort(Time),
}

/// Lets one advance run at a time.
#[derive(Default)]
pub(super) struct Advances {
    running: Mutex<()>,
    /// An advance ends when this has changed since it was asked for.
    round: AtomicU64,
    is_over: AtomicBool,
}

impl Advances {
    fn goes_on(&self, round: u64) -> bool {
        self.round.load(Ordering::SeqCst) == round && !self.is_over.load(Ordering::SeqCst)
    }

    /// Cuts all advances short. No new one starts while the guard lives.
    pub(super) fn interrupt(&self) -> MutexGuard<'_, ()> {
        self.round.fetch_add(1, Ordering::SeqCst);
        self.running.lock()
    }
}

impl World {
    /// Returns once every deadline on the way has fired.
    pub(crate) fn advance(&self, by: Duration) -> Result<(), AdvanceError> {
        self.advance_while(by, || true)
    }

    /// The same, unless nobody `is_waiting` for it any longer.
    pub(crate) fn advance_while(
        &self,
        by: Duration,
        is_waiting: impl Fn() -> bool,
    ) -> Result<(), AdvanceError> {
        let round = self.advances.round.load(Ordering::SeqCst);
        let _turn = self.advances.running.lock();
        if by > self.clock.room() {
            return Err(AdvanceError::TooFar);
        }
        if self.clock.mode != ClockMode::Manual && self.is_on_trial() {
            return Err(AdvanceError::OnTrial);
        }
        let end = self.clock.now() + by;
        let samples = self
            .buses
            .iter()
            .map(|bus| bus.with_bench(|bench| bench.scenario.samples_between(bench.bus.now(), end)));
        if samples.sum::<f64>() > MAX_SAMPLES {
            return Err(AdvanceError::TooManySamples);
        }
        let (mut left, mut stride) = (by, *STRIDES.start());
        let mut deadline = self.catch_up();
        while self.advances.goes_on(round) {
            let idle = deadline.map_or(left, |deadline| deadline.saturating_sub(self.clock.now()));
            let (step, began) = (left.min(idle + stride), Instant::now());
            self.clock.advance(step);
            deadline = self.catch_up();
            stride = if began.elapsed() < SLICE { stride * 2 } else { stride / 2 };
            stride = stride.clamp(*STRIDES.start(), *STRIDES.end());
            left -= step;
            if left.is_zero() {
                self.buses.iter().for_each(|bus| bus.with_bench(|bench| bench.scenario.freshen()));
                self.nudge_trial();
                return Ok(());
            }
            if !is_waiting() {
                break;
            }
        }
        Err(AdvanceError::CutShort(self.clock.now()))
    }

    /// Brings every bus up to the clock, and returns the next deadline.
    fn catch_up(&self) -> Option<Time> {
        self.buses.iter().filter_map(|bus| bus.with_bench(|bench| bench.next_deadline())).min()
    }

    /// Cuts short the advances that are running, and those still to come.
    pub(crate) fn end_advances(&self) {
        self.advances.is_over.store(true, Ordering::SeqCst);
    }
}
