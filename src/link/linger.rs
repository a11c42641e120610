//! Stays awake for a moment after a reply, while the master is polling at full speed.
//!
//! Waking an idle core can cost many times as much as the exchange itself, above all in a virtual machine.
//! Waiting by yielding is slow when other programs want the core, so that makes it rest for a while.

use std::time::{Duration, Instant};

const WINDOW: Duration = Duration::from_micros(300);
const SHORTEST_REST: Duration = Duration::from_millis(1);
const LONGEST_REST: Duration = Duration::from_secs(2);
/// After so many quick yields in a row, the core counts as free again.
const QUICK_YIELDS: u32 = 20;

pub(super) struct Linger {
    replied_at: Option<Instant>,
    master_is_prompt: bool,
    rests_until: Instant,
    rest: Duration,
    quick_yields: u32,
}

impl Linger {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            replied_at: None,
            master_is_prompt: false,
            rests_until: now,
            rest: SHORTEST_REST,
            quick_yields: 0,
        }
    }

    pub(super) fn replied(&mut self, now: Instant) {
        self.replied_at = Some(now);
    }

    pub(super) fn received(&mut self, count: usize, now: Instant) {
        if count > 0 {
            self.master_is_prompt = self.replied_at.take().is_some_and(|at| now - at < WINDOW);
        }
    }

    /// Returns after one look at the other programs and links, or never if there is no reason to stay awake.
    pub(super) async fn spin(&mut self) {
        let now = Instant::now();
        if !self.is_wanted(now) {
            return std::future::pending().await;
        }
        std::thread::yield_now();
        self.yielded(now, Instant::now());
        tokio::task::yield_now().await;
    }

    fn is_wanted(&self, now: Instant) -> bool {
        self.master_is_prompt
            && now >= self.rests_until
            && self.replied_at.is_some_and(|at| now - at < WINDOW)
    }

    fn yielded(&mut self, from: Instant, to: Instant) {
        if to - from < WINDOW {
            self.quick_yields = self.quick_yields.saturating_add(1);
            return;
        }
        let is_crowded = std::mem::take(&mut self.quick_yields) < QUICK_YIELDS;
        self.rest = if is_crowded { (self.rest * 8).min(LONGEST_REST) } else { SHORTEST_REST };
        self.rests_until = to + self.rest;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_lingers_briefly_for_a_prompt_master_on_a_free_core() {
        let start = Instant::now();
        let at = |micros| start + Duration::from_micros(micros);
        let after_turnaround = |micros| {
            let mut linger = Linger::new(start);
            linger.replied(at(0));
            linger.received(8, at(micros));
            linger.replied(at(1000));
            linger
        };
        assert!(!after_turnaround(900).is_wanted(at(1010)));
        let mut linger = after_turnaround(50);
        assert!(linger.is_wanted(at(1010)) && !linger.is_wanted(at(1400)));
        linger.yielded(at(1010), at(4000));
        linger.replied(at(4010));
        assert!(!linger.is_wanted(at(4020)));
    }
}
