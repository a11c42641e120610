//! One point of a map, and the conversions between its raw and engineering forms.

use half::f16;

use super::{Field, Order, Type};
use crate::{
    device::{Value, value::EXACT_BELOW},
    expr::INVALID,
    rtu::Table,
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

/// A value as the device holds it, before scale and choices.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Raw {
    Number(f64),
    /// An integer with more digits than an `f64` is sure to keep.
    Wide(i128),
    /// The device has no value to give.
    Invalid,
    Text(String),
}

impl Raw {
    pub(crate) fn whole(whole: i128) -> Self {
        if (whole as f64).abs() < EXACT_BELOW { Self::Number(whole as f64) } else { Self::Wide(whole) }
    }

    /// The number, or the nearest to it.
    pub(crate) fn number(&self) -> Option<f64> {
        match *self {
            Self::Number(number) => Some(number),
            Self::Wide(whole) => Some(whole as f64),
            Self::Invalid | Self::Text(_) => None,
        }
    }
}

/// Marks a value that is given before scale and offset, where those would lose digits.
pub(super) const RAW_PREFIX: &str = "raw ";

#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) unit: String,
    pub(crate) kind: Kind,
    pub(crate) ty: Type,
    /// Characters in a string.
    pub(crate) length: usize,
    pub(crate) order: Order,
    pub(crate) field: Option<Field>,
    /// Engineering units per raw count.
    pub(crate) scale: f64,
    /// In engineering units, at a raw 0.
    pub(crate) offset: f64,
    /// A power of ten that only the wire knows of: the raw value is held with its fractions, as if that were 0.
    pub(crate) scale_by: Option<PointId>,
    /// The bits that stand for no value.
    pub(crate) invalid: Option<u64>,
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
    /// Reading it changes the device.
    pub(crate) has_side_effect: bool,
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
    pub(crate) fn is_stored(&self) -> bool {
        self.persistent && !self.view
    }

    pub(crate) fn is_volatile(&self) -> bool {
        matches!(self.kind, Kind::Register | Kind::Output) && !self.persistent
    }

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

    /// Whether only the size of a float limits it.
    pub(crate) fn is_unbounded(&self) -> bool {
        !self.is_whole()
            && self.ty != Type::F16
            && self.range.0 <= f32::MIN.into()
            && self.range.1 >= f32::MAX.into()
    }

    /// What an output is without power.
    pub(crate) fn at_rest(&self) -> Raw {
        match self.ty {
            Type::String => self.default.clone(),
            _ if self.offset == 0.0 => Raw::Number(0.0),
            _ => Raw::Number(self.rounded(self.unscaled(0.0).clamp(self.range.0, self.range.1))),
        }
    }

    /// The smallest change in engineering units, unless it holds any fraction.
    pub(crate) fn resolution(&self) -> Option<f64> {
        self.step.or(self.is_whole().then_some(self.scale.abs()))
    }

    /// Whether a master may write this.
    pub(crate) fn accepts(&self, raw: &Raw) -> bool {
        let is_in_range = |number| (self.range.0..=self.range.1).contains(&number);
        match *raw {
            Raw::Text(ref text) => text.chars().count() <= self.length && text.chars().all(|c| c <= '\u{FF}'),
            Raw::Invalid => self.invalid.is_some(),
            Raw::Number(number) if self.choices.is_empty() => is_in_range(number),
            Raw::Number(number) => self.choices.iter().any(|(code, _)| *code == number),
            Raw::Wide(whole) => {
                let (min, max) = self.whole_limits();
                self.choices.is_empty() && (min..=max).contains(&whole) && is_in_range(whole as f64)
            }
        }
    }

    /// The nearest raw number that it can hold, whatever its range.
    pub(crate) fn rounded(&self, raw: f64) -> f64 {
        // Adding zero turns -0 into 0.
        0.0 + match self.ty {
            Type::F16 => f16::from_f64(raw).into(),
            Type::F32 => f64::from(raw as f32),
            _ if self.is_whole() => raw.round(),
            _ => raw,
        }
    }

    pub(crate) fn value(&self, raw: &Raw) -> Value {
        match *raw {
            Raw::Text(ref text) => Value::Text(text.clone()),
            Raw::Invalid => INVALID.into(),
            Raw::Wide(whole) if self.is_unscaled() => Value::whole(whole),
            Raw::Wide(whole) => Value::Number(self.engineering(whole as f64)),
            Raw::Number(raw) => match self.choices.iter().find(|(code, _)| *code == raw) {
                Some((_, label)) => label.clone(),
                None if self.ty == Type::Bool && raw <= 1.0 => Value::Bool(raw != 0.0),
                None if raw.abs() >= EXACT_BELOW && self.is_whole() && self.is_unscaled() => {
                    Value::whole((raw as i128).min(self.whole_limits().1))
                }
                None => Value::Number(self.engineering(raw)),
            },
        }
    }

    /// A value that gives this very raw value again, for files.
    pub(crate) fn lossless_value(&self, raw: &Raw) -> Value {
        let value = self.value(raw);
        let is_long = self.is_whole() && self.ty.width() == 4;
        match raw {
            _ if !is_long || self.convert(&value).as_ref() == Some(raw) => value,
            Raw::Wide(whole) => format!("{RAW_PREFIX}{whole}").into(),
            Raw::Number(number) => {
                format!("{RAW_PREFIX}{}", (*number as i128).min(self.whole_limits().1)).into()
            }
            _ => value,
        }
    }

    /// Scales a raw number, without the binary dust that would turn 0.3 into 0.30000000000000004.
    pub(crate) fn engineering(&self, raw: f64) -> f64 {
        let cut = |number: f64, decimals: usize| format!("{number:.decimals$e}").parse().unwrap_or(number);
        let raw = match self.ty {
            Type::F16 => (0..5)
                .map(|decimals| cut(raw, decimals))
                .find(|short| self.rounded(*short) == raw)
                .unwrap_or(raw),
            Type::F32 => (raw as f32).to_string().parse().unwrap_or(raw),
            _ => raw,
        };
        if self.is_unscaled() {
            return raw;
        }
        let scaled =
            cut((raw * self.scale).clamp(f64::MIN, f64::MAX), if self.ty.width() == 4 { 14 } else { 13 });
        if self.offset == 0.0 {
            return 0.0 + scaled;
        }
        let decimals = (13.0 - scaled.abs().max(self.offset.abs()).log10().floor()).clamp(0.0, 30.0) as usize;
        0.0 + format!("{:.decimals$}", scaled + self.offset).parse().unwrap_or(scaled)
    }

    /// The raw number for a value in engineering units, with its fractions.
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
