//! One point of a map, and the conversions between its wire, raw and engineering forms.

use crate::{
    device::Value,
    rtu::Table,
    text::{self, quoted},
};

/// A point's index in its map.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PointId(pub(super) u32);

impl PointId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Memory of the device. Power-on resets it unless it is persistent.
    Register,
    /// Belongs to the world, so it survives a power cycle.
    Input,
    /// What the device does to the world. Read-only, and off without power.
    Output,
    /// Chooses which variant of the device is simulated.
    Option,
}

impl Kind {
    pub(crate) const NAMES: [(&str, Self); 4] = [
        ("register", Self::Register),
        ("input", Self::Input),
        ("output", Self::Output),
        ("option", Self::Option),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Bool,
    U16,
    I16,
    U32,
    I32,
    F32,
    /// A quantity with no place on the wire.
    Number,
    /// Latin-1, two characters to a register, padded with zeros.
    String,
}

impl Type {
    pub(crate) const NAMES: [(&str, Self); 8] = [
        ("bool", Self::Bool),
        ("u16", Self::U16),
        ("i16", Self::I16),
        ("u32", Self::U32),
        ("i32", Self::I32),
        ("f32", Self::F32),
        ("number", Self::Number),
        ("string", Self::String),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    pub(crate) fn limits(self) -> (f64, f64) {
        match self {
            Self::Bool => (0.0, 1.0),
            Self::U16 => (0.0, u16::MAX.into()),
            Self::I16 => (i16::MIN.into(), i16::MAX.into()),
            Self::U32 => (0.0, u32::MAX.into()),
            Self::I32 => (i32::MIN.into(), i32::MAX.into()),
            Self::F32 | Self::Number | Self::String => (f32::MIN.into(), f32::MAX.into()),
        }
    }

    pub(crate) fn is_integer(self) -> bool {
        !matches!(self, Self::F32 | Self::Number | Self::String)
    }
}

/// A value as the device holds it, before scale and choices. Every numeric type fits an `f64` exactly.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Raw {
    Number(f64),
    Text(String),
}

#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) unit: String,
    pub(crate) kind: Kind,
    pub(crate) ty: Type,
    /// Characters in a string.
    pub(crate) length: usize,
    pub(crate) low_word_first: bool,
    /// Engineering units per raw count.
    pub(crate) scale: f64,
    /// The steps in which a quantity without a register moves, in engineering units.
    pub(crate) step: Option<f64>,
    /// Raw limits.
    pub(crate) range: (f64, f64),
    pub(crate) default: Raw,
    /// Raw codes and what they stand for. If there are any, nothing else is allowed.
    pub(crate) choices: Vec<(f64, Value)>,
    pub(crate) places: Vec<(Table, u16)>,
    /// Where writes go, if not to the address that is read.
    pub(crate) write_at: Option<u16>,
    pub(crate) readable: bool,
    pub(crate) writable: bool,
    /// Whether profiles and the API may set it. The device works out the others.
    pub(crate) settable: bool,
    /// The point to set instead.
    pub(crate) set_by: Option<String>,
    pub(crate) persistent: bool,
    /// The device changes it by itself, so it may reach the disk after the reply.
    pub(crate) counter: bool,
    /// Shows other points and holds nothing of its own.
    pub(crate) view: bool,
    /// The points behind a view that shows one of several.
    pub(crate) copies: Vec<PointId>,
}

/// The point that chooses between the two halves of a unit such as "°C or °F".
pub(crate) const UNIT_SYSTEM: &str = "unit_system";

/// The half of a unit that applies, given the value of [`UNIT_SYSTEM`] if that is known.
pub(crate) fn unit_under<'a>(unit: &'a str, system: Option<&Value>) -> &'a str {
    match (unit.split_once(" or "), system) {
        (Some((si, _)), Some(system)) if *system == "si" => si,
        (Some((_, imperial)), Some(system)) if *system == "imperial" => imperial,
        _ => unit,
    }
}

impl Point {
    /// How many addresses it takes.
    pub(crate) fn width(&self) -> usize {
        match self.ty {
            Type::U32 | Type::I32 | Type::F32 => 2,
            Type::String => self.length.div_ceil(2),
            _ => 1,
        }
    }

    pub(crate) fn is_stored(&self) -> bool {
        self.persistent && !self.view
    }

    pub(crate) fn is_volatile(&self) -> bool {
        matches!(self.kind, Kind::Register | Kind::Output) && !self.persistent
    }

    pub(crate) fn is_analog(&self) -> bool {
        self.choices.is_empty() && !matches!(self.ty, Type::Bool | Type::String)
    }

    /// The smallest change in engineering units, unless it holds any fraction.
    pub(crate) fn resolution(&self) -> Option<f64> {
        self.step.or(self.ty.is_integer().then_some(self.scale))
    }

    pub(crate) fn accepts(&self, raw: &Raw) -> bool {
        match raw {
            Raw::Text(text) => text.chars().count() <= self.length && text.chars().all(|c| c <= '\u{FF}'),
            Raw::Number(raw) if self.choices.is_empty() => (self.range.0..=self.range.1).contains(raw),
            Raw::Number(raw) => self.choices.iter().any(|(code, _)| code == raw),
        }
    }

    /// The register at `index` within a numeric point.
    pub(crate) fn number_word(&self, raw: f64, index: usize) -> u16 {
        let bits = if self.ty == Type::F32 { (raw as f32).to_bits() } else { raw as i64 as u32 };
        let high = self.width() == 2 && (index == 0) != self.low_word_first;
        if high { (bits >> 16) as u16 } else { bits as u16 }
    }

    pub(crate) fn word(&self, raw: &Raw, index: usize) -> u16 {
        match raw {
            Raw::Number(raw) => self.number_word(*raw, index),
            Raw::Text(text) => {
                let mut bytes = text.chars().skip(2 * index).map(|c| c as u8);
                u16::from_be_bytes([bytes.next().unwrap_or(0), bytes.next().unwrap_or(0)])
            }
        }
    }

    /// All of the point's registers.
    pub(crate) fn words(&self, raw: &Raw) -> Vec<u16> {
        (0..self.width()).map(|index| self.word(raw, index)).collect()
    }

    /// Reads the point from its [`Self::width`] registers.
    pub(crate) fn decode(&self, words: &[u16]) -> Raw {
        let long = || {
            let (high, low) = if self.low_word_first { (words[1], words[0]) } else { (words[0], words[1]) };
            u32::from(high) << 16 | u32::from(low)
        };
        Raw::Number(match self.ty {
            Type::Bool | Type::U16 | Type::Number => words[0].into(),
            Type::I16 => (words[0] as i16).into(),
            Type::U32 => long().into(),
            Type::I32 => (long() as i32).into(),
            Type::F32 => f32::from_bits(long()).into(),
            Type::String => {
                let text: String = words.iter().flat_map(|word| word.to_be_bytes()).map(char::from).collect();
                return Raw::Text(text.trim_end_matches('\0').into());
            }
        })
    }

    pub(crate) fn value(&self, raw: &Raw) -> Value {
        match raw {
            Raw::Text(text) => Value::Text(text.clone()),
            &Raw::Number(raw) => match self.choices.iter().find(|(code, _)| *code == raw) {
                Some((_, label)) => label.clone(),
                None if self.ty == Type::Bool && raw <= 1.0 => Value::Bool(raw != 0.0),
                None => Value::Number(self.engineering(raw)),
            },
        }
    }

    /// Scales a raw number, without the binary dust that would turn 0.3 into 0.30000000000000004.
    pub(crate) fn engineering(&self, raw: f64) -> f64 {
        let raw = if self.ty == Type::F32 { (raw as f32).to_string().parse().unwrap_or(raw) } else { raw };
        if self.scale == 1.0 { raw } else { format!("{:.13e}", raw * self.scale).parse().unwrap_or(raw) }
    }

    /// A value with its unit.
    pub(crate) fn show(&self, value: &Value) -> String {
        format!("{value} {}", self.unit).trim_end().into()
    }

    /// Checks a user's value and converts it.
    pub(crate) fn raw(&self, value: &Value) -> Result<Raw, String> {
        self.convert(value).filter(|raw| self.accepts(raw)).ok_or_else(|| self.objection(value))
    }

    /// Like [`Self::raw`], but a factory value outside the range passes too.
    pub(crate) fn raw_or_default(&self, value: &Value) -> Result<Raw, String> {
        if *value == self.value(&self.default) { Ok(self.default.clone()) } else { self.raw(value) }
    }

    fn objection(&self, value: &Value) -> String {
        let shown = value.to_string();
        let hint = match value {
            Value::Text(text) if text::has_decimal_comma(text) => "; write a point, not a decimal comma",
            Value::Text(text) if text.contains(['“', '”', '„', '‘', '’']) => {
                "; leave out the curly quotes"
            }
            _ => "",
        };
        let whole = self.is_analog() && self.ty.is_integer() && self.scale == 1.0;
        let whole = if whole { "a whole number in " } else { "" };
        format!("{} cannot be {}: it takes {whole}{}{hint}", self.name, quoted(&shown), self.allowed())
    }

    pub(super) fn convert(&self, value: &Value) -> Option<Raw> {
        let number = match value {
            Value::Text(text) if self.ty == Type::String => return Some(Raw::Text(text.clone())),
            Value::Number(_) if self.ty == Type::String => return Some(Raw::Text(value.to_string())),
            Value::Bool(flag) => return (self.ty == Type::Bool).then(|| Raw::Number(f64::from(*flag))),
            Value::Number(number) => *number,
            Value::Text(text) => match self.code_of_word(text) {
                Some(code) => return Some(Raw::Number(code)),
                None => self.number_in(text)?,
            },
        };
        if self.choices.iter().any(|(_, label)| label.as_f64().is_some()) {
            return self
                .choices
                .iter()
                .find(|(_, label)| *label == number)
                .map(|(code, _)| Raw::Number(*code));
        }
        let raw = number / self.scale;
        // Adding zero turns -0 into 0.
        Some(Raw::Number(
            0.0 + match self.ty {
                Type::F32 => f64::from(raw as f32),
                Type::Number => raw,
                _ if self.scale == 1.0 && raw.fract() != 0.0 => return None,
                _ => raw.round(),
            },
        ))
    }

    fn code_of_word(&self, word: &str) -> Option<f64> {
        let flag = text::flag(word).filter(|_| self.ty == Type::Bool);
        let is_word = |label: &Value| matches!(label, Value::Text(label) if text::same_word(label, word));
        let choice = || self.choices.iter().find(|(_, label)| is_word(label)).map(|(code, _)| *code);
        flag.map(f64::from).or_else(choice)
    }

    fn number_in(&self, text: &str) -> Option<f64> {
        match (text::hex_integer(text), self.ty) {
            (Some(bits @ 0x8000..=0xFFFF), Type::I16) if self.scale == 1.0 => Some((bits as i16).into()),
            (Some(bits), Type::I32) if self.scale == 1.0 => Some((bits as i32).into()),
            (Some(number), _) => Some(number as f64),
            (None, _) => text.trim().parse().ok(),
        }
    }

    /// The allowed values in engineering units, in words.
    pub(crate) fn allowed(&self) -> String {
        let (min, max) = self.range;
        match self.ty {
            _ if !self.choices.is_empty() => text::list(self.choices.iter().map(|(_, label)| label)),
            Type::Bool => "true or false".into(),
            Type::String => format!("up to {} Latin-1 characters", self.length),
            Type::F32 | Type::Number if self.range == self.ty.limits() => "any finite number".into(),
            _ => {
                let (min, max) = (Value::Number(self.engineering(min)), Value::Number(self.engineering(max)));
                format!("{min}..{}", self.show(&max))
            }
        }
    }

    /// The allowed values as they stand on the wire, in words.
    pub(crate) fn allowed_raw(&self) -> String {
        if self.ty == Type::String {
            return self.allowed();
        }
        if self.choices.is_empty() {
            return format!("{}..{}", Value::Number(self.range.0), Value::Number(self.range.1));
        }
        self.choices.iter().map(|(code, label)| format!("{code} = {label}")).collect::<Vec<_>>().join(", ")
    }
}
