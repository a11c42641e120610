//! Device time, which is real, scaled or manual, and which a test can advance.
//!
//! It stands still while a bus's links are stalled, so that no watchdog expires while a request is waiting to be
//! read.

use std::{
    collections::BTreeMap,
    sync::atomic::{AtomicBool, Ordering},
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use super::heartbeat::stall_threshold;
use crate::{bus::FastForward, device::Time, judge::ClockReading, profile::ClockMode};

/// Keeps sums of device times far from overflow.
const MAX_ADVANCED: Duration = Duration::from_nanos(u64::MAX);

/// The device time of a run, which all buses share.
pub(crate) struct Clock {
    /// How device time relates to real time.
    pub(crate) mode: ClockMode,
    pub(crate) fast_forward: FastForward,
    /// Device time begins with the first request, also after a reset.
    waits_for_master: bool,
    is_waiting: AtomicBool,
    state: Mutex<State>,
}

struct State {
    running: RunningTime,
    /// The running time at the last reset.
    origin: Duration,
    /// All advances since then.
    advanced: Duration,
    /// Since [`Clock::take_longest_stall`] was last called.
    longest_stall: Duration,
}

/// Real time, without the time for which links were stalled.
struct RunningTime {
    start: Instant,
    stall_threshold: Duration,
    lost: Duration,
    /// The last beat of each bus whose heartbeat is running.
    beats: BTreeMap<usize, Instant>,
    /// When time stops, unless the buses beat again.
    stops_at: Option<Instant>,
}

impl RunningTime {
    fn new(start: Instant, stall_threshold: Duration) -> Self {
        Self { start, stall_threshold, lost: Duration::ZERO, beats: BTreeMap::new(), stops_at: None }
    }

    fn lost(&self, now: Instant) -> Duration {
        self.lost + self.stops_at.map_or(Duration::ZERO, |stop| now.saturating_duration_since(stop))
    }

    fn elapsed(&self, now: Instant) -> Duration {
        (now - self.start).saturating_sub(self.lost(now))
    }

    fn set_beat(&mut self, bus: usize, beat: Option<Instant>, now: Instant) {
        self.lost = self.lost(now);
        match beat {
            Some(beat) => self.beats.insert(bus, beat),
            None => self.beats.remove(&bus),
        };
        self.stops_at = self.beats.values().min().map(|oldest| now.max(*oldest + self.stall_threshold));
    }
}

impl Clock {
    /// `mode` says how device time relates to the master's time.
    pub(super) fn new(mode: ClockMode, fast_forward: FastForward, waits_for_master: bool) -> Self {
        let state = State {
            running: RunningTime::new(Instant::now(), stall_threshold(fast_forward)),
            origin: Duration::ZERO,
            advanced: Duration::ZERO,
            longest_stall: Duration::ZERO,
        };
        Self {
            mode: mode.in_real_time(fast_forward),
            fast_forward,
            waits_for_master,
            is_waiting: waits_for_master.into(),
            state: Mutex::new(state),
        }
    }

    pub(crate) fn read(&self) -> ClockReading {
        let state = self.state.lock();
        let elapsed = || state.running.elapsed(Instant::now()).saturating_sub(state.origin);
        let run_time = match self.mode {
            _ if self.is_waiting.load(Ordering::Relaxed) => Duration::ZERO,
            ClockMode::Manual => Duration::ZERO,
            ClockMode::Scaled(1.0) => elapsed(),
            ClockMode::Scaled(factor) => elapsed().mul_f64(factor),
        };
        ClockReading { time: run_time + state.advanced, run_time }
    }

    pub(crate) fn now(&self) -> Time {
        self.read().time
    }

    /// The sum of all advances, which tells a jump from the passing of time.
    pub(crate) fn advanced(&self) -> Duration {
        self.state.lock().advanced
    }

    pub(super) fn record_stall(&self, length: Duration) {
        let mut state = self.state.lock();
        state.longest_stall = state.longest_stall.max(length);
    }

    /// The real length of the longest stall since the last call, even if that stall has not ended yet.
    pub(super) fn take_longest_stall(&self) -> Duration {
        let mut state = self.state.lock();
        let since_beat = state.running.beats.values().min().map(Instant::elapsed);
        let present = since_beat.filter(|time| *time > state.running.stall_threshold).unwrap_or_default();
        std::mem::take(&mut state.longest_stall).max(present)
    }

    /// Records the last beat of a bus's heartbeat, or `None` when that stops.
    pub(super) fn set_beat(&self, bus: usize, beat: Option<Instant>) {
        let mut state = self.state.lock();
        state.running.set_beat(bus, beat, Instant::now());
    }

    pub(super) fn reset(&self) {
        let mut state = self.state.lock();
        state.origin = state.running.elapsed(Instant::now());
        state.advanced = Duration::ZERO;
        self.is_waiting.store(self.waits_for_master, Ordering::Relaxed);
    }

    /// Lets a clock that waits for the master run.
    pub(super) fn record_request(&self) {
        if self.is_waiting.load(Ordering::Relaxed) {
            let mut state = self.state.lock();
            if self.is_waiting.swap(false, Ordering::Relaxed) {
                state.origin = state.running.elapsed(Instant::now());
            }
        }
    }

    /// The real time for which it has waited for the master, if it is still waiting.
    pub(crate) fn time_waited(&self) -> Option<Duration> {
        let state = self.state.lock();
        let waited = state.running.elapsed(Instant::now()).saturating_sub(state.origin);
        self.is_waiting.load(Ordering::Relaxed).then_some(waited)
    }

    /// How much further it can be advanced.
    pub(super) fn max_advance(&self) -> Duration {
        MAX_ADVANCED.saturating_sub(self.advanced())
    }

    pub(super) fn advance(&self, by: Duration) {
        self.state.lock().advanced += by;
    }

    /// The real time until a device time is reached, or `None` on the manual clock.
    pub(super) fn until(&self, time: Time) -> Option<Duration> {
        match self.mode {
            ClockMode::Manual => None,
            ClockMode::Scaled(factor) => Some(time.saturating_sub(self.now()).div_f64(factor)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_stands_still_until_every_bus_has_beaten_again() {
        let start = Instant::now();
        let at = |millis| start + Duration::from_millis(millis);
        let mut time = RunningTime::new(start, Duration::from_millis(40));
        time.set_beat(0, Some(at(100)), at(100));
        time.set_beat(1, Some(at(110)), at(110));
        assert_eq!([130, 140, 900].map(|now| time.elapsed(at(now)).as_millis()), [130, 140, 140]);
        time.set_beat(0, Some(at(1000)), at(1000));
        assert_eq!(time.elapsed(at(1005)).as_millis(), 140);
        time.set_beat(1, None, at(1010));
        assert_eq!(time.elapsed(at(1020)).as_millis(), 150);
        assert_eq!(time.lost(at(1020)).as_millis(), 870);
    }
}
