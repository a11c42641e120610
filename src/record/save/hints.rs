//! Guesses at what a register holds. They go into comments only, because a wrong type would change the replies.

use crate::{record::registers::Register, rtu::Table};

/// Measured values mostly lie within these magnitudes, and few pairs of integers read as such a float.
const USUAL_FLOATS: std::ops::Range<f32> = 0.001..1e7;
const RISES_OF_A_COUNTER: u64 = 3;

fn usual_float(high: u16, low: u16) -> Option<f32> {
    let float = f32::from_bits(u32::from(high) << 16 | u32::from(low));
    USUAL_FLOATS.contains(&float.abs()).then_some(float)
}

/// The float that two registers hold, if they do so at the start and at the end.
fn float_in(high: &Register, low: &Register) -> Option<f32> {
    usual_float(high.latest, low.latest).and(usual_float(high.first, low.first))
}

/// A comment for each of these registers or bits, which are sorted by table and address.
pub(super) fn for_registers(registers: &[(Table, u16, &Register)]) -> Vec<Option<String>> {
    let mut hints = vec![None; registers.len()];
    let mut index = 0;
    while let Some(&(table, address, register)) = registers.get(index) {
        let next = registers.get(index + 1).filter(|next| next.0 == table && next.1 - 1 == address);
        let float = next.and_then(|&(_, _, next)| {
            let high_first = float_in(register, next).map(|float| (float, "ABCD"));
            high_first.or(float_in(next, register).map(|float| (float, "CDAB")))
        });
        if let Some((float, order)) = float {
            hints[index] = Some(format!("with the next register, this may be the float {float} ({order})"));
            index += 1;
        } else if register.rises >= RISES_OF_A_COUNTER && register.falls <= register.rises / 100 {
            hints[index] = Some("it kept rising, so it may be a counter".into());
        }
        index += 1;
    }
    hints
}
