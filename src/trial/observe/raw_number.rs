//! An output's raw value as one number, which may stand for its point's `invalid` code.

use crate::device::map::Raw;

/// Unlike NaN it equals itself, so that an output can be steady or safe at it.
pub(in crate::trial) const NO_VALUE: f64 = -1e100;

/// `None` for a text.
pub(super) fn from_raw(raw: &Raw) -> Option<f64> {
    if *raw == Raw::Invalid { Some(NO_VALUE) } else { raw.number() }
}

pub(in crate::trial) fn to_raw(number: f64) -> Raw {
    if number == NO_VALUE { Raw::Invalid } else { Raw::from_number(number) }
}
