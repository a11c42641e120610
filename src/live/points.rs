//! Reads, sets, forces and releases points, by the names that users give.

use super::{LiveBuses, LiveError};
use crate::{
    bus::Level,
    device::{
        DeviceIdentity, PointError, Value,
        map::{PointId, Raw},
    },
    scenario::BusPoint,
};

fn assignments(device: &DeviceIdentity, values: &[(&str, Value)]) -> Result<Vec<(PointId, Raw)>, PointError> {
    values.iter().map(|(name, value)| device.model.assignment(name, value)).collect()
}

impl LiveBuses {
    pub(crate) fn get(&self, device: &str, point: &str) -> Result<Value, LiveError> {
        let (device_ref, identity) = self.directory.device(device)?;
        let id = identity.model.map.find(point).map_err(PointError::Unknown)?;
        Ok(self.buses[device_ref.bus].with(|bus| bus.updated_device(device_ref.index).value(id)))
    }

    /// Sets all of the points or none. Returns a warning for each point that is forced, or that a signal will
    /// overwrite.
    pub(crate) fn set(&self, device: &str, values: &[(&str, Value)]) -> Result<Vec<String>, LiveError> {
        let (device_ref, identity) = self.directory.device(device)?;
        let wanted = assignments(identity, values)?;
        self.buses[device_ref.bus].with_context(|context| {
            let (mut unforced, mut warnings) = (Vec::new(), Vec::new());
            for (point, raw) in wanted {
                let at = BusPoint { device: device_ref.index, point };
                if at.is_forced(&context.bus) {
                    warnings
                        .push(format!("{} is forced, and stays so; release it first", at.path(&context.bus)));
                    continue;
                }
                if context.scenario.overwrites(at) {
                    warnings.push(format!(
                        "a signal drives {} and will overwrite this; force it to hold a value",
                        at.path(&context.bus)
                    ));
                }
                context.history.start_recording(at, &mut context.bus);
                unforced.push((point, raw));
            }
            context.bus.set(device_ref.index, &unforced)?;
            warnings.iter().for_each(|warning| context.bus.note(Level::Warning, warning.clone()));
            Ok(warnings)
        })
    }

    /// Forces all of the points or none.
    pub(crate) fn force(&self, device: &str, values: &[(&str, Value)]) -> Result<(), LiveError> {
        let (device_ref, identity) = self.directory.device(device)?;
        let wanted = assignments(identity, values)?;
        wanted.iter().try_for_each(|(point, _)| identity.model.map.check_drivable(*point).map(drop))?;
        self.buses[device_ref.bus].with_context(|context| {
            for (point, raw) in wanted {
                let at = BusPoint { device: device_ref.index, point };
                context.history.start_recording(at, &mut context.bus);
                context.scenario.force(at, raw, &mut context.bus);
            }
        });
        Ok(())
    }

    /// Releases these points, or else all of the device's. One that is not forced stays as it is.
    pub(crate) fn release(&self, device: &str, names: Option<&[&str]>) -> Result<(), LiveError> {
        let (device_ref, identity) = self.directory.device(device)?;
        let find = |names: &[&str]| {
            names.iter().map(|name| identity.model.map.find(name)).collect::<Result<Vec<_>, _>>()
        };
        let named = names.map(find).transpose().map_err(PointError::Unknown)?;
        self.buses[device_ref.bus].with_context(|context| {
            let forced = context.bus.device(device_ref.index).forced().iter().copied().collect();
            for point in named.unwrap_or(forced) {
                context.scenario.release(BusPoint { device: device_ref.index, point }, &mut context.bus);
            }
        });
        Ok(())
    }
}
