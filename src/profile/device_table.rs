//! Reads one `[[device]]` of a profile.

use std::{collections::HashMap, path::Path};

use super::{
    device_group::DeviceGroup,
    models::find_model,
    name::read_name,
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
            let written = item.text_or_integer()?;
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
            powered: keys.read("powered", Item::flag)?.unwrap_or(true),
            id: id.map(String::from),
            offset: Some(address_item.offset),
            model,
            addresses,
            bus,
        };
        self.add_devices(group).map_err(|error| error_item.error(error))
    }
}
