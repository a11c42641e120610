//! A point's raw value as registers, and back.

use half::f16;

use super::{Point, Raw, Type};

impl Point {
    /// How many addresses it takes.
    pub(crate) fn width(&self) -> usize {
        if self.ty == Type::String { self.length.div_ceil(2) } else { self.ty.width() }
    }

    pub(super) fn bit_count(&self) -> u32 {
        self.field.map_or(16 * self.ty.width() as u32, |field| field.count)
    }

    pub(super) fn bit_mask(&self) -> u64 {
        u64::MAX >> (64 - self.bit_count())
    }

    pub(super) fn integer_limits(&self) -> (i128, i128) {
        self.ty.integer_limits(self.bit_count())
    }

    /// The bits of a number, before the byte order is applied and before they are shifted into a shared
    /// register.
    pub(super) fn bits(&self, raw: &Raw) -> u64 {
        let whole = match (raw, self.ty) {
            (Raw::Invalid, _) => return self.invalid.unwrap_or_else(|| self.bits(&Raw::Number(f64::NAN))),
            (&Raw::Number(number), Type::F16) => return f16::from_f64(number).to_bits().into(),
            (&Raw::Number(number), Type::F32) => return (number as f32).to_bits().into(),
            (&Raw::Number(number), Type::F64) => return number.to_bits(),
            (&Raw::Number(number), _) => number as i128,
            (&Raw::BigInteger(whole), _) => whole,
            (Raw::Text(_), _) => 0,
        };
        // As an f64, the largest 64-bit integers are rounded up past the limit of their type.
        let whole = if self.ty.width() == 4 { whole.min(self.integer_limits().1) } else { whole };
        if self.ty.is_bcd() {
            return u64::from_str_radix(&whole.to_string(), 16).unwrap_or(0);
        }
        whole as u64 & self.bit_mask()
    }

    /// The number that these bits encode. The code for "no value" gets no special treatment here.
    pub(super) fn raw_from_bits(&self, bits: u64) -> Raw {
        let spare = 64 - self.bit_count();
        match self.ty {
            Type::F16 => Raw::Number(f16::from_bits(bits as u16).into()),
            Type::F32 => Raw::Number(f32::from_bits(bits as u32).into()),
            Type::F64 => Raw::Number(f64::from_bits(bits)),
            ty if ty.is_signed() => Raw::from_integer(((bits << spare) as i64 >> spare).into()),
            // A digit above 9 makes it text. No numeric point accepts text, so a write is refused, and the
            // message shows the bits as they came.
            ty if ty.is_bcd() => {
                format!("{bits:x}").parse().map_or(Raw::Text(format!("{bits:#X}")), Raw::from_integer)
            }
            _ => Raw::from_integer(bits.into()),
        }
    }

    /// What a master gets if it takes the code for "no value" as a number.
    pub(crate) fn invalid_as_number(&self) -> Raw {
        self.raw_from_bits(self.bits(&Raw::Invalid))
    }

    fn in_byte_order(&self, word: u16) -> u16 {
        if self.order.low_byte_first { word.swap_bytes() } else { word }
    }

    /// How far the register at `index` is shifted within a number.
    fn shift(&self, index: usize) -> usize {
        16 * if self.order.low_word_first { index } else { self.width() - 1 - index }
    }

    /// The bits that this point puts into its register number `index`.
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

    /// A quick [`Self::word`] for most points: those that send their number unscaled, in one whole register.
    pub(crate) fn plain_word(&self, number: f64) -> Option<u16> {
        let is_plain = matches!(self.ty, Type::Bool | Type::U16 | Type::I16)
            && self.field.is_none()
            && self.scale_by.is_none()
            && number.abs() <= u16::MAX.into();
        is_plain.then(|| self.in_byte_order(number as i32 as u16))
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
        let bits = all >> self.field.map_or(0, |field| field.first) & self.bit_mask();
        match self.raw_from_bits(bits) {
            Raw::Number(number) if number.is_nan() => Raw::Invalid,
            _ if self.invalid == Some(bits) => Raw::Invalid,
            raw => raw,
        }
    }

    /// Applies `scale_by`: converts the value that the device holds to the one that it sends, when the power
    /// of ten is `exponent`. If that does not fit the type, the error holds the nearest value that does.
    pub(crate) fn apply_scale_by(&self, held: &Raw, exponent: f64) -> Result<Raw, Raw> {
        if self.scale_by.is_none() {
            return Ok(held.clone());
        }
        let Some(held) = held.number() else { return Ok(held.clone()) };
        let wire = self.unscaled(times_power_of_ten(self.to_engineering(held), -exponent)).round();
        let (min, max) = self.wire_range();
        if (min..=max).contains(&wire) {
            Ok(Raw::Number(wire))
        } else {
            Err(Raw::Number(wire.clamp(min, max)))
        }
    }

    /// The reverse of [`Self::apply_scale_by`].
    pub(crate) fn undo_scale_by(&self, wire: Raw, exponent: f64) -> Raw {
        match (self.scale_by, wire.number()) {
            (Some(_), Some(wire)) => {
                Raw::Number(self.unscaled(times_power_of_ten(self.to_engineering(wire), exponent)))
            }
            _ => wire,
        }
    }

    /// The lowest and highest number that its bits can hold. An end that is the code for "no value" is left
    /// out.
    pub(super) fn wire_range(&self) -> (f64, f64) {
        if !self.ty.is_integer() {
            return self.ty.limits();
        }
        let (min, max) = self.integer_limits();
        let is_invalid_code = |end| self.invalid == Some(self.bits(&Raw::from_integer(end)));
        let min = if is_invalid_code(min) { min + 1 } else { min };
        let max = if is_invalid_code(max) { max - 1 } else { max };
        (min as f64, max as f64)
    }
}

/// Moves the decimal point, which a multiplication would not do exactly.
fn times_power_of_ten(number: f64, exponent: f64) -> f64 {
    format!("{number}e{}", exponent.clamp(-20.0, 20.0) as i32).parse().unwrap_or(number)
}
