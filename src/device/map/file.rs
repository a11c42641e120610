//! Reads a device file into a [`Map`].

use std::{
    collections::{BTreeMap, btree_map},
    ops::RangeInclusive,
};

use super::{
    Access, Assumption, Gaps, Identification, Kind, Map, Object, Point, PointId, Points, Raw, Roles, Sharers,
    Slot, Type, Watchdog, WatchdogTime, follower,
    point_file::Entry,
    value_file::{self, read_order},
};
use crate::{
    device::Value,
    rtu::{Line, Parity, Table, function},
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
const FUNCTIONS: [u8; 13] = [1, 2, 3, 4, 5, 6, 8, 15, 16, 17, 22, 23, 43];
/// Of a file's own. Those that rbsim supplies come on top.
pub(crate) const MAX_POINTS: usize = 65_536;
/// A PDU has 253 bytes, the function code among them.
const MAX_DATA: usize = 252;
/// What fits in one identification reply beside its header.
const MAX_OBJECT: usize = MAX_DATA - 8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Address,
    Baud,
    Parity,
    StopBits,
}

const ROLES: [(&str, Role); 4] = [
    ("address", Role::Address),
    ("baud", Role::Baud),
    ("parity", Role::Parity),
    ("stop_bits", Role::StopBits),
];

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
struct Draft {
    points: Points,
    slots: [[BTreeMap<u16, Slot>; 2]; 4],
    sharers: Sharers,
    roles: BTreeMap<Role, PointId>,
    followers: Vec<follower::Follower>,
    warnings: Vec<String>,
    has_behaviour: bool,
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

    /// The listed functions, or else all that the map has a use for.
    fn functions(&self, keys: &Keys<'_>, identifies: bool, gaps: Gaps) -> Result<Vec<u8>, Invalid> {
        let mut functions = Vec::new();
        for item in keys.list("functions") {
            let code = item.integer(1..=127).ok().filter(|code| FUNCTIONS.contains(code));
            let code =
                code.ok_or_else(|| item.expected("a list out of 1..6, 8, 15, 16, 17, 22, 23 and 43"))?;
            if code == function::IDENTIFY && !identifies {
                return Err(item.error("function 43 needs objects; add an [identification] table"));
            }
            functions.push(code);
        }
        if keys.get("functions").is_none() {
            for table in Table::ALL {
                let [read, write] = &self.slots[table as usize];
                functions.extend((!read.is_empty() || gaps == Gaps::Keep).then_some(table.read_function()));
                functions.extend(
                    <[u8; 2]>::from(table.write_functions())
                        .into_iter()
                        .filter(|_| !write.is_empty() || gaps == Gaps::Keep),
                );
            }
            functions.extend(identifies.then_some(function::IDENTIFY));
            functions.extend(keys.get("server_id").map(|_| function::SERVER_ID));
        }
        functions.sort_unstable();
        functions.dedup();
        Ok(functions)
    }

    fn identification(&self, item: Item<'_>) -> Result<Identification, Invalid> {
        let keys = item.keys(&["individual_access", "objects"])?;
        let mut objects = BTreeMap::new();
        for item in keys.require("objects")?.entries()? {
            let id = text::integer(item.key).and_then(|id| u8::try_from(id).ok());
            let id = id.ok_or_else(|| item.key_error("the key of an object is its id, 0..255"))?;
            let object = match item.value.as_str() {
                Some(text) if text.len() <= MAX_OBJECT => Object::Text(text.into()),
                Some(_) => return Err(item.expected(format!("at most {MAX_OBJECT} bytes long"))),
                None => Object::Point(self.point_named(item.keys(&["point"])?.require("point")?)?),
            };
            if objects.insert(id, object).is_some() {
                return Err(item.key_error("this object is given twice; remove one"));
            }
        }
        Ok(Identification {
            individual_access: keys.flag("individual_access")?,
            objects: objects.into_iter().collect(),
        })
    }

    fn point_named(&self, item: Item<'_>) -> Result<PointId, Invalid> {
        self.points.find(item.text()?).map_err(|error| item.error(error))
    }

    fn watchdog(&mut self, item: Item<'_>) -> Result<Watchdog, Invalid> {
        let keys = item.keys(&["time", "point", "fallback"])?;
        let time =
            match (keys.read("time", Item::duration)?, keys.read("point", |item| self.point_named(item))?) {
                (Some(time), None) if !time.is_zero() => WatchdogTime::Fixed(time),
                (None, Some(id)) if self.points.list[id.index()].is_analog() => WatchdogTime::Point(id),
                _ => {
                    return Err(item.error(
                        "give either `time`, like \"10s\", or `point`, a number of seconds in the map",
                    ));
                }
            };
        let mut fallback = Vec::new();
        for item in keys.entries("fallback")? {
            let id = self.points.find(item.key).map_err(|error| item.key_error(error))?;
            let raw = self.points.list[id.index()].raw(&Value::from_toml(item)?);
            fallback.push((id, raw.map_err(|error| item.error(error))?));
        }
        let flag = Point::plain(
            "timed_out",
            "The watchdog has expired; the next request ends this",
            Kind::Output,
            Type::Bool,
        );
        Ok(Watchdog { time, fallback, timed_out: self.points.supply(flag, item)? })
    }

    /// Takes the points that have roles, and supplies options for the roles that no point has.
    fn roles(&mut self, keys: &Keys<'_>, diagnoses: bool) -> Result<Roles, Invalid> {
        let line = keys.read("line", Item::parsed::<Line>)?.unwrap_or(Line::STANDARD);
        let (has_baud, has_parity) =
            (self.roles.contains_key(&Role::Baud), self.roles.contains_key(&Role::Parity));
        if let Some(item) = keys.get("line").filter(|_| has_baud && has_parity) {
            return Err(item.key_error("the defaults of the points with roles give the line; remove `line`"));
        }
        // The standard reserves those above 247, and some devices take them all the same.
        let last_address = if self.has_behaviour { 247.0 } else { 255.0 };
        let mut role = |role: Role, description, range, default: u32| match self.roles.get(&role) {
            Some(&id) => Ok(id),
            None => {
                let mut point = Point::plain(ROLES[role as usize].0, description, Kind::Option, Type::U32);
                (point.range, point.default) = (range, Raw::Number(default.into()));
                if role == Role::Parity {
                    point.choices =
                        Parity::ALL.map(|parity| (f64::from(parity as u8), parity.name().into())).into();
                }
                self.points.supply(point, keys.table)
            }
        };
        let address = role(Role::Address, "Modbus address", (1.0, last_address), 1)?;
        let baud = role(Role::Baud, "Line speed", (1.0, u32::MAX.into()), line.baud)?;
        let parity = role(Role::Parity, "Parity", (0.0, 2.0), line.parity as u32)?;
        let stop_bits = match has_parity {
            true => self.roles.get(&Role::StopBits).copied(),
            false => Some(role(Role::StopBits, "Stop bits", (1.0, 2.0), line.stop_bits.into())?),
        };
        let mute =
            Point::plain("listen_only", "Function 08 has silenced the device", Kind::Output, Type::Bool);
        let listen_only = diagnoses.then(|| self.points.supply(mute, keys.table)).transpose()?;
        Ok(Roles { address, baud, parity, stop_bits, listen_only })
    }
}

fn addresses(item: Item<'_>) -> Result<RangeInclusive<u16>, Invalid> {
    let ends = item.list().into_iter().map(|end| end.integer(0..=u16::MAX));
    match ends.collect::<Result<Vec<_>, _>>()?[..] {
        [only] => Ok(only..=only),
        [first, last] if first <= last => Ok(first..=last),
        _ => Err(item.expected("an address, or [first, last]")),
    }
}

fn assumption(item: Item<'_>) -> Result<Assumption, Invalid> {
    let tables = Table::ALL.map(Table::key);
    let keys = item.keys(&[&["rule", "exact"], &tables[..]].concat())?;
    let place = keys.one_of(&tables)?;
    let table = Table::ALL.into_iter().find(|table| table.key() == place.key).unwrap_or(Table::Holding);
    let addresses = addresses(place)?;
    let count = u16::try_from(addresses.len()).ok().filter(|count| *count <= table.max_read());
    Ok(Assumption {
        rule: text::printable(keys.require("rule")?.text()?),
        table,
        start: *addresses.start(),
        count: count.ok_or_else(|| place.expected("what one request can read"))?,
        is_exact: keys.flag("exact")?,
    })
}

/// The id, the run indicator and any further data (AP 6.13).
fn server_id(keys: &Keys<'_>, model: &str) -> Result<Vec<u8>, Invalid> {
    const RUNNING: u8 = 0xFF;
    let bytes = |item: Item<'_>| match item.value.as_str() {
        Some(text) => Ok(text.as_bytes().to_vec()),
        None => item.list().into_iter().map(|byte| byte.integer(0..=u8::MAX)).collect(),
    };
    let id = keys.read("server_id", bytes)?.unwrap_or_else(|| model.into());
    let all = [id, vec![RUNNING], keys.read("server_data", bytes)?.unwrap_or_default()].concat();
    if all.len() >= MAX_DATA {
        return Err(keys
            .table
            .error("`server_id` and `server_data` can have 250 bytes together; shorten them"));
    }
    Ok(all)
}

fn check_role(role: Role, point: &Point) -> Result<(), &'static str> {
    let numbers_within = |min: f64, max: f64| match point.choices[..] {
        [] => {
            point.is_analog()
                && [point.range.0, point.range.1]
                    .iter()
                    .all(|end| (min..=max).contains(&point.engineering(*end)))
        }
        _ => point.choices.iter().all(|(_, label)| label.as_f64().is_some_and(|n| (min..=max).contains(&n))),
    };
    let (fits, needed) = match role {
        Role::Address => {
            let plain = point.is_whole() && point.choices.is_empty() && point.is_unscaled();
            (plain && numbers_within(0.0, 255.0) && point.range.1 >= 1.0, "a `range` within [0, 255]")
        }
        Role::Baud => {
            (numbers_within(1.0, u32::MAX.into()), "a `range` or `choices` in baud, like { 0 = 9600 }")
        }
        Role::StopBits => (numbers_within(1.0, 2.0), "`range = [1, 2]`, or `choices` that stand for 1 and 2"),
        Role::Parity => {
            let named = point
                .choices
                .iter()
                .all(|(_, label)| Parity::ALL.iter().any(|parity| *label == parity.name()));
            (named && !point.choices.is_empty(), "`choices` out of \"none\", \"even\" and \"odd\"")
        }
    };
    if fits && point.kind != Kind::Output { Ok(()) } else { Err(needed) }
}
