//! Converts users' values to raw ones, and describes which values a point takes.

use std::fmt;

use super::{Point, Raw, Type, point::RAW_PREFIX};
use crate::{
    device::Value,
    expr::INVALID,
    text::{self, quoted},
};

/// A value that its point does not take.
#[derive(Debug, thiserror::Error)]
pub(crate) struct BadValue {
    point: String,
    value: Value,
    /// The values that the point takes, in words.
    allowed: String,
    takes_whole: bool,
}

impl BadValue {
    pub(super) fn cause(&self) -> String {
        format!("{} cannot be {}: it takes {}", self.point, quoted(&self.value.to_string()), self.allowed)
    }

    /// What to change, if the value has a common typo.
    pub(super) fn cure(&self) -> Option<&'static str> {
        match &self.value {
            Value::Text(text) if text::has_decimal_comma(text) => Some(if self.takes_whole {
                "write it with no decimal comma and no thousands mark"
            } else {
                "write a point for a decimal comma, and no thousands mark"
            }),
            Value::Text(text) if text.contains(['“', '”', '„', '‘', '’']) => {
                Some("leave out the curly quotes")
            }
            _ => None,
        }
    }
}

impl fmt::Display for BadValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.cure() {
            Some(cure) => write!(f, "{}; {cure}", self.cause()),
            None => f.write_str(&self.cause()),
        }
    }
}

impl Point {
    /// Checks a user's value and converts it.
    pub(crate) fn raw(&self, value: &Value) -> Result<Raw, BadValue> {
        match self.convert(value) {
            Some(raw) if self.accepts(&raw) => Ok(raw),
            // Every float can hold a NaN, even without an `invalid` key.
            Some(Raw::Invalid) if self.ty.is_float() => Ok(Raw::Invalid),
            _ => Err(self.bad_value(value)),
        }
    }

    /// Like [`Self::raw`], but a factory value outside the range passes too.
    pub(crate) fn raw_or_default(&self, value: &Value) -> Result<Raw, BadValue> {
        if *value == self.value(&self.default) { Ok(self.default.clone()) } else { self.raw(value) }
    }

    fn bad_value(&self, value: &Value) -> BadValue {
        let takes_whole = self.is_analog() && self.is_whole() && self.is_unscaled();
        let whole = if takes_whole { "a whole number in " } else { "" };
        BadValue {
            point: self.name.clone(),
            value: value.clone(),
            allowed: format!("{whole}{}", self.allowed()),
            takes_whole,
        }
    }

    /// Converts a value without checking its range.
    pub(super) fn convert(&self, value: &Value) -> Option<Raw> {
        let raw = match value {
            Value::Text(text) if self.ty == Type::String => Raw::Text(text.clone()),
            Value::Number(_) | Value::Integer(_) if self.ty == Type::String => Raw::Text(value.to_string()),
            Value::Bool(flag) if self.ty == Type::Bool => Raw::Number(f64::from(*flag)),
            Value::Bool(_) => return None,
            Value::Number(number) => self.convert_number(*number)?,
            Value::Integer(whole) => self.convert_integer(*whole)?,
            Value::Text(text) => self.convert_text(text.trim())?,
        };
        let is_invalid_code =
            self.scale_by.is_none() && self.invalid.is_some_and(|code| self.raw_from_bits(code) == raw);
        Some(if is_invalid_code { Raw::Invalid } else { raw })
    }

    fn convert_number(&self, number: f64) -> Option<Raw> {
        if self.choices.iter().any(|(_, label)| label.as_f64().is_some()) {
            let choice = self.choices.iter().find(|(_, label)| *label == number);
            return choice.map(|(code, _)| Raw::Number(*code));
        }
        if number.is_nan() && self.ty.is_float() {
            return self.invalid.map(|_| Raw::Invalid);
        }
        let raw = self.rounded(self.unscaled(number));
        if !self.is_whole() {
            return Some(Raw::Number(raw));
        }
        // A scaled value is rounded to its resolution, but a plain integer must be given without a fraction.
        if !raw.is_finite() || (self.is_unscaled() && raw != number) {
            return None;
        }
        Some(Raw::from_integer(raw as i128))
    }

    fn convert_integer(&self, whole: i128) -> Option<Raw> {
        if self.is_whole() && self.is_unscaled() && self.choices.is_empty() {
            return Some(Raw::from_integer(whole));
        }
        self.convert_number(whole as f64)
    }

    fn convert_text(&self, text: &str) -> Option<Raw> {
        if let Some(code) = self.code_of_label(text) {
            return Some(Raw::Number(code));
        }
        if text::same_word(text, INVALID) {
            return Some(Raw::Invalid);
        }
        if self.is_whole()
            && let Some(digits) = text.strip_prefix(RAW_PREFIX)
        {
            return digits.parse().ok().map(Raw::from_integer);
        }
        let text = self.without_unit(text);
        match text::hex_bits(text) {
            Some(bits) if self.ty.is_signed() && self.is_unscaled() && bits <= self.bit_mask() => {
                Some(self.raw_from_bits(bits))
            }
            Some(bits) => self.convert_integer(bits.into()),
            None => match text.parse() {
                Ok(whole) => self.convert_integer(whole),
                Err(_) => self.convert_number(text.parse().ok()?),
            },
        }
    }

    /// Removes the point's own unit after a number. Upper and lower case must match, because mW is not MW.
    fn without_unit<'a>(&self, text: &'a str) -> &'a str {
        let spellings: &[&str] = match &*self.unit {
            "°C" => &["°C", "°c", "ºC", "℃", "degC", "C", "°"],
            _ => &[&self.unit],
        };
        match spellings.iter().find_map(|unit| text.strip_suffix(unit)).map(str::trim_end) {
            Some(number) if number.parse::<f64>().is_ok() => number,
            _ => text,
        }
    }

    fn code_of_label(&self, word: &str) -> Option<f64> {
        if self.ty == Type::Bool
            && let Some(flag) = text::flag(word)
        {
            return Some(flag.into());
        }
        let is_word = |label: &Value| matches!(label, Value::Text(label) if text::same_word(label, word));
        self.choices.iter().find(|(_, label)| is_word(label)).map(|(code, _)| *code)
    }

    /// The allowed values in engineering units, in words.
    pub(crate) fn allowed(&self) -> String {
        let values = match self.ty {
            _ if !self.choices.is_empty() => text::list(self.choices.iter().map(|(_, label)| label)),
            Type::Bool => "true or false".into(),
            Type::String => format!("up to {} Latin-1 characters", self.length),
            _ if self.is_unbounded() => "any finite number".into(),
            _ => {
                let (min, max) = self.limits();
                format!("{min}..{}", self.show(&max))
            }
        };
        if self.invalid.is_some() { format!("{values}, or {INVALID}") } else { values }
    }

    /// The allowed raw values, in words.
    pub(crate) fn allowed_raw(&self) -> String {
        if self.ty == Type::String || self.scale_by.is_some() {
            return self.allowed();
        }
        if self.choices.is_empty() {
            return format!("{}..{}", Value::Number(self.range.0), Value::Number(self.range.1));
        }
        self.choices.iter().map(|(code, label)| format!("{code} = {label}")).collect::<Vec<_>>().join(", ")
    }
}
