//! The value of a point, as users see it.

use std::fmt;

use serde::{Serialize, Serializer};
use toml::de::DeValue;

use crate::text::{self, Invalid, Item};

/// Below this, an `f64` keeps every digit of a whole number.
pub(super) const F64_EXACT_BELOW: f64 = 1e15;

/// The value of a point, in engineering units.
///
/// It converts from, and compares with, `bool`, numbers and `&str`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A contact, a switch or a flag.
    Bool(bool),
    /// A quantity in the point's unit.
    Number(f64),
    /// One of the point's named choices, or a string.
    Text(String),
    /// A 64-bit integer of 16 digits or more, which a [`Self::Number`] might round. Shorter ones are numbers.
    Integer(i128),
}

impl Value {
    /// The number, if this is one. An [`Self::Integer`] is rounded.
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Self::Number(number) => Some(number),
            Self::Integer(whole) => Some(whole as f64),
            _ => None,
        }
    }

    pub(crate) fn from_integer(whole: i128) -> Self {
        if (whole as f64).abs() < F64_EXACT_BELOW { Self::Number(whole as f64) } else { Self::Integer(whole) }
    }

    pub(crate) fn from_json(json: &serde_json::Value) -> Option<Self> {
        match json {
            serde_json::Value::Number(number) => {
                number.as_i128().map(Self::from_integer).or(number.as_f64().map(Self::Number))
            }
            serde_json::Value::Bool(flag) => Some(Self::Bool(*flag)),
            serde_json::Value::String(text) => Some(Self::Text(text.clone())),
            _ => None,
        }
    }

    pub(crate) fn from_toml(item: Item<'_>) -> Result<Self, Invalid> {
        match item.value {
            DeValue::Boolean(flag) => Ok(Self::Bool(*flag)),
            DeValue::String(text) => Ok(Self::Text(text.to_string())),
            // Hex is kept as text, because for a signed point 0xFFF9 means -7, while 65529 is out of range.
            DeValue::Integer(hex) if hex.radix() == 16 => Ok(Self::Text(format!("0x{}", hex.as_str()))),
            DeValue::Integer(integer) if integer.as_str().len() > 15 => {
                let whole = i128::from_str_radix(integer.as_str(), integer.radix());
                whole.map(Self::from_integer).map_err(|_| item.expected("a smaller number"))
            }
            DeValue::Integer(_) | DeValue::Float(_) => item.number().map(Self::Number),
            _ => Err(item.expected("a number, true or false, or text")),
        }
    }

    pub(crate) fn to_toml(&self) -> toml::Value {
        match self {
            Self::Bool(flag) => (*flag).into(),
            Self::Number(number) => match exact_integer(*number) {
                Some(whole) => whole.into(),
                None => (*number).into(),
            },
            Self::Text(text) => text.as_str().into(),
            // TOML's integers are signed 64-bit ones, so a larger number is written as text.
            Self::Integer(whole) => match i64::try_from(*whole) {
                Ok(whole) => whole.into(),
                Err(_) => whole.to_string().into(),
            },
        }
    }
}

fn exact_integer(number: f64) -> Option<i64> {
    (number.fract() == 0.0 && number.abs() < F64_EXACT_BELOW).then_some(number as i64)
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(flag) => flag.fmt(f),
            Self::Number(number) if number.abs() >= F64_EXACT_BELOW => write!(f, "{number:e}"),
            Self::Number(number) => number.fmt(f),
            Self::Integer(whole) => whole.fmt(f),
            Self::Text(text) => text::printable(text).fmt(f),
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Bool(flag) => serializer.serialize_bool(*flag),
            Self::Number(number) => match exact_integer(*number) {
                Some(whole) => serializer.serialize_i64(whole),
                None => serializer.serialize_f64(*number),
            },
            Self::Integer(whole) => serializer.serialize_i128(*whole),
            Self::Text(text) => serializer.serialize_str(text),
        }
    }
}

macro_rules! conversions {
    ($($from:ty => $variant:ident),*) => {$(
        impl From<$from> for Value {
            fn from(value: $from) -> Self {
                Self::$variant(value.into())
            }
        }

        impl PartialEq<$from> for Value {
            fn eq(&self, other: &$from) -> bool {
                <Self as PartialEq>::eq(self, &Self::from(other.to_owned()))
            }
        }
    )*};
}

conversions!(bool => Bool, f64 => Number, i32 => Number, u32 => Number, i16 => Number, u16 => Number);
conversions!(&str => Text, String => Text);
conversions!(i64 => from_integer, u64 => from_integer);
