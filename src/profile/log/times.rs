//! Finds a log's times, which may be numbers, clock times or dates, and counts them from its first row.

use std::time::Duration;

use super::{
    Flaw, Notation, Sheet,
    numbers::Numbers,
    stamp::{DAY, Order, is_stamp, split, stamp},
};
use crate::text::csv::Record;
use crate::text::quoted;

/// In seconds.
pub(super) const UNITS: [(&str, f64); 5] =
    [("ms", 0.001), ("s", 1.0), ("min", 60.0), ("h", 3600.0), ("d", DAY)];
pub(super) const DATE_ORDERS: [(&str, Order); 2] =
    [("day-first", Order::DayFirst), ("month-first", Order::MonthFirst)];

/// Words in a header that name a unit.
const UNIT_WORDS: [(&[&str], f64); 5] = [
    (&["ms", "millis", "milliseconds", "millisekunden"], 0.001),
    (&["s", "sec", "secs", "sek", "seconds", "sekunden"], 1.0),
    (&["min", "mins", "minute", "minutes", "minuten"], 60.0),
    (&["h", "hour", "hours", "std", "stunden"], 3600.0),
    (&["days", "tage"], DAY),
];
/// And those that name a time, beside any word that starts or ends with one of the first four.
const TIME_WORDS: [&str; 9] =
    ["time", "zeit", "date", "datum", "t", "elapsed", "seconds", "sekunden", "minutes"];
/// A spreadsheet counts these days for the years 2000 to 2099.
const SERIAL_DATES: std::ops::Range<f64> = 36_526.0..73_051.0;
/// In seconds since 1970 this would be beyond the year 5000.
const EPOCH_MILLIS: f64 = 1e11;

/// What the user has settled.
pub(super) struct Hints {
    pub(super) column: Option<usize>,
    pub(super) unit: Option<f64>,
    pub(super) order: Option<Order>,
}

/// The rows that have a time, oldest first. Rows of units, totals and remarks have none.
pub(super) fn read<'a>(
    sheet: &'a Sheet,
    values: usize,
    hints: &Hints,
    notation: &Notation<'_>,
) -> Result<Vec<(&'a Record, Duration)>, Flaw> {
    let (column, clock_column) = find_columns(sheet, values, hints.column);
    let has_time = |record: &&Record| {
        record.cell(column).contains(|c: char| c.is_ascii_digit()) && !record.cell(0).starts_with('#')
    };
    let records: Vec<_> = sheet
        .records
        .iter()
        .filter(has_time)
        .filter(|record| clock_column.is_none_or(|clock| !record.cell(clock).is_empty()))
        .collect();
    let Some(first) = records.first() else { return Ok(Vec::new()) };
    let stamps: Vec<_> = records
        .iter()
        .map(|record| match clock_column {
            Some(clock) => (record.line, format!("{} {}", record.cell(column), record.cell(clock))),
            None => (record.line, record.cell(column).to_owned()),
        })
        .collect();
    let seconds = if is_stamp(first.cell(column)) {
        read_stamps(&stamps, hints.order)?
    } else {
        read_numbers(&stamps, sheet.header.cell(column), hints.unit, &notation.in_column(column))?
    };
    let mut rows: Vec<_> = records.into_iter().zip(seconds).collect();
    if rows[0].1 > rows[rows.len() - 1].1 && rows.is_sorted_by(|a, b| a.1 >= b.1) {
        rows.reverse();
    }
    if let Some([_, (record, _)]) = rows.windows(2).find(|pair| pair[1].1 < pair[0].1) {
        return Err(Flaw(
            record.line,
            "the time goes back here; sort the rows by time, and log in UTC across a change of the clocks"
                .into(),
        ));
    }
    let start = rows[0].1;
    let from_start = |(record, time): (&'a Record, f64)| match (time - start) / DAY / 366.0 {
        ..100.0 => Ok((record, Duration::from_micros(((time - start) * 1e6).round() as u64))),
        _ => Err(Flaw(
            record.line,
            "this is over 100 years after the first row; check it, and the `time_unit`".into(),
        )),
    };
    rows.into_iter().map(from_start).collect()
}

fn words(header: &str) -> Vec<String> {
    header.to_lowercase().split(|c: char| !c.is_alphabetic()).map(String::from).collect()
}

/// The column of the times, and a second one if that has only dates.
fn find_columns(sheet: &Sheet, values: usize, given: Option<usize>) -> (usize, Option<usize>) {
    let samples = |column| {
        sheet
            .records
            .iter()
            .take(20)
            .map(move |record| record.cell(column))
            .filter(|cell| cell.contains(|c: char| c.is_ascii_digit()))
    };
    let others = || {
        (0..sheet.header.cells().count())
            .filter(|&column| column != values && samples(column).next().is_some())
    };
    let is_named = |&column: &usize| {
        let is_time = |word: &String| {
            TIME_WORDS.contains(&&**word)
                || TIME_WORDS[..4].iter().any(|part| word.starts_with(part) || word.ends_with(part))
        };
        words(sheet.header.cell(column)).iter().any(is_time)
    };
    let all_are = |column, has_date: bool, has_clock: bool| {
        samples(column).all(|cell| {
            is_stamp(cell) && (split(cell).0.is_empty(), split(cell).1.is_empty()) == (!has_date, !has_clock)
        })
    };
    let has_stamps = |&column: &usize| samples(column).any(is_stamp);
    // The first of those that look most like it.
    let likeliest = others().min_by_key(|column| match (is_named(column), has_stamps(column)) {
        (true, true) => 0,
        (false, true) if *column == 0 => 1,
        (true, false) => 2,
        (false, true) => 3,
        (false, false) => 4,
    });
    let column = given.or(likeliest).unwrap_or(0);
    match (
        others().find(|&other| all_are(other, true, false)),
        others().find(|&other| all_are(other, false, true)),
    ) {
        (Some(dates), Some(clocks)) if column == dates || column == clocks => (dates, Some(clocks)),
        _ => (column, None),
    }
}

fn read_numbers(
    stamps: &[(u64, String)],
    header: &str,
    unit: Option<f64>,
    numbers: &Numbers,
) -> Result<Vec<f64>, Flaw> {
    let number = |(line, cell): &(u64, String)| {
        let plain = numbers.read(cell).map_err(|message| Flaw(*line, message))?;
        plain.ok_or_else(|| no_time(*line, cell))
    };
    let numbers = stamps.iter().map(number).collect::<Result<Vec<_>, _>>()?;
    let unit_in = |text: &str| {
        UNIT_WORDS
            .iter()
            .find(|(names, _)| words(text).iter().any(|word| names.contains(&&**word)))
            .map(|(_, unit)| *unit)
    };
    let given = unit.or_else(|| unit_in(header));
    let is_serial = |number: &f64| SERIAL_DATES.contains(number);
    if given.is_none()
        && numbers.iter().all(is_serial)
        && numbers.windows(2).any(|pair| (1e-9..0.1).contains(&(pair[1] - pair[0]).abs()))
    {
        let message = "these times are ambiguous: they can be seconds or a spreadsheet's days; add time_unit = \"s\" or \"d\" to the signal";
        return Err(Flaw(stamps[0].0, message.into()));
    }
    let usual = if numbers[0] > EPOCH_MILLIS { 0.001 } else { 1.0 };
    Ok(numbers
        .iter()
        .zip(stamps)
        .map(|(number, (_, cell))| number * unit_in(cell).or(given).unwrap_or(usual))
        .collect())
}

fn no_time(line: u64, cell: &str) -> Flaw {
    let cure = "write seconds, 08:30:00 or 2026-03-01 08:30:00, or name the right column with `time_column`";
    Flaw(line, format!("{} is no time; {cure}", quoted(cell)))
}

fn read_stamps(stamps: &[(u64, String)], order: Option<Order>) -> Result<Vec<f64>, Flaw> {
    let read_all = |order| {
        stamps
            .iter()
            .map(|(line, cell)| stamp(cell, order).ok_or_else(|| no_time(*line, cell)))
            .collect::<Result<Vec<_>, _>>()
    };
    // Nobody writes the month first with dots.
    let has_dots = split(&stamps[0].1).0.contains('.');
    let mut seconds = match order.or(has_dots.then_some(Order::DayFirst)) {
        Some(order) => read_all(order)?,
        None => match (read_all(Order::DayFirst), read_all(Order::MonthFirst)) {
            (Ok(days), Ok(months)) => {
                let differs =
                    |&index: &usize| ((days[index] - days[0]) - (months[index] - months[0])).abs() > 1.0;
                if let Some((line, cell)) = (0..days.len()).find(differs).map(|index| &stamps[index]) {
                    let cure = "add date_order = \"day-first\" or \"month-first\" to the signal";
                    return Err(Flaw(
                        *line,
                        format!("day and month are ambiguous in {}; {cure}", quoted(cell)),
                    ));
                }
                days
            }
            (Ok(only), Err(_)) | (Err(_), Ok(only)) => only,
            (Err(one), Err(other)) => return Err(if one.0 > other.0 { one } else { other }),
        },
    };
    // Without dates, a step back of more than half a day is midnight.
    if stamps.iter().all(|(_, cell)| split(cell).0.is_empty()) {
        for index in 1..seconds.len() {
            let days_behind = ((seconds[index - 1] - seconds[index]) / DAY).round();
            seconds[index] += days_behind.max(0.0) * DAY;
        }
    }
    Ok(seconds)
}
