//! Reading what people write: files in any common encoding, TOML with positions, names with typos.

pub(crate) mod csv;
pub(crate) mod number;
mod source;
mod table;

use std::time::Duration;

pub(crate) use source::{MAX_FILE_MIB, Source};
pub(crate) use table::{Item, Keys};

/// Input that cannot be used. The text names the cause and the cure.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Invalid(pub(crate) String);

impl From<String> for Invalid {
    fn from(message: String) -> Self {
        Self(message)
    }
}

/// Longer times are surely typos, and refusing them keeps clock arithmetic far from overflow.
const LONGEST_DURATION: Duration = Duration::from_secs(100 * 366 * 86_400);

/// Parses a time with its unit, such as `500ms` or `1h 30m`.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    match humantime::parse_duration(text.trim()) {
        Ok(duration) if duration <= LONGEST_DURATION => Ok(duration),
        Ok(_) => Err(format!("{} is too long; the limit is 100 years", quoted(text))),
        Err(_) if has_decimal_comma(text) => {
            Err(format!("{} has a decimal comma; use a point", quoted(text)))
        }
        Err(_) => {
            Err(format!("{} is no duration; give a number and a unit, like 500ms, 61s or 2h", quoted(text)))
        }
    }
}

/// A time for people to read, cut to milliseconds.
pub(crate) fn show_duration(duration: Duration) -> String {
    match duration.as_millis() {
        millis @ 0..1000 => format!("{millis} ms"),
        millis @ 1000..120_000 => format!("{} s", millis as f64 / 1000.0),
        _ => humantime::format_duration(Duration::from_secs(duration.as_secs())).to_string(),
    }
}

/// A time for JSON, cut to microseconds.
pub(crate) fn seconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e6
}

/// Parses a whole number in decimal, or in hex after `0x`.
pub(crate) fn integer(text: &str) -> Option<i64> {
    hex_integer(text).or_else(|| text.trim().parse().ok())
}

pub(crate) fn hex_integer(text: &str) -> Option<i64> {
    u32::try_from(hex_bits(text)?).ok().map(i64::from)
}

pub(crate) fn hex_bits(text: &str) -> Option<u64> {
    let digits = text.trim().strip_prefix("0x").or(text.trim().strip_prefix("0X"))?;
    u64::from_str_radix(digits, 16).ok()
}

/// Parses `7` or `20-29`.
pub(crate) fn integer_range(text: &str) -> Option<(i64, i64)> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    Some((integer(first)?, integer(last)?)).filter(|(first, last)| first <= last)
}

/// Parses one wire address, or a range of them.
pub(crate) fn address_range(text: &str) -> Option<(u16, u16)> {
    let (first, last) = integer_range(text)?;
    Some((first.try_into().ok()?, last.try_into().ok()?))
}

/// Parses `true` or `on`, and `false` or `off`.
pub(crate) fn flag(text: &str) -> Option<bool> {
    let words = [("false", false), ("off", false), ("true", true), ("on", true)];
    words.into_iter().find(|(word, _)| same_word(word, text)).map(|(_, flag)| flag)
}

pub(crate) fn has_decimal_comma(text: &str) -> bool {
    text.as_bytes().windows(3).any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit())
}

/// Text without control characters, so that it cannot steer a terminal or break a line.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// A user's text for a message: quoted, printable and short.
pub(crate) fn quoted(text: &str) -> String {
    let short: String = text.chars().take(80).collect();
    format!("`{}{}`", printable(&short), if short.len() < text.len() { "…" } else { "" })
}

/// Joins up to a dozen items with commas.
pub(crate) fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(12).map(|item| item.to_string()).collect();
    shown.join(", ") + if items.next().is_some() { ", …" } else { "" }
}

/// Says that `name` is not one of `known`, and names the nearest.
pub(crate) fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<_> = known.into_iter().collect();
    let wanted: String = name.chars().take(80).flat_map(char::to_lowercase).collect();
    let likeness = |other: &str| {
        strsim::normalized_damerau_levenshtein(&wanted, other) + strsim::jaro_winkler(&wanted, other)
    };
    // Reversed, so that the first of equally near names wins.
    let nearest =
        known.iter().rev().map(|&other| (likeness(other), other)).max_by(|a, b| a.0.total_cmp(&b.0));
    let cure = match nearest {
        Some((likeness, other)) if likeness > 1.0 => format!("did you mean `{other}`?"),
        Some(_) => format!("choose from {}", list(known)),
        None => "there are none".into(),
    };
    format!("unknown {what} {}; {cure}", quoted(name))
}

/// Looks a word up among named values, whatever its case and whether it has `-` or `_`.
pub(crate) fn choose<T: Copy>(what: &str, name: &str, options: &[(&str, T)]) -> Result<T, String> {
    let found = options.iter().find(|(option, _)| same_word(option, name));
    found.map(|&(_, value)| value).ok_or_else(|| unknown(what, name, options.iter().map(|&(name, _)| name)))
}

pub(crate) fn same_word(a: &str, b: &str) -> bool {
    let fold = |c: char| if c == '_' { '-' } else { c.to_ascii_lowercase() };
    a.trim().chars().map(fold).eq(b.trim().chars().map(fold))
}
