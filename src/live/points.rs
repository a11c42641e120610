//! Reads, sets, forces and releases points, by the names that users give.

use super::World;
use crate::{
    bus::Level,
    device::{
        Identity, Value,
        map::{PointId, Raw},
    },
    scenario::PointAt,
};

fn assignments(device: &Identity, values: &[(&str, Value)]) -> Result<Vec<(PointId, Raw)>, String> {
    values.iter().map(|(name, value)| device.model.assignment(name, value)).collect()
}

impl World {
    pub(crate) fn get(&self, device: &str, point: &str) -> Result<Value, String> {
        let (place, identity) = self.directory.device(device)?;
        let id = identity.model.map.find(point)?;
        Ok(self.buses[place.bus].with(|bus| bus.device_now(place.index).value(id)))
    }

    /// Sets all of the points or none, and returns a warning for each that will not stay so.
    pub(crate) fn set(&self, device: &str, values: &[(&str, Value)]) -> Result<Vec<String>, String> {
        let (place, identity) = self.directory.device(device)?;
        let wanted = assignments(identity, values)?;
        self.buses[place.bus].with_bench(|bench| {
            let (mut free, mut warnings) = (Vec::new(), Vec::new());
            for (point, raw) in wanted {
                let at = PointAt { device: place.index, point };
                if bench.scenario.forced(place.index).any(|forced| forced == point) {
                    warnings
                        .push(format!("{} is forced, and stays so; release it first", at.path(&bench.bus)));
                    continue;
                }
                if bench.scenario.overwrites(at) {
                    warnings.push(format!(
                        "a signal drives {} and will overwrite this; force it to hold a value",
                        at.path(&bench.bus)
                    ));
                }
                free.push((point, raw));
            }
            bench.bus.set(place.index, &free)?;
            warnings.iter().for_each(|warning| bench.bus.note(Level::Warning, warning.clone()));
            Ok(warnings)
        })
    }

    /// Forces all of the points or none.
    pub(crate) fn force(&self, device: &str, values: &[(&str, Value)]) -> Result<(), String> {
        let (place, identity) = self.directory.device(device)?;
        let wanted = assignments(identity, values)?;
        wanted.iter().try_for_each(|(point, _)| identity.model.map.drivable(*point).map(drop))?;
        self.buses[place.bus].with_bench(|bench| {
            for (point, raw) in wanted {
                bench.scenario.force(PointAt { device: place.index, point }, raw, &mut bench.bus);
            }
        });
        Ok(())
    }

    /// Releases these points, or else all of the device's. One that is not forced stays as it is.
    pub(crate) fn release(&self, device: &str, names: Option<&[&str]>) -> Result<(), String> {
        let (place, identity) = self.directory.device(device)?;
        let find = |names: &[&str]| {
            names.iter().map(|name| identity.model.map.find(name)).collect::<Result<Vec<_>, _>>()
        };
        let named = names.map(find).transpose()?;
        self.buses[place.bus].with_bench(|bench| {
            for point in named.unwrap_or_else(|| bench.scenario.forced(place.index).collect()) {
                bench.scenario.release(PointAt { device: place.index, point }, &mut bench.bus);
            }
        });
        Ok(())
    }
}
