//! BTR MR-AOP4: four 0..10 V outputs with knobs and a watchdog.

use super::mr::MrCommon;
use crate::{
    device::{
        Refusal, State,
        map::{Map, PointId},
        raw_behaviour::RawBehaviour,
    },
    rtu::{Exception, Reply, Request, Table},
};

#[derive(Clone)]
pub(super) struct MrAop4 {
    common: MrCommon,
    value: [PointId; 4],
    basic: [PointId; 4],
    manual: [PointId; 4],
    knob: [PointId; 4],
    volts: [PointId; 4],
    watchdog: PointId,
    error_led: PointId,
    packed_input_reply: PointId,
    metz_firmware: PointId,
    vendor: PointId,
}

impl MrAop4 {
    pub(super) fn new(map: &Map) -> Self {
        Self {
            common: MrCommon::new(map, 1),
            value: map.ids("out{n}_value"),
            basic: map.ids("out{n}_basic"),
            manual: map.ids("out{n}_manual"),
            knob: map.ids("out{n}_knob"),
            volts: map.ids("out{n}_volts"),
            watchdog: map.id("watchdog"),
            error_led: map.id("error_led"),
            packed_input_reply: map.id("packed_input_reply"),
            metz_firmware: map.id("firmware"),
            vendor: map.id("vendor"),
        }
    }

    fn take_basic_values(&self, state: &mut State) {
        for channel in 0..4 {
            state.set(self.value[channel], state.get(self.basic[channel]));
        }
    }
}

impl RawBehaviour for MrAop4 {
    fn power_on(&mut self, state: &mut State) {
        self.common.power_on(state);
        self.take_basic_values(state);
    }

    fn update(&mut self, state: &mut State) {
        for channel in 0..4 {
            let counts = if state.is_on(self.manual[channel]) {
                state.get(self.knob[channel]) / state.map.point(self.volts[channel]).scale
            } else {
                // The converter is one bit shorter than the register, and has no negative range.
                f64::from(state.int(self.value[channel]).max(0) & !1)
            };
            state.set(self.volts[channel], counts);
        }
        state.set(self.vendor, state.get(self.metz_firmware));
    }

    fn write(&mut self, state: &mut State, point: PointId, raw: f64) {
        self.common.write(state, point, raw);
    }

    fn check_request(&self, state: &State, request: &Request<'_>) -> Result<(), Refusal> {
        let is_block_write = matches!(request, Request::Write { single: false, .. });
        if is_block_write && state.map.touches(request, self.watchdog) && !state.is_on(self.metz_firmware) {
            let cure = "use function 06; only the metz firmware takes function 16 here";
            return Err(Refusal::new(Exception::ADDRESS, "function 16 cannot write register 66", cure));
        }
        self.common.check_request(state, request)
    }

    fn after_request(&mut self, state: &mut State, _frame: &[u8], request: &Request<'_>, reply: &mut Reply) {
        if state.is_on(self.packed_input_reply)
            && let Request::Read { table: Table::InputRegister, .. } = request
            && let Reply::Registers(flags) = reply
        {
            *reply = Reply::Bits(flags.clone());
        }
    }

    fn watchdog_expired(&mut self, state: &mut State) {
        self.take_basic_values(state);
    }

    fn live_value(&self, state: &State, point: PointId) -> Option<f64> {
        if point == self.error_led {
            Some(state.is_timed_out().into())
        } else {
            self.common.live_value(state, point)
        }
    }

    fn silence_reason(&self, _state: &State) -> Option<&'static str> {
        self.common.silence_reason()
    }
}
