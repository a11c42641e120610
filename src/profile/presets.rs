//! Reads the values that a `[[device]]` starts with, by point name or by address.

use std::collections::BTreeMap;

use crate::{
    device::{
        Model, Value,
        map::{Access, PointId, Raw},
    },
    rtu::Table,
    text::{self, Invalid, Item, Keys},
};

pub(super) const RAW_TABLES: [(&str, Table); 4] = [
    ("holding", Table::Holding),
    ("coils", Table::Coil),
    ("input_registers", Table::InputRegister),
    ("discrete_inputs", Table::DiscreteInput),
];

/// Reads `POINT = VALUE`. An error points at the key or at the value, whichever is wrong.
pub(super) fn assignment(model: &Model, point: &str, item: Item<'_>) -> Result<(PointId, Raw), Invalid> {
    let id = model.map.find(point).map_err(|error| item.key_error(error))?;
    model.map.settable(id).map_err(|error| item.key_error(error))?;
    model.assignment(point, &Value::from_toml(item)?).map_err(|error| item.error(error))
}

/// A point's value, and where the profile gives it.
struct Preset<'a> {
    id: PointId,
    raw: Raw,
    item: Item<'a>,
}

/// Reads `powered`, `set` and the tables of register values.
pub(super) fn presets(keys: &Keys<'_>, model: &Model) -> Result<Vec<(PointId, Raw)>, Invalid> {
    let mut found = Vec::new();
    if let Some(item) = keys.get("powered") {
        found.push(Preset { id: model.map.roles.powered, raw: Raw::Number(item.flag()?.into()), item });
    }
    for item in keys.entries("set")? {
        let (id, raw) = assignment(model, item.key, item)?;
        found.push(Preset { id, raw, item });
    }
    let first_by_address = found.len();
    for (key, table) in RAW_TABLES {
        let words = raw_words(&keys.entries(key)?, table)?;
        for (&address, &(_, item)) in &words {
            for (id, raw) in raw_presets(model, table, address, &words)? {
                found.push(Preset { id, raw, item });
            }
        }
    }
    // Register values are as on the wire, so a point's scale factor has yet to be applied to them.
    for index in first_by_address..found.len() {
        let point = model.map.point(found[index].id);
        let Some(factor_id) = point.scale_by else { continue };
        let factor = match found.iter().find(|preset| preset.id == factor_id) {
            Some(preset) => &preset.raw,
            None => &model.map.point(factor_id).default,
        };
        found[index].raw = point.undo_scale_by(found[index].raw.clone(), factor.number().unwrap_or(0.0));
    }
    let mut presets = BTreeMap::new();
    for Preset { id, raw, item } in found {
        if presets.insert(id, raw).is_some() {
            return Err(item.key_error(format!("{} is preset twice; remove one", model.map.point(id).name)));
        }
    }
    Ok(presets.into_iter().collect())
}

/// Register values by address, each with its place in the profile.
type RawWords<'a> = BTreeMap<u32, (u16, Item<'a>)>;

/// Reads `ADDRESS = VALUE` or `ADDRESS = [VALUE, ...]`.
fn raw_words<'a>(entries: &[Item<'a>], table: Table) -> Result<RawWords<'a>, Invalid> {
    let mut words = RawWords::new();
    for entry in entries {
        let start = text::integer(entry.key).filter(|start| (0..1_000_000).contains(start));
        let start = start.ok_or_else(|| {
            entry.key_error("this is not an address; write one like 8 or 0x0008, or put names under `set`")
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
    words: &RawWords<'_>,
) -> Result<Vec<(PointId, Raw)>, Invalid> {
    let map = &model.map;
    let (_, item) = words[&address];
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
            None if map.show_addresses(table, Access::Read).is_empty() => {
                format!(
                    "the {} has no {noun}s; move this to another table, or name the point under `set`",
                    map.model
                )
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
    // The fields of one register may differ in access, so both kinds of access are searched.
    if is_field {
        for access in [Access::Write, Access::Read] {
            let slot = map.slot(table, access, address);
            let same_register = slot.iter().flat_map(|slot| map.points_at(table, access, slot));
            ids.extend(same_register.filter(|id| map.point(*id).field.is_some()));
        }
    }
    ids.sort_unstable();
    ids.dedup();
    let first = address - u32::from(found.word);
    let presets =
        ids.into_iter().map(|id| raw_preset(model, id, first, words, item)).collect::<Result<_, _>>()?;
    // The later registers of a wide point are decoded only to check that none is missing.
    Ok(if found.word == 0 { presets } else { Vec::new() })
}

/// Decodes one point from the registers that start at `first`.
fn raw_preset(
    model: &Model,
    id: PointId,
    first: u32,
    words: &RawWords<'_>,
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
