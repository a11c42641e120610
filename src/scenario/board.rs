//! The points that a scenario reads or drives: their last known values, and who wants to hear of a change.

use std::collections::{BTreeMap, BTreeSet};

use super::agenda::{Agenda, Node};
use crate::{
    bus::Bus,
    device::{
        Value,
        map::{Point, PointId, Raw},
    },
};

/// A point of one of the bus's devices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PointAt {
    pub(crate) device: usize,
    pub(crate) point: PointId,
}

impl PointAt {
    pub(crate) fn point(self, bus: &Bus) -> &Point {
        bus.device(self.device).map().point(self.point)
    }

    pub(crate) fn path(self, bus: &Bus) -> String {
        format!("{}.{}", bus.device(self.device).identity.id, self.point(bus).name)
    }
}

struct Slot {
    at: PointAt,
    raw: Raw,
    value: Value,
    listeners: BTreeSet<Node>,
    /// The signals that have it as their point.
    drivers: Vec<usize>,
    /// How often it has been set from outside, even to the value that it had.
    sets: u64,
    force: Option<Raw>,
}

pub(super) struct Board {
    slots: Vec<Slot>,
    by_point: BTreeMap<PointAt, usize>,
    by_device: Vec<Vec<usize>>,
    touched: Vec<usize>,
}

impl Board {
    pub(super) fn new(bus: &Bus) -> Self {
        Self {
            slots: Vec::new(),
            by_point: BTreeMap::new(),
            by_device: vec![Vec::new(); bus.devices().len()],
            touched: Vec::new(),
        }
    }

    pub(super) fn find(&self, at: PointAt) -> Option<usize> {
        self.by_point.get(&at).copied()
    }

    /// The slot of a point, which is made if there is none yet.
    pub(super) fn slot(&mut self, at: PointAt, bus: &Bus) -> usize {
        *self.by_point.entry(at).or_insert_with(|| {
            let raw = bus.device(at.device).raw(at.point);
            let value = at.point(bus).value(&raw);
            self.by_device[at.device].push(self.slots.len());
            self.slots.push(Slot {
                at,
                raw,
                value,
                listeners: BTreeSet::new(),
                drivers: Vec::new(),
                sets: 0,
                force: None,
            });
            self.slots.len() - 1
        })
    }

    pub(super) fn of_device(&self, device: usize) -> impl Iterator<Item = (usize, PointId)> {
        self.by_device[device].iter().map(|&slot| (slot, self.slots[slot].at.point))
    }

    pub(super) fn value(&self, slot: usize) -> &Value {
        &self.slots[slot].value
    }

    /// Signals drive no strings.
    pub(super) fn raw_number(&self, slot: usize) -> f64 {
        self.slots[slot].raw.number().unwrap_or(0.0)
    }

    pub(super) fn is_invalid(&self, slot: usize) -> bool {
        self.slots[slot].raw == Raw::Invalid
    }

    pub(super) fn sets(&self, slot: usize) -> u64 {
        self.slots[slot].sets
    }

    pub(super) fn add_driver(&mut self, slot: usize, index: usize) {
        self.slots[slot].drivers.push(index);
    }

    pub(super) fn drivers(&self, slot: usize) -> &[usize] {
        &self.slots[slot].drivers
    }

    pub(super) fn listen(&mut self, slot: usize, node: Node, wanted: bool) {
        let listeners = &mut self.slots[slot].listeners;
        if wanted {
            listeners.insert(node)
        } else {
            listeners.remove(&node)
        };
    }

    pub(super) fn is_forced(&self, slot: usize) -> bool {
        self.slots[slot].force.is_some()
    }

    pub(super) fn set_force(&mut self, slot: usize, force: Option<Raw>, agenda: &mut Agenda) {
        self.listen(slot, Node::Force(slot), force.is_some());
        self.slots[slot].force = force;
        agenda.alert(Node::Force(slot));
    }

    pub(super) fn enforce(&self, slot: usize, bus: &mut Bus) {
        let Slot { at, raw, force, .. } = &self.slots[slot];
        if let Some(force) = force.as_ref().filter(|force| *force != raw) {
            bus.drive(at.device, at.point, force.clone());
        }
    }

    pub(super) fn touch(&mut self, device: usize) {
        if !self.by_device[device].is_empty() && self.touched.last() != Some(&device) {
            self.touched.push(device);
        }
    }

    pub(super) fn note_set(&mut self, at: PointAt, agenda: &mut Agenda) {
        if let Some(slot) = self.find(at) {
            self.slots[slot].sets += 1;
            self.slots[slot].listeners.iter().for_each(|node| agenda.alert(*node));
        }
    }

    /// Reads the touched devices again, and alerts whoever listens to a point that has changed.
    pub(super) fn refresh(&mut self, bus: &mut Bus, agenda: &mut Agenda) {
        for index in self.touched.drain(..) {
            let device = bus.device_now(index);
            let pulse_ends = device.pulse_ends();
            for &slot in &self.by_device[index] {
                let slot = &mut self.slots[slot];
                if pulse_ends.is_some() && device.is_live(slot.at.point) {
                    agenda.schedule(Node::Look(index), pulse_ends);
                }
                let raw = device.raw(slot.at.point);
                if raw != slot.raw {
                    slot.value = device.map().point(slot.at.point).value(&raw);
                    slot.raw = raw;
                    slot.listeners.iter().for_each(|node| agenda.alert(*node));
                }
            }
        }
    }
}
