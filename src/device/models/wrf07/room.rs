//! The WRF07's controls: buttons and contacts, and the occupancy and fan stage they act on.

use std::{array, time::Duration};

use crate::{
    device::{
        State, Time,
        map::{Map, PointId},
    },
    rtu::Request,
};

// Functions of buttons and inputs. The first three are for contacts that open, and with `CLOSING` for
// those that close.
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
/// In 404 and 405: as before the restart.
const LAST: i32 = -1;

/// A button or a digital input.
#[derive(Clone)]
struct Contact {
    closed: PointId,
    stored: PointId,
    function: PointId,
    was_closed: bool,
    latched: bool,
}

impl Contact {
    /// Whether the contact signals `meaning`, or `None` if its function is another.
    fn signals(&self, state: &State, meaning: i32) -> Option<bool> {
        let function = state.int(self.function);
        (function & !CLOSING == meaning).then(|| state.is(self.closed) == (function & CLOSING != 0))
    }
}

/// A live value that a setting chooses after a restart.
#[derive(Clone, Copy)]
struct Restored {
    live: PointId,
    command: PointId,
    after_restart: PointId,
    last: PointId,
}

impl Restored {
    fn new(map: &Map, name: &str, command: &str) -> Self {
        Self {
            live: map.id(name),
            command: map.id(command),
            after_restart: map.id(&format!("{name}_after_restart")),
            last: map.id(&format!("last_{name}")),
        }
    }

    fn keeps_last(self, state: &State) -> bool {
        state.int(self.after_restart) == LAST
    }

    /// Stores the live value if a restart will ask for it. Otherwise it is not worth an EEPROM write.
    fn remember(self, state: &mut State) {
        if self.keeps_last(state) {
            state.set(self.last, state.get(self.live));
        }
    }
}

#[derive(Clone)]
pub(super) struct Room {
    contacts: [Contact; 7],
    occupancy: Restored,
    fan: Restored,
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

impl Room {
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
            occupancy: Restored::new(map, "occupancy", "occupancy_command"),
            fan: Restored::new(map, "fan_stage", "fan_command"),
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
            (contact.was_closed, contact.latched) = (state.is(contact.closed), false);
        }
        for value in [self.occupancy, self.fan] {
            state.set(
                value.live,
                state.get(if value.keeps_last(state) { value.last } else { value.after_restart }),
            );
        }
        (self.occupied_at, self.fan_changed_at, self.fan_going_down) = (state.now, state.now, false);
    }

    pub(super) fn is_occupied(&self, state: &State) -> bool {
        state.is(self.occupancy.live)
    }

    /// The stage that the fan LEDs show, unless they have gone dark.
    pub(super) fn shown_fan_stage(&self, state: &State) -> Option<i32> {
        (!self.fan_leds_dark).then(|| state.int(self.fan.live))
    }

    pub(super) fn set(&mut self, state: &mut State, point: PointId, raw: f64) {
        if point == self.occupancy.command || point == self.occupancy.live {
            self.occupy(state, raw != 0.0);
        } else if point == self.fan.command || point == self.fan.live {
            self.switch_fan(state, raw as i32);
        } else if let Some(contact) = self.contacts.iter_mut().find(|contact| contact.stored == point) {
            contact.latched = raw != 0.0;
        }
        state.set(point, raw);
        for value in [self.occupancy, self.fan] {
            if [value.command, value.after_restart].contains(&point) {
                value.remember(state);
            }
        }
    }

    pub(super) fn restored_from(&self, state: &State, point: PointId) -> Vec<PointId> {
        match [self.occupancy, self.fan].into_iter().find(|value| value.live == point) {
            Some(value) if value.keeps_last(state) => vec![value.command, value.after_restart, value.last],
            Some(value) => vec![value.command, value.after_restart],
            None => Vec::new(),
        }
    }

    /// Clears the stored bits that a read has covered.
    pub(super) fn was_read(&mut self, state: &mut State, request: &Request<'_>) {
        for contact in &mut self.contacts {
            if contact.latched && state.map.touches(request, contact.stored) {
                contact.latched = false;
                state.set(contact.stored, state.is(contact.closed));
            }
        }
    }

    pub(super) fn update(&mut self, state: &mut State) {
        for index in 0..self.contacts.len() {
            let contact = &mut self.contacts[index];
            let closed = state.is(contact.closed);
            let moved = closed != std::mem::replace(&mut contact.was_closed, closed);
            contact.latched |= moved && closed;
            state.set(contact.stored, contact.latched || closed);
            match (contact.signals(state, OCCUPANCY), state.int(contact.function)) {
                (Some(present), _) if moved => self.occupy(state, present),
                (_, TOGGLE_OCCUPANCY) if moved && closed => self.occupy(state, !self.is_occupied(state)),
                (_, function @ FAN_UP..=FAN_UP_DOWN) if moved && closed => self.step_fan(state, function),
                _ => {}
            }
        }
        for (flag, meaning) in [(self.dew_point_alarm, DEW_POINT), (self.window_open, WINDOW)] {
            state
                .set(flag, self.contacts.iter().any(|contact| contact.signals(state, meaning) == Some(true)));
        }
        if self.occupancy_ends(state).is_some_and(|end| end <= state.now) {
            state.set(self.occupancy.live, false);
            state.remark("the occupancy time has run out");
        }
        self.fan_leds_dark = self.fan_leds_end(state).is_some_and(|end| end <= state.now);
        for value in [self.occupancy, self.fan] {
            if state.get(value.last) != state.get(value.live) {
                value.remember(state);
            }
        }
    }

    pub(super) fn next_deadline(&self, state: &State) -> Option<Time> {
        self.fan_leds_end(state)
            .filter(|_| !self.fan_leds_dark)
            .into_iter()
            .chain(self.occupancy_ends(state))
            .min()
    }

    fn occupancy_ends(&self, state: &State) -> Option<Time> {
        let minutes = state.int(self.occupancy_time) as u64;
        (minutes > 0 && self.is_occupied(state)).then(|| self.occupied_at + Duration::from_secs(60 * minutes))
    }

    fn fan_leds_end(&self, state: &State) -> Option<Time> {
        state.is(self.fan_led_time).then(|| self.fan_changed_at + state.seconds(self.fan_led_time))
    }

    fn occupy(&mut self, state: &mut State, occupied: bool) {
        state.set(self.occupancy.live, occupied);
        self.occupied_at = state.now;
    }

    fn switch_fan(&mut self, state: &mut State, stage: i32) {
        if stage != state.int(self.fan.live) {
            state.set(self.fan.live, stage);
            self.fan_changed_at = state.now;
        }
    }

    fn step_fan(&mut self, state: &mut State, function: i32) {
        let (present, max) = (state.int(self.fan.live), state.int(self.fan_max));
        if max < 0 {
            return;
        }
        let stages = (state.int(self.fan_min)..=max).chain(state.is(self.fan_auto).then_some(FAN_AUTO));
        let up = stages.clone().find(|&stage| stage > present);
        let down = stages.clone().rfind(|&stage| stage < present);
        let next = match function {
            FAN_UP => up,
            FAN_DOWN => down,
            FAN_LOOP => up.or(stages.min()),
            _ => {
                self.fan_going_down = if self.fan_going_down { down.is_some() } else { up.is_none() };
                if self.fan_going_down { down } else { up }
            }
        };
        self.switch_fan(state, next.unwrap_or(present));
    }
}
