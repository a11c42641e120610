//! Reads one `[[device]]` of a profile, with its presets.

use std::{
    collections::{BTreeMap, HashMap},
    path::Path,
};

use super::{DeviceOrder, Plan, find_model};
use crate::{
    device::{
        Model, Value,
        map::{Access, PointId, Raw},
    },
    rtu::Table,
    text::{self, Invalid, Item, Keys},
};

const RAW_TABLES: [(&str, Table); 4] = [
    ("holding", Table::Holding),
    ("coils", Table::Coil),
    ("input_registers", Table::InputRegister),
    ("discrete_inputs", Table::DiscreteInput),
];

pub(super) const FIT_NAME: &str = "1 to 200 bytes of text, more than dots and without control characters";

/// An id or a bus name is any short text that can stand in a URL and on one line.
pub(super) fn is_fit_name(name: &str) -> bool {
    (1..=200).contains(&name.len()) && !name.contains(char::is_control) && !matches!(name, "." | "..")
}

pub(super) fn name(item: Item<'_>) -> Result<&str, Invalid> {
    Some(item.text()?).filter(|name| is_fit_name(name)).ok_or_else(|| item.expected(FIT_NAME))
}

impl Plan {
    /// `models` keeps a device file from being read once for each device.
    pub(super) fn read_device(
        &mut self,
        item: Item<'_>,
        base: &Path,
        models: &mut HashMap<String, Model>,
    ) -> Result<(), Invalid> {
        let keys = item.keys(
            &[&["model", "id", "address", "bus", "powered", "set"], &RAW_TABLES.map(|(key, _)| key)[..]]
                .concat(),
        )?;
        let model_item = keys.require("model")?;
        let model_name = model_item.text()?;
        let model = match models.get(model_name) {
            Some(model) => model.clone(),
            None => find_model(model_name, base).map_err(|error| model_item.error(error))?,
        };
        models.insert(model_name.into(), model.clone());
        let bus = match keys.get("bus") {
            Some(item) => self.directory.bus(item.text()?).map_err(|error| item.error(error))?,
            None if self.buses.len() == 1 => 0,
            None => {
                return Err(item.error(format!("add `bus`, one of {}", text::list(&self.directory.buses))));
            }
        };
        let addresses = keys.read("address", |item| {
            let word = item.text_or_integer()?;
            let range = text::integer(&word).map(|only| (only, only)).or(text::integer_range(&word));
            range.ok_or_else(|| item.expected("a number, or a range like \"20-29\""))
        })?;
        let id = keys.read("id", name)?;
        let at_address = keys.get("address").unwrap_or(model_item);
        let blamed =
            keys.get("id").filter(|_| id.is_some_and(|id| self.directory.has(id))).unwrap_or(at_address);
        let order = DeviceOrder {
            presets: presets(&keys, &model)?,
            powered: keys.read("powered", Item::flag)?.unwrap_or(true),
            id: id.map(String::from),
            offset: Some(at_address.offset),
            model,
            addresses,
            bus,
        };
        self.add_devices(order).map_err(|error| blamed.error(error))
    }
}

/// Reads `POINT = VALUE`, blaming the key or the value as fits.
pub(super) fn assignment(model: &Model, point: &str, item: Item<'_>) -> Result<(PointId, Raw), Invalid> {
    model.map.find(point).and_then(|id| model.map.settable(id)).map_err(|error| item.key_error(error))?;
    model.assignment(point, &Value::from_toml(item)?).map_err(|error| item.error(error))
}

fn presets(keys: &Keys<'_>, model: &Model) -> Result<Vec<(PointId, Raw)>, Invalid> {
    let mut found = Vec::new();
    for item in keys.entries("set")? {
        found.push((assignment(model, item.key, item)?, item));
    }
    let named = found.len();
    for (key, table) in RAW_TABLES {
        let words = raw_words(&keys.entries(key)?, table)?;
        for (&address, &(_, item)) in &words {
            found
                .extend(raw_presets(model, table, address, &words)?.into_iter().map(|preset| (preset, item)));
        }
    }
    // Raw words are on the wire, where the powers of ten apply.
    for index in named..found.len() {
        let point = model.map.point(found[index].0.0);
        let Some(by) = point.scale_by else { continue };
        let factor = found
            .iter()
            .find(|((id, _), _)| *id == by)
            .map_or(&model.map.point(by).default, |((_, raw), _)| raw);
        found[index].0.1 = point.off_wire(found[index].0.1.clone(), factor.number().unwrap_or(0.0));
    }
    let mut presets = BTreeMap::new();
    for ((id, raw), item) in found {
        if presets.insert(id, raw).is_some() {
            return Err(item.key_error(format!("{} is preset twice; remove one", model.map.point(id).name)));
        }
    }
    Ok(presets.into_iter().collect())
}

type Words<'a> = BTreeMap<u32, (u16, Item<'a>)>;

/// Reads `ADDRESS = VALUE` or `ADDRESS = [VALUE, ...]`.
fn raw_words<'a>(entries: &[Item<'a>], table: Table) -> Result<Words<'a>, Invalid> {
    let mut words = Words::new();
    for entry in entries {
        let start = text::integer(entry.key).filter(|start| (0..1_000_000).contains(start));
        let start = start.ok_or_else(|| {
            entry.key_error("this is no address; write one like 8 or 0x0008, or put names under `set`")
        })?;
        for (address, item) in (start as u32..).zip(entry.list()) {
            let word = match item.value.as_bool() {
                Some(flag) => flag.into(),
                None if table.holds_bits() => item.integer(0..=1)?,
                None => item.integer::<i32>(i16::MIN.into()..=u16::MAX.into())? as u16,
            };
            if words.insert(address, (word, item)).is_some() {
                return Err(item.key_error(format!("the address {address} is used twice; remove one")));
            }
        }
    }
    Ok(words)
}

/// The presets that start at an address. The other registers of a wide point give none.
fn raw_presets(
    model: &Model,
    table: Table,
    address: u32,
    words: &Words<'_>,
) -> Result<Vec<(PointId, Raw)>, Invalid> {
    let (map, item) = (&model.map, words[&address].1);
    let slot = |address| {
        [Access::Write, Access::Read].into_iter().find_map(|access| map.slot(table, access, address))
    };
    let Some(found) = slot(address).filter(|slot| slot.point.is_some()) else {
        let noun = table.noun();
        return Err(item.key_error(match table.address_of_reference(address) {
            Some(wire) => {
                let digit = &table.reference(0)[..1];
                format!("{address} is a {digit}xxxx reference, but a wire address belongs here; write {wire}")
            }
            None if slot(address).is_some() => {
                format!("{noun} {address} is reserved and always reads 0; remove it")
            }
            None => format!(
                "the {} has no {noun} {address}; it has: {}",
                map.model,
                map.show_addresses(table, Access::Read)
            ),
        }));
    };
    let is_field = found.point.is_some_and(|id| map.point(id).field.is_some());
    let mut ids: Vec<_> = found.point.into_iter().collect();
    // A register's fields may differ in access.
    for access in [Access::Write, Access::Read].into_iter().filter(|_| is_field) {
        let slot = map.slot(table, access, address);
        let sharers = slot.iter().flat_map(|slot| map.points_at(table, access, slot));
        ids.extend(sharers.filter(|id| map.point(*id).field.is_some()));
    }
    ids.sort_unstable();
    ids.dedup();
    let presets =
        ids.into_iter().map(|id| raw_preset(model, id, address - u32::from(found.word), words, item));
    Ok(presets.collect::<Result<Vec<_>, _>>()?.into_iter().filter(|_| found.word == 0).collect())
}

fn raw_preset(
    model: &Model,
    id: PointId,
    first: u32,
    words: &Words<'_>,
    item: Item<'_>,
) -> Result<(PointId, Raw), Invalid> {
    let map = &model.map;
    let point = map.point(map.settable(id).map_err(|error| item.key_error(error))?);
    let whole: Option<Vec<_>> =
        (first..).take(point.width()).map(|address| Some(words.get(&address)?.0)).collect();
    let incomplete = || {
        item.key_error(format!(
            "{} takes {} registers from {first}; give them all",
            point.name,
            point.width()
        ))
    };
    let raw = point.decode(&whole.ok_or_else(incomplete)?);
    if !point.accepts(&raw) && raw != point.default && point.scale_by.is_none() {
        return Err(item.error(format!(
            "this is out of range for {}, which takes {}",
            point.name,
            point.allowed_raw()
        )));
    }
    model.checked(id, raw).map_err(|error| item.error(error))
}
