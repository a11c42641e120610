//! Holds inputs at other values for as long as a guard exists.

use std::collections::BTreeMap;

use super::buses::{BusParts, Buses};
use crate::{
    device::{
        Device,
        map::{Kind, Origin, PointId, Raw},
    },
    scenario::BusPoint,
    trial::point_ref::PointRef,
};

/// One layer of held inputs. A later layer may hold the same points, and must be released first: each puts back what
/// it has found.
pub(in crate::trial) struct Hold {
    buses: Buses,
    held: BTreeMap<PointRef, HeldPoint>,
    /// The earlier values of the points that a device changes along with them, such as a maximum memory.
    side_effects: BTreeMap<PointRef, Raw>,
}

struct HeldPoint {
    before: Raw,
    /// An earlier layer had forced it against its signal.
    was_forced: bool,
    value: Raw,
}

fn memories(device: &Device) -> Vec<(PointId, Raw)> {
    if !device.identity.model.has_behaviour() {
        return Vec::new();
    }
    let map = device.map();
    let memories =
        map.points().filter(|(id, point)| point.kind == Kind::Register && map.check_drivable(*id).is_ok());
    memories.map(|(id, _)| (id, device.raw(id))).collect()
}

/// Forces a point against whatever else may move it, or releases it with `None`.
fn set_force(parts: &mut BusParts<'_>, at: BusPoint, raw: Option<Raw>) {
    // An outside model may count in a register that the trial takes for an input.
    if parts.bus.device(at.device).identity.model.origin == Origin::Outside {
        parts.bus.force(at.device, at.point, raw.clone());
    }
    parts.scenario.hold_quietly(at, raw, parts.bus);
}

impl Hold {
    pub(in crate::trial) fn new(buses: &Buses) -> Self {
        Self { buses: buses.clone(), held: BTreeMap::new(), side_effects: BTreeMap::new() }
    }

    /// Gives inputs raw values, against any signal that drives them. The inputs of one device move at once. NaN
    /// stands for "no value".
    pub(in crate::trial) fn set(&mut self, moves: &[(PointRef, f64)]) {
        for of_device in moves.chunk_by(|a, b| a.0.device == b.0.device) {
            let device = of_device[0].0.device;
            self.buses.with_bus(device.bus, |mut parts| {
                let before = memories(parts.bus.device(device.index));
                for &(point, raw) in of_device {
                    let own = parts.bus.device(device.index);
                    let raw = Raw::from_number(own.map().point(point.id).rounded(raw));
                    let was_forced = own.forced().contains(&point.id);
                    let first = HeldPoint { before: own.raw(point.id), was_forced, value: raw.clone() };
                    self.held.entry(point).or_insert(first).value = raw.clone();
                    let at = BusPoint { device: device.index, point: point.id };
                    set_force(&mut parts, at, Some(raw.clone()));
                    parts.bus.drive(device.index, point.id, raw);
                }
                for (id, raw) in before {
                    let point = PointRef { device, id };
                    if parts.bus.device(device.index).raw(id) != raw && !self.held.contains_key(&point) {
                        self.side_effects.entry(point).or_insert(raw);
                    }
                }
            });
        }
    }

    pub(in crate::trial) fn has(&self, point: PointRef) -> bool {
        self.held.contains_key(&point)
    }

    pub(in crate::trial) fn release(&mut self) {
        let held: Vec<_> = std::mem::take(&mut self.held).into_iter().collect();
        for of_device in held.chunk_by(|a, b| a.0.device == b.0.device) {
            let device = of_device[0].0.device;
            self.buses.with_bus(device.bus, |mut parts| {
                for (point, held) in of_device {
                    let at = BusPoint { device: device.index, point: point.id };
                    let is_forced_by_user =
                        at.is_forced(parts.bus) && parts.bus.device(device.index).raw(point.id) != held.value;
                    if !is_forced_by_user {
                        set_force(&mut parts, at, held.was_forced.then(|| held.before.clone()));
                        parts.bus.drive(device.index, point.id, held.before.clone());
                    }
                }
            });
        }
        for (point, raw) in std::mem::take(&mut self.side_effects) {
            self.buses.with_bus(point.device.bus, |parts| parts.bus.drive(point.device.index, point.id, raw));
        }
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.release();
    }
}
