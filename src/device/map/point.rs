//! One point of a map, and the conversions between its raw and engineering forms.

use half::f16;

use super::{ByteOrder, Field, Type};
use crate::{
    device::{Value, value::F64_EXACT_BELOW},
    expr::INVALID,
    rtu::Table,
};

/// A point's index in its map.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PointId(pub(super) u32);

impl PointId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a point stands for, which decides who may change it and what a power cycle does to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Memory of the device. Power-on resets it unless it is persistent.
    Register,
    /// Something outside the device, such as a temperature. It keeps its value over a power cycle.
    Input,
    /// Something that the device drives, such as a relay. It is read-only, and off without power.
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

/// A value as the device holds it, before scale and choices.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Raw {
    Number(f64),
    /// An integer with more digits than an `f64` is sure to keep.
    BigInteger(i128),
    /// The device has no value to give.
    Invalid,
    Text(String),
}

impl Raw {
    /// NaN stands for "no value".
    pub(crate) fn from_number(number: f64) -> Self {
        if number.is_nan() { Self::Invalid } else { Self::Number(number) }
    }

    pub(crate) fn from_integer(whole: i128) -> Self {
        if (whole as f64).abs() < F64_EXACT_BELOW {
            Self::Number(whole as f64)
        } else {
            Self::BigInteger(whole)
        }
    }

    /// The value as an `f64`, which rounds a big integer.
    pub(crate) fn number(&self) -> Option<f64> {
        match *self {
            Self::Number(number) => Some(number),
            Self::BigInteger(whole) => Some(whole as f64),
            Self::Invalid | Self::Text(_) => None,
        }
    }
}

/// In files, `raw 123` gives the value before scale and offset. It is used where scaling would lose digits.
pub(super) const RAW_PREFIX: &str = "raw ";

/// Completes "it must be …" in error messages.
pub(super) const VALID_NAME: &str = "1 to 64 letters, digits, `_` or `-`";

pub(super) fn is_valid_name(name: &str) -> bool {
    (1..=64).contains(&name.len()) && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-')
}

/// One named value of a device: its type, limits and addresses, and who may change it.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) unit: String,
    pub(crate) kind: Kind,
    pub(crate) ty: Type,
    /// Characters in a string.
    pub(crate) length: usize,
    pub(crate) order: ByteOrder,
    /// Its bits, if it takes only a part of a register.
    pub(crate) field: Option<Field>,
    /// Engineering units per raw count.
    pub(crate) scale: f64,
    /// The value in engineering units when the raw value is 0.
    pub(crate) offset: f64,
    /// The point that holds a power of ten for this one. The power is applied only when registers are read or
    /// written. The device holds the raw value as if the power were 0, so it can have fractions.
    pub(crate) scale_by: Option<PointId>,
    /// The bit pattern that means "no value".
    pub(crate) invalid: Option<u64>,
    /// The resolution of a point that has no register, in engineering units.
    pub(crate) step: Option<f64>,
    /// Raw limits.
    pub(crate) range: (f64, f64),
    pub(crate) default: Raw,
    /// Raw codes and what they stand for. If there are any, nothing else is allowed.
    pub(crate) choices: Vec<(f64, Value)>,
    /// Its first wire address in each table that it is in.
    pub(crate) places: Vec<(Table, u16)>,
    /// Where writes go, if not to the address that is read.
    pub(crate) write_at: Option<u16>,
    pub(crate) readable: bool,
    pub(crate) writable: bool,
    /// Reading it changes the device.
    pub(crate) has_side_effect: bool,
    /// Whether profiles and the API may set it. The device works out the others.
    pub(crate) settable: bool,
    /// The point to set instead.
    pub(crate) set_by: Option<String>,
    pub(crate) persistent: bool,
    /// The device changes it by itself, so it may be saved after the reply instead of before.
    pub(crate) counter: bool,
    /// Shows other points and holds nothing of its own.
    pub(crate) view: bool,
    /// For a view that shows one of several stored copies, those copies.
    pub(crate) copies: Vec<PointId>,
}

/// The name of the point that selects SI or imperial units, for a unit written like "°C or °F".
pub(crate) const UNIT_SYSTEM: &str = "unit_system";

/// Picks the SI or the imperial part of a unit like "°C or °F". `system` is the value of [`UNIT_SYSTEM`];
/// without it, the whole unit is returned.
pub(crate) fn unit_in_system<'a>(unit: &'a str, system: Option<&Value>) -> &'a str {
    match (unit.split_once(" or "), system) {
        (Some((si, _)), Some(system)) if *system == "si" => si,
        (Some((_, imperial)), Some(system)) if *system == "imperial" => imperial,
        _ => unit,
    }
}

impl Point {
    pub(super) fn new(name: &str, description: &str, kind: Kind, ty: Type) -> Self {
        Self {
            name: name.into(),
            description: description.into(),
            unit: String::new(),
            kind,
            ty,
            length: 0,
            order: ByteOrder::ABCD,
            field: None,
            scale: 1.0,
            offset: 0.0,
            scale_by: None,
            invalid: None,
            step: None,
            range: ty.limits(),
            default: Raw::Number(0.0),
            choices: Vec::new(),
            places: Vec::new(),
            write_at: None,
            readable: true,
            writable: false,
            has_side_effect: false,
            settable: kind != Kind::Output,
            set_by: None,
            persistent: false,
            counter: false,
            view: false,
            copies: Vec::new(),
        }
    }

    /// Whether it has a value of its own in the EEPROM.
    pub(crate) fn is_stored(&self) -> bool {
        self.persistent && !self.view
    }

    /// Whether power-on resets it to its default.
    pub(crate) fn is_volatile(&self) -> bool {
        matches!(self.kind, Kind::Register | Kind::Output) && !self.persistent
    }

    /// Whether it is a quantity, and not a flag, a choice or a string.
    pub(crate) fn is_analog(&self) -> bool {
        self.choices.is_empty() && !matches!(self.ty, Type::Bool | Type::String)
    }

    /// Whether its raw values are whole numbers.
    pub(crate) fn is_whole(&self) -> bool {
        self.ty.is_integer() && self.scale_by.is_none()
    }

    /// Whether its value is its raw number.
    pub(crate) fn is_unscaled(&self) -> bool {
        self.scale == 1.0 && self.offset == 0.0
    }

    /// Whether it takes any number that an `f32` can hold.
    pub(crate) fn is_unbounded(&self) -> bool {
        !self.is_whole()
            && self.ty != Type::F16
            && self.range.0 <= f32::MIN.into()
            && self.range.1 >= f32::MAX.into()
    }

    /// The value of an output while the device has no power.
    pub(crate) fn value_when_off(&self) -> Raw {
        match self.ty {
            Type::String => self.default.clone(),
            _ if self.offset == 0.0 => Raw::Number(0.0),
            _ => Raw::Number(self.rounded(self.unscaled(0.0).clamp(self.range.0, self.range.1))),
        }
    }

    /// The smallest change in engineering units. `None` if the point can hold any fraction.
    pub(crate) fn resolution(&self) -> Option<f64> {
        self.step.or(self.is_whole().then_some(self.scale.abs()))
    }

    /// Whether this value is within the range, the choices or the length of the point.
    pub(crate) fn accepts(&self, raw: &Raw) -> bool {
        let is_in_range = |number| (self.range.0..=self.range.1).contains(&number);
        match *raw {
            Raw::Text(ref text) => text.chars().count() <= self.length && text.chars().all(|c| c <= '\u{FF}'),
            Raw::Invalid => self.invalid.is_some(),
            Raw::Number(number) if self.choices.is_empty() => is_in_range(number),
            Raw::Number(number) => self.choices.iter().any(|(code, _)| *code == number),
            Raw::BigInteger(whole) => {
                let (min, max) = self.integer_limits();
                self.choices.is_empty() && (min..=max).contains(&whole) && is_in_range(whole as f64)
            }
        }
    }

    /// Rounds a raw number to the precision of the type. The range is not applied.
    pub(crate) fn rounded(&self, raw: f64) -> f64 {
        // Adding zero turns -0 into 0.
        0.0 + match self.ty {
            Type::F16 => f16::from_f64(raw).into(),
            Type::F32 => f64::from(raw as f32),
            _ if self.is_whole() => raw.round(),
            _ => raw,
        }
    }

    /// Converts a raw value to what users see.
    pub(crate) fn value(&self, raw: &Raw) -> Value {
        match *raw {
            Raw::Text(ref text) => Value::Text(text.clone()),
            Raw::Invalid => INVALID.into(),
            Raw::BigInteger(whole) if self.is_unscaled() => Value::from_integer(whole),
            Raw::BigInteger(whole) => Value::Number(self.to_engineering(whole as f64)),
            Raw::Number(raw) => match self.choices.iter().find(|(code, _)| *code == raw) {
                Some((_, label)) => label.clone(),
                None if self.ty == Type::Bool && raw <= 1.0 => Value::Bool(raw != 0.0),
                None if raw.abs() >= F64_EXACT_BELOW && self.is_whole() && self.is_unscaled() => {
                    Value::from_integer((raw as i128).min(self.integer_limits().1))
                }
                None => Value::Number(self.to_engineering(raw)),
            },
        }
    }

    /// Like [`Self::value`], but reading the result back gives exactly this raw value. Used to write files.
    pub(crate) fn lossless_value(&self, raw: &Raw) -> Value {
        let value = self.value(raw);
        let is_64_bit_integer = self.is_whole() && self.ty.width() == 4;
        if !is_64_bit_integer || self.convert(&value).as_ref() == Some(raw) {
            return value;
        }
        match raw {
            Raw::BigInteger(whole) => format!("{RAW_PREFIX}{whole}").into(),
            Raw::Number(number) => {
                format!("{RAW_PREFIX}{}", (*number as i128).min(self.integer_limits().1)).into()
            }
            _ => value,
        }
    }

    /// Applies scale and offset, and rounds so that 0.3 does not come out as 0.30000000000000004.
    pub(crate) fn to_engineering(&self, raw: f64) -> f64 {
        let round_to =
            |number: f64, decimals: usize| format!("{number:.decimals$e}").parse().unwrap_or(number);
        let raw = match self.ty {
            // A float is shown as the shortest decimal that reads back as the same float.
            Type::F16 => (0..5)
                .map(|decimals| round_to(raw, decimals))
                .find(|short| self.rounded(*short) == raw)
                .unwrap_or(raw),
            Type::F32 => (raw as f32).to_string().parse().unwrap_or(raw),
            _ => raw,
        };
        if self.is_unscaled() {
            return raw;
        }
        let digits = if self.ty.width() == 4 { 14 } else { 13 };
        let scaled = round_to((raw * self.scale).clamp(f64::MIN, f64::MAX), digits);
        if self.offset == 0.0 {
            return 0.0 + scaled;
        }
        let decimals = (13.0 - scaled.abs().max(self.offset.abs()).log10().floor()).clamp(0.0, 30.0) as usize;
        0.0 + format!("{:.decimals$}", scaled + self.offset).parse().unwrap_or(scaled)
    }

    /// Converts a value in engineering units to a raw number, without rounding it.
    pub(crate) fn unscaled(&self, number: f64) -> f64 {
        (number - self.offset) / self.scale
    }

    /// Its lowest and highest value.
    pub(crate) fn limits(&self) -> (Value, Value) {
        let [low, high] = [self.range.0, self.range.1].map(|raw| self.value(&Raw::Number(raw)));
        if self.scale < 0.0 { (high, low) } else { (low, high) }
    }

    /// A value with its unit.
    pub(crate) fn show(&self, value: &Value) -> String {
        let unit = if *value == INVALID { "" } else { &self.unit };
        format!("{value} {unit}").trim_end().into()
    }
}
