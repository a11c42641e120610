//! Thermokon WRF07: a room sensor with buttons, two inputs and nine LEDs.

mod air;
mod readings;
mod room;

use self::{readings::Readings, room::Room};
use crate::{
    device::{
        State, Time,
        behaviour::{Behaviour, SensorFailure},
        map::{Map, PointId},
    },
    rtu::{Line, Parity, Reply, Request},
};

const FACTORY_RESET: f64 = 1.0;

#[derive(Clone)]
pub(super) struct Wrf07 {
    readings: Readings,
    room: Room,
    dip_address: PointId,
    reset: PointId,
    leds: [PointId; 9],
    led_functions: [PointId; 9],
    led_commands: [PointId; 9],
    /// STA, RXD, TXD and ERR.
    status_leds: [PointId; 4],
    status_leds_disabled: PointId,
    sensor_failures: PointId,
}

impl Wrf07 {
    pub(super) fn new(map: &Map) -> Self {
        Self {
            readings: Readings::new(map),
            room: Room::new(map),
            dip_address: map.id("dip_address"),
            reset: map.id("reset"),
            leds: map.ids("led{n}"),
            led_functions: map.ids("led{n}_function"),
            led_commands: map.ids("led{n}_command"),
            status_leds: ["sta_led", "rxd_led", "txd_led", "err_led"].map(|name| map.id(name)),
            status_leds_disabled: map.id("status_leds_disabled"),
            sensor_failures: map.id("sensor_failures"),
        }
    }

    /// The functions are those of registers 803..811.
    fn is_lit(&self, state: &State, led: usize) -> bool {
        match state.int(self.led_functions[led]) {
            0 => state.is(self.led_commands[led]),
            1 => self.room.is_occupied(state),
            function @ 2..=4 => state.int(self.readings.zone) == function - 1,
            function @ 5..=9 => self.room.shown_fan_stage(state) == Some(function - 5),
            10 => state.is(self.room.dew_point_alarm),
            11 => state.is(self.room.window_open),
            _ => false,
        }
    }
}

impl Behaviour for Wrf07 {
    fn sensor_failures(&self, state: &State) -> Vec<SensorFailure> {
        self.readings.sensor_failures(state)
    }

    fn power_on(&mut self, state: &mut State) {
        self.room.power_on(state);
    }

    fn restored_from(&self, state: &State, point: PointId) -> Vec<PointId> {
        self.room.restored_from(state, point)
    }

    fn update(&mut self, state: &mut State) {
        self.readings.update(state);
        self.room.update(state);
        for led in 0..self.leds.len() {
            state.set(self.leds[led], self.is_lit(state, led));
        }
    }

    fn next_deadline(&self, state: &State) -> Option<Time> {
        self.room.next_deadline(state)
    }

    fn set(&mut self, state: &mut State, point: PointId, raw: f64) {
        if let Some(copy) = self.readings.copy_behind(state, point) {
            state.set(copy, raw);
        }
        self.room.set(state, point, raw);
    }

    fn write(&mut self, state: &mut State, point: PointId, raw: f64) {
        if point != self.reset {
            return self.set(state, point, raw);
        }
        if raw == FACTORY_RESET {
            state.reset(|point| point.persistent);
            state.remark("factory reset");
        }
        if raw != 0.0 {
            state.restart();
        }
    }

    fn served(&mut self, state: &mut State, request: &Request<'_>, _reply: &mut Reply) {
        self.room.was_read(state, request);
    }

    fn live(&self, state: &State, point: PointId) -> Option<f64> {
        let led = self.status_leds.iter().position(|&led| led == point)?;
        let error = state.is(self.sensor_failures) || state.pulses(state.last_refusal);
        let lit = [true, state.pulses(state.last_request), state.pulses(state.last_reply), error][led];
        Some((lit && !state.is(self.status_leds_disabled)).into())
    }

    fn address(&self, state: &State) -> u8 {
        state.get(if state.is(self.dip_address) { self.dip_address } else { state.map.roles.address }) as u8
    }

    fn set_address(&mut self, state: &mut State, address: u8) {
        let fits_switches = f64::from(address) <= state.map.point(self.dip_address).range.1;
        state.set(self.dip_address, if fits_switches { address } else { 0 });
        if !fits_switches {
            state.set(state.map.roles.address, address);
        }
    }

    fn line(&self, state: &State) -> Line {
        let line = state.map.line(|id| state.value(id));
        // The switch for a second stop bit counts only without parity.
        if line.parity == Parity::None { line } else { Line { stop_bits: 1, ..line } }
    }
}
