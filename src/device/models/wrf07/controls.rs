//! The WRF07's controls: buttons and contacts, and the occupancy and fan stage they act on.

use std::{array, time::Duration};

use crate::{
    device::{
        State, Time,
        map::{Map, PointId},
    },
    rtu::Request,
};

// The functions that a button or an input can have. The first three signal when the contact is open. With
// `CLOSING` added, they signal when it is closed.
const DEW_POINT: i32 = 0x01;
const WINDOW: i32 = 0x02;
const OCCUPANCY: i32 = 0x03;
const CLOSING: i32 = 0x10;
const TOGGLE_OCCUPANCY: i32 = 0x22;
const FAN_UP: i32 = 0x25;
const FAN_DOWN: i32 = 0x26;
const FAN_LOOP: i32 = 0x27;
const FAN_UP_DOWN: i32 = 0x28;

const FAN_AUTO: i32 = 4;
/// In registers 404 and 405, this means "the value from before the restart".
const LAST: i32 = -1;

/// A button or a digital input.
#[derive(Clone)]
struct Contact {
    closed: PointId,
    stored: PointId,
    function: PointId,
    was_closed: bool,
    /// It has closed since the master last read its `stored` point.
    latched: bool,
}

impl Contact {
    /// Whether the contact signals `meaning`, or `None` if its function is another.
    fn signals(&self, state: &State, meaning: i32) -> Option<bool> {
        let function = state.int(self.function);
        if function & !CLOSING != meaning {
            return None;
        }
        let signals_when_closed = function & CLOSING != 0;
        Some(state.is_on(self.closed) == signals_when_closed)
    }
}

/// The points of the occupancy or the fan stage, whose value after a restart is chosen by a setting.
#[derive(Clone, Copy)]
struct RestoredValue {
    current: PointId,
    command: PointId,
    after_restart: PointId,
    last: PointId,
}

impl RestoredValue {
    fn new(map: &Map, name: &str, command: &str) -> Self {
        Self {
            current: map.id(name),
            command: map.id(command),
            after_restart: map.id(&format!("{name}_after_restart")),
            last: map.id(&format!("last_{name}")),
        }
    }

    fn keeps_last(self, state: &State) -> bool {
        state.int(self.after_restart) == LAST
    }

    /// Stores the current value, but only if a restart will restore it. That saves EEPROM writes.
    fn store_last(self, state: &mut State) {
        if self.keeps_last(state) {
            state.set(self.last, state.get(self.current));
        }
    }
}

/// The points and the state behind the WRF07's buttons and inputs.
#[derive(Clone)]
pub(super) struct Controls {
    contacts: [Contact; 7],
    occupancy: RestoredValue,
    fan: RestoredValue,
    occupancy_time: PointId,
    fan_auto: PointId,
    fan_min: PointId,
    fan_max: PointId,
    fan_led_time: PointId,
    pub(super) dew_point_alarm: PointId,
    pub(super) window_open: PointId,

    occupied_at: Time,
    fan_changed_at: Time,
    fan_leds_dark: bool,
    fan_going_down: bool,
}

impl Controls {
    pub(super) fn new(map: &Map) -> Self {
        let contact = |index: usize| {
            let name = if index < 5 { format!("button{}", index + 1) } else { format!("input{}", index - 4) };
            let id = |suffix| map.id(&format!("{name}{suffix}"));
            Contact {
                closed: id(""),
                stored: id("_stored"),
                function: id("_function"),
                was_closed: false,
                latched: false,
            }
        };
        Self {
            contacts: array::from_fn(contact),
            occupancy: RestoredValue::new(map, "occupancy", "occupancy_command"),
            fan: RestoredValue::new(map, "fan_stage", "fan_command"),
            occupancy_time: map.id("occupancy_time"),
            fan_auto: map.id("fan_auto_available"),
            fan_min: map.id("fan_min_stage"),
            fan_max: map.id("fan_max_stage"),
            fan_led_time: map.id("fan_led_time"),
            dew_point_alarm: map.id("dew_point_alarm"),
            window_open: map.id("window_open"),
            occupied_at: Time::ZERO,
            fan_changed_at: Time::ZERO,
            fan_leds_dark: false,
            fan_going_down: false,
        }
    }

    pub(super) fn power_on(&mut self, state: &mut State) {
        for contact in &mut self.contacts {
            contact.was_closed = state.is_on(contact.closed);
            contact.latched = false;
        }
        for value in [self.occupancy, self.fan] {
            let source = if value.keeps_last(state) { value.last } else { value.after_restart };
            state.set(value.current, state.get(source));
        }
        self.occupied_at = state.now;
        self.fan_changed_at = state.now;
        self.fan_going_down = false;
    }

    pub(super) fn is_occupied(&self, state: &State) -> bool {
        state.is_on(self.occupancy.current)
    }

    /// The stage that the fan LEDs show, unless they have gone dark.
    pub(super) fn shown_fan_stage(&self, state: &State) -> Option<i32> {
        (!self.fan_leds_dark).then(|| state.int(self.fan.current))
    }

    pub(super) fn set(&mut self, state: &mut State, point: PointId, raw: f64) {
        if point == self.occupancy.command || point == self.occupancy.current {
            self.set_occupied(state, raw != 0.0);
        } else if point == self.fan.command || point == self.fan.current {
            self.switch_fan(state, raw as i32);
        } else if let Some(contact) = self.contacts.iter_mut().find(|contact| contact.stored == point) {
            contact.latched = raw != 0.0;
        }
        state.set(point, raw);
        for value in [self.occupancy, self.fan] {
            if [value.command, value.after_restart].contains(&point) {
                value.store_last(state);
            }
        }
    }

    pub(super) fn power_on_sources(&self, state: &State, point: PointId) -> Vec<PointId> {
        match [self.occupancy, self.fan].into_iter().find(|value| value.current == point) {
            Some(value) if value.keeps_last(state) => vec![value.command, value.after_restart, value.last],
            Some(value) => vec![value.command, value.after_restart],
            None => Vec::new(),
        }
    }

    /// Clears the stored bits that a read has covered.
    pub(super) fn clear_read_latches(&mut self, state: &mut State, request: &Request<'_>) {
        for contact in &mut self.contacts {
            if contact.latched && state.map.touches(request, contact.stored) {
                contact.latched = false;
                state.set(contact.stored, state.is_on(contact.closed));
            }
        }
    }

    pub(super) fn update(&mut self, state: &mut State) {
        for index in 0..self.contacts.len() {
            let contact = &mut self.contacts[index];
            let closed = state.is_on(contact.closed);
            let moved = closed != contact.was_closed;
            contact.was_closed = closed;
            contact.latched |= moved && closed;
            state.set(contact.stored, contact.latched || closed);
            match (contact.signals(state, OCCUPANCY), state.int(contact.function)) {
                (Some(now_occupied), _) if moved => self.set_occupied(state, now_occupied),
                (_, TOGGLE_OCCUPANCY) if moved && closed => {
                    self.set_occupied(state, !self.is_occupied(state))
                }
                (_, function @ FAN_UP..=FAN_UP_DOWN) if moved && closed => self.step_fan(state, function),
                _ => {}
            }
        }
        for (flag, meaning) in [(self.dew_point_alarm, DEW_POINT), (self.window_open, WINDOW)] {
            let is_signalled =
                self.contacts.iter().any(|contact| contact.signals(state, meaning) == Some(true));
            state.set(flag, is_signalled);
        }
        if self.occupancy_ends(state).is_some_and(|end| end <= state.now) {
            state.set(self.occupancy.current, false);
            state.log_note("the occupancy time has run out");
        }
        self.fan_leds_dark = self.fan_leds_end(state).is_some_and(|end| end <= state.now);
        for value in [self.occupancy, self.fan] {
            if state.get(value.last) != state.get(value.current) {
                value.store_last(state);
            }
        }
    }

    pub(super) fn next_deadline(&self, state: &State) -> Option<Time> {
        let leds_go_dark = if self.fan_leds_dark { None } else { self.fan_leds_end(state) };
        leds_go_dark.into_iter().chain(self.occupancy_ends(state)).min()
    }

    fn occupancy_ends(&self, state: &State) -> Option<Time> {
        let minutes = state.int(self.occupancy_time) as u64;
        (minutes > 0 && self.is_occupied(state)).then(|| self.occupied_at + Duration::from_secs(60 * minutes))
    }

    fn fan_leds_end(&self, state: &State) -> Option<Time> {
        state.is_on(self.fan_led_time).then(|| self.fan_changed_at + state.seconds(self.fan_led_time))
    }

    fn set_occupied(&mut self, state: &mut State, occupied: bool) {
        state.set(self.occupancy.current, occupied);
        self.occupied_at = state.now;
    }

    fn switch_fan(&mut self, state: &mut State, stage: i32) {
        if stage != state.int(self.fan.current) {
            state.set(self.fan.current, stage);
            self.fan_changed_at = state.now;
        }
    }

    fn step_fan(&mut self, state: &mut State, function: i32) {
        let current = state.int(self.fan.current);
        let max = state.int(self.fan_max);
        if max < 0 {
            return;
        }
        let stages = (state.int(self.fan_min)..=max).chain(state.is_on(self.fan_auto).then_some(FAN_AUTO));
        let up = stages.clone().find(|&stage| stage > current);
        let down = stages.clone().rfind(|&stage| stage < current);
        let next = match function {
            FAN_UP => up,
            FAN_DOWN => down,
            FAN_LOOP => up.or(stages.min()),
            _ => {
                self.fan_going_down = if self.fan_going_down { down.is_some() } else { up.is_none() };
                if self.fan_going_down { down } else { up }
            }
        };
        self.switch_fan(state, next.unwrap_or(current));
    }
}
