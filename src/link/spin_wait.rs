//! Spins for a moment after each reply instead of sleeping, while the master is polling at full speed.
//!
//! Waking an idle core can take many times as long as the exchange itself, above all in a virtual machine.
//! Spinning is slow when other programs want the core, so it then backs off for a while.

use std::time::{Duration, Instant};

use super::medium::Medium;

/// How long to spin after a reply. A master that sends its next request within this time counts as fast.
const SPIN_TIME: Duration = Duration::from_micros(300);
const MIN_BACKOFF: Duration = Duration::from_millis(1);
const MAX_BACKOFF: Duration = Duration::from_secs(2);
/// After so many quick yields in a row, the core counts as free again.
const QUICK_YIELDS: u32 = 20;

/// Whether a link may spin at all. `RBSIM_SPIN_WAIT=0` forbids it.
pub(super) fn can_spin(medium: Medium) -> bool {
    medium != Medium::Socket && std::env::var_os("RBSIM_SPIN_WAIT").is_none_or(|value| value != "0")
}

/// Decides when a link spins while it waits for the next request.
pub(super) struct SpinWait {
    replied_at: Option<Instant>,
    master_is_fast: bool,
    backoff_ends: Instant,
    backoff: Duration,
    quick_yields: u32,
}

impl SpinWait {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            replied_at: None,
            master_is_fast: false,
            backoff_ends: now,
            backoff: MIN_BACKOFF,
            quick_yields: 0,
        }
    }

    pub(super) fn record_reply(&mut self, now: Instant) {
        self.replied_at = Some(now);
    }

    pub(super) fn record_input(&mut self, count: usize, now: Instant) {
        if count > 0 {
            self.master_is_fast = self.replied_at.take().is_some_and(|at| now - at < SPIN_TIME);
        }
    }

    /// Yields once to other programs and links, and returns. If spinning is not wanted, it never returns.
    pub(super) async fn spin(&mut self) {
        let now = Instant::now();
        if !self.is_wanted(now) {
            return std::future::pending().await;
        }
        std::thread::yield_now();
        self.record_yield(now, Instant::now());
        tokio::task::yield_now().await;
    }

    fn is_wanted(&self, now: Instant) -> bool {
        self.master_is_fast
            && now >= self.backoff_ends
            && self.replied_at.is_some_and(|at| now - at < SPIN_TIME)
    }

    fn record_yield(&mut self, from: Instant, to: Instant) {
        if to - from < SPIN_TIME {
            self.quick_yields = self.quick_yields.saturating_add(1);
            return;
        }
        let is_core_busy = std::mem::take(&mut self.quick_yields) < QUICK_YIELDS;
        self.backoff = if is_core_busy { (self.backoff * 8).min(MAX_BACKOFF) } else { MIN_BACKOFF };
        self.backoff_ends = to + self.backoff;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_spins_briefly_for_a_fast_master_on_a_free_core() {
        let start = Instant::now();
        let at = |micros| start + Duration::from_micros(micros);
        let after_turnaround = |micros| {
            let mut spin_wait = SpinWait::new(start);
            spin_wait.record_reply(at(0));
            spin_wait.record_input(8, at(micros));
            spin_wait.record_reply(at(1000));
            spin_wait
        };
        assert!(!after_turnaround(900).is_wanted(at(1010)));
        let mut spin_wait = after_turnaround(50);
        assert!(spin_wait.is_wanted(at(1010)) && !spin_wait.is_wanted(at(1400)));
        spin_wait.record_yield(at(1010), at(4000));
        spin_wait.record_reply(at(4010));
        assert!(!spin_wait.is_wanted(at(4020)));
    }
}
