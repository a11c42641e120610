//! The values of one device's points, and what changing them entails.

use std::{sync::Arc, time::Duration};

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
    /// Sorted by point.
    texts: Vec<(PointId, String)>,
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
        let mut texts = Vec::new();
        let numbers = map.points().map(|(id, point)| match &point.default {
            Raw::Number(number) => *number,
            Raw::Text(text) => {
                texts.push((id, text.clone()));
                0.0
            }
        });
        let numbers: Box<[f64]> = numbers.collect();
        Self {
            stored: vec![false; numbers.len()].into(),
            numbers,
            texts,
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
        match self.texts.binary_search_by_key(&id, |(id, _)| *id) {
            Ok(index) => Raw::Text(self.texts[index].1.clone()),
            Err(_) => Raw::Number(self.get(id)),
        }
    }

    pub(crate) fn value(&self, id: PointId) -> Value {
        self.map.point(id).value(&self.raw(id))
    }

    /// A point whose unit is seconds.
    pub(crate) fn seconds(&self, id: PointId) -> Duration {
        let seconds = self.get(id) * self.map.point(id).scale;
        Duration::from_micros((seconds * 1e6).round().min(1e17) as u64)
    }

    /// A point in EEPROM is stored by this, even if a flag or a preset has given it that value already.
    pub(crate) fn set(&mut self, id: PointId, raw: impl Into<f64>) {
        let raw = raw.into();
        let differs = self.get(id) != raw;
        if differs {
            self.numbers[id.index()] = raw;
        }
        self.note_write(id, differs);
    }

    pub(crate) fn set_raw(&mut self, id: PointId, raw: &Raw) {
        match (raw, self.texts.binary_search_by_key(&id, |(id, _)| *id)) {
            (Raw::Number(number), _) => self.set(id, *number),
            (Raw::Text(text), Ok(index)) => {
                let differs = self.texts[index].1 != *text;
                self.texts[index].1.clone_from(text);
                self.note_write(id, differs);
            }
            (Raw::Text(_), Err(_)) => {}
        }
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
