//! What the undisturbed master does: its cycle, and the requests that it repeats to each device.

use std::{collections::BTreeMap, time::Duration};

use crate::{
    bus::{DeviceRef, FastForward, LinkKind},
    trial::{
        bench::buses::machine_delay,
        observe::{
            activity::Activity,
            polling::{FAST_PERIOD, longest_fast_period},
            request_shape::RequestShape,
        },
        point_ref::PointRef,
    },
};

/// How many of the requests to one device get a fault.
const MAX_TARGETS: usize = 8;
/// These two are real time. The first is the shortest time for which a master must stay recovered.
const SHORTEST_SETTLING: Duration = Duration::from_millis(50);
/// The master's text takes a moment to reach the trial.
const SHORTEST_SHOWING: Duration = Duration::from_millis(100);

/// A request that the master sends in every cycle, so that a fault can be aimed at it.
#[derive(Clone, Copy)]
pub(in crate::trial) struct TargetRequest {
    pub(in crate::trial) device: DeviceRef,
    pub(in crate::trial) shape: RequestShape,
    pub(in crate::trial) link: LinkKind,
    pub(in crate::trial) period: Duration,
    /// The usual time from it to the next request.
    pub(in crate::trial) pause: Duration,
    /// The shortest and the longest of those times.
    pub(in crate::trial) pause_range: (Duration, Duration),
}

/// How the master treats one device.
#[derive(Default)]
pub(in crate::trial) struct DeviceBaseline {
    /// The time between two requests, if the master polls the device.
    pub(in crate::trial) period: Option<Duration>,
    /// The requests that get faults.
    pub(in crate::trial) targets: Vec<TargetRequest>,
    /// All the reads of its cycle, which may be many more.
    pub(in crate::trial) reads: Vec<TargetRequest>,
    /// The reads that it repeats at a slower pace.
    pub(in crate::trial) slow_reads: Vec<TargetRequest>,
    /// Its watchdog does not expire while nothing is wrong.
    pub(in crate::trial) is_watchdog_fed: bool,
}

#[derive(Default)]
pub(in crate::trial) struct Baseline {
    pub(in crate::trial) fast_forward: FastForward,
    /// The devices that the master keeps sending requests to.
    pub(in crate::trial) devices: BTreeMap<DeviceRef, DeviceBaseline>,
    /// The time in which all the fast requests come round.
    pub(in crate::trial) cycle: Duration,
    /// It sends requests before it has read replies, even while nothing is wrong.
    pub(in crate::trial) sends_early_requests: bool,
    /// The most network connections that it has open at once.
    pub(in crate::trial) connections: usize,
    /// How long it took from its start to its cycle and its steady outputs.
    pub(in crate::trial) startup: Duration,
    /// How long the undisturbed master was watched.
    pub(in crate::trial) learning_time: Duration,
    /// How long it takes from reading a new value to showing it, through any filter and buffer.
    pub(in crate::trial) report_delay: Duration,
    /// The time between two reports of one value. It is 0 for a master that reports every reply, or only changes.
    pub(in crate::trial) report_interval: Duration,
    /// How long it is given to show anything at all after a change. It is 0 for a master that shows nothing.
    pub(in crate::trial) longest_report_delay: Duration,
    /// The outputs that keep moving while an input is held, as under PI control.
    pub(in crate::trial) drifting: Vec<PointRef>,
    /// The longest time between two requests of one shape.
    pub(in crate::trial) longest_gap: Duration,
}

/// Keeps the first of the fast requests. Reads come first, and one place is kept for a write.
fn limit_targets(device: &mut DeviceBaseline) {
    let targets = &mut device.targets;
    let limit = longest_fast_period(targets.iter().map(|target| target.period));
    device.slow_reads =
        targets.iter().copied().filter(|target| target.period > limit && !target.shape.is_write).collect();
    targets.retain(|target| target.period <= limit);
    device.reads = targets.iter().copied().filter(|target| !target.shape.is_write).collect();
    let write = targets.iter().skip(MAX_TARGETS).copied().find(|target| target.shape.is_write);
    targets.truncate(MAX_TARGETS - usize::from(write.is_some()));
    targets.extend(write);
}

impl Baseline {
    /// From what was observed between `began` and `now`.
    pub(in crate::trial) fn new(activity: &Activity, began: Duration, now: Duration) -> Self {
        let mut devices = BTreeMap::<_, DeviceBaseline>::new();
        for (&device, repeats) in &activity.devices {
            if repeats.are_regular(began, now) {
                // Writes that all brought a new value may stop when the values do.
                let period = (repeats.polls >= 2).then(|| repeats.period());
                let is_watchdog_fed = !activity.expired_watchdogs.contains(&device);
                devices
                    .insert(device, DeviceBaseline { period, is_watchdog_fed, ..DeviceBaseline::default() });
            }
        }
        for (&(device, shape), series) in &activity.requests {
            if series.repeats.are_regular(began, now) {
                let period = series.repeats.period();
                let pause = series.pauses / series.repeats.count;
                let pause_range = series.pause_range.unwrap_or((pause, pause));
                let target = TargetRequest { device, shape, link: series.link, period, pause, pause_range };
                devices.entry(device).or_default().targets.push(target);
            }
        }
        devices.values_mut().for_each(limit_targets);

        let request_periods =
            || devices.values().flat_map(|device| &device.targets).map(|target| target.period);
        let periods = || request_periods().chain(devices.values().filter_map(|device| device.period));
        let limit = longest_fast_period(request_periods());
        let slowest_fast = periods().filter(|period| *period <= limit).max();
        let gaps = activity.requests.values().map(|series| series.repeats.longest_gap);
        Self {
            cycle: slowest_fast.or(periods().min()).unwrap_or(FAST_PERIOD),
            longest_gap: gaps.max().unwrap_or_default(),
            sends_early_requests: activity.last_early_request.is_some(),
            connections: activity.most_connections,
            learning_time: now - began,
            devices,
            ..Self::default()
        }
    }

    pub(in crate::trial) fn all_targets(&self) -> impl Iterator<Item = TargetRequest> {
        self.devices.values().flat_map(|device| &device.targets).copied()
    }

    /// The devices that the master polls, each with the time between two requests.
    pub(in crate::trial) fn polled(&self) -> impl Iterator<Item = (DeviceRef, Duration)> {
        self.devices.iter().filter_map(|(device, baseline)| Some((*device, baseline.period?)))
    }

    pub(in crate::trial) fn period_of(&self, device: DeviceRef) -> Option<Duration> {
        self.devices.get(&device)?.period
    }

    pub(in crate::trial) fn targets(&self, device: DeviceRef) -> &[TargetRequest] {
        self.devices.get(&device).map_or(&[], |baseline| &baseline.targets)
    }

    pub(in crate::trial) fn reads(&self, device: DeviceRef) -> &[TargetRequest] {
        self.devices.get(&device).map_or(&[], |baseline| &baseline.reads)
    }

    /// Long enough for what the master has read to reach its outputs.
    pub(in crate::trial) fn settling_time(&self) -> Duration {
        self.shortest_settling_time().max(self.cycle * 2)
    }

    pub(in crate::trial) fn shortest_settling_time(&self) -> Duration {
        self.fast_forward.to_master_time(SHORTEST_SETTLING)
    }

    /// Long enough for a value that the master has read to be reported, with a cycle to spare.
    pub(in crate::trial) fn showing_time(&self) -> Duration {
        self.report_delay + self.fast_forward.to_master_time(SHORTEST_SHOWING).max(self.cycle * 6 / 5)
    }

    /// What `--fast-forward` adds to each limit, because it does not speed up the master's own work.
    pub(in crate::trial) fn machine_delay(&self) -> Duration {
        machine_delay(self.fast_forward)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trial::test_data::{METER, RELAY, Traffic, ms, read, write};

    #[test]
    fn the_cycle_is_the_slowest_of_the_fast_requests() {
        let mut traffic = Traffic::default();
        for time in (0..20_000).step_by(100) {
            traffic.send(time, METER, &read(0));
            if time % 500 == 0 {
                traffic.send(time, METER, &read(1));
            }
            if time % 4000 == 0 {
                traffic.send(time, METER, &read(2));
            }
        }
        let baseline = Baseline::new(&traffic.activity, ms(0), ms(20_000));
        assert_eq!(baseline.cycle, ms(500));
        let periods: Vec<_> = baseline.targets(METER).iter().map(|target| target.period).collect();
        assert_eq!(periods, [ms(100), ms(500)]);
    }

    #[test]
    fn a_request_at_the_start_alone_is_no_part_of_the_cycle() {
        let mut traffic = Traffic::default();
        (0..5).for_each(|time| traffic.send(time, RELAY, &read(0)));
        (0..30).for_each(|round| traffic.send(100 * round + 5, METER, &read(0)));
        let baseline = Baseline::new(&traffic.activity, ms(0), ms(3000));
        assert_eq!(baseline.polled().collect::<Vec<_>>(), [(METER, ms(100))]);
    }

    #[test]
    fn a_device_that_gets_only_new_values_is_not_polled() {
        let mut traffic = Traffic::default();
        (0..30).for_each(|round| traffic.send(100 * round, RELAY, &write(0, round as u8)));
        let baseline = Baseline::new(&traffic.activity, ms(0), ms(3000));
        assert_eq!((baseline.period_of(RELAY), baseline.targets(RELAY).len()), (None, 1));
    }

    #[test]
    fn of_many_requests_a_write_is_still_a_target() {
        let mut traffic = Traffic::default();
        for time in (0..3000).step_by(100) {
            (0..20).for_each(|address| traffic.send(time, METER, &read(address)));
            traffic.send(time, METER, &write(0, 1));
        }
        let baseline = Baseline::new(&traffic.activity, ms(0), ms(3000));
        let writes: Vec<_> = baseline.targets(METER).iter().map(|target| target.shape.is_write).collect();
        assert_eq!(writes, [false, false, false, false, false, false, false, true]);
    }
}
