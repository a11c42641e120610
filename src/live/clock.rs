//! Device time: real, scaled or manual, and advanced at will.

use std::{
    sync::atomic::{AtomicU64, Ordering},
    time::{Duration, Instant},
};

use crate::{device::Time, profile::ClockMode};

pub(crate) struct Clock {
    pub(crate) mode: ClockMode,
    origin: Instant,
    /// All advances so far, in nanoseconds.
    advanced: AtomicU64,
}

impl Clock {
    pub(super) fn new(mode: ClockMode) -> Self {
        Self { mode, origin: Instant::now(), advanced: AtomicU64::new(0) }
    }

    pub(crate) fn now(&self) -> Time {
        Duration::from_nanos(self.advanced())
            + match self.mode {
                ClockMode::Manual => Duration::ZERO,
                ClockMode::Scaled(1.0) => self.origin.elapsed(),
                ClockMode::Scaled(factor) => self.origin.elapsed().mul_f64(factor),
            }
    }

    /// The sum of all advances, which tells a jump from the passing of time.
    pub(crate) fn advanced(&self) -> u64 {
        self.advanced.load(Ordering::SeqCst)
    }

    pub(super) fn advance(&self, by: Duration) -> Result<(), String> {
        let add = |nanos: u64| nanos.checked_add(by.as_nanos().try_into().ok()?);
        let advanced = self.advanced.fetch_update(Ordering::SeqCst, Ordering::SeqCst, add);
        advanced
            .map(drop)
            .map_err(|_| "the clock cannot be advanced by more than 584 years in all; restart rbsim".into())
    }

    /// The wall time until a device time, if that comes by itself.
    pub(super) fn until(&self, time: Time) -> Option<Duration> {
        match self.mode {
            ClockMode::Manual => None,
            ClockMode::Scaled(factor) => Some(time.saturating_sub(self.now()).div_f64(factor)),
        }
    }
}
