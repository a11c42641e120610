//! Reads a log's times, which may be numbers, clock times or dates, and counts them from its first row.

use std::time::Duration;

use super::{
    line_error::{LineError, not_a_time},
    numbers::Notation,
    numeric_times::{self, TimeUnit},
    sheet::Sheet,
    time_column::names_date,
    time_unit,
    timestamp::{
        DAY, DateOrder, expand_compact, is_timestamp, parse_timestamp, split_date_and_time, with_colons,
    },
};
use crate::text::quoted;

pub(super) const DATE_ORDERS: [(&str, DateOrder); 3] = [
    ("day-first", DateOrder::DayMonthYear),
    ("month-first", DateOrder::MonthDayYear),
    ("year-first", DateOrder::YearMonthDay),
];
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
    warnings: &mut Vec<LineError>,
) -> Result<Vec<(usize, f64)>, LineError> {
    let TimeSettings { column, clock_column, .. } = settings;
    let has_time = |row: &usize| {
        let record = &sheet.records[*row];
        record.cell(column).contains(|c: char| c.is_ascii_digit())
            && !record.cell(0).starts_with('#')
            && clock_column.is_none_or(|clock| !record.cell(clock).is_empty())
    };
    let rows: Vec<_> = rows.iter().copied().filter(has_time).collect();
    if rows.is_empty() {
        return Ok(Vec::new());
    }
    let records = || rows.iter().map(|&row| &sheet.records[row]);
    let header = sheet.header.cell(column);
    let unit = settings.unit.map(|unit| unit.as_secs_f64()).or_else(|| time_unit::of_column(sheet, column));
    let is_compact = (clock_column.is_some() || unit.is_none())
        && records().all(|record| expand_compact(record.cell(column)).is_some());
    let has_no_hours = header.to_lowercase().contains("mm:ss") && !header.to_lowercase().contains("h:mm");
    let mut cells = Vec::new();
    let mut quote_warning = None;
    for record in records() {
        sheet.check_width(record)?;
        quote_warning = quote_warning.or(sheet.check_quotes(record, column)?);
        let cell = record.cell(column);
        let mut time = is_compact.then(|| expand_compact(cell)).flatten().unwrap_or_else(|| cell.into());
        if let Some(clock) = clock_column {
            let clock = record.cell(clock);
            time = format!("{time} {}", with_colons(clock).as_deref().unwrap_or(clock));
        } else if has_no_hours && cell.matches(':').count() == 1 && !cell.contains(['.', ',']) {
            // With a fraction, the first field is read as minutes.
            time += ".0";
        }
        let next = record.cell(clock_column.unwrap_or(column) + 1);
        if time.contains(':') && ["am", "pm"].iter().any(|half| next.eq_ignore_ascii_case(half)) {
            time = format!("{time} {next}");
        }
        cells.push((record.line, time));
    }
    warnings.extend(quote_warning);
    if settings.order.is_none() {
        warnings.extend(resolve_dotted_times(&mut cells, header));
    }
    let seconds = if is_timestamp(&cells[0].1) {
        read_timestamps(&cells, settings.order, warnings)?
    } else {
        let numbers = notation.in_column(sheet, column, settings.decimal);
        let unit = match settings.unit {
            Some(unit) => TimeUnit::Given(unit.as_secs_f64()),
            None => unit.map_or(TimeUnit::Unknown, TimeUnit::Named),
        };
        numeric_times::read(&cells, header, unit, &numbers, warnings)?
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

/// Gives cells like `08.10.00` colons if they are times of day. Returns a warning if they can be dates just as well.
fn resolve_dotted_times(cells: &mut [(u64, String)], header: &str) -> Option<LineError> {
    let clock_times: Vec<_> = cells.iter().map(|(_, cell)| with_colons(cell)).collect::<Option<_>>()?;
    let can_be_dates = cells.iter().all(|(_, cell)| is_timestamp(cell));
    let has_likely_years = cells.iter().all(|(_, cell)| ("01".."40").contains(&&cell[cell.len() - 2..]));
    let is_named_date = names_date(header);
    if can_be_dates && is_named_date && has_likely_years {
        return None;
    }
    let is_certain = !can_be_dates || (header.to_lowercase().contains("hh") && !is_named_date);
    let (line, first) = (cells[0].0, quoted(&cells[0].1));
    let reading = if !is_certain && (is_named_date || has_likely_years) {
        "a date"
    } else {
        for ((_, cell), clock_time) in cells.iter_mut().zip(clock_times) {
            *cell = clock_time;
        }
        "a time of day"
    };
    let cure = "write times of day with colons, or for dates add date_order = \"day-first\" to the signal";
    let message = format!("{first} can be a date or a time of day, and is taken for {reading}; {cure}");
    (!is_certain && cells.len() > 1).then_some(LineError(line, message))
}

fn read_timestamps(
    cells: &[(u64, String)],
    order: Option<DateOrder>,
    warnings: &mut Vec<LineError>,
) -> Result<Vec<f64>, LineError> {
    let read_all = |order| {
        cells
            .iter()
            .map(|(line, cell)| parse_timestamp(cell, order).ok_or_else(|| not_a_time(*line, cell)))
            .collect::<Result<Vec<_>, _>>()
    };
    // Nobody writes the month first with dots.
    let has_dots = split_date_and_time(&cells[0].1).0.contains('.');
    let mut seconds = match order.or(has_dots.then_some(DateOrder::DayMonthYear)) {
        Some(order) => read_all(order).map_err(|error| {
            let (name, other) = DATE_ORDERS[usize::from(order == DateOrder::DayMonthYear)];
            match read_all(other) {
                Ok(_) => LineError(error.0, format!("this date has its day and month the other way round; give the signal date_order = \"{name}\"")),
                Err(_) => error,
            }
        })?,
        None => match (read_all(DateOrder::DayMonthYear), read_all(DateOrder::MonthDayYear)) {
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
    // A day that is taken for the year makes the log a year longer at each midnight.
    if order.is_none()
        && let Ok(other) = read_all(DateOrder::YearMonthDay)
        && is_in_order(&other)
        && span(&other) * 2.0 < span(&seconds)
    {
        let (line, cell) = &cells[0];
        let cure = "add date_order = \"year-first\", \"day-first\" or \"month-first\" to the signal";
        let doubt = |reading| {
            LineError(*line, format!("day and year are ambiguous in {}{reading}; {cure}", quoted(cell)))
        };
        // A log with one row a year has no two rows on one day.
        let is_yearly = seconds.windows(2).all(|pair| (pair[1] - pair[0]).abs() >= DAY);
        if !is_yearly && !has_dots {
            return Err(doubt(""));
        }
        warnings.push(doubt(", and the year is taken to come last"));
    }
    if cells.iter().all(|(_, cell)| split_date_and_time(cell).0.is_empty()) {
        let mut newest_last: Vec<_> = seconds.iter().rev().copied().collect();
        add_days(&mut seconds);
        add_days(&mut newest_last);
        // The newest row may be the first.
        if !is_in_order(&seconds) && newest_last.is_sorted() {
            seconds = newest_last.into_iter().rev().collect();
        }
    }
    Ok(seconds)
}

/// Without dates, a step back of more than half a day means that midnight has passed.
fn add_days(seconds: &mut [f64]) {
    for index in 1..seconds.len() {
        let days_behind = ((seconds[index - 1] - seconds[index]) / DAY).round();
        seconds[index] += days_behind.max(0.0) * DAY;
    }
}

/// Oldest or newest first.
fn is_in_order(seconds: &[f64]) -> bool {
    seconds.is_sorted() || seconds.iter().rev().is_sorted()
}

fn span(seconds: &[f64]) -> f64 {
    (seconds[seconds.len() - 1] - seconds[0]).abs()
}
