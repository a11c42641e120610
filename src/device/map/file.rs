//! Reads a device file into a [`Map`].

use std::collections::BTreeMap;

use super::{
    Access, Gaps, Identification, Kind, Map, Object, Point, PointId, Points, Raw, Roles, Slot, Type,
    Watchdog, WatchdogTime,
    point_file::{Entry, WORD_ORDERS},
};
use crate::{
    device::Value,
    rtu::{Line, Parity, Table, function},
    text::{self, Invalid, Item, Keys, Source},
};

const KEYS: [&str; 12] = [
    "model",
    "title",
    "functions",
    "line",
    "gaps",
    "max_data",
    "word_order",
    "mirror_holding",
    "identification",
    "watchdog",
    "point",
    "hole",
];
const FUNCTIONS: [u8; 10] = [1, 2, 3, 4, 5, 6, 8, 15, 16, 43];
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
            let mut draft = Draft::default();
            let low_word_first = keys.read("word_order", |item| item.choice(&WORD_ORDERS))?.unwrap_or(false);
            for item in keys.list("point") {
                draft.add_entry(&Entry::new(item, low_word_first, has_behaviour)?)?;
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
    roles: BTreeMap<Role, PointId>,
}

impl Draft {
    fn add_entry(&mut self, entry: &Entry<'_>) -> Result<(), Invalid> {
        for id in entry.add_to(&mut self.points)? {
            let point = self.points.list[id.index()].clone();
            for &(table, address) in &point.places {
                let item = entry.keys.require(table.key())?;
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
        Ok(())
    }

    fn add_hole(&mut self, item: Item<'_>) -> Result<(), Invalid> {
        let keys = item.keys(&Table::ALL.map(Table::key))?;
        for (table, item) in Table::ALL.into_iter().filter_map(|table| Some((table, keys.get(table.key())?)))
        {
            let ends = item
                .list()
                .into_iter()
                .map(|end| end.integer(0..=u16::MAX))
                .collect::<Result<Vec<_>, _>>()?;
            let addresses = match ends[..] {
                [only] => only..=only,
                [first, last] if first <= last => first..=last,
                _ => return Err(item.expected("an address, or [first, last]")),
            };
            for address in addresses {
                self.occupy(table, Access::Read, Slot { address, word: 0, point: None }, item)?;
            }
        }
        Ok(())
    }

    fn occupy(&mut self, table: Table, access: Access, slot: Slot, item: Item<'_>) -> Result<(), Invalid> {
        let Some(earlier) = self.slots[table as usize][access as usize].insert(slot.address, slot) else {
            return Ok(());
        };
        let [new, old] =
            [slot, earlier].map(|slot| slot.point.map_or("a hole", |id| &self.points.list[id.index()].name));
        Err(item.error(format!(
            "{new} overlaps {old} at {} {}; move one of them",
            table.noun(),
            slot.address
        )))
    }

    fn finish(mut self, keys: &Keys<'_>) -> Result<Map, Invalid> {
        let model = keys.require("model")?;
        let name = model.text()?;
        if !(1..=40).contains(&name.len()) || !name.chars().all(|c| c.is_alphanumeric() || "-_+.".contains(c))
        {
            return Err(model.expected("a short name of letters, digits and `-`; `title` can be any text"));
        }
        if self.points.list.is_empty() {
            return Err(keys.table.error("the map has no points; add a [[point]]"));
        }
        let mirrors_holding = keys.flag("mirror_holding")?;
        if mirrors_holding {
            for slot in self.slots[Table::Holding as usize][Access::Read as usize].clone().into_values() {
                self.occupy(Table::InputRegister, Access::Read, slot, keys.require("mirror_holding")?)?;
            }
        }
        let identification =
            keys.read("identification", |item| self.identification(item))?.unwrap_or_default();
        let functions = self.functions(keys, !identification.objects.is_empty())?;
        let gaps = [("error", Gaps::Refuse), ("zero", Gaps::ReadZero), ("ignore", Gaps::Ignore)];
        Ok(Map {
            model: name.into(),
            title: text::printable(keys.read("title", Item::text)?.unwrap_or(name)),
            gaps: keys.read("gaps", |item| item.choice(&gaps))?.unwrap_or(Gaps::Refuse),
            max_data: keys.read("max_data", |item| item.integer(8..=MAX_DATA))?.unwrap_or(MAX_DATA),
            watchdog: keys.read("watchdog", |item| self.watchdog(item))?,
            roles: self.roles(keys, functions.contains(&function::DIAGNOSTICS))?,
            functions,
            identification,
            mirrors_holding,
            points: self.points,
            slots: self.slots.map(|table| table.map(|slots| slots.into_values().collect())),
        })
    }

    /// The listed functions, or else all that the map has a use for.
    fn functions(&self, keys: &Keys<'_>, identifies: bool) -> Result<Vec<u8>, Invalid> {
        let mut functions = Vec::new();
        for item in keys.list("functions") {
            let code = item.integer(1..=127).ok().filter(|code| FUNCTIONS.contains(code));
            let code =
                code.ok_or_else(|| item.expected(format!("a list out of {}", text::list(FUNCTIONS))))?;
            if code == function::IDENTIFY && !identifies {
                return Err(item.error("function 43 needs objects; add an [identification] table"));
            }
            functions.push(code);
        }
        if keys.get("functions").is_none() {
            for table in Table::ALL {
                let [read, write] = &self.slots[table as usize];
                functions.extend((!read.is_empty()).then_some(table.read_function()));
                functions.extend(
                    <[u8; 2]>::from(table.write_functions()).into_iter().filter(|_| !write.is_empty()),
                );
            }
            functions.extend(identifies.then_some(function::IDENTIFY));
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
        Ok(Watchdog { time, fallback, timed_out: self.supply(flag, item)? })
    }

    /// Adds a point that the file did not have to spell out.
    fn supply(&mut self, mut point: Point, place: Item<'_>) -> Result<PointId, Invalid> {
        if self.points.by_name.contains_key(&point.name) {
            point.name.insert_str(0, "modbus_");
        }
        self.points.add(point).map_err(|error| place.error(error))
    }

    /// Takes the points that have roles, and supplies options for the roles that no point has.
    fn roles(&mut self, keys: &Keys<'_>, diagnoses: bool) -> Result<Roles, Invalid> {
        let line = keys.read("line", Item::parsed::<Line>)?.unwrap_or(Line::STANDARD);
        let (has_baud, has_parity) =
            (self.roles.contains_key(&Role::Baud), self.roles.contains_key(&Role::Parity));
        if let Some(item) = keys.get("line").filter(|_| has_baud && has_parity) {
            return Err(item.key_error("the defaults of the points with roles give the line; remove `line`"));
        }
        let mut role = |role: Role, description, range, default: u32| match self.roles.get(&role) {
            Some(&id) => Ok(id),
            None => {
                let mut point = Point::plain(ROLES[role as usize].0, description, Kind::Option, Type::U32);
                (point.range, point.default) = (range, Raw::Number(default.into()));
                if role == Role::Parity {
                    point.choices =
                        Parity::ALL.map(|parity| (f64::from(parity as u8), parity.name().into())).into();
                }
                self.supply(point, keys.table)
            }
        };
        let address = role(Role::Address, "Modbus address", (1.0, 247.0), 1)?;
        let baud = role(Role::Baud, "Line speed", (1.0, u32::MAX.into()), line.baud)?;
        let parity = role(Role::Parity, "Parity", (0.0, 2.0), line.parity as u32)?;
        let stop_bits = match has_parity {
            true => self.roles.get(&Role::StopBits).copied(),
            false => Some(role(Role::StopBits, "Stop bits", (1.0, 2.0), line.stop_bits.into())?),
        };
        let mute =
            Point::plain("listen_only", "Function 08 has silenced the device", Kind::Output, Type::Bool);
        let listen_only = diagnoses.then(|| self.supply(mute, keys.table)).transpose()?;
        Ok(Roles { address, baud, parity, stop_bits, listen_only })
    }
}

fn check_role(role: Role, point: &Point) -> Result<(), &'static str> {
    let numbers_within = |min: f64, max: f64| match point.choices[..] {
        [] => {
            point.is_analog()
                && point.engineering(point.range.0) >= min
                && point.engineering(point.range.1) <= max
        }
        _ => point.choices.iter().all(|(_, label)| label.as_f64().is_some_and(|n| (min..=max).contains(&n))),
    };
    let (fits, needed) = match role {
        Role::Address => {
            let plain = point.ty.is_integer() && point.choices.is_empty() && point.scale == 1.0;
            (plain && numbers_within(0.0, 247.0) && point.range.1 >= 1.0, "a `range` within [0, 247]")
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
