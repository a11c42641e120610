//! Turns the values that users give into raw ones, or says what a point takes.

use super::{Point, Raw, Type, point::RAW_PREFIX};
use crate::{
    device::Value,
    expr::INVALID,
    text::{self, quoted},
};

impl Point {
    /// Checks a user's value and converts it.
    pub(crate) fn raw(&self, value: &Value) -> Result<Raw, String> {
        let fits = |raw: &Raw| self.accepts(raw) || (*raw == Raw::Invalid && self.ty.is_float());
        self.convert(value).filter(fits).ok_or_else(|| self.objection(value))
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
        let whole = self.is_analog() && self.is_whole() && self.is_unscaled();
        let whole = if whole { "a whole number in " } else { "" };
        format!("{} cannot be {}: it takes {whole}{}{hint}", self.name, quoted(&shown), self.allowed())
    }

    pub(super) fn convert(&self, value: &Value) -> Option<Raw> {
        let raw = match value {
            Value::Text(text) if self.ty == Type::String => Raw::Text(text.clone()),
            Value::Number(_) | Value::Integer(_) if self.ty == Type::String => Raw::Text(value.to_string()),
            Value::Bool(flag) => (self.ty == Type::Bool).then(|| Raw::Number(f64::from(*flag)))?,
            Value::Number(number) => self.convert_number(*number)?,
            Value::Integer(whole) => self.convert_whole(*whole)?,
            Value::Text(text) => self.convert_text(text.trim())?,
        };
        let is_code = self.scale_by.is_none() && self.invalid.is_some_and(|code| self.number_of(code) == raw);
        Some(if is_code { Raw::Invalid } else { raw })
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
        match self.is_whole() {
            true if !raw.is_finite() || (self.is_unscaled() && raw != number) => None,
            true => Some(Raw::whole(raw as i128)),
            false => Some(Raw::Number(raw)),
        }
    }

    fn convert_whole(&self, whole: i128) -> Option<Raw> {
        if self.is_whole() && self.is_unscaled() && self.choices.is_empty() {
            return Some(Raw::whole(whole));
        }
        self.convert_number(whole as f64)
    }

    fn convert_text(&self, text: &str) -> Option<Raw> {
        if let Some(code) = self.code_of_word(text) {
            return Some(Raw::Number(code));
        }
        if text::same_word(text, INVALID) {
            return Some(Raw::Invalid);
        }
        if let Some(digits) = text.strip_prefix(RAW_PREFIX).filter(|_| self.is_whole()) {
            return digits.parse().ok().map(Raw::whole);
        }
        let text = self.without_unit(text);
        match text::hex_bits(text) {
            Some(bits) if self.ty.is_signed() && self.is_unscaled() && bits <= self.all_bits() => {
                Some(self.number_of(bits))
            }
            Some(bits) => self.convert_whole(bits.into()),
            None => text
                .parse()
                .map_or_else(|_| self.convert_number(text.parse().ok()?), |whole| self.convert_whole(whole)),
        }
    }

    /// Only its own unit may follow a number, and in its own case, since a mW is no MW.
    fn without_unit<'a>(&self, text: &'a str) -> &'a str {
        let spellings: &[&str] = match &*self.unit {
            "°C" => &["°C", "°c", "ºC", "℃", "degC", "C", "°"],
            _ => &[&self.unit],
        };
        let number = spellings.iter().find_map(|unit| text.strip_suffix(unit)).map(str::trim_end);
        number.filter(|number| number.parse::<f64>().is_ok()).unwrap_or(text)
    }

    fn code_of_word(&self, word: &str) -> Option<f64> {
        let flag = text::flag(word).filter(|_| self.ty == Type::Bool);
        let is_word = |label: &Value| matches!(label, Value::Text(label) if text::same_word(label, word));
        let choice = || self.choices.iter().find(|(_, label)| is_word(label)).map(|(code, _)| *code);
        flag.map(f64::from).or_else(choice)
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

    /// The allowed values as they stand on the wire, in words.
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
