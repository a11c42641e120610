//! The last known values of the points that a scenario uses, and which tasks to wake when one changes.

use std::collections::{BTreeMap, BTreeSet};

use super::scheduler::{Scheduler, Task};
use crate::{
    bus::Bus,
    device::{
        Device, Value,
        map::{Point, PointId, Raw},
    },
};

/// A point of one of the bus's devices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BusPoint {
    pub(crate) device: usize,
    pub(crate) point: PointId,
}

impl BusPoint {
    pub(crate) fn point(self, bus: &Bus) -> &Point {
        bus.device(self.device).map().point(self.point)
    }

    pub(crate) fn is_forced(self, bus: &Bus) -> bool {
        bus.device(self.device).forced().contains(&self.point)
    }

    /// `ID.POINT` for people.
    pub(crate) fn path(self, bus: &Bus) -> String {
        bus.device(self.device).identity.path(self.point)
    }

    /// `ID.POINT` for JSON.
    pub(crate) fn own_path(self, bus: &Bus) -> String {
        bus.device(self.device).identity.own_path(self.point)
    }
}

/// What is known about one point.
struct Slot {
    at: BusPoint,
    raw: Raw,
    value: Value,
    listeners: BTreeSet<Task>,
    /// The indices of the signals that drive it.
    signals: Vec<usize>,
    /// How often it has been set from outside, even to the value that it had.
    outside_sets: u64,
}

/// One slot for each point that the scenario reads or drives.
pub(super) struct PointCache {
    slots: Vec<Slot>,
    by_point: BTreeMap<BusPoint, usize>,
    by_device: Vec<Vec<usize>>,
    /// The devices whose points may have changed since the last `refresh`.
    stale_devices: Vec<usize>,
    /// A slot that a signal has just driven, and that is all that has changed in its device.
    driven_alone: Option<usize>,
    stale_slots: Vec<usize>,
}

impl PointCache {
    pub(super) fn new(bus: &Bus) -> Self {
        Self {
            slots: Vec::new(),
            by_point: BTreeMap::new(),
            by_device: vec![Vec::new(); bus.devices().len()],
            stale_devices: Vec::new(),
            driven_alone: None,
            stale_slots: Vec::new(),
        }
    }

    pub(super) fn find(&self, at: BusPoint) -> Option<usize> {
        self.by_point.get(&at).copied()
    }

    /// The slot of a point, which is made if there is none yet.
    pub(super) fn slot(&mut self, at: BusPoint, bus: &Bus) -> usize {
        *self.by_point.entry(at).or_insert_with(|| {
            let raw = bus.device(at.device).raw(at.point);
            let value = at.point(bus).value(&raw);
            self.by_device[at.device].push(self.slots.len());
            self.slots.push(Slot {
                at,
                raw,
                value,
                listeners: BTreeSet::new(),
                signals: Vec::new(),
                outside_sets: 0,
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

    /// A value that is not a number counts as 0. No signal drives a string.
    pub(super) fn raw_number(&self, slot: usize) -> f64 {
        self.slots[slot].raw.number().unwrap_or(0.0)
    }

    pub(super) fn is_invalid(&self, slot: usize) -> bool {
        self.slots[slot].raw == Raw::Invalid
    }

    pub(super) fn outside_sets(&self, slot: usize) -> u64 {
        self.slots[slot].outside_sets
    }

    pub(super) fn add_signal(&mut self, slot: usize, index: usize) {
        self.slots[slot].signals.push(index);
    }

    pub(super) fn signals_of(&self, slot: usize) -> &[usize] {
        &self.slots[slot].signals
    }

    pub(super) fn has_signal_listening(&self, slot: usize) -> bool {
        self.slots[slot].listeners.iter().any(|task| matches!(task, Task::UpdateSignal { .. }))
    }

    pub(super) fn listen(&mut self, slot: usize, task: Task, is_listening: bool) {
        let listeners = &mut self.slots[slot].listeners;
        if is_listening {
            listeners.insert(task);
        } else {
            listeners.remove(&task);
        }
    }

    /// Gives a point a signal's value.
    pub(super) fn drive(&mut self, slot: usize, raw: f64, bus: &mut Bus) {
        let at = self.slots[slot].at;
        // Reading the whole device again after each signal would make a long chain of them take quadratic time.
        if !bus.device(at.device).identity.model.may_change_others(at.point) {
            self.driven_alone = Some(slot);
        }
        bus.drive(at.device, at.point, Raw::Number(raw));
    }

    pub(super) fn mark_stale(&mut self, device: usize) {
        if let Some(slot) = self.driven_alone.take_if(|slot| self.slots[*slot].at.device == device) {
            self.stale_slots.push(slot);
        } else if !self.by_device[device].is_empty() && self.stale_devices.last() != Some(&device) {
            self.stale_devices.push(device);
        }
    }

    pub(super) fn record_outside_set(&mut self, at: BusPoint, scheduler: &mut Scheduler) {
        if let Some(slot) = self.find(at) {
            self.slots[slot].outside_sets += 1;
            self.slots[slot].listeners.iter().for_each(|task| scheduler.wake(*task));
        }
    }

    /// Reads the stale devices again, and wakes the listeners of each point that has changed.
    pub(super) fn refresh(&mut self, bus: &mut Bus, scheduler: &mut Scheduler) {
        for slot in self.stale_slots.drain(..) {
            let slot = &mut self.slots[slot];
            slot.read_again(bus.device(slot.at.device), scheduler);
        }
        for index in self.stale_devices.drain(..) {
            let device = bus.updated_device(index);
            let led_pulse_ends = device.led_pulse_ends();
            for &slot in &self.by_device[index] {
                let slot = &mut self.slots[slot];
                if led_pulse_ends.is_some() && device.is_computed_on_read(slot.at.point) {
                    scheduler.schedule(Task::RefreshDevice(index), led_pulse_ends);
                }
                slot.read_again(device, scheduler);
            }
        }
    }
}

impl Slot {
    fn read_again(&mut self, device: &Device, scheduler: &mut Scheduler) {
        let raw = device.raw(self.at.point);
        if raw != self.raw {
            self.value = device.map().point(self.at.point).value(&raw);
            self.raw = raw;
            self.listeners.iter().for_each(|task| scheduler.wake(*task));
        }
    }
}
