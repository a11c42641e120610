//! A device before its first power-on: it takes its address, presets, stored state and line, in that order.

use std::sync::Arc;

use super::{
    Device, Eeprom, Identity, Model, Value,
    map::{PointId, Raw},
};
use crate::rtu::Line;

pub(crate) struct Setup {
    device: Device,
    /// Which points the user has given a value, even if it is the default.
    preset: Vec<bool>,
}

impl Setup {
    pub(crate) fn new(id: &str, model: &Model) -> Self {
        Self::of(Arc::new(Identity { id: id.into(), model: model.clone() }))
    }

    pub(crate) fn of(identity: Arc<Identity>) -> Self {
        let preset = vec![false; identity.model.map.points().len()];
        Self { preset, device: Device::new(identity) }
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
    pub(crate) fn check_line(model: &Model, line: Line) -> Result<(), String> {
        let mut setup = Self::new("", model);
        let cure = match setup.try_line(line) {
            Ok(()) if setup.line() == line => return Ok(()),
            Ok(()) => format!("the nearest it has is {}", setup.line()),
            Err(allowed) => allowed,
        };
        Err(format!("the {} cannot do {line}: {cure}", model.map.model))
    }

    /// Takes the bus's line settings, where neither a preset nor the EEPROM says otherwise.
    pub(crate) fn adopt_line(&mut self, line: Line) {
        // A bus has only a line that has passed `check_line` for all of its models.
        let _ = self.try_line(line);
    }

    fn try_line(&mut self, line: Line) -> Result<(), String> {
        let state = &mut self.device.state;
        let map = Arc::clone(&state.map);
        let stop_bits = map.roles.stop_bits.map(|id| (id, u32::from(line.stop_bits).into()));
        let settings =
            [(map.roles.baud, Value::from(line.baud)), (map.roles.parity, line.parity.name().into())];
        for (id, value) in settings.into_iter().chain(stop_bits) {
            let point = map.point(id);
            let raw =
                point.raw(&value).map_err(|_| format!("its {} takes {}", point.name, point.allowed()))?;
            if !self.preset[id.index()] && !state.stored[id.index()] {
                state.set_raw(id, &raw);
                state.stored[id.index()] = false;
            }
        }
        Ok(())
    }

    pub(crate) fn preset(&mut self, assignments: &[(PointId, Raw)]) {
        self.device.assign(assignments);
        self.device.state.stored.fill(false);
        assignments.iter().for_each(|(id, _)| self.preset[id.index()] = true);
    }

    /// Checks that the presets fit their registers at the powers of ten that they are scaled by.
    pub(crate) fn check_factors(&self) -> Result<(), String> {
        let state = &self.device.state;
        let scaled = state.map.points().filter(|(_, point)| point.scale_by.is_some());
        state.fitted_to_factors(&scaled.map(|(id, _)| (id, state.raw(id))).collect::<Vec<_>>()).map(drop)
    }

    /// Loads what the device once stored, and describes each preset that this overrides.
    pub(crate) fn load(&mut self, stored: &[(PointId, Raw)]) -> Vec<String> {
        let state = &mut self.device.state;
        let mut overridden = Vec::new();
        for (id, raw) in stored {
            let (point, before) = (state.map.point(*id), state.raw(*id));
            if before != *raw && (self.preset[id.index()] || before != point.default) {
                let (name, stored, preset) = (&point.name, point.value(raw), point.value(&before));
                overridden.push(format!("the stored {name} = {stored} overrides the preset {preset}"));
            }
            state.set_raw(*id, raw);
            state.stored[id.index()] = true;
        }
        let map = Arc::clone(&state.map);
        for (id, point) in map.points().filter(|(_, point)| point.is_volatile()) {
            let sources = self.device.behaviour.restored_from(state, id);
            let Some(source) = sources.into_iter().find(|source| state.stored[source.index()]) else {
                continue;
            };
            if std::mem::take(&mut self.preset[id.index()]) {
                let (source, name, preset) = (&map.point(source).name, &point.name, state.value(id));
                overridden.push(format!("the stored {source} overrides the preset {name} = {preset}"));
            }
            state.set_raw(id, &point.default);
        }
        overridden
    }

    /// A point, and those that the device moves at once when that one goes to any of its ends.
    pub(crate) fn moved_by(self, id: PointId) -> Vec<PointId> {
        let model = self.device.identity.model.clone();
        let (point, mut device) = (model.map.point(id), self.start(None));
        let before: Vec<_> = model.map.points().map(|(id, _)| device.raw(id)).collect();
        let codes: Vec<_> = point.choices.iter().map(|(code, _)| *code).collect();
        let mut moved = vec![id];
        for raw in if codes.is_empty() { vec![point.range.0, point.range.1] } else { codes } {
            device.drive(id, Raw::Number(raw));
            moved.extend(
                model.map.points().map(|(id, _)| id).filter(|id| device.raw(*id) != before[id.index()]),
            );
        }
        moved.sort();
        moved.dedup();
        moved
    }

    /// Powers the device on in the place of an earlier one, with that one's EEPROM if it is kept on disk.
    pub(crate) fn succeed(mut self, earlier: &mut Device, line: Line) -> Device {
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

    /// Powers the device on.
    pub(crate) fn start(self, eeprom: Option<Box<dyn Eeprom>>) -> Device {
        let Self { mut device, preset } = self;
        let map = Arc::clone(&device.state.map);
        let values = |chosen: &dyn Fn(PointId, &super::map::Point) -> bool| -> Vec<_> {
            let points = map.points().filter(|(id, point)| chosen(*id, point));
            points.map(|(id, _)| (id, device.state.raw(id))).collect()
        };
        // Power-on would wipe the presets of volatile points, and count the contacts it closes.
        let volatile = values(&|id, point| {
            point.is_volatile()
                && point.settable
                && !point.view
                && (preset[id.index()] || device.state.raw(id) != point.default)
        });
        let counters = values(&|_, point| point.counter && point.writable);
        device.state.save_now = false;
        device.boot();
        // What power-on itself stores, such as a jumper's line, is the device's own. The rest is the presets'.
        let (stored, save_now) = (device.state.stored.clone(), device.state.save_now);
        device.settle();
        device.assign(&volatile);
        device.settle();
        for (id, raw) in &counters {
            device.state.set_raw(*id, raw);
        }
        device.settle();
        device.state.stored = stored;
        device.state.save_now = save_now;
        device.state.unsaved = save_now;
        device.state.events = Vec::new();
        device.eeprom = eeprom;
        device.save_settings();
        device
    }
}
