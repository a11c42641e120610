//! Picks from one bus's events what a trial needs to know.

use std::{collections::VecDeque, ops::Range};

use crate::{
    bus::{Bus, Delivery, Event, FaultKind, LinkEvent, Via},
    device::{
        self, Device, Time,
        map::{Access, Map, PointId},
    },
    rtu::{self, BROADCAST, Request, Table},
};

/// The trial takes them every few milliseconds, so only a stalled host gets here.
const MAX_SIGHTINGS: usize = 100_000;

/// What stays the same when a master repeats a request. Reads sort first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Form {
    pub(super) is_write: bool,
    pub(super) function: u8,
    /// The table, the first address and the one after the last.
    span: Option<(Table, u32, u32)>,
}

impl Form {
    fn of(frame: &[u8]) -> Self {
        let request = Request::parse(rtu::pdu(frame)).ok();
        Self {
            is_write: request.as_ref().is_some_and(Request::writes),
            function: frame[1],
            span: request
                .and_then(|request| request.span())
                .map(|(table, span)| (table, span.start, span.end)),
        }
    }

    pub(super) fn addresses(self) -> Option<Range<u32>> {
        self.span.map(|(_, first, end)| first..end)
    }

    pub(super) fn reads_registers(self) -> bool {
        !self.is_write && self.span.is_some_and(|(table, ..)| !table.holds_bits())
    }

    pub(super) fn points(self, map: &Map) -> impl Iterator<Item = PointId> {
        let access = if self.is_write { Access::Write } else { Access::Read };
        self.span.into_iter().flat_map(move |(table, first, end)| {
            let slots = map.slots_in(table, access, &(first..end));
            slots.iter().flat_map(move |slot| map.points_at(table, access, slot))
        })
    }
}

pub(super) struct Asked {
    /// A broadcast has none.
    pub(super) device: Option<usize>,
    pub(super) form: Form,
    pub(super) frame: Vec<u8>,
    pub(super) via: Via,
    pub(super) is_heard: bool,
    pub(super) faults: Vec<FaultKind>,
}

/// Values are raw.
pub(super) enum Sighting {
    Request(Asked),
    EarlyRequest,
    /// The master has written an output, whether or not that changed it.
    Written {
        device: usize,
        point: PointId,
        before: f64,
        value: f64,
    },
    /// An output has changed with no write to it.
    Changed {
        device: usize,
        point: PointId,
        value: f64,
    },
    /// Something has changed that the master may read and rightly react to.
    WorldMoved,
    WatchdogExpired(usize),
}

pub(crate) struct Witness {
    /// For each device, the last known values of the points that the master or the world can move.
    values: Vec<Vec<(PointId, f64)>>,
    sightings: VecDeque<(Time, Sighting)>,
}

fn number(device: &Device, point: PointId) -> Option<f64> {
    device.raw(point).number()
}

fn movable_points(device: &Device) -> Vec<(PointId, f64)> {
    let (roles, failures) = (&device.map().roles, device.sensor_failures());
    // The trial breaks sensors itself, and the master must come back from that.
    let is_left_out = |id| {
        [roles.address, roles.baud, roles.parity].contains(&id)
            || roles.stop_bits == Some(id)
            || failures.iter().any(|failure| failure.cause == id)
    };
    let points =
        device.map().points().filter(|(id, point)| point.settable && !point.counter && !is_left_out(*id));
    points.filter_map(|(id, _)| Some((id, number(device, id)?))).collect()
}

impl Witness {
    /// Starts by reporting the outputs that the master has written so far.
    pub(super) fn new(bus: &Bus) -> Self {
        let values: Vec<_> = bus.devices().map(movable_points).collect();
        let mut sightings = VecDeque::new();
        for (device, points) in values.iter().enumerate() {
            for &(point, value) in points.iter().filter(|(point, _)| bus.device(device).is_commanded(*point))
            {
                sightings.push_back((bus.now(), Sighting::Written { device, point, before: value, value }));
            }
        }
        Self { values, sightings }
    }

    pub(super) fn take(&mut self) -> VecDeque<(Time, Sighting)> {
        std::mem::take(&mut self.sightings)
    }

    pub(crate) fn see(&mut self, event: &Event, bus: &Bus) {
        match *event {
            Event::Request(ref delivery) => self.see_request(delivery, bus),
            Event::Touched(device) => self.compare(device, None, bus),
            Event::Device(device, device::Event::WatchdogExpired(_)) => {
                self.sightings.push_back((bus.now(), Sighting::WatchdogExpired(device)));
            }
            Event::Link(LinkEvent::EarlyRequest(..)) => {
                self.sightings.push_back((bus.now(), Sighting::EarlyRequest))
            }
            _ => {}
        }
        let excess = self.sightings.len().saturating_sub(MAX_SIGHTINGS);
        self.sightings.drain(..excess);
    }

    fn see_request(&mut self, delivery: &Delivery, bus: &Bus) {
        let (frame, faults) = (&delivery.exchange.request, &delivery.exchange.faults);
        let form = Form::of(frame);
        let asked = Asked {
            device: delivery.device.filter(|_| frame[0] != BROADCAST),
            form,
            frame: frame.clone(),
            via: delivery.via,
            is_heard: delivery.unheard.is_none(),
            faults: faults.clone(),
        };
        self.sightings.push_back((bus.now(), Sighting::Request(asked)));
        let is_lost = faults.iter().any(|kind| matches!(kind, FaultKind::Silence | FaultKind::Disconnect));
        for receipt in &delivery.receipts {
            let is_void = receipt.refused || receipt.ignored || (is_lost && receipt.struck);
            let written = form.points(bus.device(receipt.device).map()).filter(|_| form.is_write && !is_void);
            self.compare(receipt.device, Some(&written.collect::<Vec<_>>()), bus);
        }
    }

    /// `written` is there if a request is the cause, whose side effects are no doing of the world.
    fn compare(&mut self, index: usize, written: Option<&[PointId]>, bus: &Bus) {
        let device = bus.device(index);
        for &mut (point, ref mut known) in &mut self.values[index] {
            let value = number(device, point).unwrap_or(*known);
            let before = std::mem::replace(known, value);
            let is_written = written.is_some_and(|written| written.contains(&point));
            let sighting = match (is_written, before.to_bits() != value.to_bits()) {
                (true, _) if device.is_commanded(point) => {
                    Sighting::Written { device: index, point, before, value }
                }
                (_, true) if device.is_commanded(point) => Sighting::Changed { device: index, point, value },
                (_, true) if written.is_none() && !device.map().point(point).view => Sighting::WorldMoved,
                _ => continue,
            };
            self.sightings.push_back((bus.now(), sighting));
        }
    }
}
