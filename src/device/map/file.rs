//! Reads a device file into a [`Map`].

use std::{
    collections::{BTreeMap, btree_map},
    ops::RangeInclusive,
};

use super::{
    Access, Gaps, Map, PointId, Points, Sharers, Slot,
    features_file::{ROLES, Role, assumption, check_role, server_id},
    follower,
    point_file::Entry,
    value_file::{self, read_order},
};
use crate::{
    rtu::{Table, function},
    text::{self, Invalid, Item, Keys, Source},
};

const KEYS: [&str; 17] = [
    "model",
    "title",
    "functions",
    "line",
    "gaps",
    "max_data",
    "word_order",
    "byte_order",
    "addresses",
    "mirror_holding",
    "identification",
    "server_id",
    "server_data",
    "watchdog",
    "point",
    "hole",
    "assumption",
];
/// Of a file's own. Those that rbsim supplies come on top.
pub(crate) const MAX_POINTS: usize = 65_536;
/// A PDU has 253 bytes, the function code among them.
pub(super) const MAX_DATA: usize = 252;

impl Map {
    /// `has_behaviour` allows the keys that need Rust code behind them.
    pub(crate) fn parse(source: &Source, has_behaviour: bool) -> Result<Self, Invalid> {
        source.parse(|root| {
            let keys = root.keys(&KEYS)?;
            let mut draft =
                Draft { has_behaviour, warnings: Vec::from_iter(source.warning.clone()), ..Draft::default() };
            let order = read_order(&keys)?.unwrap_or_default();
            let mut entries = Vec::new();
            for item in keys.list("point") {
                let entry = Entry::new(item, order, has_behaviour)?;
                entries.push((draft.add_entry(&entry)?, entry));
            }
            for (ids, entry) in &entries {
                value_file::tie_to_factors(&entry.keys, ids, &mut draft.points)?;
            }
            draft.followers = follower::read_all(&entries, &mut draft.points)?;
            if keys.read("addresses", |item| item.choice(&[("wire", ())]))?.is_none() {
                draft.warnings.extend(entries.iter().find_map(|(_, entry)| entry.mistaken_reference()));
            }
            for item in keys.list("hole") {
                draft.add_hole(item)?;
            }
            draft.finish(&keys)
        })
    }
}

#[derive(Default)]
pub(super) struct Draft {
    pub(super) points: Points,
    pub(super) slots: [[BTreeMap<u16, Slot>; 2]; 4],
    pub(super) sharers: Sharers,
    pub(super) roles: BTreeMap<Role, PointId>,
    pub(super) followers: Vec<follower::Follower>,
    pub(super) warnings: Vec<String>,
    pub(super) has_behaviour: bool,
}

impl Draft {
    fn add_entry(&mut self, entry: &Entry<'_>) -> Result<Vec<PointId>, Invalid> {
        let ids = entry.add_to(&mut self.points)?;
        if self.points.list.len() > MAX_POINTS {
            let message =
                format!("a map can have at most {MAX_POINTS} points; split it into several devices");
            return Err(entry.keys.require("name")?.error(message));
        }
        for &id in &ids {
            let point = self.points.list[id.index()].clone();
            for &(table, address) in &point.places {
                let item = entry.keys.get(table.key()).map_or_else(|| entry.keys.require("reference"), Ok)?;
                let read = point.readable.then_some((Access::Read, address));
                let write = (point.writable && table.is_writable())
                    .then(|| (Access::Write, point.write_at.unwrap_or(address)));
                for (access, first) in read.into_iter().chain(write) {
                    for word in 0..point.width() as u16 {
                        self.occupy(
                            table,
                            access,
                            Slot { address: first + word, word, point: Some(id) },
                            item,
                        )?;
                    }
                }
            }
            if let Some(item) = entry.keys.get("role") {
                let role = item.choice(&ROLES)?;
                check_role(role, &point)
                    .map_err(|needed| item.error(format!("a point with this role needs {needed}")))?;
                if self.roles.insert(role, id).is_some() {
                    return Err(item.error("two points have this role; keep one"));
                }
            }
        }
        Ok(ids)
    }

    fn add_hole(&mut self, item: Item<'_>) -> Result<(), Invalid> {
        let keys = item.keys(&Table::ALL.map(Table::key))?;
        for (table, item) in Table::ALL.into_iter().filter_map(|table| Some((table, keys.get(table.key())?)))
        {
            for address in addresses(item)? {
                self.occupy(table, Access::Read, Slot { address, word: 0, point: None }, item)?;
            }
        }
        Ok(())
    }

    fn occupy(&mut self, table: Table, access: Access, slot: Slot, item: Item<'_>) -> Result<(), Invalid> {
        let earlier = match self.slots[table as usize][access as usize].entry(slot.address) {
            btree_map::Entry::Vacant(free) => {
                free.insert(slot);
                return Ok(());
            }
            btree_map::Entry::Occupied(taken) => taken.get().point,
        };
        let point = |id: Option<PointId>| id.map(|id| &self.points.list[id.index()]);
        let mask = |id| point(id).and_then(|point| point.field).map_or(u16::MAX, |field| field.mask());
        let sharers = self.sharers.entry((table as usize, access as usize, slot.address)).or_default();
        let mut present = [earlier].into_iter().chain(sharers.iter().copied().map(Some));
        let Some(clash) = present.find(|other| mask(*other) & mask(slot.point) != 0) else {
            sharers.extend(slot.point);
            return Ok(());
        };
        let [new, old] = [slot.point, clash].map(|id| point(id).map_or("a hole", |point| &point.name));
        let cure = if mask(slot.point) & mask(clash) == u16::MAX {
            "move one of them"
        } else {
            "give each its own `bits`"
        };
        Err(item.error(format!("{new} overlaps {old} at {} {}; {cure}", table.noun(), slot.address)))
    }

    fn finish(mut self, keys: &Keys<'_>) -> Result<Map, Invalid> {
        let model = keys.require("model")?;
        let name = model.text()?;
        if !(1..=40).contains(&name.len()) || !name.chars().all(|c| c.is_alphanumeric() || "-_+.".contains(c))
        {
            return Err(model.expected("a short name of letters, digits and `-`; `title` can be any text"));
        }
        let gaps = [
            ("error", Gaps::Refuse),
            ("zero", Gaps::ReadZero),
            ("ignore", Gaps::Ignore),
            ("keep", Gaps::Keep),
        ];
        let gaps = keys.read("gaps", |item| item.choice(&gaps))?.unwrap_or(Gaps::Refuse);
        if self.points.list.is_empty() && gaps != Gaps::Keep {
            return Err(keys.table.error("the map has no points; add a [[point]]"));
        }
        let mirrors_holding = keys.flag("mirror_holding")?;
        if mirrors_holding {
            for slot in self.slots[Table::Holding as usize][Access::Read as usize].clone().into_values() {
                self.occupy(Table::InputRegister, Access::Read, slot, keys.require("mirror_holding")?)?;
                let shared =
                    self.sharers.get(&(Table::Holding as usize, Access::Read as usize, slot.address));
                if let Some(sharers) = shared.cloned() {
                    self.sharers.insert(
                        (Table::InputRegister as usize, Access::Read as usize, slot.address),
                        sharers,
                    );
                }
            }
        }
        let identification =
            keys.read("identification", |item| self.identification(item))?.unwrap_or_default();
        let functions = self.functions(keys, !identification.objects.is_empty(), gaps)?;
        let mut factors: Vec<_> = self.points.list.iter().filter_map(|point| point.scale_by).collect();
        factors.sort_unstable();
        factors.dedup();
        Ok(Map {
            model: name.into(),
            title: text::printable(keys.read("title", Item::text)?.unwrap_or(name)),
            gaps,
            factors,
            server_id: server_id(keys, name)?,
            max_data: keys.read("max_data", |item| item.integer(8..=MAX_DATA))?.unwrap_or(MAX_DATA),
            watchdog: keys.read("watchdog", |item| self.watchdog(item))?,
            roles: self.roles(keys, functions.contains(&function::DIAGNOSTICS))?,
            functions,
            identification,
            mirrors_holding,
            assumptions: keys.list("assumption").into_iter().map(assumption).collect::<Result<_, _>>()?,
            followers: self.followers,
            warnings: self.warnings,
            sharers: self.sharers,
            points: self.points,
            slots: self.slots.map(|table| table.map(|slots| slots.into_values().collect())),
        })
    }
}

pub(super) fn addresses(item: Item<'_>) -> Result<RangeInclusive<u16>, Invalid> {
    let ends = item.list().into_iter().map(|end| end.integer(0..=u16::MAX));
    match ends.collect::<Result<Vec<_>, _>>()?[..] {
        [only] => Ok(only..=only),
        [first, last] if first <= last => Ok(first..=last),
        _ => Err(item.expected("an address, or [first, last]")),
    }
}
