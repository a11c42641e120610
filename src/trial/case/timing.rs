//! The master's timeouts, as the cases have measured them, and the time limits that follow from those.

use std::{collections::BTreeMap, time::Duration};

use crate::{
    bus::DeviceRef,
    trial::{
        model::baseline::{Baseline, TargetRequest},
        observe::request_shape::RequestShape,
    },
};

/// The time to recover that any master gets, besides what follows from its pace.
const BASE_RECOVERY: Duration = Duration::from_secs(5);
const BACK_OFF: Duration = Duration::from_secs(6);
/// Stands in for the master's timeout until that has been measured.
const ASSUMED_TIMEOUT: Duration = Duration::from_millis(2500);
/// Stands in for a timeout that a longer pause hides.
const SHORT_TIMEOUT: Duration = Duration::from_millis(500);
/// No master on a network gives up on a reply sooner.
const SHORTEST_NETWORK_TIMEOUT: Duration = Duration::from_millis(20);

/// What a master gets extra time for when it recovers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::trial) enum ExtraTime {
    None,
    /// Each request may have a timeout of its own, which has not been measured yet.
    UnknownTimeout,
    /// A sound master may well wait before it tries again.
    BackOff,
}

#[derive(Default)]
pub(in crate::trial) struct Timeouts {
    /// How long the master waited for the reply when each request was lost.
    waits: BTreeMap<(DeviceRef, RequestShape), Duration>,
    /// Its slowest recovery from one lost request.
    slowest_recovery: Duration,
}

impl Timeouts {
    /// Keeps the shortest wait, because a busy host can only stretch it.
    pub(in crate::trial) fn record_timeout(&mut self, target: TargetRequest, wait: Duration) {
        let known = self.waits.entry((target.device, target.shape)).or_insert(wait);
        *known = wait.min(*known);
    }

    pub(in crate::trial) fn record_recovery(&mut self, time: Duration) {
        self.slowest_recovery = self.slowest_recovery.max(time);
    }
}

/// All that is known of the master's pace.
pub(in crate::trial) struct Timing<'a> {
    pub(in crate::trial) baseline: &'a Baseline,
    pub(in crate::trial) timeouts: &'a Timeouts,
}

impl Timing<'_> {
    /// The longest that the master has waited for a lost reply.
    pub(in crate::trial) fn timeout(&self) -> Duration {
        self.timeouts.waits.values().copied().max().unwrap_or(ASSUMED_TIMEOUT)
    }

    /// The most that a lost request has added to a cycle. Unlike [`Self::timeout`], it leaves out the usual pause.
    pub(in crate::trial) fn cost_of_timeout(&self) -> Duration {
        let targets = self.baseline.all_targets();
        let costs = targets.filter_map(|target| Some(self.timeout_of(target)?.saturating_sub(target.pause)));
        costs.max().unwrap_or(ASSUMED_TIMEOUT)
    }

    pub(in crate::trial) fn timeout_of(&self, target: TargetRequest) -> Option<Duration> {
        self.timeouts.waits.get(&(target.device, target.shape)).copied()
    }

    /// The shortest time from a lost request to the master's next one, of those that show a timeout.
    pub(in crate::trial) fn shortest_wait(&self) -> Option<Duration> {
        let targets = self.baseline.all_targets();
        let waits = targets.filter_map(|target| {
            let wait = self.timeout_of(target)?;
            // On a network, a master may send its next request without waiting for the reply.
            let (_, longest_pause) = target.pause_range;
            let has_waited =
                !target.link.is_network() || wait >= longest_pause * 2 + SHORTEST_NETWORK_TIMEOUT;
            has_waited.then_some(wait)
        });
        waits.min()
    }

    /// Whether the master may have given up on a reply during a stall of rbsim.
    pub(in crate::trial) fn may_time_out_in(&self, stall: Duration) -> bool {
        let targets = self.baseline.all_targets();
        // A wait includes the master's usual pause, which may hide all of its timeout.
        let timeouts = targets.filter_map(|target| {
            let wait = self.timeout_of(target)?;
            Some(wait.min(wait.saturating_sub(target.pause).max(SHORT_TIMEOUT)))
        });
        !stall.is_zero() && stall >= timeouts.min().unwrap_or_default() / 2
    }

    /// About how long so many cycles and timeouts take, with the check that the master follows its inputs afterwards.
    pub(in crate::trial) fn expected_time(&self, cycles: u32, timeouts: u32) -> Duration {
        let timeout = if self.timeouts.waits.is_empty() {
            (self.baseline.cycle * 2).min(SHORT_TIMEOUT)
        } else {
            self.cost_of_timeout()
        };
        self.baseline.cycle * cycles
            + timeout * timeouts
            + self.baseline.settling_time() / 2
            + self.baseline.report_delay * 2
    }

    /// How long this master may take to recover from a trouble.
    pub(in crate::trial) fn recovery_limit(&self, extra: ExtraTime) -> Duration {
        let (timeout, back_off) = match extra {
            ExtraTime::None => (self.timeout(), Duration::ZERO),
            ExtraTime::UnknownTimeout => (self.timeout().max(ASSUMED_TIMEOUT), Duration::ZERO),
            ExtraTime::BackOff => (self.timeout(), BACK_OFF),
        };
        BASE_RECOVERY
            + back_off
            + self.baseline.machine_delay()
            + self.baseline.cycle * 10
            + (self.baseline.longest_gap + self.timeouts.slowest_recovery) * 2
            + timeout * 4
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        bus::LinkKind,
        trial::test_data::{METER, RELAY, Traffic, ms, read},
    };

    #[test]
    fn a_request_that_does_not_wait_for_the_last_reply_shows_no_timeout() {
        let mut traffic = Traffic::default();
        for time in (0..20_000).step_by(1000) {
            traffic.send(time, METER, &read(0));
            traffic.send(time + 5, RELAY, &read(0));
        }
        for (link, wait, is_timeout) in [
            (LinkKind::Gateway, 0, false),
            (LinkKind::Gateway, 15, false),
            (LinkKind::Gateway, 100, true),
            (LinkKind::Other, 15, true),
        ] {
            let mut baseline = Baseline::new(&traffic.activity, ms(0), ms(20_000));
            baseline.devices.get_mut(&METER).unwrap().targets[0].link = link;
            let mut timeouts = Timeouts::default();
            timeouts.record_timeout(baseline.targets(METER)[0], ms(wait));
            let timing = Timing { baseline: &baseline, timeouts: &timeouts };
            assert_eq!(timing.shortest_wait(), is_timeout.then_some(ms(wait)), "{wait} ms");
        }
    }
}
