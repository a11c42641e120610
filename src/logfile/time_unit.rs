//! The unit of times that are plain numbers.

use std::time::Duration;

use super::{sheet::Sheet, timestamp::DAY};
use crate::text::{self, Invalid, Item, is_listed};

/// The values of `time_unit`.
const UNITS: [(&str, Duration); 8] = [
    ("ns", Duration::from_nanos(1)),
    ("us", Duration::from_micros(1)),
    ("µs", Duration::from_micros(1)),
    ("ms", Duration::from_millis(1)),
    ("s", Duration::from_secs(1)),
    ("min", Duration::from_secs(60)),
    ("h", Duration::from_secs(3600)),
    ("d", Duration::from_secs(86_400)),
];

/// Words in a header that name a unit.
const UNIT_WORDS: [(&[&str], f64); 7] = [
    (&["ns", "nanos", "nanoseconds", "nanosekunden"], 1e-9),
    (&["us", "µs", "μs", "micros", "microseconds", "mikrosekunden"], 1e-6),
    (&["ms", "msec", "millis", "milliseconds", "millisekunden"], 0.001),
    (&["s", "sec", "secs", "sek", "second", "seconds", "sekunde", "sekunden"], 1.0),
    (&["min", "mins", "minute", "minutes", "minuten"], 60.0),
    (&["h", "hr", "hrs", "hour", "hours", "std", "stunde", "stunden"], 3600.0),
    (&["days", "tage"], DAY),
];

/// Words in a header that may name a unit, but not one whose length is sure.
const UNCLEAR_WORDS: &str = "m d cs ds tick ticks week weeks wochen months monate years jahre";

/// Reads `time_unit`, which is one of [`UNITS`] or a time like `100ns`.
pub(super) fn read(item: Item<'_>) -> Result<Duration, Invalid> {
    match text::duration(item.text()?) {
        Ok(unit) if !unit.is_zero() => item.duration(),
        _ => item.choice(&UNITS),
    }
}

/// Whether a header may name another unit than [`named_in`] finds, as `Time (m)` and `Time (100 ms)` do.
pub(super) fn is_unclear_in(header: &str) -> bool {
    if named_in(header).is_none() {
        // The letters of a format like `Y-m-d` are no units.
        return !header.contains(['-', '%'])
            && words(header).iter().any(|word| is_listed(word, UNCLEAR_WORDS));
    }
    let in_brackets =
        header.rsplit_once(['(', '[']).map_or("", |(_, rest)| rest.trim_start_matches(['x', '×', '*', ' ']));
    let (number, unit) = super::units::split(in_brackets);
    !["", "1"].contains(&number) && named_in(unit).is_some()
}

/// The unit that a header or a cell names, in seconds.
pub(super) fn named_in(text: &str) -> Option<f64> {
    let mut words = words(text);
    // As in `TimeUS` and `uptimeMs`.
    let last_hump = text
        .char_indices()
        .zip(text.chars().skip(1))
        .filter(|((_, this), next)| this.is_lowercase() && next.is_uppercase())
        .last();
    words.extend(last_hump.map(|((at, this), _)| text[at + this.len_utf8()..].to_lowercase()));
    let is_named = |names: &[&str]| words.iter().any(|word| names.contains(&word.as_str()));
    UNIT_WORDS.iter().find(|(names, _)| is_named(names)).map(|(_, unit)| *unit)
}

/// The unit that a column's header names, or the row of units below it.
pub(super) fn of_column(sheet: &Sheet, column: usize) -> Option<f64> {
    let is_one_word = |cell: &&str| words(cell).iter().filter(|word| !word.is_empty()).count() == 1;
    let below = || sheet.below_header(column, column).filter(is_one_word).find_map(named_in);
    named_in(sheet.header.cell(column)).or_else(below)
}

pub(super) fn words(header: &str) -> Vec<String> {
    header.to_lowercase().split(|c: char| !c.is_alphabetic()).map(String::from).collect()
}
