//! BTR MR-TO4: four triac outputs, each with a manual switch.

use super::mr::Module;
use crate::{
    device::{
        Refusal, State,
        behaviour::Behaviour,
        map::{Map, PointId},
    },
    rtu::Request,
};

// Codes of the switch positions in the map.
const AUTO: i32 = 0;
const ON: i32 = 1;

#[derive(Clone)]
pub(super) struct MrTo4 {
    module: Module,
    command: [PointId; 4],
    switch: [PointId; 4],
    output: [PointId; 4],
    manual: [PointId; 4],
    led: [PointId; 4],
    error_led: PointId,
}

impl MrTo4 {
    pub(super) fn new(map: &Map) -> Self {
        Self {
            module: Module::new(map, 0),
            command: map.ids("out{n}_command"),
            switch: map.ids("switch{n}"),
            output: map.ids("out{n}"),
            manual: map.ids("out{n}_manual"),
            led: map.ids("out{n}_led"),
            error_led: map.id("error_led"),
        }
    }
}

impl Behaviour for MrTo4 {
    fn power_on(&mut self, state: &mut State) {
        self.module.power_on(state);
    }

    fn update(&mut self, state: &mut State) {
        for channel in 0..4 {
            let switch = state.int(self.switch[channel]);
            state.set(self.manual[channel], switch != AUTO);
            state.set(
                self.output[channel],
                if switch == AUTO { state.is(self.command[channel]) } else { switch == ON },
            );
        }
    }

    fn write(&mut self, state: &mut State, point: PointId, raw: f64) {
        self.module.write(state, point, raw);
    }

    fn check(&self, state: &State, request: &Request<'_>) -> Result<(), Refusal> {
        self.module.check(state, request)
    }

    fn live(&self, state: &State, point: PointId) -> Option<f64> {
        match self.led.iter().position(|&led| led == point) {
            Some(channel) => Some(state.get(self.output[channel])),
            None if point == self.error_led => Some(state.pulses(state.last_refusal).into()),
            None => self.module.live(state, point),
        }
    }

    fn off_bus(&self, _state: &State) -> Option<&'static str> {
        self.module.off_bus()
    }
}
