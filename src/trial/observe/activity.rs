//! What the master has done since some moment: the start of the learning, or of an attempt.
//!
//! All times here are the master's own.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{
    event_filter::ObservedRequest,
    request_shape::RequestShape,
    timeline::{Change, Position},
};
use crate::{
    bus::{DeviceRef, FaultKind, LinkKind},
    trial::point_ref::PointRef,
};

/// A master that scans registers would otherwise fill the memory.
pub(in crate::trial) const MAX_SHAPES: usize = 20_000;
/// How many values of one output, and how many faulted requests, are kept.
pub(in crate::trial) const MAX_KEPT: usize = 32;

/// How often and how regularly some requests came.
#[derive(Clone, Copy, Default)]
pub(in crate::trial) struct Repeats {
    pub(in crate::trial) count: u32,
    pub(in crate::trial) first: Duration,
    pub(in crate::trial) last: Duration,
    pub(in crate::trial) longest_gap: Duration,
    /// How many were polls: reads, or writes of the same data as before.
    pub(in crate::trial) polls: u32,
}

impl Repeats {
    fn add(&mut self, at: Duration, is_poll: bool) {
        if self.count == 0 {
            self.first = at;
            self.last = at;
        }
        self.longest_gap = self.longest_gap.max(at.saturating_sub(self.last));
        self.last = at;
        self.count = self.count.saturating_add(1);
        self.polls = self.polls.saturating_add(is_poll.into());
    }

    pub(in crate::trial) fn period(&self) -> Duration {
        self.last.saturating_sub(self.first) / self.count.saturating_sub(1).max(1)
    }

    /// Whether they kept coming from `began` to `now`.
    pub(in crate::trial) fn are_regular(&self, began: Duration, now: Duration) -> bool {
        let slack = self.longest_gap * 2 + (now - began) / 10;
        self.count >= 3
            && now.saturating_sub(self.last) <= slack
            && self.last.saturating_sub(self.first) >= (now - began) / 3
    }
}

/// The requests of one shape to one device.
#[derive(Clone)]
pub(in crate::trial) struct RequestSeries {
    pub(in crate::trial) repeats: Repeats,
    pub(in crate::trial) link: LinkKind,
    /// The sum of the times from each of them to the next request on the bus.
    pub(in crate::trial) pauses: Duration,
    /// The shortest and the longest of those times.
    pub(in crate::trial) pause_range: Option<(Duration, Duration)>,
    last_frame: Vec<u8>,
}

/// A request to which the awaited fault was applied.
pub(in crate::trial) struct FaultedRequest {
    pub(in crate::trial) frame: Vec<u8>,
    pub(in crate::trial) at: Duration,
    /// How long the master then took to send anything on that bus.
    pub(in crate::trial) wait: Option<Duration>,
}

#[derive(Default)]
pub(in crate::trial) struct Activity {
    /// The requests that each device has served since the last fault.
    pub(in crate::trial) devices: BTreeMap<DeviceRef, Repeats>,
    /// The same requests, by their shape.
    pub(in crate::trial) requests: BTreeMap<(DeviceRef, RequestShape), RequestSeries>,
    /// How often each shape went to a device that was off.
    pub(in crate::trial) unanswered: BTreeMap<(DeviceRef, RequestShape), u32>,
    pub(in crate::trial) faulted: Vec<FaultedRequest>,
    /// The first change to each value, with that of the present value last.
    pub(in crate::trial) output_changes: BTreeMap<PointRef, Vec<Change>>,
    pub(in crate::trial) expired_watchdogs: BTreeSet<DeviceRef>,
    pub(in crate::trial) eeprom_writes: BTreeMap<PointRef, Repeats>,
    /// The most network connections that were open at once.
    pub(in crate::trial) most_connections: usize,
    /// The master's last lines when a trace first showed a wrong value.
    pub(in crate::trial) output_at_wrong_value: Option<Vec<String>>,
    pub(in crate::trial) last_early_request: Option<Duration>,
    /// Where it begins in the timeline.
    pub(in crate::trial) start: Position,
    awaited_fault: Option<(DeviceRef, FaultKind)>,
    /// For each bus, the request that was served last.
    latest: BTreeMap<usize, (DeviceRef, RequestShape)>,
}

impl Activity {
    pub(in crate::trial) fn starting_at(start: Position) -> Self {
        Self { start, ..Self::default() }
    }

    /// From now on, requests with this fault go to [`Self::faulted`].
    pub(in crate::trial) fn await_fault(&mut self, device: DeviceRef, kind: FaultKind) {
        self.awaited_fault = Some((device, kind));
    }

    /// Forgets the requests so far, because only those after a trouble show a recovery.
    pub(in crate::trial) fn forget_requests(&mut self) {
        self.devices.clear();
        self.requests.clear();
    }

    pub(in crate::trial) fn requests_to(&self, device: DeviceRef) -> u32 {
        self.devices.get(&device).map_or(0, |repeats| repeats.count)
    }

    pub(in crate::trial) fn requests_of(&self, device: DeviceRef, shape: RequestShape) -> u32 {
        self.requests.get(&(device, shape)).map_or(0, |series| series.repeats.count)
    }

    /// How often the master has repeated any one request to a device that was off.
    pub(in crate::trial) fn most_unanswered(&self, device: DeviceRef) -> u32 {
        let counts = self.unanswered.iter().filter(|((to, _), _)| *to == device);
        counts.map(|(_, count)| *count).max().unwrap_or(0)
    }

    pub(in crate::trial) fn record_eeprom_write(&mut self, point: PointRef, at: Duration) {
        self.eeprom_writes.entry(point).or_default().add(at, false);
    }

    /// How long the master waited after the first faulted request, once it has gone on.
    pub(in crate::trial) fn wait_after_fault(&self) -> Option<Duration> {
        self.faulted.first()?.wait
    }

    pub(in crate::trial) fn record_output_change(&mut self, new: Change) {
        let changes = self.output_changes.entry(new.point).or_default();
        let change = match changes.iter().position(|change| change.value == new.value) {
            Some(index) => changes.remove(index),
            None => new,
        };
        changes.truncate(MAX_KEPT);
        changes.push(change);
    }

    pub(in crate::trial) fn record_request(&mut self, bus: usize, at: Duration, request: ObservedRequest) {
        self.end_pause(bus, at);
        let Some(index) = request.device else { return };
        let device = DeviceRef { bus, index };
        let key = (device, request.shape);
        if self.awaited_fault.is_some_and(|(target, kind)| target == device && request.faults.contains(&kind))
        {
            self.faulted.truncate(MAX_KEPT);
            self.faulted.push(FaultedRequest { frame: request.frame, at, wait: None });
            self.forget_requests();
        } else if request.reached_device {
            self.record_served(device, at, request);
        } else if self.unanswered.len() < MAX_SHAPES {
            *self.unanswered.entry(key).or_default() += 1;
        }
    }

    /// Notes how long the master paused after its last request on this bus.
    fn end_pause(&mut self, bus: usize, at: Duration) {
        if let Some(latest) = self.latest.remove(&bus)
            && let Some(series) = self.requests.get_mut(&latest)
        {
            let pause = at.saturating_sub(series.repeats.last);
            let (shortest, longest) = series.pause_range.unwrap_or((pause, pause));
            series.pauses += pause;
            series.pause_range = Some((shortest.min(pause), longest.max(pause)));
        }
        if self.awaited_fault.is_some_and(|(device, _)| device.bus == bus)
            && let Some(faulted) = self.faulted.last_mut()
        {
            faulted.wait.get_or_insert(at.saturating_sub(faulted.at));
        }
    }

    fn record_served(&mut self, device: DeviceRef, at: Duration, request: ObservedRequest) {
        let key = (device, request.shape);
        let has_same_data = self.requests.get(&key).is_some_and(|series| series.last_frame == request.frame);
        let is_poll = !request.shape.is_write || has_same_data;
        self.devices.entry(device).or_default().add(at, is_poll);
        if self.requests.len() >= MAX_SHAPES && !self.requests.contains_key(&key) {
            return;
        }
        let series = self.requests.entry(key).or_insert_with(|| RequestSeries {
            repeats: Repeats::default(),
            link: request.link,
            pauses: Duration::ZERO,
            pause_range: None,
            last_frame: Vec::new(),
        });
        series.repeats.add(at, is_poll);
        series.last_frame = request.frame;
        self.latest.insert(device.bus, key);
    }
}
