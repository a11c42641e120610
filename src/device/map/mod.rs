//! The register map: everything about a model that is data rather than behaviour.

mod describe;
mod features_file;
mod file;
mod follower;
mod place_file;
mod point;
mod point_file;
mod typed;
mod types;
mod value_file;
mod wire;

use std::{collections::HashMap, ops::Range, time::Duration};

pub(crate) use file::MAX_POINTS;
pub(crate) use follower::{Follower, Pursuit};
pub(crate) use point::{Kind, Point, PointId, Raw, UNIT_SYSTEM, unit_under};
pub(crate) use types::{Order, Type, access_spelled, plain_word};
pub(crate) use wire::Field;

use super::Value;
use crate::{
    rtu::{Line, Request, Table},
    text,
};

/// What stands at one address.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slot {
    pub(crate) address: u16,
    /// Which of the point's registers this is.
    pub(crate) word: u16,
    /// `None` is a hole, which reads 0. Of the points that share a register, this is the first.
    pub(crate) point: Option<PointId>,
}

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

/// The points that the code common to all devices acts on.
#[derive(Debug)]
pub(crate) struct Roles {
    pub(crate) address: PointId,
    pub(crate) baud: PointId,
    pub(crate) parity: PointId,
    /// Without this point, parity decides.
    pub(crate) stop_bits: Option<PointId>,
    /// Present on devices with function 08.
    pub(crate) listen_only: Option<PointId>,
}

#[derive(Debug)]
pub(crate) enum WatchdogTime {
    Fixed(Duration),
    /// A point in seconds, at which 0 is off.
    Point(PointId),
}

#[derive(Debug)]
pub(crate) struct Watchdog {
    pub(crate) time: WatchdogTime,
    pub(crate) timed_out: PointId,
    pub(crate) fallback: Vec<(PointId, Raw)>,
}

#[derive(Debug)]
pub(crate) enum Object {
    Text(String),
    Point(PointId),
}

#[derive(Debug, Default)]
pub(crate) struct Identification {
    pub(crate) individual_access: bool,
    /// Sorted by id.
    pub(crate) objects: Vec<(u8, Object)>,
}

/// A rule that no manual gives, and a read that puts it to the test.
#[derive(Debug)]
pub(crate) struct Assumption {
    pub(crate) rule: String,
    pub(crate) table: Table,
    pub(crate) start: u16,
    pub(crate) count: u16,
    /// The values count too, and not only the kind of answer.
    pub(crate) is_exact: bool,
}

#[derive(Debug)]
pub(crate) struct Map {
    pub(crate) model: String,
    pub(crate) title: String,
    pub(crate) functions: Vec<u8>,
    pub(crate) gaps: Gaps,
    /// The most bytes between function code and CRC.
    pub(crate) max_data: usize,
    pub(crate) roles: Roles,
    pub(crate) watchdog: Option<Watchdog>,
    pub(crate) identification: Identification,
    /// Whether function 04 reads the holding registers.
    pub(crate) mirrors_holding: bool,
    /// What function 17 answers after its byte count.
    pub(crate) server_id: Vec<u8>,
    pub(crate) followers: Vec<Follower>,
    /// The points that others are scaled by.
    pub(crate) factors: Vec<PointId>,
    pub(crate) assumptions: Vec<Assumption>,
    /// What is allowed in the file, and probably not meant.
    pub(crate) warnings: Vec<String>,
    points: Points,
    sharers: Sharers,
    /// By table and access, sorted by address.
    slots: [[Vec<Slot>; 2]; 4],
}

/// The further points in a register, by table, access and address.
type Sharers = HashMap<(usize, usize, u16), Vec<PointId>>;

#[derive(Debug, Default)]
struct Points {
    list: Vec<Point>,
    by_name: HashMap<String, PointId>,
}

impl Points {
    fn find(&self, name: &str) -> Result<PointId, String> {
        let found = self.by_name.get(name).copied();
        found.ok_or_else(|| text::unknown("point", name, self.list.iter().map(|point| point.name.as_str())))
    }
}

impl Map {
    pub(crate) fn point(&self, id: PointId) -> &Point {
        &self.points.list[id.index()]
    }

    pub(crate) fn points(&self) -> impl ExactSizeIterator<Item = (PointId, &Point)> {
        self.points.list.iter().enumerate().map(|(index, point)| (PointId(index as u32), point))
    }

    pub(crate) fn find(&self, name: &str) -> Result<PointId, String> {
        self.points.find(name)
    }

    pub(crate) fn settable(&self, id: PointId) -> Result<PointId, String> {
        let point = self.point(id);
        match &point.set_by {
            _ if point.settable => Ok(id),
            Some(source) => Err(format!("{} is read-only; set {source} instead", point.name)),
            None if point.writable => {
                Err(format!("{} holds no value to set; write it over Modbus", point.name))
            }
            None => Err(format!("{} is read-only; the device works it out from its inputs", point.name)),
        }
    }

    /// Checks that a signal or a force may move a point, which they do without storing it.
    pub(crate) fn drivable(&self, id: PointId) -> Result<PointId, String> {
        let point = self.point(self.settable(id)?);
        match (point.persistent, point.view) {
            (true, _) => Err(format!(
                "{} is kept in EEPROM, so no signal or force can move it; set it, or use steps",
                point.name
            )),
            (_, true) => Err(format!("{} only shows other points; name one of those", point.name)),
            _ => Ok(id),
        }
    }

    pub(crate) fn slots(&self, table: Table, access: Access) -> &[Slot] {
        &self.slots[table as usize][access as usize]
    }

    /// The slots that lie within some addresses.
    pub(crate) fn slots_in(&self, table: Table, access: Access, addresses: &Range<u32>) -> &[Slot] {
        let slots = self.slots(table, access);
        let position = |address| slots.partition_point(|slot| u32::from(slot.address) < address);
        &slots[position(addresses.start)..position(addresses.end)]
    }

    pub(crate) fn slot(&self, table: Table, access: Access, address: u32) -> Option<Slot> {
        self.slots_in(table, access, &(address..address.saturating_add(1))).first().copied()
    }

    /// All points that stand at a slot.
    pub(crate) fn points_at(
        &self,
        table: Table,
        access: Access,
        slot: &Slot,
    ) -> impl Iterator<Item = PointId> {
        let is_shared = slot.point.is_some_and(|id| self.point(id).field.is_some());
        let others = is_shared.then(|| self.sharers.get(&(table as usize, access as usize, slot.address)));
        slot.point.into_iter().chain(others.flatten().into_iter().flatten().copied())
    }

    /// The register or bit at a slot, given what the points' registers carry.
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

    /// The points that some registers hold in full, with their values. `factor` gives a power of ten that is not
    /// among them.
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
                let own = words.get(offset..offset + self.point(id).width());
                decoded.extend(own.map(|own| (id, self.point(id).decode(own))));
            }
        }
        for index in 0..decoded.len() {
            let point = self.point(decoded[index].0);
            let Some(by) = point.scale_by else { continue };
            let here = decoded.iter().find(|(id, _)| *id == by).map(|(_, raw)| raw.number().unwrap_or(0.0));
            decoded[index].1 = point.off_wire(decoded[index].1.clone(), here.unwrap_or_else(|| factor(by)));
        }
        decoded
    }

    /// The lowest and highest address that the device can be given.
    pub(crate) fn address_range(&self) -> (u8, u8) {
        let (min, max) = self.point(self.roles.address).range;
        (min.max(1.0) as u8, max.min(255.0) as u8)
    }

    /// The line settings that the role points stand for, given their values.
    pub(crate) fn line(&self, value: impl Fn(PointId) -> Value) -> Line {
        let number = |id| value(id).as_f64().unwrap_or(0.0);
        let parity = value(self.roles.parity).to_string().parse().unwrap_or(Line::STANDARD.parity);
        let stop_bits = self.roles.stop_bits.map_or(parity.standard_stop_bits(), |id| number(id) as u8);
        Line { baud: number(self.roles.baud) as u32, parity, stop_bits }
    }

    pub(crate) fn factory_line(&self) -> Line {
        self.line(|id| self.point(id).value(&self.point(id).default))
    }

    /// How many entries one request may read or write.
    pub(crate) fn max_quantity(&self, table: Table, access: Access) -> usize {
        let (standard, overhead) = match access {
            Access::Read => (table.max_read(), 1),
            Access::Write => (table.max_write(), 5),
        };
        let bytes = self.max_data - overhead;
        usize::from(standard).min(if table.holds_bits() { bytes * 8 } else { bytes / 2 })
    }
}
