//! Reads a log's times, which may be numbers, clock times or dates, and counts them from its first row.

use std::time::Duration;

use super::{
    line_error::LineError,
    numbers::{ColumnNotation, Notation},
    sheet::Sheet,
    time_column::words,
    timestamp::{DAY, DateOrder, is_timestamp, parse_timestamp, split_date_and_time},
};
use crate::text::quoted;

/// The values of `time_unit`.
pub(super) const UNITS: [(&str, Duration); 8] = [
    ("ns", Duration::from_nanos(1)),
    ("us", Duration::from_micros(1)),
    ("µs", Duration::from_micros(1)),
    ("ms", Duration::from_millis(1)),
    ("s", Duration::from_secs(1)),
    ("min", Duration::from_secs(60)),
    ("h", Duration::from_secs(3600)),
    ("d", Duration::from_secs(86_400)),
];
pub(super) const DATE_ORDERS: [(&str, DateOrder); 2] =
    [("day-first", DateOrder::DayFirst), ("month-first", DateOrder::MonthFirst)];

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
/// The day numbers that spreadsheets use for the years 2000 to 2099.
const SERIAL_DATES: std::ops::Range<f64> = 36_526.0..73_051.0;
/// A larger time is in a finer unit: as seconds since 1970 it would be beyond the year 5000.
const LARGEST_EPOCH: f64 = 1e11;

/// Where a log's times are, and what the signal's keys say about them. What is not given is detected.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct TimeSettings {
    pub(super) column: usize,
    /// It is there if `column` has only the dates.
    pub(super) clock_column: Option<usize>,
    pub(super) unit: Option<Duration>,
    pub(super) order: Option<DateOrder>,
    pub(super) decimal: Option<char>,
}

/// The index of a row, and its time from the first.
pub(super) type TimedRow = (usize, Duration);

/// Those of the rows that have a time, each with that time in seconds. Rows of units, totals and remarks have none.
pub(super) fn read(
    sheet: &Sheet,
    rows: &[usize],
    settings: TimeSettings,
    notation: &Notation,
) -> Result<Vec<(usize, f64)>, LineError> {
    let TimeSettings { column, clock_column, .. } = settings;
    let has_time = |row: &usize| {
        let record = &sheet.records[*row];
        record.cell(column).contains(|c: char| c.is_ascii_digit())
            && !record.cell(0).starts_with('#')
            && clock_column.is_none_or(|clock| !record.cell(clock).is_empty())
    };
    let rows: Vec<_> = rows.iter().copied().filter(has_time).collect();
    let Some(&first) = rows.first() else { return Ok(Vec::new()) };
    let mut cells = Vec::new();
    for record in rows.iter().map(|&row| &sheet.records[row]) {
        sheet.check_width(record)?;
        cells.push(match clock_column {
            Some(clock) => (record.line, format!("{} {}", record.cell(column), record.cell(clock))),
            None => (record.line, record.cell(column).to_owned()),
        });
    }
    let seconds = if is_timestamp(sheet.records[first].cell(column)) {
        read_timestamps(&cells, settings.order)?
    } else {
        let numbers = notation.in_column(sheet, column, settings.decimal);
        read_numbers(
            &cells,
            sheet.header.cell(column),
            settings.unit.map(|unit| unit.as_secs_f64()),
            &numbers,
        )?
    };
    Ok(rows.into_iter().zip(seconds).collect())
}

/// Puts the oldest row first, and counts the times from it.
pub(super) fn from_start(sheet: &Sheet, mut rows: Vec<(usize, f64)>) -> Result<Vec<TimedRow>, LineError> {
    let error = |row: usize, message: &str| LineError(sheet.records[row].line, message.into());
    if rows.first().map(|row| row.1) > rows.last().map(|row| row.1) && rows.is_sorted_by(|a, b| a.1 >= b.1) {
        rows.reverse();
    }
    if let Some([_, (row, _)]) = rows.windows(2).find(|pair| pair[1].1 < pair[0].1) {
        let message =
            "the time goes back here; sort the rows by time, and log in UTC across a change of the clocks";
        return Err(error(*row, message));
    }
    let start = rows.first().map_or(0.0, |(_, time)| *time);
    let from_start = |(row, time): (usize, f64)| {
        let years = (time - start) / DAY / 366.0;
        if years < 100.0 {
            Ok((row, Duration::from_micros(((time - start) * 1e6).round() as u64)))
        } else {
            Err(error(
                row,
                "this is over 100 years after the first row; correct it, or give the signal the right `time_unit`",
            ))
        }
    };
    rows.into_iter().map(from_start).collect()
}

fn read_numbers(
    cells: &[(u64, String)],
    header: &str,
    unit: Option<f64>,
    numbers: &ColumnNotation,
) -> Result<Vec<f64>, LineError> {
    let number = |(line, cell): &(u64, String)| {
        let plain = numbers.read(cell).map_err(|message| LineError(*line, message))?;
        plain.ok_or_else(|| not_a_time(*line, cell))
    };
    let numbers = cells.iter().map(number).collect::<Result<Vec<_>, _>>()?;
    let unit_in = |text: &str| {
        UNIT_WORDS
            .iter()
            .find(|(names, _)| words(text).iter().any(|word| names.contains(&&**word)))
            .map(|(_, unit)| *unit)
    };
    let given = unit.or_else(|| unit_in(header));
    let has_unknown_unit =
        |(_, cell): &&(u64, String)| cell.ends_with(char::is_alphabetic) && unit_in(cell).is_none();
    if given.is_none()
        && let Some((line, cell)) = cells.iter().find(has_unknown_unit)
    {
        let cure =
            "write ms, s, min, h or days there, or add `time_unit` to the signal, as in time_unit = \"min\"";
        return Err(LineError(*line, format!("the unit of the time {} is not known; {cure}", quoted(cell))));
    }
    let is_serial = |number: &f64| SERIAL_DATES.contains(number);
    if given.is_none()
        && numbers.iter().all(is_serial)
        && numbers.windows(2).any(|pair| (1e-9..0.1).contains(&(pair[1] - pair[0]).abs()))
    {
        let message = "these times are ambiguous: they can be seconds or a spreadsheet's days; add time_unit = \"s\" or \"d\" to the signal";
        return Err(LineError(cells[0].0, message.into()));
    }
    let default_unit =
        [1.0, 1e-3, 1e-6].into_iter().find(|unit| numbers[0] * unit <= LARGEST_EPOCH).unwrap_or(1e-9);
    Ok(numbers
        .iter()
        .zip(cells)
        .map(|(number, (_, cell))| number * unit_in(cell).or(given).unwrap_or(default_unit))
        .collect())
}

fn not_a_time(line: u64, cell: &str) -> LineError {
    let cure = "write seconds, 08:30:00 or 2026-03-01 08:30:00, or name the right column with `time_column`";
    LineError(line, format!("{} is not a time; {cure}", quoted(cell)))
}

fn read_timestamps(cells: &[(u64, String)], order: Option<DateOrder>) -> Result<Vec<f64>, LineError> {
    let read_all = |order| {
        cells
            .iter()
            .map(|(line, cell)| parse_timestamp(cell, order).ok_or_else(|| not_a_time(*line, cell)))
            .collect::<Result<Vec<_>, _>>()
    };
    // Nobody writes the month first with dots.
    let has_dots = split_date_and_time(&cells[0].1).0.contains('.');
    let mut seconds = match order.or(has_dots.then_some(DateOrder::DayFirst)) {
        Some(order) => read_all(order).map_err(|error| {
            let (name, other) = DATE_ORDERS[usize::from(order == DateOrder::DayFirst)];
            match read_all(other) {
                Ok(_) => LineError(error.0, format!("this date has its day and month the other way round; give the signal date_order = \"{name}\"")),
                Err(_) => error,
            }
        })?,
        None => match (read_all(DateOrder::DayFirst), read_all(DateOrder::MonthFirst)) {
            (Ok(days), Ok(months)) => {
                let differs =
                    |&index: &usize| ((days[index] - days[0]) - (months[index] - months[0])).abs() > 1.0;
                if let Some((line, cell)) = (0..days.len()).find(differs).map(|index| &cells[index]) {
                    let cure = "add date_order = \"day-first\" or \"month-first\" to the signal";
                    return Err(LineError(
                        *line,
                        format!("day and month are ambiguous in {}; {cure}", quoted(cell)),
                    ));
                }
                days
            }
            (Ok(only), Err(_)) | (Err(_), Ok(only)) => only,
            // The order that got further is more likely the right one.
            (Err(one), Err(other)) => return Err(if one.0 > other.0 { one } else { other }),
        },
    };
    // Without dates, a step back of more than half a day means that midnight has passed.
    if cells.iter().all(|(_, cell)| split_date_and_time(cell).0.is_empty()) {
        for index in 1..seconds.len() {
            let days_behind = ((seconds[index - 1] - seconds[index]) / DAY).round();
            seconds[index] += days_behind.max(0.0) * DAY;
        }
    }
    Ok(seconds)
}
