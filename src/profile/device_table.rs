//! Reads one `[[device]]` of a profile.

use std::{collections::HashMap, path::Path, sync::Arc};

use super::{
    device_group::DeviceGroup,
    file::MISPLACED_TOP_KEYS,
    models::find_model_among,
    name::read_name,
    options::BusOptions,
    plan::Plan,
    presets::{RAW_TABLES, presets},
};
use crate::{
    device::Model,
    text::{self, Invalid, Item},
};

impl Plan {
    /// `models` is a cache, so that each device file is read only once.
    pub(super) fn read_device(
        &mut self,
        item: Item<'_>,
        base: &Path,
        models: &mut HashMap<String, Model>,
    ) -> Result<(), Invalid> {
        item.refuse_keys(&[
            BusOptions::MISPLACED,
            MISPLACED_TOP_KEYS,
            (&["name"], "write `id` for a device's name"),
            (&["slave", "slave_id", "unit", "unit_id"], "write `address` for the Modbus address"),
        ])?;
        let known = [
            &["model", "id", "address", "bus", "powered", "aliases", "set"],
            &RAW_TABLES.map(|(key, _)| key)[..],
        ]
        .concat();
        let keys = item
            .keys(&known)
            .map_err(|error| misplaced_preset(item, &known, base, &self.outside_models).unwrap_or(error))?;
        let model_item = keys.require("model")?;
        let model_name = model_item.text()?;
        if let Some((name, address)) = model_name.rsplit_once('@')
            && text::integer_range(address).is_some()
        {
            return Err(model_item.error(format!(
                "a profile gives the address by itself; write model = {name:?} and address = {address:?}"
            )));
        }
        let mut model = match models.get(model_name) {
            Some(model) => model.clone(),
            None => find_model_among(model_name, base, &self.outside_models)
                .map_err(|error| model_item.error(error))?,
        };
        models.insert(model_name.into(), model.clone());
        if keys.get("aliases").is_some() {
            model.map = Arc::new(model.map.with_aliases(&keys.entries("aliases")?)?);
        }
        let bus = match keys.get("bus") {
            Some(item) => self.directory.bus(item.text()?).map_err(|error| item.error(error))?,
            None if self.buses.len() == 1 => 0,
            None => {
                return Err(item.error(format!(
                    "with several buses, a device needs a `bus`; add one of {}, in quotes",
                    text::list(&self.directory.buses)
                )));
            }
        };
        let addresses = keys.read("address", |item| {
            let written = item.text_or_integer().unwrap_or_default();
            let range = text::integer(&written).map(|only| (only, only)).or(text::integer_range(&written));
            range.ok_or_else(|| item.expected("a number, or a range like \"20-29\""))
        })?;
        let id = keys.read("id", read_name)?;
        let address_item = keys.get("address").unwrap_or(model_item);
        let error_item = match keys.get("id") {
            Some(id_item) if id.is_some_and(|id| self.directory.has(id)) => id_item,
            _ => address_item,
        };
        let group = DeviceGroup {
            presets: presets(&keys, &model)?,
            id: id.map(String::from),
            offset: Some(address_item.offset),
            model,
            addresses,
            bus,
        };
        self.add_devices(group).map_err(|error| error_item.error(error))
    }
}

/// The error for an unknown key that is the name of one of the device's points.
fn misplaced_preset(device: Item<'_>, known: &[&str], base: &Path, outside: &[Model]) -> Option<Invalid> {
    let entries = device.entries().ok()?;
    let name = entries.iter().find(|entry| entry.key == "model")?.text().ok()?;
    let model = find_model_among(name, base, outside).ok()?;
    let entry = entries.iter().find(|entry| !known.contains(&entry.key))?;
    model.map.find(entry.key).ok()?;
    Some(entry.key_error(format!("`{0}` is a point and not a key; write set.{0} for it", entry.key)))
}
