//! Adds devices to the plan, and gives each an id.

use std::sync::Arc;

use super::{
    device_plan::{DevicePlan, Presets},
    models::DeviceSpec,
    name::{VALID_NAME, is_valid_name},
    plan::Plan,
};
use crate::{
    bus::DeviceRef,
    device::{
        DeviceIdentity, Model,
        map::{PointId, Raw},
    },
    text::{self, Invalid},
};

/// Bounds the memory that a few lines of address ranges can ask for.
const MAX_DEVICES: usize = 100_000;

/// One `--device` or `[[device]]`, which may stand for a range of addresses.
pub(super) struct DeviceGroup {
    pub(super) model: Model,
    pub(super) id: Option<String>,
    /// The first and the last address.
    pub(super) addresses: Option<(i64, i64)>,
    pub(super) bus: usize,
    pub(super) presets: Vec<(PointId, Raw)>,
    pub(super) offset: Option<usize>,
}

impl Plan {
    /// Devices from flags join the first bus.
    pub(super) fn add_flag_devices(&mut self, specs: &[DeviceSpec]) -> Result<(), Invalid> {
        for spec in specs {
            let (model, addresses) = spec.load(&self.outside_models)?;
            self.add_devices(DeviceGroup {
                model,
                addresses,
                id: None,
                bus: 0,
                presets: Vec::new(),
                offset: None,
            })?;
        }
        Ok(())
    }

    pub(super) fn add_devices(&mut self, group: DeviceGroup) -> Result<(), String> {
        let map = &group.model.map;
        let (lowest, highest) = map.address_range();
        let addresses = match group.addresses {
            None => vec![None],
            Some((first, last)) if first >= lowest.into() && last <= highest.into() => {
                (first as u8..=last as u8).map(Some).collect()
            }
            Some((first, last)) => {
                let outside = if first < lowest.into() { first } else { last };
                return Err(format!(
                    "the {} cannot have the address {outside}; choose one in {lowest}..{highest}",
                    map.model
                ));
            }
        };
        if self.buses.iter().map(|bus| bus.devices.len()).sum::<usize>() + addresses.len() > MAX_DEVICES {
            return Err(format!("that makes more than {MAX_DEVICES} devices; spread them over several runs"));
        }
        let presets: Presets = group.presets.as_slice().into();
        for &address in &addresses {
            let id = self.choose_id(&group, address, addresses.len() > 1)?;
            let identity = Arc::new(DeviceIdentity { id, model: group.model.clone() });
            let devices = &mut self.buses[group.bus].devices;
            self.directory.add(DeviceRef { bus: group.bus, index: devices.len() }, Arc::clone(&identity));
            let presets = vec![Arc::clone(&presets)];
            devices.push(DevicePlan { identity, address, presets, offset: group.offset });
        }
        Ok(())
    }

    /// The given id, or else one made of the model and the address. If that is taken, the bus's name or a number is
    /// added.
    fn choose_id(&self, group: &DeviceGroup, address: Option<u8>, is_range: bool) -> Result<String, String> {
        let stem = group.id.as_ref().unwrap_or(&group.model.map.model);
        let mut id = match address {
            Some(address) if is_range || group.id.is_none() => format!("{stem}-{address}"),
            _ => stem.clone(),
        };
        if self.directory.has(&id) {
            if group.id.is_some() {
                return Err(format!("the id {} is used twice; rename one device", text::quoted(&id)));
            }
            if self.directory.device(&id).is_ok_and(|(other, _)| other.bus != group.bus) {
                id = format!("{}-{id}", self.directory.buses[group.bus]);
            }
        }
        let numbered = (2..256).map(|number| format!("{id}_{number}"));
        let free = [id.clone()].into_iter().chain(numbered).find(|id| !self.directory.has(id));
        let id = free.ok_or("too many devices without an address; give each an address")?;
        if !is_valid_name(&id) {
            return Err(format!(
                "this gives the id {}, but an id must be {VALID_NAME}; choose another `id`",
                text::quoted(&id)
            ));
        }
        Ok(id)
    }
}
