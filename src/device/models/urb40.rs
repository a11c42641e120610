//! ZIEHL URB40: four relays with a setup window and a communication timeout.

use std::time::Duration;

use crate::{
    device::{
        Refusal, SetupWindowState, State, Time,
        map::{Map, PointId},
        raw_behaviour::RawBehaviour,
    },
    rtu::{Exception, Reply, Request},
};

const SETUP_ADDRESS: u8 = 247;
const SETUP_TIME: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_secs(3600);

// Codes of the choices in the map.
const TIMEOUT_CLOSES: i32 = 1;
const TIMEOUT_OPENS: i32 = 2;
const RESTART: f64 = 1.0;
const BOOTLOADER: f64 = 2.0;
const LED_OFF: f64 = 0.0;
const LED_LIT: f64 = 1.0;
const LED_FLASHING: f64 = 2.0;

#[derive(Clone)]
pub(super) struct Urb40 {
    relay_config: PointId,
    command: [PointId; 4],
    inverted: [PointId; 4],
    timeout_mode: [PointId; 4],
    cycles: [PointId; 4],
    contact: [PointId; 4],
    restart: PointId,
    factory_reset: PointId,
    hours: PointId,
    power_led: PointId,
    rs485_led: PointId,
    long_write_reply: PointId,

    window_closes: Option<Time>,
    /// When the next operating hour is complete. With `None`, the next update starts a new hour.
    next_hour: Option<Time>,
    in_bootloader: bool,
}

impl Urb40 {
    pub(super) fn new(map: &Map) -> Self {
        Self {
            relay_config: map.id("relay_config"),
            command: map.ids("k{n}_command"),
            inverted: map.ids("k{n}_inverted"),
            timeout_mode: map.ids("k{n}_timeout_mode"),
            cycles: map.ids("k{n}_cycles"),
            contact: map.ids("k{n}_contact"),
            restart: map.id("restart"),
            factory_reset: map.id("factory_reset"),
            hours: map.id("operating_hours"),
            power_led: map.id("power_led"),
            rs485_led: map.id("rs485_led"),
            long_write_reply: map.id("long_write_reply"),
            window_closes: None,
            next_hour: None,
            in_bootloader: false,
        }
    }

    fn is_closed(&self, state: &State, relay: usize) -> bool {
        match state.int(self.timeout_mode[relay]) {
            _ if self.in_bootloader => false,
            TIMEOUT_CLOSES if state.is_timed_out() => true,
            TIMEOUT_OPENS if state.is_timed_out() => false,
            _ => state.is_on(self.command[relay]) != state.is_on(self.inverted[relay]),
        }
    }

    fn pack_relay_config(&self, state: &State) -> u16 {
        let nibble = |relay: usize| {
            state.int(self.command[relay])
                | state.int(self.inverted[relay]) << 1
                | state.int(self.timeout_mode[relay]) << 2
        };
        (0..4).map(|relay| (nibble(relay) as u16) << (4 * relay)).sum()
    }
}

/// The relay, if any, that a value for register 5 gives the undefined timeout mode 3.
fn relay_with_bad_mode(relay_config: u16) -> Option<u16> {
    (0..4).find(|relay| relay_config >> (4 * relay + 2) & 3 == 3)
}

fn can_increment(state: &State, counter: PointId) -> bool {
    state.get(counter) < state.map.point(counter).range.1
}

fn increment(state: &mut State, counter: PointId) {
    if can_increment(state, counter) {
        state.set(counter, state.get(counter) + 1.0);
    }
}

impl RawBehaviour for Urb40 {
    fn power_on(&mut self, state: &mut State) {
        self.window_closes = Some(state.now + SETUP_TIME);
        self.in_bootloader = false;
    }

    fn power_off(&mut self) {
        self.next_hour = None;
    }

    fn update(&mut self, state: &mut State) {
        if self.window_closes.is_some_and(|closes| closes <= state.now) {
            self.window_closes = None;
            state.log_note("the setup window at address 247 has closed");
        }
        if self.next_hour.is_some_and(|complete| complete <= state.now) {
            self.next_hour = None;
            increment(state, self.hours);
        }
        if can_increment(state, self.hours) {
            self.next_hour.get_or_insert(state.now + HOUR);
        }
        for relay in 0..4 {
            let closed = self.is_closed(state, relay);
            if closed && !state.is_on(self.contact[relay]) {
                increment(state, self.cycles[relay]);
            }
            state.set(self.contact[relay], closed);
        }
        state.set(self.relay_config, self.pack_relay_config(state));
    }

    fn next_deadline(&self, _state: &State) -> Option<Time> {
        self.next_hour.into_iter().chain(self.window_closes).min()
    }

    fn set(&mut self, state: &mut State, point: PointId, raw: f64) {
        state.set(point, raw);
        if point == self.hours {
            self.next_hour = None;
        } else if point == self.relay_config {
            for relay in 0..4 {
                let nibble = raw as u16 >> (4 * relay);
                state.set(self.command[relay], nibble & 1);
                state.set(self.inverted[relay], nibble >> 1 & 1);
                state.set(self.timeout_mode[relay], nibble >> 2 & 3);
            }
        }
    }

    fn write(&mut self, state: &mut State, point: PointId, raw: f64) {
        if point == self.restart {
            if raw == RESTART {
                state.restart();
            } else if raw == BOOTLOADER {
                self.in_bootloader = true;
                state.log_note("entered the bootloader, and is silent until its power is cycled");
            }
        } else if point == self.factory_reset {
            if raw != 0.0 {
                state.reset(|point| point.writable && !point.counter);
                state.log_note("factory reset");
                state.restart();
            }
        } else {
            self.set(state, point, raw);
        }
    }

    fn check_value(&self, point: PointId, raw: f64) -> Result<(), Refusal> {
        if point == self.relay_config
            && let Some(relay) = relay_with_bad_mode(raw as u16)
        {
            let reason = format!("{:#06X} gives K{} the timeout mode 3", raw as u16, relay + 1);
            return Err(Refusal::new(
                Exception::VALUE,
                reason,
                "keep bits 2 and 3 of each nibble within 0..2",
            ));
        }
        Ok(())
    }

    fn after_request(&mut self, state: &mut State, _frame: &[u8], request: &Request<'_>, reply: &mut Reply) {
        if state.is_on(self.long_write_reply)
            && let Request::Write { start, values, .. } = request
        {
            let count = values.len() as u16;
            *reply = Reply::Data(
                [start.to_be_bytes(), count.to_be_bytes(), self.pack_relay_config(state).to_le_bytes()]
                    .concat(),
            );
        }
    }

    fn live_value(&self, state: &State, point: PointId) -> Option<f64> {
        if point == self.power_led {
            Some(if self.window_closes.is_some() { LED_FLASHING } else { LED_LIT })
        } else if point == self.rs485_led {
            let pulse = if state.is_led_lit(state.last_request) { LED_LIT } else { LED_OFF };
            Some(if state.is_timed_out() { LED_FLASHING } else { pulse })
        } else {
            None
        }
    }

    fn silence_reason(&self, _state: &State) -> Option<&'static str> {
        self.in_bootloader.then_some("it is in its bootloader until its power is cycled")
    }

    fn setup_window(&self) -> Option<SetupWindowState> {
        Some(SetupWindowState { address: SETUP_ADDRESS, closes: self.window_closes })
    }
}
