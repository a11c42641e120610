//! The values that `range` gives an input. Each shows another way to misread it.

use crate::device::map::{Point, Type};

/// A float with no declared range stays within this, because no quantity reaches the ends of the type.
const LARGEST_FLOAT: f64 = 1e6;
/// Larger integers have no `f64` of their own.
const LARGEST_INTEGER: f64 = 9e15;

/// Each zone as its end nearest to zero, its other end, and how far from the first its two values lie.
const INTEGER_ZONES: [(f64, f64, [f64; 2]); 6] = [
    // Below zero.
    (-1.0, -LARGEST_INTEGER, [6.0, 22.0]),
    // Into the high byte.
    (256.0, 32_767.0, [35.0, 327.0]),
    // Past the sign bit of one register.
    (32_768.0, 65_535.0, [7233.0, 17_618.0]),
    // Into the high word, with and without the sign bit of the low word.
    (65_536.0, 2_147_483_647.0, [4465.0, 105_000.0]),
    // Past the sign bit of two registers.
    (2_147_483_648.0, 4_294_967_295.0, [305_419_896.0, 1_144_201_745.0]),
    // Into the high half of four.
    (4_294_967_296.0, LARGEST_INTEGER, [305_419_896.0, 9_734_136_337.0]),
];

/// Raw values, with both ends of the range last. Inputs with another `index` get other values, so that a master's
/// numbers can be told apart.
pub(in crate::trial) fn range_values(point: &Point, present: f64, index: usize) -> Vec<f64> {
    let largest = if point.is_whole() { LARGEST_INTEGER } else { LARGEST_FLOAT.max(present.abs() * 2.0) };
    let (mut low, mut high) = point.range;
    if point.is_whole() || point.is_unbounded() {
        low = low.max(-largest);
        high = high.min(largest);
    }
    let inner =
        if point.is_whole() { integers(low, high, index) } else { fractions(point, low, high, index) };
    let mut values = Vec::new();
    for value in inner.into_iter().chain([low, high]) {
        let value = point.rounded(value);
        if (point.range.0..=point.range.1).contains(&value) && !values.contains(&value) {
            values.push(value);
        }
    }
    values
}

fn integers(low: f64, high: f64, index: usize) -> Vec<f64> {
    let mut values = Vec::new();
    for (near, far, distances) in INTEGER_ZONES {
        let start = near.min(far).max(low);
        let end = near.max(far).min(high);
        if start >= end {
            continue;
        }
        let width = end - start;
        for (distance, share) in distances.into_iter().zip([0.13, 0.57]) {
            let distance = (distance.min(width * share).round() + index as f64) % width;
            values.push(if near < 0.0 { end - distance } else { start + distance });
        }
    }
    values
}

fn fractions(point: &Point, low: f64, high: f64, index: usize) -> Vec<f64> {
    let spread = 1.0 + (index % 32) as f64 / 64.0;
    let negative = [7.3, 23.7].map(|distance| -f64::min(distance, low.abs() * distance / 50.0) * spread);
    let start = if high > 0.0 { low.max(0.0) } else { low };
    let positive = [0.04, 0.09, 0.17, 0.29, 0.43, 0.61].map(|share| start + (high - start) * share * spread);
    let values = negative.into_iter().filter(|value| *value < 0.0).chain(positive);
    let adjust = |(number, value)| {
        let adjusted = readable_in_any_order(point.ty, value, number);
        if (low..=high).contains(&adjusted) { adjusted } else { value }
    };
    (0..).zip(values).map(adjust).collect()
}

/// Sets the low bytes of a float so that it is some thousands in a wrong byte order too. Otherwise that would be
/// tiny or huge, and a master that rounds would show it as 0.
fn readable_in_any_order(ty: Type, value: f64, number: u8) -> f64 {
    let exponent_byte = |number: u8| 0x44 + number % 3;
    match ty {
        Type::F32 => {
            let mut bytes = (value as f32).to_be_bytes();
            if number % 2 == 1 {
                bytes[1] = bytes[1] & 0x80 | exponent_byte(number);
            }
            bytes[2] = exponent_byte(number);
            bytes[3] = exponent_byte(number / 3);
            f32::from_be_bytes(bytes).into()
        }
        Type::F64 => f64::from_bits(value.to_bits() & !0xFFFF | (0x40A1 + 3 * u64::from(number))),
        _ => value,
    }
}
