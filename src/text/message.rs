//! The parts that messages are made of.

use std::time::Duration;

/// A time for people to read, cut to milliseconds.
pub(crate) fn show_duration(duration: Duration) -> String {
    match duration.as_millis() {
        millis @ 0..1000 => format!("{millis} ms"),
        millis @ 1000..120_000 => format!("{} s", millis as f64 / 1000.0),
        _ => humantime::format_duration(Duration::from_secs(duration.as_secs())).to_string(),
    }
}

/// An estimated time, with no more digits than it deserves.
pub(crate) fn show_roughly(duration: Duration) -> String {
    match duration.as_secs() + 1 {
        seconds @ 0..10 => format!("{seconds} s"),
        seconds @ 10..100 => format!("{} s", (seconds + 2) / 5 * 5),
        seconds @ 100..6000 => format!("{} min", (seconds + 30) / 60),
        seconds => format!("{:.1} h", seconds as f64 / 3600.0),
    }
}

/// A time for JSON, cut to microseconds.
pub(crate) fn seconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e6
}

/// Replaces control characters with spaces, so that the text cannot send commands to a terminal or break a
/// line.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// A user's text for a message: quoted, printable and short.
pub(crate) fn quoted(text: &str) -> String {
    let short: String = text.chars().take(80).collect();
    format!("`{}{}`", printable(&short), if short.len() < text.len() { "…" } else { "" })
}

/// A number with its noun, as in `1 case` and `2 cases`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Joins up to a dozen items with commas.
pub(crate) fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(12).map(|item| item.to_string()).collect();
    shown.join(", ") + if items.next().is_some() { ", …" } else { "" }
}
