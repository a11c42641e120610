//! What the master's writes have done to points that share a register, during the whole trial.

use std::collections::{BTreeMap, BTreeSet};

use super::request_shape::RequestShape;
use crate::{
    bus::Excerpt,
    rtu::function,
    trial::{bench::buses::Buses, point_ref::PointRef},
};

/// A write that has cleared a bit while it changed another one of the same register.
pub(in crate::trial) struct Clearing {
    pub(in crate::trial) along_with: PointRef,
    pub(in crate::trial) traffic: Excerpt,
}

#[derive(Default)]
pub(in crate::trial) struct BitWrites {
    /// The points that the master has written with a value other than 0.
    set: BTreeSet<PointRef>,
    cleared: BTreeMap<PointRef, Clearing>,
    /// The latest request writes whole registers. One with a mask, or to coils, changes only what it means to.
    writes_registers: bool,
    /// The bits that it has changed so far, each with its register and whether it was cleared.
    changed: Vec<(PointRef, u16, bool)>,
}

impl BitWrites {
    pub(super) fn record_request(&mut self, shape: RequestShape) {
        self.changed.clear();
        self.writes_registers = matches!(
            shape.function,
            function::WRITE_REGISTER | function::WRITE_REGISTERS | function::READ_WRITE
        );
    }

    pub(super) fn record_write(&mut self, point: PointRef, before: f64, value: f64, buses: &Buses) {
        if value != 0.0 {
            self.set.insert(point);
        }
        if value == before || !self.writes_registers {
            return;
        }
        let register_of_bit = buses.point(point, |point| {
            point.field.and(point.places.iter().find(|(table, _)| !table.holds_bits())).map(|place| place.1)
        });
        let Some(register) = register_of_bit else { return };
        let is_cleared = value == 0.0;
        for &(other, other_register, is_other_cleared) in &self.changed {
            if other.device != point.device || other_register != register {
                continue;
            }
            for (bit, is_cleared, along_with) in
                [(point, is_cleared, other), (other, is_other_cleared, point)]
            {
                if is_cleared {
                    let traffic = || buses.traffic_around(bit.device, buses.now());
                    self.cleared.entry(bit).or_insert_with(|| Clearing { along_with, traffic: traffic() });
                }
            }
        }
        self.changed.push((point, register, is_cleared));
    }

    /// The bits that were cleared along with another change, and that the master has never set.
    pub(in crate::trial) fn overwritten(&self) -> impl Iterator<Item = (PointRef, &Clearing)> {
        self.cleared.iter().filter(|(bit, _)| !self.set.contains(bit)).map(|(bit, clearing)| (*bit, clearing))
    }
}
