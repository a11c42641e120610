//! The wrong ways in which masters turn registers into a number.

use half::f16;

use crate::device::map::{ByteOrder, Point, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Unsigned,
    Signed,
    Float,
}

/// Which bits of the value are used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Part {
    All,
    /// The lowest so many bits.
    Low(u32),
    HighHalf,
    /// All, but with the low word added as a signed number.
    SignedLowWord,
}

/// One way to read a point's registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::trial) struct Decoding {
    format: Format,
    part: Part,
    order: ByteOrder,
}

impl Decoding {
    pub(in crate::trial) fn right(point: &Point) -> Self {
        let format = match point.ty {
            ty if ty.is_float() => Format::Float,
            ty if ty.is_signed() => Format::Signed,
            _ => Format::Unsigned,
        };
        Self { format, part: Part::All, order: point.order }
    }

    /// The simplest mistakes come first. A point that shares its register, or that is in BCD, has none.
    pub(in crate::trial) fn all_wrong(point: &Point) -> Vec<Self> {
        if point.field.is_some() || point.ty.is_bcd() || point.ty == Type::Bool {
            return Vec::new();
        }
        let right = Self::right(point);
        let bits = 16 * point.width() as u32;
        let mut all = Vec::new();
        let mut parts = vec![Part::All];
        if bits > 16 {
            parts.extend([Part::Low(bits / 2), Part::Low(16), Part::HighHalf]);
        }
        for part in parts {
            all.extend([Format::Unsigned, Format::Signed].map(|format| Self { format, part, ..right }));
        }
        for (_, order) in ByteOrder::NAMES {
            // One register has no order of words.
            if bits > 16 || order.low_word_first == right.order.low_word_first {
                all.push(Self { order, ..right });
                all.extend([Format::Unsigned, Format::Signed].map(|format| Self { format, order, ..right }));
            }
        }
        if bits == 32 {
            all.push(Self { part: Part::SignedLowWord, format: Format::Signed, ..right });
            all.push(Self { format: Format::Float, ..right });
        }
        let mut wrong = Vec::new();
        for decoding in all {
            if decoding != right && !wrong.contains(&decoding) {
                wrong.push(decoding);
            }
        }
        wrong
    }

    /// The result may be infinite or NaN.
    pub(in crate::trial) fn apply(self, words: &[u16]) -> f64 {
        let mut ordered = words.to_vec();
        if self.order.low_word_first {
            ordered.reverse();
        }
        let in_order = |word: u16| if self.order.low_byte_first { word.swap_bytes() } else { word };
        let all = ordered.into_iter().fold(0u64, |bits, word| bits << 16 | u64::from(in_order(word)));
        let width = 16 * words.len() as u32;
        let (bits, width) = match self.part {
            Part::All | Part::SignedLowWord => (all, width),
            Part::Low(width) => (all & ((1 << width) - 1), width),
            Part::HighHalf => (all >> (width / 2), width / 2),
        };
        let number = match (self.format, width) {
            (Format::Unsigned, _) => bits as f64,
            (Format::Signed, _) => ((bits << (64 - width)) as i64 >> (64 - width)) as f64,
            (Format::Float, 16) => f16::from_bits(bits as u16).into(),
            (Format::Float, 32) => f32::from_bits(bits as u32).into(),
            (Format::Float, _) => f64::from_bits(bits),
        };
        if self.part == Part::SignedLowWord && bits & 0x8000 != 0 { number - 65536.0 } else { number }
    }

    /// Whether it takes a register as it comes, or a part of a wide point.
    pub(in crate::trial) fn is_raw(self, point: &Point) -> bool {
        self.order == point.order
            && (point.width() == 1 || matches!(self.part, Part::Low(16) | Part::HighHalf))
    }

    /// What is wrong with it, in a few words.
    pub(in crate::trial) fn mistake(self, point: &Point) -> &'static str {
        let right = Self::right(point);
        match self.part {
            _ if self.order != right.order => "wrong byte or word order",
            Part::Low(_) | Part::HighHalf => "a word is dropped",
            Part::All if self.format == Format::Float || right.format == Format::Float => "wrong data type",
            Part::All | Part::SignedLowWord => "wrong sign",
        }
    }

    /// What to change in a master that reads the point in this way.
    pub(in crate::trial) fn cure(self, point: &Point) -> String {
        let right = Self::right(point);
        let registers = point.width();
        if self.order != right.order {
            let mistake =
                if self.order.low_byte_first != right.order.low_byte_first { "bytes" } else { "words" };
            let first = |is_low_first| if is_low_first { "low" } else { "high" };
            let bytes = format!("the {} byte first", first(right.order.low_byte_first));
            if registers == 1 {
                return format!("its bytes are swapped, so read it with {bytes}");
            }
            let words = first(right.order.low_word_first);
            let order = right.order.name();
            return format!(
                "its {mistake} are swapped, so read it in the order {order}: the {words} word and {bytes}"
            );
        }
        let ty = point.ty.name();
        match (self.part, right.format) {
            (Part::Low(_), _) => {
                format!("its high word is dropped, so read all {registers} registers as one {ty}")
            }
            (Part::HighHalf, _) => {
                format!("its low word is dropped, so read all {registers} registers as one {ty}")
            }
            (Part::SignedLowWord, _) => "take its low word as unsigned before you join the two words".into(),
            (Part::All, Format::Float) => format!("read it as a float ({ty}), not as an integer"),
            (Part::All, _) if self.format == Format::Float => {
                format!("read it as an integer ({ty}), not as a float")
            }
            (Part::All, Format::Signed) => format!("read it as signed ({ty})"),
            (Part::All, Format::Unsigned) => format!("read it as unsigned ({ty})"),
        }
    }
}
