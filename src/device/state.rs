//! The values of one device's points, and the record of what has changed.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use super::{
    Event, PointError, Value,
    map::{Kind, Map, Point, PointId, Raw},
};

/// Device time, counted from the start of the run.
pub(crate) type Time = Duration;

/// How long an activity LED stays lit.
pub(super) const LED_PULSE_TIME: Duration = Duration::from_millis(100);

/// The part of a device that its behaviour reads and changes.
#[derive(Clone, Debug)]
pub(crate) struct State {
    pub(crate) map: Arc<Map>,
    pub(crate) now: Time,
    pub(crate) last_request: Option<Time>,
    pub(crate) last_reply: Option<Time>,
    pub(crate) last_refusal: Option<Time>,
    numbers: Box<[f64]>,
    /// The values that are not a plain `f64`. For these, `numbers` holds the nearest number, or 0.
    non_numbers: BTreeMap<PointId, Raw>,
    /// These keep their values, whoever sets them.
    pub(super) forced: BTreeSet<PointId>,
    /// Which points the device has written to its EEPROM, as opposed to defaults and presets.
    pub(super) stored: Box<[bool]>,
    /// A point has changed since the behaviour's last update.
    pub(super) changed: bool,
    /// The EEPROM differs from what was last saved.
    pub(super) unsaved: bool,
    /// A setting has changed, which must be saved before it is acknowledged.
    pub(super) must_save_now: bool,
    pub(super) restart_pending: bool,
    pub(super) events: Vec<Event>,
}

impl State {
    pub(super) fn new(map: Arc<Map>) -> Self {
        let defaults = || map.points().map(|(id, point)| (id, &point.default));
        let numbers: Box<[f64]> = defaults().map(|(_, raw)| raw.number().unwrap_or(0.0)).collect();
        let non_numbers = defaults().filter(|(_, raw)| !matches!(raw, Raw::Number(_)));
        let non_numbers = non_numbers.map(|(id, raw)| (id, raw.clone())).collect();
        Self {
            stored: vec![false; numbers.len()].into(),
            numbers,
            non_numbers,
            forced: BTreeSet::new(),
            map,
            now: Time::ZERO,
            last_request: None,
            last_reply: None,
            last_refusal: None,
            changed: false,
            unsaved: false,
            must_save_now: false,
            restart_pending: false,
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

    pub(crate) fn is_on(&self, id: PointId) -> bool {
        self.get(id) != 0.0
    }

    pub(crate) fn raw(&self, id: PointId) -> Raw {
        self.non_numbers.get(&id).cloned().unwrap_or(Raw::Number(self.get(id)))
    }

    /// A point's register, if that simply holds its number.
    pub(super) fn plain_word(&self, id: PointId) -> Option<u16> {
        self.map.point(id).plain_word(self.get(id)).filter(|_| !self.non_numbers.contains_key(&id))
    }

    /// The present value of a point's `scale_by` point, or 0 if it has none.
    pub(crate) fn exponent_of(&self, id: PointId) -> f64 {
        self.map.point(id).scale_by.map_or(0.0, |factor| self.get(factor))
    }

    /// A point's raw value as its registers carry it.
    pub(crate) fn apply_scale_by(&self, id: PointId) -> Raw {
        self.map
            .point(id)
            .apply_scale_by(&self.raw(id), self.exponent_of(id))
            .unwrap_or_else(|nearest| nearest)
    }

    /// Rounds each value that has a `scale_by` to what its register can hold. If the power of ten is among
    /// the assignments, its new value is used.
    pub(super) fn rounded_to_registers(
        &self,
        assignments: &[(PointId, Raw)],
    ) -> Result<Vec<(PointId, Raw)>, PointError> {
        let fit = |(id, raw): &(PointId, Raw)| {
            let point = self.map.point(*id);
            let Some(factor_id) = point.scale_by else { return Ok((*id, raw.clone())) };
            let given = assignments.iter().rfind(|(id, _)| *id == factor_id);
            let exponent = match given {
                Some((_, raw)) => raw.number().unwrap_or(0.0),
                None => self.get(factor_id),
            };
            let Ok(wire) = point.apply_scale_by(raw, exponent) else {
                return Err(PointError::NoRoom {
                    point: point.name.clone(),
                    value: point.value(raw),
                    factor: self.map.point(factor_id).name.clone(),
                    exponent,
                });
            };
            Ok((*id, point.undo_scale_by(wire, exponent)))
        };
        assignments.iter().map(fit).collect()
    }

    pub(crate) fn value(&self, id: PointId) -> Value {
        self.map.point(id).value(&self.raw(id))
    }

    /// The value of a point whose unit is seconds, as a duration.
    pub(crate) fn seconds(&self, id: PointId) -> Duration {
        let point = self.map.point(id);
        let seconds = self.get(id) * point.scale + point.offset;
        Duration::from_micros((seconds * 1e6).round().min(1e17) as u64)
    }

    /// Sets a raw number. A persistent point then counts as stored, even if a flag or a preset had already
    /// given it this value.
    pub(crate) fn set(&mut self, id: PointId, raw: impl Into<f64>) {
        if self.forced.contains(&id) {
            return;
        }
        let raw = raw.into();
        let differs = self.non_numbers.remove(&id).is_some() || self.get(id) != raw;
        if differs {
            self.numbers[id.index()] = raw;
        }
        self.record_write(id, differs);
    }

    pub(crate) fn set_raw(&mut self, id: PointId, raw: &Raw) {
        if let Raw::Number(number) = raw {
            return self.set(id, *number);
        }
        if self.forced.contains(&id) {
            return;
        }
        self.numbers[id.index()] = raw.number().unwrap_or(0.0);
        let differs = self.non_numbers.insert(id, raw.clone()).as_ref() != Some(raw);
        self.record_write(id, differs);
    }

    pub(super) fn is_powered(&self) -> bool {
        self.is_on(self.map.roles.powered)
    }

    /// Unlike [`Self::set`], this also changes a forced point, so that `powered` is always true to the supply.
    pub(super) fn set_powered(&mut self, is_powered: bool) {
        self.numbers[self.map.roles.powered.index()] = is_powered.into();
        self.changed = true;
    }

    fn record_write(&mut self, id: PointId, differs: bool) {
        let point = self.map.point(id);
        self.changed |= differs;
        if point.is_stored() && (differs || !self.stored[id.index()]) {
            self.stored[id.index()] = true;
            self.unsaved = true;
            self.must_save_now |= !point.counter;
        }
        if differs && point.kind == Kind::Output {
            self.events.push(Event::Output(id, self.raw(id)));
        }
    }

    /// Gives the chosen points their factory values.
    pub(crate) fn reset(&mut self, chosen: impl Fn(&Point) -> bool) {
        let map = Arc::clone(&self.map);
        for (id, point) in map.points() {
            if chosen(point) {
                self.set_raw(id, &point.default);
            }
        }
    }

    /// Restarts the device once the present request has been answered.
    pub(crate) fn restart(&mut self) {
        self.restart_pending = true;
    }

    /// Puts a note about the device in the journal.
    pub(crate) fn log_note(&mut self, text: &'static str) {
        self.events.push(Event::Remark(text));
    }

    /// Whether an activity LED that lit up at `lit_at` is still lit.
    pub(crate) fn is_led_lit(&self, lit_at: Option<Time>) -> bool {
        lit_at.is_some_and(|lit_at| self.now < lit_at + LED_PULSE_TIME)
    }

    pub(crate) fn is_timed_out(&self) -> bool {
        self.map.watchdog.as_ref().is_some_and(|watchdog| self.is_on(watchdog.timed_out))
    }
}
