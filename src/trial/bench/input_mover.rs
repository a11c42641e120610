//! Holds inputs at other values, and puts everything back afterwards.

use std::collections::BTreeMap;

use super::buses::Buses;
use crate::{
    device::{
        Device,
        map::{Kind, PointId, Raw},
    },
    scenario::BusPoint,
    trial::point_ref::PointRef,
};

pub(in crate::trial) struct InputMover {
    buses: Buses,
    /// The values that the held inputs had before.
    held: BTreeMap<PointRef, Raw>,
    /// The same for the points that a device changes along with them, such as a maximum memory.
    side_effects: BTreeMap<PointRef, Raw>,
}

fn memories(device: &Device) -> Vec<(PointId, Raw)> {
    if device.identity.model.is_file_only {
        return Vec::new();
    }
    let map = device.map();
    let memories =
        map.points().filter(|(id, point)| point.kind == Kind::Register && map.check_drivable(*id).is_ok());
    memories.map(|(id, _)| (id, device.raw(id))).collect()
}

impl InputMover {
    pub(in crate::trial) fn new(buses: Buses) -> Self {
        Self { buses, held: BTreeMap::new(), side_effects: BTreeMap::new() }
    }

    /// Gives inputs raw values, against any signal that drives them. The inputs of one device move at once.
    pub(in crate::trial) fn hold(&mut self, moves: &[(PointRef, f64)]) {
        for of_device in moves.chunk_by(|a, b| a.0.device == b.0.device) {
            let device = of_device[0].0.device;
            self.buses.with_bus(device.bus, |parts| {
                let before = memories(parts.bus.device(device.index));
                for &(point, raw) in of_device {
                    let own = parts.bus.device(device.index);
                    let raw = Raw::Number(own.map().point(point.id).rounded(raw));
                    self.held.entry(point).or_insert(own.raw(point.id));
                    let at = BusPoint { device: device.index, point: point.id };
                    parts.scenario.hold_quietly(at, Some(raw.clone()), parts.bus);
                    parts.bus.drive(device.index, point.id, raw);
                }
                for (id, raw) in before {
                    if parts.bus.device(device.index).raw(id) != raw {
                        self.side_effects.entry(PointRef { device, id }).or_insert(raw);
                    }
                }
            });
        }
    }

    pub(in crate::trial) fn release_all(&mut self) {
        let held: Vec<_> = std::mem::take(&mut self.held).into_iter().collect();
        for of_device in held.chunk_by(|a, b| a.0.device == b.0.device) {
            let device = of_device[0].0.device;
            self.buses.with_bus(device.bus, |parts| {
                for (point, raw) in of_device {
                    let at = BusPoint { device: device.index, point: point.id };
                    parts.scenario.hold_quietly(at, None, parts.bus);
                    parts.bus.drive(device.index, point.id, raw.clone());
                }
            });
        }
        for (point, raw) in std::mem::take(&mut self.side_effects) {
            self.buses.with_bus(point.device.bus, |parts| parts.bus.drive(point.device.index, point.id, raw));
        }
    }
}
