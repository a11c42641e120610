//! Prepares a device for its first power-on.

use std::sync::Arc;

use super::{
    Device, DeviceIdentity, Eeprom, Model, PointError, Power, UnsupportedLine, Value,
    map::{Point, PointId, Raw},
};
use crate::rtu::Line;

/// A device that has not been started. Give it its address, presets, stored state and line, in that order.
pub(crate) struct DeviceSetup {
    device: Device,
    /// Which points the user has given a value, even if it is the default.
    preset: Vec<bool>,
    /// What the presets say of `powered`.
    power: Power,
}

impl DeviceSetup {
    pub(crate) fn new(id: &str, model: &Model) -> Self {
        Self::of(Arc::new(DeviceIdentity { id: id.into(), model: model.clone() }))
    }

    pub(crate) fn of(identity: Arc<DeviceIdentity>) -> Self {
        let preset = vec![false; identity.model.map.points().len()];
        Self { preset, power: Power::On, device: Device::new(identity) }
    }

    pub(crate) fn address(&self) -> u8 {
        self.device.behaviour.address(&self.device.state)
    }

    pub(crate) fn line(&self) -> Line {
        self.device.behaviour.line(&self.device.state)
    }

    pub(crate) fn set_address(&mut self, address: u8) {
        let device = &mut self.device;
        device.behaviour.set_address(&mut device.state, address);
        device.state.stored.fill(false);
        self.preset[device.state.map.roles.address.index()] = true;
    }

    /// Checks that a model can be set to these line settings.
    pub(crate) fn check_line(model: &Model, line: Line) -> Result<(), UnsupportedLine> {
        let mut setup = Self::new("", model);
        setup.try_line(line)?;
        let nearest = setup.line();
        if nearest != line {
            return Err(UnsupportedLine::Combination { model: model.map.model.clone(), line, nearest });
        }
        Ok(())
    }

    /// Gives the device the bus's line settings, except for those that a preset or the EEPROM has set.
    pub(crate) fn adopt_line(&mut self, line: Line) {
        // This cannot fail: the bus's line has passed `check_line` for every model on it.
        let _ = self.try_line(line);
    }

    fn try_line(&mut self, line: Line) -> Result<(), UnsupportedLine> {
        let state = &mut self.device.state;
        let map = Arc::clone(&state.map);
        let mut settings =
            vec![(map.roles.baud, Value::from(line.baud)), (map.roles.parity, line.parity.name().into())];
        if let Some(id) = map.roles.stop_bits {
            settings.push((id, u32::from(line.stop_bits).into()));
        }
        for (id, value) in settings {
            let point = map.point(id);
            let raw = point.raw(&value).map_err(|_| UnsupportedLine::Setting {
                model: map.model.clone(),
                line,
                point: point.name.clone(),
                allowed: point.allowed(),
            })?;
            if !self.preset[id.index()] && !state.stored[id.index()] {
                state.set_raw(id, &raw);
                state.stored[id.index()] = false;
            }
        }
        Ok(())
    }

    pub(crate) fn preset(&mut self, assignments: &[(PointId, Raw)]) {
        let mut others = Vec::new();
        for (id, raw) in assignments {
            match self.device.map().power_set_by(*id, raw) {
                Some(power) => self.power = power,
                None => others.push((*id, raw.clone())),
            }
        }
        self.device.assign(&others);
        self.device.state.stored.fill(false);
        for (id, _) in assignments {
            self.preset[id.index()] = true;
        }
    }

    /// Checks that each point with `scale_by` fits its register, with the power of ten that the presets give.
    pub(crate) fn check_scale_by(&self) -> Result<(), PointError> {
        let state = &self.device.state;
        let scaled = state.map.points().filter(|(_, point)| point.scale_by.is_some());
        state.rounded_to_registers(&scaled.map(|(id, _)| (id, state.raw(id))).collect::<Vec<_>>()).map(drop)
    }

    /// Loads what the device once stored, and describes each preset that this overrides.
    pub(crate) fn load(&mut self, stored: &[(PointId, Raw)]) -> Vec<String> {
        let state = &mut self.device.state;
        let mut overridden = Vec::new();
        for (id, raw) in stored {
            let point = state.map.point(*id);
            let before = state.raw(*id);
            if before != *raw && (self.preset[id.index()] || before != point.default) {
                let name = &point.name;
                let stored = point.value(raw);
                let preset = point.value(&before);
                overridden.push(format!("the stored {name} = {stored} overrides the preset {preset}"));
            }
            state.set_raw(*id, raw);
            state.stored[id.index()] = true;
        }
        let map = Arc::clone(&state.map);
        for (id, point) in map.points().filter(|(_, point)| point.is_volatile()) {
            let sources = self.device.behaviour.power_on_sources(state, id);
            let Some(source) = sources.into_iter().find(|source| state.stored[source.index()]) else {
                continue;
            };
            if std::mem::take(&mut self.preset[id.index()]) {
                let source = &map.point(source).name;
                let name = &point.name;
                let preset = state.value(id);
                overridden.push(format!("the stored {source} overrides the preset {name} = {preset}"));
            }
            state.set_raw(id, &point.default);
        }
        overridden
    }

    /// The point `id`, and every point that changes at once when `id` is set to an end of its range or to one
    /// of its choices.
    pub(crate) fn points_changed_by(self, id: PointId) -> Vec<PointId> {
        let model = self.device.identity.model.clone();
        let point = model.map.point(id);
        let mut device = Self { power: Power::On, ..self }.start(None);
        let before: Vec<_> = model.map.points().map(|(id, _)| device.raw(id)).collect();
        let codes: Vec<_> = point.choices.iter().map(|(code, _)| *code).collect();
        let mut moved = vec![id];
        let tried = if codes.is_empty() { vec![point.range.0, point.range.1] } else { codes };
        for raw in tried {
            device.drive(id, Raw::Number(raw));
            moved.extend(
                model.map.points().map(|(id, _)| id).filter(|id| device.raw(*id) != before[id.index()]),
            );
        }
        moved.sort();
        moved.dedup();
        moved
    }

    /// Powers the device on to replace `earlier`. If that one's EEPROM is kept on disk, the new device takes
    /// it over.
    pub(crate) fn start_in_place_of(mut self, earlier: &mut Device, line: Line) -> Device {
        let eeprom = earlier.eeprom.take();
        if eeprom.is_some() {
            let stored = earlier.map().points().filter(|(id, _)| earlier.state.stored[id.index()]);
            self.load(&stored.map(|(id, _)| (id, earlier.state.raw(id))).collect::<Vec<_>>());
        }
        self.adopt_line(line);
        let mut device = self.start(eeprom);
        device.state.unsaved |= earlier.state.unsaved;
        device
    }

    /// Powers the device on. If a preset says so, it is then switched off.
    pub(crate) fn start(self, eeprom: Option<Box<dyn Eeprom>>) -> Device {
        let Self { mut device, preset, power } = self;
        let map = Arc::clone(&device.state.map);
        let values = |chosen: &dyn Fn(PointId, &Point) -> bool| -> Vec<_> {
            let points = map.points().filter(|(id, point)| chosen(*id, point));
            points.map(|(id, _)| (id, device.state.raw(id))).collect()
        };
        // Power-on resets volatile points, and counts the contacts that it closes. So the presets of volatile
        // points and the counters are noted here, and put back afterwards.
        let volatile = values(&|id, point| {
            point.is_volatile()
                && point.settable
                && !point.view
                && (preset[id.index()] || device.state.raw(id) != point.default)
        });
        let counters = values(&|_, point| point.counter && point.writable);
        device.state.must_save_now = false;
        device.boot();
        // Only what power-on itself stores, such as a line set by jumper, counts as stored. What the presets
        // cause from here on does not.
        let stored = device.state.stored.clone();
        let must_save_now = device.state.must_save_now;
        device.update_if_changed();
        device.assign(&volatile);
        device.update_if_changed();
        for (id, raw) in &counters {
            device.state.set_raw(*id, raw);
        }
        device.update_if_changed();
        device.state.stored = stored;
        device.state.must_save_now = must_save_now;
        device.state.unsaved = must_save_now;
        device.state.events = Vec::new();
        device.eeprom = eeprom;
        device.save_if_urgent();
        if power == Power::Off {
            device.switch(power);
        }
        device
    }
}
