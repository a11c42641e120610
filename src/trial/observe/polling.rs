//! The requests that the master repeats, and the pace at which it goes through them at present.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use super::{activity::MAX_SHAPES, event_filter::ObservedRequest, request_shape::RequestShape};
use crate::bus::DeviceRef;

/// A request that comes this often belongs to the cycle, however fast the others are.
pub(in crate::trial) const FAST_PERIOD: Duration = Duration::from_secs(1);
const KEPT_GAPS: usize = 4;
/// A restart of the master may cause one.
const EARLY_CHANGES: u32 = 2;

pub(in crate::trial) type RequestKey = (DeviceRef, RequestShape);

/// The longest period that still belongs to the cycle.
pub(in crate::trial) fn longest_fast_period(periods: impl Iterator<Item = Duration>) -> Duration {
    periods.min().map_or(FAST_PERIOD, |fastest| FAST_PERIOD.max(fastest * 3))
}

#[derive(Clone, Copy, Default)]
pub(in crate::trial) struct Counts {
    pub(in crate::trial) sent: u64,
    /// The device has served it, and no fault has disturbed that.
    pub(in crate::trial) served: u64,
}

#[derive(Default)]
struct Series {
    counts: Counts,
    last: Duration,
    gaps: VecDeque<Duration>,
    longest_gap: Duration,
    last_frame: Vec<u8>,
    was_answered: bool,
    /// It is a read, or a write that has come again with the same data.
    is_poll: bool,
    /// How often it has brought new data long before it was due.
    early_changes: u32,
}

impl Series {
    /// The second longest of the latest gaps, so that neither one timeout nor two reads in a row decide it.
    fn period(&self) -> Option<Duration> {
        let mut gaps = Vec::from(self.gaps.clone());
        gaps.sort();
        let longest = gaps.pop()?;
        let period = gaps.pop().unwrap_or(longest);
        // A control value may be new in every cycle.
        let is_even = self.gaps.len() == KEPT_GAPS && gaps[0] * 3 >= period * 2;
        (self.is_poll || is_even).then_some(period)
    }
}

/// A moment, with the requests until then.
#[derive(Clone)]
pub(in crate::trial) struct Mark {
    pub(in crate::trial) at: Duration,
    counts: BTreeMap<RequestKey, Counts>,
}

/// All times here are the master's own.
#[derive(Default)]
pub(in crate::trial) struct Polling {
    series: BTreeMap<RequestKey, Series>,
    pub(in crate::trial) first_request: Option<Duration>,
    /// When a request last came for the first time.
    last_new_request: Duration,
    last_request: Duration,
}

impl Polling {
    pub(in crate::trial) fn record(&mut self, key: RequestKey, request: &ObservedRequest, at: Duration) {
        self.first_request.get_or_insert(at);
        self.last_request = at;
        if self.series.len() >= MAX_SHAPES && !self.series.contains_key(&key) {
            return;
        }
        let is_early_change = self.is_early_change(key, request, at);
        let series = self.series.entry(key).or_default();
        series.early_changes += u32::from(is_early_change);
        if series.counts.sent == 0 {
            self.last_new_request = at;
        } else {
            series.gaps.push_front(at.saturating_sub(series.last));
            series.longest_gap = series.longest_gap.max(series.gaps[0]);
            series.gaps.truncate(KEPT_GAPS);
        }
        let is_served = request.reached_device && request.faults.is_empty();
        // The same write after a failure is a retry.
        series.is_poll |= !key.1.is_write || (series.was_answered && series.last_frame == request.frame);
        series.counts.sent += 1;
        series.counts.served += u64::from(is_served);
        series.was_answered = is_served;
        series.last = at;
        series.last_frame.clone_from(&request.frame);
    }

    fn is_early_change(&self, key: RequestKey, request: &ObservedRequest, at: Duration) -> bool {
        let Some(series) =
            self.series.get(&key).filter(|it| it.was_answered && it.last_frame != request.frame)
        else {
            return false;
        };
        // After timeouts, all requests come sooner than their periods say.
        let is_early = |period: Duration| {
            at.saturating_sub(series.last) * 3 < period * 2
                && period > FAST_PERIOD.max(self.cycle().unwrap_or(period) * 3)
        };
        series.period().is_some_and(is_early)
    }

    /// Whether a write comes as soon as its data changes, even if it has a slow period too.
    pub(in crate::trial) fn comes_on_change(&self, key: RequestKey) -> bool {
        self.series.get(&key).is_some_and(|series| series.early_changes >= EARLY_CHANGES)
    }

    pub(in crate::trial) fn mark(&self, at: Duration) -> Mark {
        Mark { at, counts: self.series.iter().map(|(key, series)| (*key, series.counts)).collect() }
    }

    pub(in crate::trial) fn since(&self, mark: &Mark, key: RequestKey) -> Counts {
        let before = mark.counts.get(&key).copied().unwrap_or_default();
        let now = self.series.get(&key).map_or(before, |series| series.counts);
        Counts { sent: now.sent - before.sent, served: now.served - before.served }
    }

    /// Each request that has ever come.
    pub(in crate::trial) fn requests(&self) -> impl ExactSizeIterator<Item = RequestKey> {
        self.series.keys().copied()
    }

    pub(in crate::trial) fn last_time_of(&self, key: RequestKey) -> Duration {
        self.series.get(&key).map_or(Duration::ZERO, |series| series.last)
    }

    /// The longest time for which a request has stayed away, also if that has not ended yet.
    pub(in crate::trial) fn longest_absence(&self, key: RequestKey, now: Duration) -> Duration {
        let longest = |series: &Series| series.longest_gap.max(now.saturating_sub(series.last));
        self.series.get(&key).map_or(now, longest)
    }

    /// The period of a request that keeps coming. It has stopped only if other requests have gone on without it.
    pub(in crate::trial) fn period_of(&self, key: RequestKey) -> Option<Duration> {
        let series = self.series.get(&key)?;
        series.period().filter(|period| self.last_request <= series.last + *period * 3 + FAST_PERIOD)
    }

    /// Whether a request keeps coming, and none of its latest gaps was much shorter than its period.
    pub(in crate::trial) fn is_even(&self, key: RequestKey) -> bool {
        self.period_of(key)
            .is_some_and(|period| self.series[&key].gaps.iter().all(|gap| *gap * 3 >= period * 2))
    }

    /// The requests of the cycle, with their periods. Those that get no reply count only if all are like that.
    fn fast_requests(&self) -> Vec<(RequestKey, Duration)> {
        let mut requests: Vec<_> =
            self.requests().filter_map(|key| Some((key, self.period_of(key)?))).collect();
        if requests.iter().any(|(key, _)| self.series[key].was_answered) {
            requests.retain(|(key, _)| self.series[key].was_answered);
        }
        let limit = longest_fast_period(requests.iter().map(|(_, period)| *period));
        requests.retain(|(_, period)| *period <= limit);
        requests
    }

    /// The time in which all the fast requests come round.
    pub(in crate::trial) fn cycle(&self) -> Option<Duration> {
        self.fast_requests().into_iter().map(|(_, period)| period).max()
    }

    /// How often all the fast requests have come. A master that the machine holds up gets its cycles all the same.
    pub(in crate::trial) fn cycles_since(&self, mark: &Mark) -> u64 {
        self.fast_requests().into_iter().map(|(key, _)| self.since(mark, key).sent).min().unwrap_or(0)
    }

    /// Whether the master has been through its cycle twice without a new request.
    pub(in crate::trial) fn has_seen_cycle(&self) -> bool {
        let fast = self.fast_requests();
        let has_come_round = |(key, period): &(RequestKey, Duration)| {
            self.series[key].gaps.len() >= 2 && self.last_request >= self.last_new_request + *period * 2
        };
        !fast.is_empty() && fast.iter().all(has_come_round)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        bus::LinkKind,
        trial::test_data::{METER, RELAY, ms, read, write},
    };

    fn send(polling: &mut Polling, time: u64, device: DeviceRef, frame: Vec<u8>, reached_device: bool) {
        let shape = RequestShape::of(&frame);
        let link = LinkKind::Other;
        let request =
            ObservedRequest { device: None, shape, frame, link, reached_device, faults: Vec::new() };
        polling.record((device, shape), &request, ms(time));
    }

    #[test]
    fn the_cycle_follows_the_requests_that_keep_coming() {
        let mut polling = Polling::default();
        // A burst at the start, and a write on a change.
        (0..3).for_each(|time| send(&mut polling, time, METER, read(9), true));
        send(&mut polling, 3, RELAY, write(0, 1), true);
        for time in (100..=2000).step_by(100) {
            send(&mut polling, time, METER, read(0), true);
            send(&mut polling, time + 1, METER, read(0), true);
            send(&mut polling, time + 2, RELAY, read(0), true);
        }
        assert!(polling.has_seen_cycle());
        assert_eq!(polling.cycle(), Some(ms(100)));

        // The meter is dead, and is asked once.
        let mark = polling.mark(ms(2050));
        send(&mut polling, 2100, METER, read(0), false);
        (0..4).for_each(|round| send(&mut polling, 2600 + 100 * round, RELAY, read(0), true));
        assert_eq!((polling.cycle(), polling.cycles_since(&mark)), (Some(ms(100)), 4));
    }
}
