//! Finds devices and buses by name.

use std::{collections::HashMap, sync::Arc};

use crate::{bus::Place, device::Identity, text};

#[derive(Default)]
pub(crate) struct Directory {
    pub(crate) buses: Vec<String>,
    devices: Vec<(Place, Arc<Identity>)>,
    /// Ids differ by more than case, since their state files must.
    by_id: HashMap<String, usize>,
}

impl Directory {
    pub(super) fn has(&self, id: &str) -> bool {
        self.by_id.contains_key(&id.to_lowercase())
    }

    pub(super) fn add(&mut self, place: Place, identity: Arc<Identity>) {
        self.by_id.insert(identity.id.to_lowercase(), self.devices.len());
        self.devices.push((place, identity));
    }

    pub(super) fn devices(&self) -> impl Iterator<Item = (Place, &Identity)> {
        self.devices.iter().map(|(place, device)| (*place, &**device))
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = &str> {
        self.devices.iter().map(|(_, device)| device.id.as_str())
    }

    pub(crate) fn places(&self) -> impl Iterator<Item = Place> {
        self.devices.iter().map(|(place, _)| *place)
    }

    /// A device by its id, or by its model if it is the only one.
    pub(crate) fn device(&self, name: &str) -> Result<(Place, &Identity), String> {
        let found: Vec<_> = match self.by_id.get(&name.to_lowercase()) {
            Some(&index) => vec![&self.devices[index]],
            None => self
                .devices
                .iter()
                .filter(|(_, device)| text::same_word(&device.model.map.model, name))
                .collect(),
        };
        match found[..] {
            [(place, identity)] => Ok((*place, identity)),
            [] => Err(text::unknown("device", name, self.ids())),
            _ => {
                let ids = text::list(found.iter().map(|(_, device)| &device.id));
                Err(format!(
                    "there are {} devices of the model {name}; name one by its id: {ids}",
                    found.len()
                ))
            }
        }
    }

    pub(crate) fn bus(&self, name: &str) -> Result<usize, String> {
        let position = self.buses.iter().position(|bus| bus == name);
        position.ok_or_else(|| text::unknown("bus", name, self.buses.iter().map(String::as_str)))
    }

    /// The bus and the device that a fault is meant for.
    pub(crate) fn scope(
        &self,
        bus: Option<&str>,
        device: Option<&str>,
    ) -> Result<(usize, Option<usize>), String> {
        match (bus.map(|name| self.bus(name)).transpose()?, device.map(|name| self.device(name)).transpose()?)
        {
            (Some(bus), Some((place, device))) if bus != place.bus => {
                Err(format!("{} is on the bus {}; leave out `bus`", device.id, self.buses[place.bus]))
            }
            (_, Some((place, _))) => Ok((place.bus, Some(place.index))),
            (Some(bus), None) => Ok((bus, None)),
            (None, None) if self.buses.len() == 1 => Ok((0, None)),
            (None, None) => Err(format!("name a `device`, or a `bus` out of {}", text::list(&self.buses))),
        }
    }
}

/// Splits `ID.POINT`. Ids may have dots; point names have none.
pub(crate) fn split_path(path: &str) -> Result<(&str, &str), String> {
    path.trim()
        .rsplit_once('.')
        .ok_or_else(|| format!("{} names no point; write ID.POINT, like wr250.sensor1", text::quoted(path)))
}

/// Splits `NAME=VALUE`.
pub(crate) fn split_assignment(text: &str) -> Result<(&str, &str), String> {
    let (name, value) =
        text.split_once('=').ok_or_else(|| format!("{} has no value; add =VALUE", text::quoted(text)))?;
    Ok((name.trim(), value))
}
