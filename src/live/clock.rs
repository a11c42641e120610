//! Device time: real, scaled or manual, and advanced at will.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::{device::Time, judge::Moment, profile::ClockMode};

/// Keeps sums of device times far from overflow.
const MAX_ADVANCED: Duration = Duration::from_nanos(u64::MAX);

pub(crate) struct Clock {
    pub(crate) mode: ClockMode,
    hands: Mutex<Hands>,
}

struct Hands {
    origin: Instant,
    /// All advances so far.
    advanced: Duration,
}

impl Hands {
    fn new() -> Self {
        Self { origin: Instant::now(), advanced: Duration::ZERO }
    }
}

impl Clock {
    pub(super) fn new(mode: ClockMode) -> Self {
        Self { mode, hands: Mutex::new(Hands::new()) }
    }

    pub(crate) fn read(&self) -> Moment {
        let hands = self.hands.lock();
        let lived = match self.mode {
            ClockMode::Manual => Duration::ZERO,
            ClockMode::Scaled(1.0) => hands.origin.elapsed(),
            ClockMode::Scaled(factor) => hands.origin.elapsed().mul_f64(factor),
        };
        Moment { time: lived + hands.advanced, lived }
    }

    pub(crate) fn now(&self) -> Time {
        self.read().time
    }

    /// The sum of all advances, which tells a jump from the passing of time.
    pub(crate) fn advanced(&self) -> Duration {
        self.hands.lock().advanced
    }

    pub(super) fn reset(&self) {
        *self.hands.lock() = Hands::new();
    }

    /// How much further it can be advanced.
    pub(super) fn room(&self) -> Duration {
        MAX_ADVANCED.saturating_sub(self.advanced())
    }

    pub(super) fn advance(&self, by: Duration) {
        self.hands.lock().advanced += by;
    }

    /// The wall time until a device time, if that comes by itself.
    pub(super) fn until(&self, time: Time) -> Option<Duration> {
        match self.mode {
            ClockMode::Manual => None,
            ClockMode::Scaled(factor) => Some(time.saturating_sub(self.now()).div_f64(factor)),
        }
    }
}
