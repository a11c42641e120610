//! Collects the points of a device file at their addresses, and refuses those that overlap.

use std::collections::{BTreeMap, btree_map};

use super::{
    Origin,
    entry::PointEntry,
    places::read_address_range,
    role::{ROLES, Role, check_role},
};
use crate::{
    device::map::{
        Access, Follower, Kind, PointId, Slot, point_list::PointList, register_map::SharedRegisters,
    },
    rtu::Table,
    text::{Invalid, Item},
};

/// The most points that a file may define. Those that rbsim adds, such as `baud`, are not counted.
pub(crate) const MAX_POINTS: usize = 65_536;
/// The parts of a map that have been read so far.
#[derive(Default)]
pub(super) struct MapBuilder {
    pub(super) points: PointList,
    pub(super) slots: [[BTreeMap<u16, Slot>; 2]; 4],
    pub(super) shared_registers: SharedRegisters,
    pub(super) roles: BTreeMap<Role, PointId>,
    pub(super) powered: PointId,
    pub(super) followers: Vec<Follower>,
    pub(super) warnings: Vec<String>,
    pub(super) origin: Origin,
}

impl MapBuilder {
    pub(super) fn add_entry(&mut self, entry: &PointEntry<'_>) -> Result<Vec<PointId>, Invalid> {
        let ids = entry.add_to(&mut self.points)?;
        if self.points.list.len() > MAX_POINTS {
            let message =
                format!("a device can have at most {MAX_POINTS} points; split it into several devices");
            return Err(entry.keys.require("name")?.error(message));
        }
        for &id in &ids {
            let point = self.points[id].clone();
            for &(table, address) in &point.places {
                let item = match entry.keys.get(table.key()) {
                    Some(item) => item,
                    None => entry.keys.require("reference")?,
                };
                if point.readable {
                    self.add_point_slots(table, Access::Read, address, id, item)?;
                }
                if point.writable && table.is_writable() {
                    self.add_point_slots(table, Access::Write, point.write_at.unwrap_or(address), id, item)?;
                }
            }
            if let Some(item) = entry.keys.get("role") {
                let role = item.choice(&ROLES)?;
                if point.kind == Kind::Output {
                    return Err(item.error("a point of kind \"output\" cannot have this role; remove `kind`"));
                }
                check_role(role, &point)
                    .map_err(|needed| item.error(format!("a point with this role needs {needed}")))?;
                if self.roles.insert(role, id).is_some() {
                    return Err(item.error("two points have this role; keep one"));
                }
            }
        }
        Ok(ids)
    }

    fn add_point_slots(
        &mut self,
        table: Table,
        access: Access,
        first: u16,
        id: PointId,
        item: Item<'_>,
    ) -> Result<(), Invalid> {
        for word in 0..self.points[id].width() as u16 {
            self.add_slot(table, access, Slot { address: first + word, word, point: Some(id) }, item)?;
        }
        Ok(())
    }

    pub(super) fn add_hole(&mut self, item: Item<'_>) -> Result<(), Invalid> {
        let keys = item.keys(&Table::ALL.map(Table::key))?;
        for table in Table::ALL {
            let Some(item) = keys.get(table.key()) else { continue };
            for address in read_address_range(item)? {
                self.add_slot(table, Access::Read, Slot { address, word: 0, point: None }, item)?;
            }
        }
        Ok(())
    }

    /// Puts a point or a hole at an address. Points can share a register if their bits do not overlap.
    pub(super) fn add_slot(
        &mut self,
        table: Table,
        access: Access,
        slot: Slot,
        item: Item<'_>,
    ) -> Result<(), Invalid> {
        let earlier = match self.slots[table as usize][access as usize].entry(slot.address) {
            btree_map::Entry::Vacant(free) => {
                free.insert(slot);
                return Ok(());
            }
            btree_map::Entry::Occupied(taken) => taken.get().point,
        };
        let point = |id: Option<PointId>| id.map(|id| &self.points[id]);
        let mask = |id| point(id).and_then(|point| point.field).map_or(u16::MAX, |field| field.mask());
        let sharers =
            self.shared_registers.entry((table as usize, access as usize, slot.address)).or_default();
        let mut present = [earlier].into_iter().chain(sharers.iter().copied().map(Some));
        let Some(clash) = present.find(|other| mask(*other) & mask(slot.point) != 0) else {
            sharers.extend(slot.point);
            return Ok(());
        };
        let [new, old] = [slot.point, clash].map(|id| point(id).map_or("a hole", |point| &point.name));
        let is_wide = |id| point(id).is_none_or(|point| point.width() > 1);
        let cure = if mask(slot.point) & mask(clash) == u16::MAX || is_wide(slot.point) || is_wide(clash) {
            "move one of them"
        } else {
            "give each its own `bits`"
        };
        Err(item.error(format!("{new} overlaps {old} at {} {}; {cure}", table.noun(), slot.address)))
    }
}
