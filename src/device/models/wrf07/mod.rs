//! Thermokon WRF07: a room sensor with buttons, two inputs and nine LEDs.

mod air;
mod controls;
mod readings;

use self::{controls::Controls, readings::Readings};
use crate::{
    device::{
        SensorFailure, State, Time,
        map::{Map, PointId},
        raw_behaviour::RawBehaviour,
    },
    rtu::{Line, Parity, Reply, Request},
};

const FACTORY_RESET: f64 = 1.0;

#[derive(Clone)]
pub(super) struct Wrf07 {
    readings: Readings,
    controls: Controls,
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
            controls: Controls::new(map),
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

    /// Whether an LED is lit, by the function that it is given in registers 803..811.
    fn is_lit(&self, state: &State, led: usize) -> bool {
        match state.int(self.led_functions[led]) {
            0 => state.is_on(self.led_commands[led]),
            1 => self.controls.is_occupied(state),
            function @ 2..=4 => state.int(self.readings.zone) == function - 1,
            function @ 5..=9 => self.controls.shown_fan_stage(state) == Some(function - 5),
            10 => state.is_on(self.controls.dew_point_alarm),
            11 => state.is_on(self.controls.window_open),
            _ => false,
        }
    }
}

impl RawBehaviour for Wrf07 {
    fn sensor_failures(&self, state: &State) -> Vec<SensorFailure> {
        self.readings.sensor_failures(state)
    }

    fn power_on(&mut self, state: &mut State) {
        self.controls.power_on(state);
    }

    fn power_on_sources(&self, state: &State, point: PointId) -> Vec<PointId> {
        self.controls.power_on_sources(state, point)
    }

    fn update(&mut self, state: &mut State) {
        self.readings.update(state);
        self.controls.update(state);
        for led in 0..self.leds.len() {
            state.set(self.leds[led], self.is_lit(state, led));
        }
    }

    fn next_deadline(&self, state: &State) -> Option<Time> {
        self.controls.next_deadline(state)
    }

    fn set(&mut self, state: &mut State, point: PointId, raw: f64) {
        if let Some(copy) = self.readings.active_copy(state, point) {
            state.set(copy, raw);
        }
        self.controls.set(state, point, raw);
    }

    fn write(&mut self, state: &mut State, point: PointId, raw: f64) {
        if point != self.reset {
            return self.set(state, point, raw);
        }
        if raw == FACTORY_RESET {
            state.reset(|point| point.persistent);
            state.log_note("factory reset");
        }
        if raw != 0.0 {
            state.restart();
        }
    }

    fn after_request(&mut self, state: &mut State, _frame: &[u8], request: &Request<'_>, _reply: &mut Reply) {
        self.controls.clear_read_latches(state, request);
    }

    fn live_value(&self, state: &State, point: PointId) -> Option<f64> {
        let led = self.status_leds.iter().position(|&led| led == point)?;
        let error = state.is_on(self.sensor_failures) || state.is_led_lit(state.last_refusal);
        let lit =
            [true, state.is_led_lit(state.last_request), state.is_led_lit(state.last_reply), error][led];
        Some((lit && !state.is_on(self.status_leds_disabled)).into())
    }

    fn address(&self, state: &State) -> u8 {
        let source = if state.is_on(self.dip_address) { self.dip_address } else { state.map.roles.address };
        state.get(source) as u8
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
