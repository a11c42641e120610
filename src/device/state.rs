//! The values of one device's points, and what changing them entails.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use super::{
    Event, Time, Value,
    map::{Kind, Map, PointId, Raw},
};

/// How long an activity LED stays lit.
pub(super) const PULSE: Duration = Duration::from_millis(100);

#[derive(Clone, Debug)]
pub(crate) struct State {
    pub(crate) map: Arc<Map>,
    pub(crate) now: Time,
    pub(crate) last_request: Option<Time>,
    pub(crate) last_reply: Option<Time>,
    pub(crate) last_refusal: Option<Time>,
    numbers: Box<[f64]>,
    /// The values that are no plain number. `numbers` has the nearest to them, or 0.
    others: BTreeMap<PointId, Raw>,
    /// Which points the device has written to its EEPROM, as opposed to defaults and presets.
    pub(super) stored: Box<[bool]>,
    /// Something changed since the behaviour last looked.
    pub(super) changed: bool,
    /// The EEPROM differs from what was last saved.
    pub(super) unsaved: bool,
    /// A setting has changed, which must be saved before it is acknowledged.
    pub(super) save_now: bool,
    pub(super) restart_due: bool,
    pub(super) events: Vec<Event>,
}

impl State {
    pub(super) fn new(map: Arc<Map>) -> Self {
        let defaults = || map.points().map(|(id, point)| (id, &point.default));
        let numbers: Box<[f64]> = defaults().map(|(_, raw)| raw.number().unwrap_or(0.0)).collect();
        let others = defaults().filter(|(_, raw)| !matches!(raw, Raw::Number(_)));
        let others = others.map(|(id, raw)| (id, raw.clone())).collect();
        Self {
            stored: vec![false; numbers.len()].into(),
            numbers,
            others,
            map,
            now: Time::ZERO,
            last_request: None,
            last_reply: None,
            last_refusal: None,
            changed: false,
            unsaved: false,
            save_now: false,
            restart_due: false,
            events: Vec::new(),
        }
    }

    /// The raw number of a point.
    pub(crate) fn get(&self, id: PointId) -> f64 {
        self.numbers[id.index()]
    }

    pub(crate) fn int(&self, id: PointId) -> i32 {
        self.get(id) as i32
    }

    pub(crate) fn is(&self, id: PointId) -> bool {
        self.get(id) != 0.0
    }

    pub(crate) fn raw(&self, id: PointId) -> Raw {
        self.others.get(&id).cloned().unwrap_or(Raw::Number(self.get(id)))
    }

    /// The power of ten that a point is scaled by.
    pub(crate) fn exponent_of(&self, id: PointId) -> f64 {
        self.map.point(id).scale_by.map_or(0.0, |factor| self.get(factor))
    }

    /// A point's raw value as its registers carry it.
    pub(crate) fn on_wire(&self, id: PointId) -> Raw {
        self.map.point(id).on_wire(&self.raw(id), self.exponent_of(id)).unwrap_or_else(|nearest| nearest)
    }

    /// Rounds values to what their registers can carry at the powers of ten that these assignments leave.
    pub(super) fn fitted_to_factors(
        &self,
        assignments: &[(PointId, Raw)],
    ) -> Result<Vec<(PointId, Raw)>, String> {
        let fit = |(id, raw): &(PointId, Raw)| {
            let point = self.map.point(*id);
            let Some(by) = point.scale_by else { return Ok((*id, raw.clone())) };
            let given = assignments.iter().rfind(|(id, _)| *id == by);
            let exponent = given.map_or(self.get(by), |(_, raw)| raw.number().unwrap_or(0.0));
            let wire = point.on_wire(raw, exponent).map_err(|_| {
                let (name, value, factor) = (&point.name, point.value(raw), &self.map.point(by).name);
                format!("{name} cannot be {value} while {factor} is {exponent}: its register has no room; set {factor} too")
            })?;
            Ok((*id, point.off_wire(wire, exponent)))
        };
        assignments.iter().map(fit).collect()
    }

    pub(crate) fn value(&self, id: PointId) -> Value {
        self.map.point(id).value(&self.raw(id))
    }

    /// A point whose unit is seconds.
    pub(crate) fn seconds(&self, id: PointId) -> Duration {
        let point = self.map.point(id);
        let seconds = self.get(id) * point.scale + point.offset;
        Duration::from_micros((seconds * 1e6).round().min(1e17) as u64)
    }

    /// A point in EEPROM is stored by this, even if a flag or a preset has given it that value already.
    pub(crate) fn set(&mut self, id: PointId, raw: impl Into<f64>) {
        let raw = raw.into();
        let differs = self.others.remove(&id).is_some() || self.get(id) != raw;
        if differs {
            self.numbers[id.index()] = raw;
        }
        self.note_write(id, differs);
    }

    pub(crate) fn set_raw(&mut self, id: PointId, raw: &Raw) {
        if let Raw::Number(number) = raw {
            return self.set(id, *number);
        }
        self.numbers[id.index()] = raw.number().unwrap_or(0.0);
        let differs = self.others.insert(id, raw.clone()).as_ref() != Some(raw);
        self.note_write(id, differs);
    }

    fn note_write(&mut self, id: PointId, differs: bool) {
        let point = self.map.point(id);
        self.changed |= differs;
        if point.is_stored() && (differs || !self.stored[id.index()]) {
            self.stored[id.index()] = true;
            self.unsaved = true;
            self.save_now |= !point.counter;
        }
        if differs && point.kind == Kind::Output {
            self.events.push(Event::Output(id, self.raw(id)));
        }
    }

    /// Gives the chosen points their factory values.
    pub(crate) fn reset(&mut self, chosen: impl Fn(&super::map::Point) -> bool) {
        let map = Arc::clone(&self.map);
        map.points()
            .filter(|(_, point)| chosen(point))
            .for_each(|(id, point)| self.set_raw(id, &point.default));
    }

    /// Restarts the device once the present request has been answered.
    pub(crate) fn restart(&mut self) {
        self.restart_due = true;
    }

    /// Puts a remark about the device in the journal.
    pub(crate) fn remark(&mut self, text: &'static str) {
        self.events.push(Event::Remark(text));
    }

    /// Whether an activity LED that was set off at this time is still lit.
    pub(crate) fn pulses(&self, since: Option<Time>) -> bool {
        since.is_some_and(|since| self.now < since + PULSE)
    }

    pub(crate) fn is_timed_out(&self) -> bool {
        self.map.watchdog.as_ref().is_some_and(|watchdog| self.is(watchdog.timed_out))
    }
}
