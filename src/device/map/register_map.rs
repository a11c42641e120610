//! A model's points, and which of them is at which address.

use std::{collections::HashMap, ops::Range, sync::Arc, time::Duration};

use super::{
    Assumption, Follower, Point, PointId, Raw,
    aliases::Aliases,
    features::{FixedReply, Identification, Roles, Watchdog},
    point_list::PointList,
};
use crate::{
    device::{PointError, Value},
    rtu::{Line, Request, Table},
    text::{self, UnknownName},
};

/// One register or bit of the map, and the point that it belongs to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slot {
    pub(crate) address: u16,
    /// Which of the point's registers this is.
    pub(crate) word: u16,
    /// `None` is a hole, which reads 0. If several points share the register, this is the first of them.
    pub(crate) point: Option<PointId>,
}

/// Whether a request reads or writes. The two can reach different points at one address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
}

impl Access {
    pub(crate) fn of(request: &Request<'_>) -> Self {
        if request.writes() { Self::Write } else { Self::Read }
    }
}

/// What happens at addresses that the map leaves out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Gaps {
    Refuse,
    ReadZero,
    /// They read 0, and writes to them are accepted and lost.
    Ignore,
    /// They read 0 until they are written.
    Keep,
}

/// Everything that a device file says about a model. Its large parts are shared with the copies that have aliases.
#[derive(Clone, Debug)]
pub(crate) struct Map {
    pub(crate) model: String,
    pub(crate) title: String,
    /// The points that `rbsim init` shows.
    pub(crate) main_points: Vec<PointId>,
    pub(crate) functions: Vec<u8>,
    pub(crate) gaps: Gaps,
    /// The most bytes between function code and CRC.
    pub(crate) max_data: usize,
    /// The device ignores a request that comes sooner after its last reply.
    pub(crate) min_pause: Duration,
    pub(crate) fixed_replies: Vec<FixedReply>,
    pub(crate) roles: Roles,
    pub(crate) watchdog: Option<Watchdog>,
    pub(crate) identification: Identification,
    /// Whether function 04 reads the holding registers.
    pub(crate) mirrors_holding: bool,
    /// What function 17 answers after its byte count.
    pub(crate) server_id: Vec<u8>,
    pub(crate) followers: Arc<[Follower]>,
    /// The points that other points name in `scale_by`.
    pub(crate) factors: Vec<PointId>,
    pub(crate) assumptions: Vec<Assumption>,
    /// Warnings about things that the file may say, but probably says by mistake.
    pub(crate) warnings: Vec<String>,
    pub(super) aliases: Aliases,
    pub(super) points: Arc<PointList>,
    pub(super) shared_registers: Arc<SharedRegisters>,
    /// Indexed by table and then by access. Each list is sorted by address.
    pub(super) slots: Arc<[[Vec<Slot>; 2]; 4]>,
}

/// For each register that points share, all of them but the first. The key is table, access and address.
pub(super) type SharedRegisters = HashMap<(usize, usize, u16), Vec<PointId>>;

impl Map {
    pub(crate) fn point(&self, id: PointId) -> &Point {
        &self.points[id]
    }

    pub(crate) fn points(&self) -> impl ExactSizeIterator<Item = (PointId, &Point)> {
        self.points.list.iter().enumerate().map(|(index, point)| (PointId(index as u32), point))
    }

    /// How many points its file has. rbsim adds its own after those, and `powered` is the first of them.
    #[cfg(feature = "cli")]
    pub(crate) fn count_of_own_points(&self) -> usize {
        self.points().take_while(|(id, _)| *id != self.roles.powered).count()
    }

    /// A point by its name or its alias.
    pub(crate) fn find(&self, name: &str) -> Result<PointId, UnknownName> {
        let found = self.points.get(name).or_else(|| self.aliases.find(name));
        let aliases = self.aliases().map(|(alias, _)| alias);
        found.ok_or_else(|| text::unknown("point", name, aliases.chain(self.points.names())))
    }

    pub(crate) fn find_in_expression(
        &self,
        name: &str,
        warn: &dyn Fn(String),
    ) -> Result<PointId, UnknownName> {
        match self.aliases.find_by_spelling(name) {
            Some(id) => Ok(id),
            None if self.points.spelled(name).is_some() => self.points.find_in_expression(name, warn),
            None => self.find(name),
        }
    }

    /// Checks that a user may set this point.
    pub(crate) fn settable(&self, id: PointId) -> Result<PointId, PointError> {
        let point = self.point(id);
        if point.settable {
            return Ok(id);
        }
        let name = self.display_name(id).into();
        Err(match point.set_by.clone() {
            Some(set_by) => PointError::SetByOther { point: name, set_by },
            None if point.writable => PointError::HoldsNoValue { point: name },
            None => PointError::Computed { point: name },
        })
    }

    /// Checks that a signal or a force may change this point. Neither of them writes to the EEPROM.
    pub(crate) fn check_drivable(&self, id: PointId) -> Result<PointId, PointError> {
        let point = self.point(self.settable(id)?);
        if point.persistent {
            return Err(PointError::Persistent { point: point.name.clone() });
        }
        if point.view {
            return Err(PointError::View { point: point.name.clone() });
        }
        Ok(id)
    }

    pub(crate) fn slots(&self, table: Table, access: Access) -> &[Slot] {
        &self.slots[table as usize][access as usize]
    }

    /// The slots whose address is in `addresses`.
    pub(crate) fn slots_in(&self, table: Table, access: Access, addresses: &Range<u32>) -> &[Slot] {
        let slots = self.slots(table, access);
        let position = |address| slots.partition_point(|slot| u32::from(slot.address) < address);
        &slots[position(addresses.start)..position(addresses.end)]
    }

    pub(crate) fn slot(&self, table: Table, access: Access, address: u32) -> Option<Slot> {
        self.slots_in(table, access, &(address..address.saturating_add(1))).first().copied()
    }

    /// All points in a slot. There are several if each has its own bits of the register.
    pub(crate) fn points_at(
        &self,
        table: Table,
        access: Access,
        slot: &Slot,
    ) -> impl Iterator<Item = PointId> {
        let is_bit_field = slot.point.is_some_and(|id| self.point(id).field.is_some());
        let others = if is_bit_field {
            self.shared_registers.get(&(table as usize, access as usize, slot.address))
        } else {
            None
        };
        slot.point.into_iter().chain(others.into_iter().flatten().copied())
    }

    /// The contents of a slot's register or bit. `wire` gives each point's raw value as it is sent.
    pub(crate) fn word_at(
        &self,
        table: Table,
        access: Access,
        slot: &Slot,
        wire: impl Fn(PointId) -> Raw,
    ) -> u16 {
        let shares =
            self.points_at(table, access, slot).map(|id| self.point(id).word(&wire(id), slot.word.into()));
        shares.fold(0, |word, share| word | share)
    }

    /// Whether every one of the addresses is in the map.
    pub(crate) fn covers(&self, table: Table, access: Access, addresses: &Range<u32>) -> bool {
        self.slots_in(table, access, addresses).len() == addresses.len()
    }

    /// Whether a request reads or writes this point.
    pub(crate) fn touches(&self, request: &Request<'_>, id: PointId) -> bool {
        request.span().is_some_and(|(table, addresses)| {
            self.slots_in(table, Access::of(request), &addresses).iter().any(|slot| slot.point == Some(id))
        })
    }

    /// The table's slots, in runs of consecutive addresses.
    pub(crate) fn blocks(&self, table: Table, access: Access) -> impl Iterator<Item = &[Slot]> {
        self.slots(table, access).chunk_by(|a, b| b.address - a.address == 1)
    }

    pub(crate) fn show_functions(&self) -> String {
        text::list(self.functions.iter().map(|code| format!("{code:02}")))
    }

    /// The table's addresses in words: `0..8, 100`.
    pub(crate) fn show_addresses(&self, table: Table, access: Access) -> String {
        text::list(self.blocks(table, access).map(|run| match run {
            [first, .., last] => format!("{}..{}", first.address, last.address),
            _ => run[0].address.to_string(),
        }))
    }

    /// Decodes the points that lie wholly within `words`, which begin at the address `start`.
    ///
    /// If a point is scaled by one that is not in `words`, `factor` gives the value of that one.
    pub(crate) fn decode(
        &self,
        table: Table,
        access: Access,
        start: u16,
        words: &[u16],
        factor: impl Fn(PointId) -> f64,
    ) -> Vec<(PointId, Raw)> {
        let addresses = u32::from(start)..u32::from(start) + words.len() as u32;
        let mut decoded = Vec::new();
        for slot in self.slots_in(table, access, &addresses).iter().filter(|slot| slot.word == 0) {
            let offset = usize::from(slot.address - start);
            for id in self.points_at(table, access, slot) {
                let point = self.point(id);
                if let Some(point_words) = words.get(offset..offset + point.width()) {
                    decoded.push((id, point.decode(point_words)));
                }
            }
        }
        for index in 0..decoded.len() {
            let point = self.point(decoded[index].0);
            let Some(factor_id) = point.scale_by else { continue };
            let exponent = match decoded.iter().find(|(id, _)| *id == factor_id) {
                Some((_, raw)) => raw.number().unwrap_or(0.0),
                None => factor(factor_id),
            };
            decoded[index].1 = point.undo_scale_by(decoded[index].1.clone(), exponent);
        }
        decoded
    }

    /// The lowest and highest address that the device can be given.
    pub(crate) fn address_range(&self) -> (u8, u8) {
        let (min, max) = self.point(self.roles.address).range;
        (min.max(1.0) as u8, max.min(255.0) as u8)
    }

    /// The line settings, read from the points for baud, parity and stop bits through `value`.
    pub(crate) fn line(&self, value: impl Fn(PointId) -> Value) -> Line {
        let number = |id| value(id).as_f64().unwrap_or(0.0);
        let parity = value(self.roles.parity).to_string().parse().unwrap_or(Line::STANDARD.parity);
        let stop_bits = self.roles.stop_bits.map_or(parity.standard_stop_bits(), |id| number(id) as u8);
        Line { baud: number(self.roles.baud) as u32, parity, stop_bits }
    }

    pub(crate) fn factory_line(&self) -> Line {
        self.line(|id| self.point(id).value(&self.point(id).default))
    }

    /// How many registers or bits one request may read or write.
    pub(crate) fn max_quantity(&self, table: Table, access: Access) -> usize {
        let (standard, overhead) = match access {
            Access::Read => (table.max_read(), 1),
            Access::Write => (table.max_write(), 5),
        };
        let bytes = self.max_data - overhead;
        usize::from(standard).min(if table.holds_bits() { bytes * 8 } else { bytes / 2 })
    }
}
