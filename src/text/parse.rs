//! Parses single values: durations, whole numbers, flags and words.

use std::time::Duration;

use super::{UnknownName, quoted, unknown};

/// Longer times are surely typos, and refusing them keeps clock arithmetic far from overflow.
const LONGEST_DURATION: Duration = Duration::from_secs(100 * 366 * 86_400);

/// Why a text is no duration. Each variant holds the text.
#[derive(Debug, thiserror::Error)]
pub(crate) enum DurationError {
    /// It is longer than [`LONGEST_DURATION`].
    #[error("{} is too long; the limit is 100 years", quoted(.0))]
    TooLong(String),
    /// It is written like `1,5s`.
    #[error("{} has a comma; use a point for a decimal comma, and no thousands mark", quoted(.0))]
    DecimalComma(String),
    /// It has any other mistake, such as a missing unit.
    #[error("{} is no duration; give a number and a unit, like 500ms, 61s or 2h", quoted(.0))]
    Syntax(String),
}

/// Parses a time with its unit, such as `500ms` or `1h 30m`.
pub(crate) fn duration(text: &str) -> Result<Duration, DurationError> {
    // humantime panics on some sums of huge terms, so each term is checked first.
    let ends_term = |last: &u8, next: &u8| last.is_ascii_alphabetic() && !next.is_ascii_alphabetic();
    for term in text.as_bytes().chunk_by(|last, next| !ends_term(last, next)) {
        if humantime::parse_duration(String::from_utf8_lossy(term).trim())
            .is_ok_and(|time| time > LONGEST_DURATION)
        {
            return Err(DurationError::TooLong(text.into()));
        }
    }
    match humantime::parse_duration(text.trim()) {
        Ok(duration) if duration <= LONGEST_DURATION => Ok(duration),
        Ok(_) => Err(DurationError::TooLong(text.into())),
        Err(_) if has_decimal_comma(text) => Err(DurationError::DecimalComma(text.into())),
        Err(_) => Err(DurationError::Syntax(text.into())),
    }
}

/// The warning for a time like `5M`, which is minutes on a PLC and months to [`duration`].
pub(crate) fn months_warning(text: &str) -> Option<String> {
    (text.contains('M') && duration(text).is_ok()).then(|| {
        let [months, minutes] = ["months", "min"].map(|unit| quoted(&text.replace('M', unit)));
        format!("{} is read as {months}; write {minutes} if you mean minutes, or else {months}", quoted(text))
    })
}

/// Parses a whole number in decimal, or in hex after `0x`.
pub(crate) fn integer(text: &str) -> Option<i64> {
    hex_integer(text).or_else(|| text.trim().parse().ok())
}

pub(crate) fn hex_integer(text: &str) -> Option<i64> {
    u32::try_from(hex_bits(text)?).ok().map(i64::from)
}

/// Parses up to 64 bits in hex after `0x`.
pub(crate) fn hex_bits(text: &str) -> Option<u64> {
    let digits = text.trim().strip_prefix("0x").or(text.trim().strip_prefix("0X"))?;
    u64::from_str_radix(digits, 16).ok()
}

/// Parses `7` or `20-29`.
pub(crate) fn integer_range(text: &str) -> Option<(i64, i64)> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let first = integer(first)?;
    let last = integer(last)?;
    (first <= last).then_some((first, last))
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

/// Looks a word up among named values, whatever its case and whether it has `-` or `_`.
pub(crate) fn choose<T: Copy>(what: &str, name: &str, options: &[(&str, T)]) -> Result<T, UnknownName> {
    let found = options.iter().find(|(option, _)| same_word(option, name));
    found.map(|&(_, value)| value).ok_or_else(|| unknown(what, name, options.iter().map(|&(name, _)| name)))
}

/// Keeps only letters and digits, in lower case, so that `Read-Only` and `read only` are equal.
pub(crate) fn normalize_word(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether a word is one of these, which are separated by spaces.
pub(crate) fn is_listed(word: &str, words: &str) -> bool {
    words.split_whitespace().any(|known| known == word)
}

/// Compares two words, ignoring case and the difference between `-` and `_`.
pub(crate) fn same_word(a: &str, b: &str) -> bool {
    let fold = |c: char| if c == '_' { '-' } else { c.to_ascii_lowercase() };
    a.trim().chars().map(fold).eq(b.trim().chars().map(fold))
}
