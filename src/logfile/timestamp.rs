//! Parses a cell with a date, a clock time or both.

use chrono::{Datelike, NaiveDate};

/// In seconds.
pub(super) const DAY: f64 = 86_400.0;

/// How to read a date like 01/02/2026.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum DateOrder {
    DayMonthYear,
    MonthDayYear,
    /// Only a year of two digits needs this.
    YearMonthDay,
}

pub(super) fn is_timestamp(cell: &str) -> bool {
    [DateOrder::DayMonthYear, DateOrder::MonthDayYear]
        .into_iter()
        .any(|order| parse_timestamp(cell, order).is_some())
}

/// Puts the separators into a date that has none, such as `2026030108` or `20260301T083000`.
pub(super) fn expand_compact(cell: &str) -> Option<String> {
    let (date, clock) = cell.split_at_checked(8)?;
    let clock = clock.strip_prefix(['T', ' ', '_', '-']).unwrap_or(clock).trim_end_matches('Z');
    let has_form = date.bytes().chain(clock.bytes()).all(|byte| byte.is_ascii_digit())
        && [0, 2, 4, 6].contains(&clock.len());
    if !has_form || !("1970".."2100").contains(&&date[..4]) {
        return None;
    }
    let mut expanded = format!("{}-{}-{}", &date[..4], &date[4..6], &date[6..]);
    if !clock.is_empty() {
        let clock = format!("{clock:0<6}");
        if &clock[..2] > "24" {
            return None;
        }
        expanded += &format!(" {}:{}:{}", &clock[..2], &clock[2..4], &clock[4..]);
    }
    is_timestamp(&expanded).then_some(expanded)
}

/// Writes a time of day like `08.10.00` or `08-10-00` with colons.
pub(super) fn with_colons(cell: &str) -> Option<String> {
    let (clock, fraction) = cell.split_once(',').unwrap_or((cell, "0"));
    let fields: Vec<_> = clock.split(['.', '-']).collect();
    let [hours, minutes, seconds] = fields[..] else { return None };
    let is_below = |field: &str, end| field.parse().is_ok_and(|number: u8| number < end);
    let has_form =
        hours.len() <= 2 && minutes.len() == 2 && seconds.len() == 2 && fraction.parse::<u64>().is_ok();
    (has_form && is_below(hours, 24) && is_below(minutes, 60) && is_below(seconds, 60))
        .then(|| cell.replace(['.', '-'], ":"))
}

/// The date and the clock time, of which either may be empty.
pub(super) fn split_date_and_time(cell: &str) -> (&str, &str) {
    let before_colon =
        cell.find(':').map_or(cell, |colon| cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit()));
    (before_colon.trim_end_matches(['T', ',', ' ', '_', '\u{A0}']), &cell[before_colon.len()..])
}

/// Seconds since 1970, or since midnight if the cell has no date.
pub(super) fn parse_timestamp(cell: &str, order: DateOrder) -> Option<f64> {
    match split_date_and_time(cell) {
        ("", clock_time) => parse_clock_time(clock_time),
        (day, "") => parse_date(day, order),
        (day, clock_time) => Some(parse_date(day, order)? + parse_clock_time(clock_time)?),
    }
}

/// Seconds since 1970. With that origin, an `f64` still resolves microseconds.
fn parse_date(text: &str, order: DateOrder) -> Option<f64> {
    let parts: Vec<_> = text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
    // A weekday may come first.
    let [.., first, second, third] = parts[..] else { return None };
    let is_number = |part: &str| part.parse::<u32>().is_ok();
    if parts.len() > 4 || (parts.len() == 4 && is_number(parts[0])) {
        return None;
    }
    // Neither 1,021.25 nor 1.234.567 is a date.
    let is_mixed = text.contains(',') && parts.iter().all(|part| is_number(part));
    if is_mixed || parts.iter().any(|part| is_number(part) && part.len() == 3) {
        return None;
    }
    let (year, month, day) =
        if (first.len() == 4 || (order == DateOrder::YearMonthDay && third.len() < 4)) && is_number(first) {
            (first, second, third)
        } else if !is_number(first) || (order == DateOrder::MonthDayYear && is_number(second)) {
            (third, first, second)
        } else {
            (third, second, first)
        };
    let year = match year.len() {
        2 => 2000 + year.parse::<i32>().ok()?,
        4 => year.parse().ok()?,
        _ => return None,
    };
    let date =
        NaiveDate::from_ymd_opt(year, month.parse().ok().or_else(|| month_named(month))?, day.parse().ok()?)?;
    Some(f64::from(date.num_days_from_ce() - 719_163) * DAY)
}

/// In English or German.
fn month_named(name: &str) -> Option<u32> {
    const MONTHS: [&str; 12] = [
        "jan",
        "feb",
        "mar mär mrz",
        "apr",
        "may mai",
        "jun",
        "jul",
        "aug",
        "sep",
        "oct okt",
        "nov",
        "dec dez",
    ];
    let name = name.to_lowercase();
    (1..)
        .zip(MONTHS)
        .find(|(_, starts)| starts.split(' ').any(|start| name.starts_with(start)))
        .map(|(month, _)| month)
}

/// `8:30`, `08:30:15,5`, `8:30 PM` or `08:30:15+01:00`. Hours may pass 24, as a running time's do.
fn parse_clock_time(text: &str) -> Option<f64> {
    let text = text.to_ascii_lowercase().replace(',', ".");
    let (digits, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.').unwrap_or(text.len()));
    let fields = digits.split(':').map(|field| field.parse().ok()).collect::<Option<Vec<f64>>>()?;
    let (hours, minutes, seconds) = match fields[..] {
        [hours, minutes] if !digits.contains('.') => (hours, minutes, 0.0),
        // Only minutes and seconds are written with a fraction and one colon.
        [minutes, seconds] => (0.0, minutes, seconds),
        [hours, minutes, seconds] => (hours, minutes, seconds),
        _ => return None,
    };
    let rest: String = rest.chars().filter(|c| !c.is_whitespace() && !matches!(c, '.' | ':')).collect();
    let (hours, zone) = match (rest.strip_prefix("am"), rest.strip_prefix("pm")) {
        (Some(zone), _) => (hours % 12.0, zone),
        (_, Some(zone)) => (hours % 12.0 + 12.0, zone),
        _ => (hours, &*rest),
    };
    let offset = match zone.trim_start_matches("utc").trim_start_matches("gmt") {
        "" | "z" | "uhr" | "wet" => 0.0,
        "cet" | "mez" | "bst" | "west" => 60.0,
        "cest" | "mesz" | "eet" => 120.0,
        "eest" => 180.0,
        "edt" => -240.0,
        "est" | "cdt" => -300.0,
        "cst" | "mdt" => -360.0,
        "mst" | "pdt" => -420.0,
        "pst" => -480.0,
        signed if signed.starts_with(['+', '-']) => {
            let number = signed.parse::<i32>().ok()?;
            f64::from(if signed.len() > 3 { number / 100 * 60 + number % 100 } else { number * 60 })
        }
        _ => return None,
    };
    (minutes < 60.0 && seconds < 61.0).then_some(hours * 3600.0 + (minutes - offset) * 60.0 + seconds)
}
