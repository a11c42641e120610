//! The value of a point, as users see it.

use std::fmt;

use serde::{Serialize, Serializer};
use toml::de::DeValue;

use crate::text::{self, Invalid, Item};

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
}

impl Value {
    /// The number, if this is one.
    pub fn as_f64(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(*number) } else { None }
    }

    pub(crate) fn from_json(json: &serde_json::Value) -> Option<Self> {
        json.as_bool().map(Self::Bool).or(json.as_f64().map(Self::Number)).or(json.as_str().map(Self::from))
    }

    pub(crate) fn from_toml(item: Item<'_>) -> Result<Self, Invalid> {
        match item.value {
            DeValue::Boolean(flag) => Ok(Self::Bool(*flag)),
            DeValue::String(text) => Ok(Self::Text(text.to_string())),
            // Hex stays hex, because 0xFFF9 may stand for -7 where 65529 may not.
            DeValue::Integer(hex) if hex.radix() == 16 => Ok(Self::Text(format!("0x{}", hex.as_str()))),
            DeValue::Integer(_) | DeValue::Float(_) => item.number().map(Self::Number),
            _ => Err(item.expected("a number, true or false, or text")),
        }
    }

    pub(crate) fn to_toml(&self) -> toml::Value {
        match self {
            Self::Bool(flag) => (*flag).into(),
            Self::Number(number) => whole(*number).map_or((*number).into(), toml::Value::from),
            Self::Text(text) => text.as_str().into(),
        }
    }
}

fn whole(number: f64) -> Option<i64> {
    (number.fract() == 0.0 && number.abs() < 1e15).then_some(number as i64)
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(flag) => flag.fmt(f),
            Self::Number(number) if number.abs() >= 1e15 => write!(f, "{number:e}"),
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text::printable(text).fmt(f),
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Bool(flag) => serializer.serialize_bool(*flag),
            Self::Number(number) => match whole(*number) {
                Some(whole) => serializer.serialize_i64(whole),
                None => serializer.serialize_f64(*number),
            },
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
