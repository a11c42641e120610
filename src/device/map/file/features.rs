//! Reads what a device file says of the device as a whole: functions, identification, watchdog and roles.

use std::collections::BTreeMap;

use super::{
    Origin,
    builder::MapBuilder,
    places::read_address_range,
    role::{ROLES, Role},
};
use crate::{
    device::{
        Value,
        map::{
            Assumption, Gaps, IdentificationObject, Kind, Point, PointId, Raw, Type, WatchdogTime,
            features::{Identification, Roles, Watchdog},
        },
    },
    rtu::{Line, Parity, Table, function},
    text::{self, Invalid, Item, Keys},
};

const FUNCTIONS: [u8; 13] = [1, 2, 3, 4, 5, 6, 8, 15, 16, 17, 22, 23, 43];
/// A PDU has 253 bytes, the function code among them.
pub(crate) const MAX_PDU_DATA: usize = 252;
/// The longest object that fits into one identification reply, after the header.
const MAX_OBJECT_BYTES: usize = MAX_PDU_DATA - 8;

impl MapBuilder {
    /// The functions that the file lists. Without a list, all that apply to the map.
    pub(super) fn read_functions(
        &self,
        keys: &Keys<'_>,
        has_identification: bool,
        gaps: Gaps,
    ) -> Result<Vec<u8>, Invalid> {
        let mut functions = Vec::new();
        for item in keys.list("functions") {
            let code = item.integer(1..=127).ok().filter(|code| FUNCTIONS.contains(code));
            let code = code.ok_or_else(|| {
                item.expected("a list of function codes from 1..6, 8, 15, 16, 17, 22, 23 and 43")
            })?;
            if code == function::IDENTIFY && !has_identification {
                return Err(item.error("function 43 needs objects; add an [identification] table with objects = { 0 = \"Vendor\" }"));
            }
            functions.push(code);
        }
        if keys.get("functions").is_none() {
            for table in Table::ALL {
                let [read, write] = &self.slots[table as usize];
                if !read.is_empty() || gaps == Gaps::Keep {
                    functions.push(table.read_function());
                }
                if !write.is_empty() || gaps == Gaps::Keep {
                    functions.extend(<[u8; 2]>::from(table.write_functions()));
                }
            }
            if has_identification {
                functions.push(function::IDENTIFY);
            }
            if keys.get("server_id").is_some() {
                functions.push(function::SERVER_ID);
            }
        }
        functions.sort_unstable();
        functions.dedup();
        Ok(functions)
    }

    pub(super) fn read_identification(&self, item: Item<'_>) -> Result<Identification, Invalid> {
        let keys = item.keys(&["individual_access", "objects"])?;
        let mut objects = BTreeMap::new();
        for item in keys.require("objects")?.entries()? {
            let id = text::integer(item.key).and_then(|id| u8::try_from(id).ok());
            let id = id.ok_or_else(|| item.key_error("the key of an object is its id, 0..255"))?;
            let object = match item.value.as_str() {
                Some(text) if text.len() <= MAX_OBJECT_BYTES => IdentificationObject::Text(text.into()),
                Some(_) => return Err(item.expected(format!("at most {MAX_OBJECT_BYTES} bytes long"))),
                None => {
                    IdentificationObject::Point(self.point_named(item.keys(&["point"])?.require("point")?)?)
                }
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

    pub(super) fn point_named(&self, item: Item<'_>) -> Result<PointId, Invalid> {
        self.points.find(item.text()?).map_err(|error| item.error(error))
    }

    pub(super) fn read_watchdog(&mut self, item: Item<'_>) -> Result<Watchdog, Invalid> {
        let keys = item.keys(&["time", "point", "fallback"])?;
        let fixed = keys.read("time", Item::duration)?;
        let point = keys.read("point", |item| self.point_named(item))?;
        let time = match (fixed, point) {
            (Some(time), None) if !time.is_zero() => WatchdogTime::Fixed(time),
            (None, Some(id)) if self.points[id].is_analog() => WatchdogTime::Point(id),
            _ => {
                return Err(item
                    .error("give either `time`, like \"10s\", or `point`, the name of a point that holds the seconds"));
            }
        };
        let mut fallback = Vec::new();
        for item in keys.entries("fallback")? {
            let id = self.points.find(item.key).map_err(|error| item.key_error(error))?;
            if id == self.powered {
                return Err(item.key_error("a watchdog cannot switch its own device's supply; remove this"));
            }
            let raw = self.points[id].raw(&Value::from_toml(item)?);
            fallback.push((id, raw.map_err(|error| item.error(error))?));
        }
        let flag = Point::new(
            "timed_out",
            "The watchdog has expired; the next request ends this",
            Kind::Output,
            Type::Bool,
        );
        Ok(Watchdog { time, fallback, timed_out: self.points.add_implicit(flag, item)? })
    }

    /// Adds `powered`. If the file uses that name, the new point gets the prefix `modbus_`, as often as needed.
    pub(super) fn add_powered(&mut self, item: Item<'_>) -> Result<(), Invalid> {
        let mut point = Point::new("powered", "The device has power", Kind::Input, Type::Bool);
        point.default = Raw::Number(1.0);
        while self.points.spelled(&point.name).is_some() {
            point.name.insert_str(0, "modbus_");
        }
        self.powered = self.points.add(point).map_err(|error| item.error(error))?;
        Ok(())
    }

    /// Finds the point for each role. For a role that no point of the file has, it adds a point of kind
    /// "option".
    pub(super) fn read_roles(&mut self, keys: &Keys<'_>, has_diagnostics: bool) -> Result<Roles, Invalid> {
        let line = keys.read("line", Item::parsed::<Line>)?.unwrap_or(Line::STANDARD);
        let has_baud = self.roles.contains_key(&Role::Baud);
        let has_parity = self.roles.contains_key(&Role::Parity);
        if has_baud
            && has_parity
            && let Some(item) = keys.get("line")
        {
            let message = "the defaults of the points with roles already set the line; remove `line`";
            return Err(item.key_error(message));
        }
        // The standard reserves the addresses above 247. Some devices accept them anyway, so a user's file
        // may too.
        let last_address = if self.origin == Origin::BuiltIn { 247.0 } else { 255.0 };
        let mut role = |role: Role, description, range, default: u32| match self.roles.get(&role) {
            Some(&id) => Ok(id),
            None => {
                let mut point = Point::new(ROLES[role as usize].0, description, Kind::Option, Type::U32);
                point.range = range;
                point.default = Raw::Number(default.into());
                if role == Role::Parity {
                    point.choices =
                        Parity::ALL.map(|parity| (f64::from(parity as u8), parity.name().into())).into();
                }
                self.points.add_implicit(point, keys.table)
            }
        };
        let address = role(Role::Address, "Modbus address", (1.0, last_address), 1)?;
        let baud = role(Role::Baud, "Line speed", (1.0, u32::MAX.into()), line.baud)?;
        let parity = role(Role::Parity, "Parity", (0.0, 2.0), line.parity as u32)?;
        let stop_bits = if has_parity {
            self.roles.get(&Role::StopBits).copied()
        } else {
            Some(role(Role::StopBits, "Stop bits", (1.0, 2.0), line.stop_bits.into())?)
        };
        let listen_only = if has_diagnostics {
            let flag =
                Point::new("listen_only", "Function 08 has silenced the device", Kind::Output, Type::Bool);
            Some(self.points.add_implicit(flag, keys.table)?)
        } else {
            None
        };
        Ok(Roles { powered: self.powered, address, baud, parity, stop_bits, listen_only })
    }
}

pub(super) fn read_assumption(item: Item<'_>) -> Result<Assumption, Invalid> {
    let tables = Table::ALL.map(Table::key);
    let keys = item.keys(&[&["rule", "exact"], &tables[..]].concat())?;
    let address_item = keys.one_of(&tables)?;
    let table =
        Table::ALL.into_iter().find(|table| table.key() == address_item.key).unwrap_or(Table::Holding);
    let addresses = read_address_range(address_item)?;
    let count = u16::try_from(addresses.len()).ok().filter(|count| *count <= table.max_read());
    Ok(Assumption {
        rule: text::printable(keys.require("rule")?.text()?),
        table,
        start: *addresses.start(),
        count: count.ok_or_else(|| address_item.expected("no more addresses than one request can read"))?,
        is_exact: keys.flag("exact")?,
    })
}

/// The reply to function 17: the id, the run indicator and any further data (AP 6.13).
pub(super) fn read_server_id(keys: &Keys<'_>, model: &str) -> Result<Vec<u8>, Invalid> {
    const RUNNING: u8 = 0xFF;
    let bytes = |item: Item<'_>| match item.value.as_str() {
        Some(text) => Ok(text.as_bytes().to_vec()),
        None => item.list().into_iter().map(|byte| byte.integer(0..=u8::MAX)).collect(),
    };
    let id = keys.read("server_id", bytes)?.unwrap_or_else(|| model.into());
    let all = [id, vec![RUNNING], keys.read("server_data", bytes)?.unwrap_or_default()].concat();
    if all.len() >= MAX_PDU_DATA {
        return Err(keys
            .table
            .error("`server_id` and `server_data` can have 250 bytes together; shorten them"));
    }
    Ok(all)
}
