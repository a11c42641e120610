//! Detects stalls: times in which the thread that serves a bus's links does not run, because of a busy host, a
//! slow disk or SIGSTOP.
//!
//! Bytes carry no time of arrival. So two requests in one read may come from a master that does not wait, or be a
//! request and its retry during a stall. A regular beat on that thread tells which. It stops while no master is
//! active.

use std::time::{Duration, Instant};

use crate::bus::FastForward;

/// A longer time between two beats is a stall, in which a master may have given up on its reply.
const STALL_THRESHOLD: Duration = Duration::from_millis(40);
/// Under `--fast-forward` the threshold shrinks with the master's timeouts, as far as the timers allow.
const LOWEST_STALL_THRESHOLD: Duration = Duration::from_millis(5);
/// The heartbeat stops when there has been no input for three times the master's longest pause, within these
/// limits.
const MIN_IDLE_TIME: Duration = Duration::from_secs(2);
const MAX_IDLE_TIME: Duration = Duration::from_secs(300);

pub(super) fn stall_threshold(fast_forward: FastForward) -> Duration {
    fast_forward.to_real_time(STALL_THRESHOLD).max(LOWEST_STALL_THRESHOLD)
}

/// The heartbeat of one bus. Its caller reads the clock.
#[derive(Debug, Default)]
pub(super) struct Heartbeat {
    fast_forward: FastForward,
    /// `None` while the heartbeat is stopped.
    last_beat: Option<Instant>,
    last_stall_end: Option<Instant>,
    last_input: Option<Instant>,
    longest_pause: Duration,
    /// A COMMAND is running, whose first request may come at any time.
    pub(super) always_runs: bool,
}

impl Heartbeat {
    pub(super) fn new(fast_forward: FastForward) -> Self {
        Self { fast_forward, ..Self::default() }
    }

    /// The time between two beats.
    pub(super) fn period(&self) -> Duration {
        stall_threshold(self.fast_forward) / 4
    }

    pub(super) fn last_beat(&self) -> Option<Instant> {
        self.last_beat
    }

    pub(super) fn record_input(&mut self, now: Instant) {
        if let Some(before) = self.last_input.replace(now) {
            self.longest_pause = self.longest_pause.max(now.saturating_duration_since(before));
        }
    }

    /// Whether the heartbeat is running and the next beat is due.
    pub(super) fn is_due(&self, now: Instant) -> bool {
        self.last_beat.is_some_and(|last| now >= last + self.period())
    }

    /// Records a beat. If it ends a stall, returns how long that lasted.
    pub(super) fn beat(&mut self, now: Instant) -> Option<Duration> {
        let gap = now.saturating_duration_since(self.last_beat.replace(now)?);
        if gap <= stall_threshold(self.fast_forward) {
            return None;
        }
        self.last_stall_end = Some(now);
        // No input could be read during the stall, so the idle time starts again.
        self.last_input = Some(now);
        Some(gap)
    }

    /// Stops the beat if no master has been heard for a while.
    pub(super) fn stop_if_idle(&mut self, now: Instant) {
        let idle_time = (self.longest_pause * 3).clamp(MIN_IDLE_TIME, MAX_IDLE_TIME);
        if !self.always_runs && self.last_input.is_none_or(|input| now > input + idle_time) {
            self.last_beat = None;
        }
    }

    /// Requests that are read within two beats after a stall may have waited through it.
    pub(super) fn follows_stall(&self, now: Instant) -> bool {
        self.last_stall_end.is_some_and(|end| now < end + self.period() * 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_beat_is_a_stall_unless_the_heartbeat_had_stopped() {
        let start = Instant::now();
        let at = |millis| start + Duration::from_millis(millis);
        let mut heartbeat = Heartbeat::default();
        assert_eq!(heartbeat.beat(at(1000)), None);
        assert_eq!(heartbeat.beat(at(1030)), None);
        assert_eq!(heartbeat.beat(at(1330)), Some(Duration::from_millis(300)));
        assert!(heartbeat.follows_stall(at(1335)) && !heartbeat.follows_stall(at(1400)));
    }

    #[test]
    fn the_beat_outlasts_the_pauses_of_a_slow_master() {
        let start = Instant::now();
        let at = |seconds| start + Duration::from_secs(seconds);
        for (inputs, now, is_running) in
            [(&[0][..], 1, true), (&[0], 3, false), (&[0, 10], 39, true), (&[0, 10], 41, false)]
        {
            let mut heartbeat = Heartbeat::default();
            inputs.iter().for_each(|input| heartbeat.record_input(at(*input)));
            heartbeat.beat(at(now));
            heartbeat.stop_if_idle(at(now));
            assert_eq!(heartbeat.last_beat().is_some(), is_running, "{inputs:?} {now}");
        }
    }
}
