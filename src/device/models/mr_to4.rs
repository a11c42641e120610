//! BTR MR-TO4: four triac outputs, each with a manual switch.

use super::mr::MrCommon;
use crate::{
    device::{
        Refusal, State,
        map::{Map, PointId},
        raw_behaviour::RawBehaviour,
    },
    rtu::Request,
};

// Codes of the switch positions in the map.
const AUTO: i32 = 0;
const ON: i32 = 1;

#[derive(Clone)]
pub(super) struct MrTo4 {
    common: MrCommon,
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
            common: MrCommon::new(map, 0),
            command: map.ids("out{n}_command"),
            switch: map.ids("switch{n}"),
            output: map.ids("out{n}"),
            manual: map.ids("out{n}_manual"),
            led: map.ids("out{n}_led"),
            error_led: map.id("error_led"),
        }
    }
}

impl RawBehaviour for MrTo4 {
    fn power_on(&mut self, state: &mut State) {
        self.common.power_on(state);
    }

    fn update(&mut self, state: &mut State) {
        for channel in 0..4 {
            let switch = state.int(self.switch[channel]);
            state.set(self.manual[channel], switch != AUTO);
            let is_on = if switch == AUTO { state.is_on(self.command[channel]) } else { switch == ON };
            state.set(self.output[channel], is_on);
        }
    }

    fn write(&mut self, state: &mut State, point: PointId, raw: f64) {
        self.common.write(state, point, raw);
    }

    fn check_request(&self, state: &State, request: &Request<'_>) -> Result<(), Refusal> {
        self.common.check_request(state, request)
    }

    fn live_value(&self, state: &State, point: PointId) -> Option<f64> {
        match self.led.iter().position(|&led| led == point) {
            Some(channel) => Some(state.get(self.output[channel])),
            None if point == self.error_led => Some(state.is_led_lit(state.last_refusal).into()),
            None => self.common.live_value(state, point),
        }
    }

    fn silence_reason(&self, _state: &State) -> Option<&'static str> {
        self.common.silence_reason()
    }
}
