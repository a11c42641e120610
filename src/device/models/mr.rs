//! What the BTR MR modules share: programming jumper, register 65 and the green LED.
//!
//! Their diagnostics and identification are the standard ones that any map can ask for.

use crate::{
    device::{
        Refusal, State,
        map::{Map, PointId, Raw},
    },
    rtu::{Exception, Request},
};

const MAGIC: u16 = 0x53;
const LED_ON: f64 = 1.0;
const LED_PULSE: f64 = 2.0;

#[derive(Clone)]
pub(super) struct Module {
    jumper: PointId,
    line_command: PointId,
    busy_led: PointId,
    /// The switch position that stands for code 1, on which the two manuals differ.
    first_position: i32,
    programming: bool,
}

/// The parity and baud codes in a value for register 65.
fn codes(command: u16) -> (i32, i32) {
    (i32::from(command >> 4 & 0xF), i32::from(command & 0xF))
}

fn is_line(map: &Map, (parity, baud): (i32, i32)) -> bool {
    let accepts = |id, code: i32| map.point(id).accepts(&Raw::Number(code.into()));
    accepts(map.roles.parity, parity) && accepts(map.roles.baud, baud)
}

fn store_line(state: &mut State, (parity, baud): (i32, i32)) {
    state.set(state.map.roles.parity, parity);
    state.set(state.map.roles.baud, baud);
}

impl Module {
    pub(super) fn new(map: &Map, first_position: i32) -> Self {
        Self {
            jumper: map.id("jumper"),
            line_command: map.id("line_command"),
            busy_led: map.id("busy_led"),
            first_position,
            programming: false,
        }
    }

    pub(super) fn power_on(&mut self, state: &mut State) {
        self.programming = state.is(self.jumper);
        if !self.programming {
            return;
        }
        let roles = &state.map.roles;
        let switches = state.int(roles.address);
        let code = |position| position + 1 - self.first_position;
        let shown = (code(switches / 10), code(switches % 10));
        if is_line(&state.map, shown) {
            store_line(state, shown);
        } else {
            for id in [roles.parity, roles.baud] {
                state.set_raw(id, &state.map.point(id).default.clone());
            }
        }
    }

    pub(super) fn check(&self, state: &State, request: &Request<'_>) -> Result<(), Refusal> {
        let Request::Write { values, single, .. } = request else { return Ok(()) };
        if !state.map.touches(request, self.line_command) {
            return Ok(());
        }
        let (parity, baud) = codes(values[0]);
        if !single {
            Err(Refusal::new(Exception::ADDRESS, "function 16 cannot write register 65", "use function 06"))
        } else if values[0] >> 8 != MAGIC {
            Err(Refusal::new(
                Exception::ADDRESS,
                "register 65 needs its magic number",
                "put 0x53 in the high byte",
            ))
        } else if parity != 0 && baud != 0 && !is_line(&state.map, (parity, baud)) {
            let reason = format!("parity code {parity} with baud code {baud} is no line setting");
            Err(Refusal::new(Exception::VALUE, reason, "use parity codes 1..3 and baud codes 1..8"))
        } else {
            Ok(())
        }
    }

    pub(super) fn write(&self, state: &mut State, point: PointId, raw: f64) {
        if point != self.line_command {
            state.set(point, raw);
        } else if is_line(&state.map, codes(raw as u16)) {
            store_line(state, codes(raw as u16));
        }
    }

    pub(super) fn live(&self, state: &State, point: PointId) -> Option<f64> {
        (point == self.busy_led).then(|| if state.pulses(state.last_request) { LED_PULSE } else { LED_ON })
    }

    pub(super) fn off_bus(&self) -> Option<&'static str> {
        self.programming.then_some("it was powered on with the programming jumper in place")
    }
}
