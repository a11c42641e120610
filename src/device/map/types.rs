//! The types of points, their byte orders, and how vendors spell both.

use crate::text::normalize_word;

/// How a point's value is encoded in registers or bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Bool,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F16,
    F32,
    F64,
    /// One decimal digit in every four bits.
    Bcd16,
    Bcd32,
    Bcd64,
    /// A quantity that has no register.
    Number,
    /// Latin-1, two characters to a register, padded with zeros.
    String,
}

/// For each type, its own name and then the other names that vendors' lists use. `int` has 16 bits and `long`
/// 32, as on a PLC.
const SPELLINGS: [(Type, &str); 15] = [
    (Type::Bool, "bool boolean bit coil binary digital"),
    (
        Type::U16,
        "u16 uint16 uint word ushort unsigned unsigned16 unsignedshort unsignedint enum16 bitfield16 acc16",
    ),
    (Type::I16, "i16 int16 int s16 sint16 short signed signed16 signedshort signedint sunssf"),
    (Type::U32, "u32 uint32 udint dword ulong unsigned32 unsignedlong enum32 bitfield32 acc32"),
    (Type::I32, "i32 int32 dint s32 sint32 long signed32 signedlong"),
    (Type::U64, "u64 uint64 ulint lword qword unsigned64 acc64 bitfield64"),
    (Type::I64, "i64 int64 lint s64 sint64 signed64"),
    (Type::F16, "f16 float16 half"),
    (
        Type::F32,
        "f32 float float32 real real32 single ieee754 ieee754float floatingpoint gleitkomma fließkomma",
    ),
    (Type::F64, "f64 double float64 lreal real64"),
    (Type::Bcd16, "bcd16 bcd"),
    (Type::Bcd32, "bcd32"),
    (Type::Bcd64, "bcd64"),
    (Type::Number, "number"),
    (Type::String, "string str ascii char text zeichenkette"),
];

impl Type {
    pub(crate) fn name(self) -> &'static str {
        SPELLINGS[self as usize].1.split(' ').next().unwrap_or_default()
    }

    pub(crate) fn names() -> impl Iterator<Item = &'static str> {
        SPELLINGS.iter().map(|(ty, _)| ty.name())
    }

    /// The type that has this name, in any of its spellings.
    pub(crate) fn spelled(text: &str) -> Option<Self> {
        let word = normalize_word(text);
        SPELLINGS.iter().find(|(_, words)| words.split(' ').any(|known| known == word)).map(|(ty, _)| *ty)
    }

    /// How many registers a number takes.
    pub(crate) fn width(self) -> usize {
        match self {
            Self::U32 | Self::I32 | Self::F32 | Self::Bcd32 => 2,
            Self::U64 | Self::I64 | Self::F64 | Self::Bcd64 => 4,
            _ => 1,
        }
    }

    pub(crate) fn is_signed(self) -> bool {
        matches!(self, Self::I16 | Self::I32 | Self::I64)
    }

    pub(crate) fn is_bcd(self) -> bool {
        matches!(self, Self::Bcd16 | Self::Bcd32 | Self::Bcd64)
    }

    pub(crate) fn is_float(self) -> bool {
        matches!(self, Self::F16 | Self::F32 | Self::F64)
    }

    pub(crate) fn is_integer(self) -> bool {
        !self.is_float() && !matches!(self, Self::Number | Self::String)
    }

    /// The lowest and highest value of an integer of this type with `bits` bits.
    pub(super) fn integer_limits(self, bits: u32) -> (i128, i128) {
        match self {
            Self::Bool => (0, 1),
            _ if self.is_bcd() => (0, 10i128.pow(bits / 4) - 1),
            _ if self.is_signed() => (-(1 << (bits - 1)), (1 << (bits - 1)) - 1),
            _ => (0, (1 << bits) - 1),
        }
    }

    pub(crate) fn limits(self) -> (f64, f64) {
        match self {
            Self::F16 => (half::f16::MIN.into(), half::f16::MAX.into()),
            Self::F64 => (f64::MIN, f64::MAX),
            Self::F32 | Self::Number | Self::String => (f32::MIN.into(), f32::MAX.into()),
            _ => {
                let (min, max) = self.integer_limits(16 * self.width() as u32);
                (min as f64, max as f64)
            }
        }
    }
}

/// The order of a value's bytes on the wire. In the names, A is the most significant byte.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ByteOrder {
    pub(crate) low_word_first: bool,
    pub(crate) low_byte_first: bool,
}

impl ByteOrder {
    pub(crate) const ABCD: Self = Self { low_word_first: false, low_byte_first: false };
    pub(crate) const CDAB: Self = Self { low_word_first: true, low_byte_first: false };
    pub(crate) const BADC: Self = Self { low_word_first: false, low_byte_first: true };
    pub(crate) const DCBA: Self = Self { low_word_first: true, low_byte_first: true };
    pub(crate) const NAMES: [(&str, Self); 4] =
        [("ABCD", Self::ABCD), ("CDAB", Self::CDAB), ("BADC", Self::BADC), ("DCBA", Self::DCBA)];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[usize::from(self.low_word_first) + 2 * usize::from(self.low_byte_first)].0
    }
}

/// The bits that a point takes in a register. Other points can have the remaining bits.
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

/// Parses `rw`, `R/W`, `read only`, `Lesen` and the like into (readable, writable).
pub(crate) fn parse_access(text: &str) -> Option<(bool, bool)> {
    Some(match normalize_word(text).as_str() {
        "r" | "ro" | "read" | "readonly" | "rd" | "l" | "lesen" | "nurlesen" | "lesend" => (true, false),
        "w" | "wo" | "write" | "writeonly" | "s" | "schreiben" | "nurschreiben" | "schreibend" => {
            (false, true)
        }
        "rw" | "wr" | "readwrite" | "readandwrite" | "writeread" | "rdwr" | "ls" | "lesenschreiben"
        | "lesenundschreiben" | "schreibenlesen" | "lesendschreibend" => (true, true),
        _ => return None,
    })
}
