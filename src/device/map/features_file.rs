//! Reads what a device file says of the device as a whole: functions, identification, watchdog and roles.

use std::collections::BTreeMap;

use super::{
    Assumption, Gaps, Identification, Kind, Object, Point, PointId, Raw, Roles, Type, Watchdog, WatchdogTime,
    file::{Draft, MAX_DATA, addresses},
};
use crate::{
    device::Value,
    rtu::{Line, Parity, Table, function},
    text::{self, Invalid, Item, Keys},
};

const FUNCTIONS: [u8; 13] = [1, 2, 3, 4, 5, 6, 8, 15, 16, 17, 22, 23, 43];
/// What fits in one identification reply beside its header.
const MAX_OBJECT: usize = MAX_DATA - 8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Address,
    Baud,
    Parity,
    StopBits,
}

pub(super) const ROLES: [(&str, Role); 4] = [
    ("address", Role::Address),
    ("baud", Role::Baud),
    ("parity", Role::Parity),
    ("stop_bits", Role::StopBits),
];

impl Draft {
    /// The listed functions, or else all that the map has a use for.
    pub(super) fn functions(
        &self,
        keys: &Keys<'_>,
        identifies: bool,
        gaps: Gaps,
    ) -> Result<Vec<u8>, Invalid> {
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

    pub(super) fn identification(&self, item: Item<'_>) -> Result<Identification, Invalid> {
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

    pub(super) fn watchdog(&mut self, item: Item<'_>) -> Result<Watchdog, Invalid> {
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
    pub(super) fn roles(&mut self, keys: &Keys<'_>, diagnoses: bool) -> Result<Roles, Invalid> {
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

pub(super) fn assumption(item: Item<'_>) -> Result<Assumption, Invalid> {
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
pub(super) fn server_id(keys: &Keys<'_>, model: &str) -> Result<Vec<u8>, Invalid> {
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

pub(super) fn check_role(role: Role, point: &Point) -> Result<(), &'static str> {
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
