//! A point's raw value as registers, and back.

use half::f16;

use super::{Point, Raw, Type};

/// Some bits of a register that other points share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Field {
    pub(crate) first: u32,
    pub(crate) count: u32,
}

impl Field {
    pub(crate) fn mask(self) -> u16 {
        (((1u32 << self.count) - 1) << self.first) as u16
    }
}

impl std::fmt::Display for Field {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.count {
            1 => write!(f, "bit {}", self.first),
            count => write!(f, "bits {}-{}", self.first, self.first + count - 1),
        }
    }
}

impl Point {
    /// How many addresses it takes.
    pub(crate) fn width(&self) -> usize {
        if self.ty == Type::String { self.length.div_ceil(2) } else { self.ty.width() }
    }

    pub(super) fn bit_count(&self) -> u32 {
        self.field.map_or(16 * self.ty.width() as u32, |field| field.count)
    }

    pub(super) fn all_bits(&self) -> u64 {
        u64::MAX >> (64 - self.bit_count())
    }

    pub(super) fn whole_limits(&self) -> (i128, i128) {
        self.ty.whole_limits(self.bit_count())
    }

    /// A number's bits, before their order and their place in a shared register.
    pub(super) fn bits(&self, raw: &Raw) -> u64 {
        let whole = match (raw, self.ty) {
            (Raw::Invalid, _) => return self.invalid.unwrap_or_else(|| self.bits(&Raw::Number(f64::NAN))),
            (&Raw::Number(number), Type::F16) => return f16::from_f64(number).to_bits().into(),
            (&Raw::Number(number), Type::F32) => return (number as f32).to_bits().into(),
            (&Raw::Number(number), Type::F64) => return number.to_bits(),
            (&Raw::Number(number), _) => number as i128,
            (&Raw::Wide(whole), _) => whole,
            (Raw::Text(_), _) => 0,
        };
        // The largest 64-bit values have no f64 of their own.
        let whole = if self.ty.width() == 4 { whole.min(self.whole_limits().1) } else { whole };
        if self.ty.is_bcd() {
            return u64::from_str_radix(&whole.to_string(), 16).unwrap_or(0);
        }
        whole as u64 & self.all_bits()
    }

    /// What some bits stand for, unless they are the code for no value.
    pub(super) fn number_of(&self, bits: u64) -> Raw {
        let spare = 64 - self.bit_count();
        match self.ty {
            Type::F16 => Raw::Number(f16::from_bits(bits as u16).into()),
            Type::F32 => Raw::Number(f32::from_bits(bits as u32).into()),
            Type::F64 => Raw::Number(f64::from_bits(bits)),
            ty if ty.is_signed() => Raw::whole(((bits << spare) as i64 >> spare).into()),
            // Text fits no number, so a digit above 9 is refused and shown as it came.
            ty if ty.is_bcd() => {
                format!("{bits:x}").parse().map_or(Raw::Text(format!("{bits:#X}")), Raw::whole)
            }
            _ => Raw::whole(bits.into()),
        }
    }

    fn in_byte_order(&self, word: u16) -> u16 {
        if self.order.low_byte_first { word.swap_bytes() } else { word }
    }

    /// How far the register at `index` is shifted within a number.
    fn shift(&self, index: usize) -> usize {
        16 * if self.order.low_word_first { index } else { self.width() - 1 - index }
    }

    /// The point's share of its register at `index`.
    pub(crate) fn word(&self, raw: &Raw, index: usize) -> u16 {
        self.in_byte_order(match (raw, self.field) {
            (Raw::Text(text), _) => {
                let mut bytes = text.chars().skip(2 * index).map(|c| c as u8);
                u16::from_be_bytes([bytes.next().unwrap_or(0), bytes.next().unwrap_or(0)])
            }
            (_, Some(field)) => (self.bits(raw) as u16) << field.first,
            (_, None) => (self.bits(raw) >> self.shift(index)) as u16,
        })
    }

    /// All of the point's registers.
    pub(crate) fn words(&self, raw: &Raw) -> Vec<u16> {
        (0..self.width()).map(|index| self.word(raw, index)).collect()
    }

    /// Reads the point from its [`Self::width`] registers.
    pub(crate) fn decode(&self, words: &[u16]) -> Raw {
        let words = words.iter().map(|word| self.in_byte_order(*word));
        if self.ty == Type::String {
            let text: String = words.flat_map(u16::to_be_bytes).map(char::from).collect();
            return Raw::Text(text.trim_end_matches('\0').into());
        }
        let all: u64 = words.enumerate().map(|(index, word)| u64::from(word) << self.shift(index)).sum();
        let bits = all >> self.field.map_or(0, |field| field.first) & self.all_bits();
        match self.number_of(bits) {
            Raw::Number(number) if number.is_nan() => Raw::Invalid,
            _ if self.invalid == Some(bits) => Raw::Invalid,
            raw => raw,
        }
    }

    /// What the registers carry for a held value, if the point that it is scaled by is at `exponent`.
    /// The error has the nearest that they can.
    pub(crate) fn on_wire(&self, held: &Raw, exponent: f64) -> Result<Raw, Raw> {
        let (Some(_), Some(held)) = (self.scale_by, held.number()) else { return Ok(held.clone()) };
        let wire = self.unscaled(shifted(self.engineering(held), -exponent)).round();
        let (min, max) = self.wire_range();
        if (min..=max).contains(&wire) {
            Ok(Raw::Number(wire))
        } else {
            Err(Raw::Number(wire.clamp(min, max)))
        }
    }

    /// The reverse of [`Self::on_wire`].
    pub(crate) fn off_wire(&self, wire: Raw, exponent: f64) -> Raw {
        match (self.scale_by, wire.number()) {
            (Some(_), Some(wire)) => Raw::Number(self.unscaled(shifted(self.engineering(wire), exponent))),
            _ => wire,
        }
    }

    /// The numbers that its bits can hold, short of a code for no value at either end.
    pub(super) fn wire_range(&self) -> (f64, f64) {
        if !self.ty.is_integer() {
            return self.ty.limits();
        }
        let (min, max) = self.whole_limits();
        let is_taken = |end| i128::from(self.invalid == Some(self.bits(&Raw::whole(end))));
        ((min + is_taken(min)) as f64, (max - is_taken(max)) as f64)
    }
}

/// Moves the decimal point, which a multiplication would not do exactly.
fn shifted(number: f64, exponent: f64) -> f64 {
    format!("{number}e{}", exponent.clamp(-20.0, 20.0) as i32).parse().unwrap_or(number)
}
