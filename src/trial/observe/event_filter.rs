//! Picks from one bus's events what a trial needs to know.

use std::collections::VecDeque;

use super::{raw_number, request_shape::RequestShape};
use crate::{
    bus::{Bus, Event, FaultKind, LinkEvent, LinkKind, ServedRequest},
    device::{self, Device, Time, map::PointId},
    rtu::BROADCAST,
};

/// The trial takes them every few milliseconds, so only a stalled host gets this many.
const MAX_OBSERVATIONS: usize = 100_000;

pub(in crate::trial) struct ObservedRequest {
    /// The device's index on its bus. A broadcast has none.
    pub(in crate::trial) device: Option<usize>,
    pub(in crate::trial) shape: RequestShape,
    pub(in crate::trial) frame: Vec<u8>,
    pub(in crate::trial) link: LinkKind,
    pub(in crate::trial) reached_device: bool,
    pub(in crate::trial) faults: Vec<FaultKind>,
}

/// One thing that happened on a bus. Devices are indexes on that bus, and values are raw.
pub(in crate::trial) enum Observation {
    Request(ObservedRequest),
    /// A request came before the master had read the last reply.
    EarlyRequest,
    /// The master has written an output, whether or not that changed it.
    OutputWritten {
        device: usize,
        point: PointId,
        before: f64,
        value: f64,
    },
    /// An output has changed with no write to it, as at a power dip.
    OutputChanged {
        device: usize,
        point: PointId,
        value: f64,
    },
    EepromWritten {
        device: usize,
        point: PointId,
        request: Vec<u8>,
    },
    /// Something has changed that the master may read and rightly react to.
    InputChanged {
        device: usize,
        point: PointId,
        value: f64,
    },
    WatchdogExpired(usize),
}

/// Sits on one bus during a trial, and keeps its observations until the trial takes them.
pub(crate) struct EventFilter {
    /// For each device, the last known values of the points that the master or the plant can change.
    values: Vec<Vec<(PointId, f64)>>,
    observations: VecDeque<(Time, Observation)>,
}

fn changeable_points(device: &Device) -> Vec<(PointId, f64)> {
    let roles = &device.map().roles;
    let failures = device.sensor_failures();
    // The trial cuts the power and breaks sensors itself, and the master must recover from that.
    let is_left_out = |id| {
        [roles.powered, roles.address, roles.baud, roles.parity].contains(&id)
            || roles.stop_bits == Some(id)
            || failures.iter().any(|failure| failure.cause == id)
    };
    let points =
        device.map().points().filter(|(id, point)| point.settable && !point.counter && !is_left_out(*id));
    points.filter_map(|(id, _)| Some((id, raw_number::from_raw(&device.raw(id))?))).collect()
}

/// A forced point would look like an output that is always right.
fn is_output(device: &Device, point: PointId) -> bool {
    device.is_written_by_master(point) && !device.forced().contains(&point)
}

impl EventFilter {
    /// Starts by reporting the outputs that the master has written so far.
    pub(in crate::trial) fn new(bus: &Bus) -> Self {
        let values: Vec<_> = bus.devices().map(changeable_points).collect();
        let mut observations = VecDeque::new();
        for (device, points) in values.iter().enumerate() {
            for &(point, value) in points {
                if is_output(bus.device(device), point) {
                    let written = Observation::OutputWritten { device, point, before: value, value };
                    observations.push_back((bus.now(), written));
                }
            }
        }
        Self { values, observations }
    }

    pub(in crate::trial) fn take_observations(&mut self) -> VecDeque<(Time, Observation)> {
        std::mem::take(&mut self.observations)
    }

    pub(crate) fn record(&mut self, event: &Event, bus: &Bus) {
        match *event {
            Event::Request(ref request) => self.record_request(request, bus),
            Event::DeviceChanged(device) => self.record_changes(device, None, bus),
            Event::Device(device, device::Event::WatchdogExpired(_)) => {
                self.observations.push_back((bus.now(), Observation::WatchdogExpired(device)));
            }
            Event::Link(LinkEvent::EarlyRequest(..)) => {
                self.observations.push_back((bus.now(), Observation::EarlyRequest));
            }
            _ => {}
        }
        let excess = self.observations.len().saturating_sub(MAX_OBSERVATIONS);
        self.observations.drain(..excess);
    }

    fn record_request(&mut self, request: &ServedRequest, bus: &Bus) {
        let frame = &request.exchange.request;
        let faults = &request.exchange.faults;
        let shape = RequestShape::of(frame);
        let observed = ObservedRequest {
            device: if frame[0] == BROADCAST { None } else { request.device },
            shape,
            frame: frame.clone(),
            link: request.via,
            reached_device: request.unheard.is_none(),
            faults: faults.clone(),
        };
        self.observations.push_back((bus.now(), Observation::Request(observed)));
        let is_lost = faults.iter().any(|kind| matches!(kind, FaultKind::Silence | FaultKind::Disconnect));
        for outcome in &request.outcomes {
            let had_no_effect = outcome.refused || outcome.ignored || (is_lost && outcome.is_disturbed());
            let mut written = Vec::new();
            if shape.is_write && !had_no_effect {
                written.extend(shape.points(bus.device(outcome.device).map()));
            }
            // After a fault, the master has to write again.
            if let Some(point) = outcome.eeprom_write.filter(|_| !outcome.is_disturbed()) {
                let written =
                    Observation::EepromWritten { device: outcome.device, point, request: frame.clone() };
                self.observations.push_back((bus.now(), written));
            }
            self.record_changes(outcome.device, Some(&written), bus);
        }
    }

    /// `written` is there if a request is the cause. Its side effects are then not changes of the plant.
    fn record_changes(&mut self, index: usize, written: Option<&[PointId]>, bus: &Bus) {
        let device = bus.device(index);
        for &mut (point, ref mut known) in &mut self.values[index] {
            let raw = device.raw(point);
            // An input with no value is a failed sensor, which is left out too.
            let value = if is_output(device, point) { raw_number::from_raw(&raw) } else { raw.number() };
            let value = value.unwrap_or(*known);
            let before = std::mem::replace(known, value);
            let has_changed = before.to_bits() != value.to_bits();
            let is_written = written.is_some_and(|written| written.contains(&point));
            let observation = if is_written && is_output(device, point) {
                Observation::OutputWritten { device: index, point, before, value }
            } else if has_changed && is_output(device, point) {
                Observation::OutputChanged { device: index, point, value }
            } else if has_changed && written.is_none() && !device.map().point(point).view {
                Observation::InputChanged { device: index, point, value }
            } else {
                continue;
            };
            self.observations.push_back((bus.now(), observation));
        }
    }
}
