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

/// The high byte that a write to register 65 must have.
const MAGIC: u16 = 0x53;
const LED_ON: f64 = 1.0;
const LED_PULSE: f64 = 2.0;

/// The behaviour that the MR-AOP4 and the MR-TO4 have in common.
#[derive(Clone)]
pub(super) struct MrCommon {
    jumper: PointId,
    line_command: PointId,
    busy_led: PointId,
    /// The switch position that stands for code 1, on which the two manuals differ.
    first_position: i32,
    /// The jumper was in place at power-on.
    programming: bool,
}

/// The parity and baud codes in a value for register 65.
fn line_codes(command: u16) -> (i32, i32) {
    (i32::from(command >> 4 & 0xF), i32::from(command & 0xF))
}

fn is_valid_line(map: &Map, (parity, baud): (i32, i32)) -> bool {
    let accepts = |id, code: i32| map.point(id).accepts(&Raw::Number(code.into()));
    accepts(map.roles.parity, parity) && accepts(map.roles.baud, baud)
}

fn store_line(state: &mut State, (parity, baud): (i32, i32)) {
    state.set(state.map.roles.parity, parity);
    state.set(state.map.roles.baud, baud);
}

impl MrCommon {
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
        self.programming = state.is_on(self.jumper);
        if !self.programming {
            return;
        }
        let roles = &state.map.roles;
        let switches = state.int(roles.address);
        // With the jumper in place, the two address switches give the parity and the baud rate.
        let code = |position| position + 1 - self.first_position;
        let switch_codes = (code(switches / 10), code(switches % 10));
        if is_valid_line(&state.map, switch_codes) {
            store_line(state, switch_codes);
        } else {
            for id in [roles.parity, roles.baud] {
                state.set_raw(id, &state.map.point(id).default.clone());
            }
        }
    }

    pub(super) fn check_request(&self, state: &State, request: &Request<'_>) -> Result<(), Refusal> {
        let Request::Write { values, single, .. } = request else { return Ok(()) };
        if !state.map.touches(request, self.line_command) {
            return Ok(());
        }
        let (parity, baud) = line_codes(values[0]);
        if !single {
            Err(Refusal::new(Exception::ADDRESS, "function 16 cannot write register 65", "use function 06"))
        } else if values[0] >> 8 != MAGIC {
            Err(Refusal::new(
                Exception::ADDRESS,
                "register 65 needs its magic number",
                "put 0x53 in the high byte",
            ))
        } else if parity != 0 && baud != 0 && !is_valid_line(&state.map, (parity, baud)) {
            let reason = format!("parity code {parity} with baud code {baud} is not a line setting");
            Err(Refusal::new(Exception::VALUE, reason, "use parity codes 1..3 and baud codes 1..8"))
        } else {
            Ok(())
        }
    }

    pub(super) fn write(&self, state: &mut State, point: PointId, raw: f64) {
        if point != self.line_command {
            state.set(point, raw);
        } else if is_valid_line(&state.map, line_codes(raw as u16)) {
            store_line(state, line_codes(raw as u16));
        }
    }

    pub(super) fn live_value(&self, state: &State, point: PointId) -> Option<f64> {
        if point != self.busy_led {
            return None;
        }
        Some(if state.is_led_lit(state.last_request) { LED_PULSE } else { LED_ON })
    }

    pub(super) fn silence_reason(&self) -> Option<&'static str> {
        self.programming.then_some("it was powered on with the programming jumper in place")
    }
}
