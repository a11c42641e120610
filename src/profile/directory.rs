//! Finds devices and buses by name.

use std::{collections::HashMap, sync::Arc};

use super::{NameError, SyntaxError};
use crate::{
    bus::DeviceRef,
    device::DeviceIdentity,
    text::{self, UnknownName},
};

/// The names of a run's buses and devices.
#[derive(Default)]
pub(crate) struct Directory {
    pub(crate) buses: Vec<String>,
    devices: Vec<(DeviceRef, Arc<DeviceIdentity>)>,
    /// Indices into `devices`, by id in lower case. Ids that differ only in case could share a state file.
    by_id: HashMap<String, usize>,
}

impl Directory {
    pub(super) fn has(&self, id: &str) -> bool {
        self.by_id.contains_key(&id.to_lowercase())
    }

    pub(super) fn add(&mut self, device_ref: DeviceRef, identity: Arc<DeviceIdentity>) {
        self.by_id.insert(identity.id.to_lowercase(), self.devices.len());
        self.devices.push((device_ref, identity));
    }

    pub(super) fn devices(&self) -> impl Iterator<Item = (DeviceRef, &DeviceIdentity)> {
        self.devices.iter().map(|(device_ref, device)| (*device_ref, &**device))
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = &str> {
        self.devices.iter().map(|(_, device)| device.id.as_str())
    }

    pub(crate) fn device_refs(&self) -> impl Iterator<Item = DeviceRef> {
        self.devices.iter().map(|(device_ref, _)| *device_ref)
    }

    /// A device by its id, or by its model if it is the only one.
    pub(crate) fn device(&self, name: &str) -> Result<(DeviceRef, &DeviceIdentity), NameError> {
        let found: Vec<_> = match self.by_id.get(&name.to_lowercase()) {
            Some(&index) => vec![&self.devices[index]],
            None => self
                .devices
                .iter()
                .filter(|(_, device)| text::same_word(&device.model.map.model, name))
                .collect(),
        };
        match found[..] {
            [(device_ref, identity)] => Ok((*device_ref, identity)),
            [] => Err(text::unknown("device", name, self.ids()).into()),
            _ => {
                let ids = found.iter().map(|(_, device)| device.id.clone()).collect();
                Err(NameError::SeveralDevices { model: name.into(), ids })
            }
        }
    }

    pub(crate) fn bus(&self, name: &str) -> Result<usize, UnknownName> {
        let position = self.buses.iter().position(|bus| bus == name);
        position.ok_or_else(|| text::unknown("bus", name, self.buses.iter().map(String::as_str)))
    }

    /// The bus and the device that a fault is meant for.
    pub(crate) fn fault_target(
        &self,
        bus: Option<&str>,
        device: Option<&str>,
    ) -> Result<(usize, Option<usize>), NameError> {
        let bus = bus.map(|name| self.bus(name)).transpose()?;
        let device = device.map(|name| self.device(name)).transpose()?;
        match (bus, device) {
            (Some(bus), Some((device_ref, device))) if bus != device_ref.bus => Err(NameError::OnOtherBus {
                device: device.id.clone(),
                bus: self.buses[device_ref.bus].clone(),
            }),
            (_, Some((device_ref, _))) => Ok((device_ref.bus, Some(device_ref.index))),
            (Some(bus), None) => Ok((bus, None)),
            (None, None) if self.buses.len() == 1 => Ok((0, None)),
            (None, None) => Err(NameError::NoBus { buses: self.buses.clone() }),
        }
    }
}

/// Splits `ID.POINT`. Ids may have dots; point names have none.
pub(crate) fn split_path(path: &str) -> Result<(&str, &str), NameError> {
    path.trim().rsplit_once('.').ok_or_else(|| NameError::NoPoint(path.into()))
}

/// Splits `NAME=VALUE`.
pub(crate) fn split_assignment(text: &str) -> Result<(&str, &str), SyntaxError> {
    let (name, value) = text.split_once('=').ok_or_else(|| SyntaxError::NoValue(text.into()))?;
    Ok((name.trim(), value))
}
