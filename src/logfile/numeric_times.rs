//! Reads times that are plain numbers, and works out their unit.

use std::ops::Range;

use super::{
    line_error::{LineError, not_a_time},
    numbers::ColumnNotation,
    time_column::names_date,
    time_unit,
};
use crate::text::quoted;

/// The day numbers that spreadsheets use for the years 2000 to 2099.
const SERIAL_DATES: Range<f64> = 36_526.0..73_051.0;
/// The same years in Unix time.
const UNIX_SECONDS: Range<f64> = 946_684_800.0..4_102_444_800.0;
/// A larger time is in a finer unit: as seconds since 1970 it would be beyond the year 5000.
const LARGEST_EPOCH: f64 = 1e11;
const TICK: f64 = 1e-7;
/// The seconds before 1970 at which ticks start: in the year 1 for .NET, and in 1601 for a Windows FILETIME.
const TICK_ORIGINS: [f64; 2] = [62_135_596_800.0, 11_644_473_600.0];

/// What is said about the unit, with its length in seconds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TimeUnit {
    /// By the signal's `time_unit`.
    Given(f64),
    /// By the header.
    Named(f64),
    Unknown,
}

/// The time of each cell in seconds, from any origin.
pub(super) fn read(
    cells: &[(u64, String)],
    header: &str,
    stated: TimeUnit,
    notation: &ColumnNotation,
    warnings: &mut Vec<LineError>,
) -> Result<Vec<f64>, LineError> {
    let number = |(line, cell): &(u64, String)| {
        let plain = notation.read(cell).map_err(|message| LineError(*line, message))?;
        plain.ok_or_else(|| not_a_time(*line, cell))
    };
    let numbers = cells.iter().map(number).collect::<Result<Vec<_>, _>>()?;
    let are_serial =
        stated == TimeUnit::Unknown && numbers.iter().all(|number| SERIAL_DATES.contains(number));
    let has_tiny_steps = || numbers.windows(2).any(|pair| (1e-9..0.1).contains(&(pair[1] - pair[0]).abs()));
    if are_serial && (names_date(header) || has_tiny_steps()) {
        let message = "these times are ambiguous: they can be seconds or a spreadsheet's days; add time_unit = \"s\" or \"d\" to the signal";
        return Err(LineError(cells[0].0, message.into()));
    }

    let first = numbers[0];
    let are_ticks = TICK_ORIGINS.iter().any(|origin| UNIX_SECONDS.contains(&(first * TICK - origin)));
    let is_unclear = time_unit::is_unclear_in(header);
    let (unit, doubt) = match stated {
        TimeUnit::Given(unit) => (unit, None),
        TimeUnit::Named(unit) if !is_unclear => (unit, None),
        _ if are_ticks => (TICK, None),
        TimeUnit::Named(unit) => (unit, Some((cells[0].0, header))),
        TimeUnit::Unknown => {
            let unit =
                [1.0, 1e-3, 1e-6].into_iter().find(|unit| first * unit <= LARGEST_EPOCH).unwrap_or(1e-9);
            let is_unix_time = UNIX_SECONDS.contains(&(first * unit));
            let in_header = (is_unclear && !is_unix_time).then_some((cells[0].0, header));
            (unit, in_header.or_else(|| doubtful_cell(cells, unit < 1.0 && !is_unix_time)))
        }
    };
    if let Some((line, text)) = doubt {
        warnings.push(LineError(
            line,
            format!(
                "the unit of the time {} is not clear, and is taken for {:?}; add `time_unit` to the signal, as in \
                 time_unit = \"min\" or \"100ms\", or write a time of day with colons",
                quoted(text),
                std::time::Duration::from_secs_f64(unit)
            ),
        ));
    }

    // An `f64` is too coarse for ticks and nanoseconds, until the first is subtracted.
    if let Ok(whole) = cells.iter().map(|(_, cell)| cell.parse::<i64>()).collect::<Result<Vec<_>, _>>() {
        return Ok(whole.iter().map(|number| number.saturating_sub(whole[0]) as f64 * unit).collect());
    }
    let seconds =
        |(number, (_, cell)): (&f64, &(u64, String))| number * time_unit::named_in(cell).unwrap_or(unit);
    Ok(numbers.iter().zip(cells).map(seconds).collect())
}

/// A cell that speaks against the unit that its size suggests.
fn doubtful_cell(cells: &[(u64, String)], has_odd_size: bool) -> Option<(u64, &str)> {
    let has_no_known_unit = |(_, cell): &&(u64, String)| time_unit::named_in(cell).is_none();
    let are_clock_times = cells.iter().all(|(_, cell)| may_be_clock_time(cell));
    let is_doubtful = |(_, cell): &&(u64, String)| {
        let has_leading_zero = cell.starts_with('0') && !cell.starts_with("00");
        has_odd_size || cell.ends_with(char::is_alphabetic) || (are_clock_times && has_leading_zero)
    };
    cells.iter().filter(has_no_known_unit).find(is_doubtful).map(|(line, cell)| (*line, cell.as_str()))
}

/// Whether a cell has the form of `08.10`, `0810` or `081000`.
fn may_be_clock_time(cell: &str) -> bool {
    let Some((hours, rest)) = cell.split_at_checked(2) else { return false };
    let rest = rest.strip_prefix('.').unwrap_or(rest);
    hours < "24"
        && [2, 4].contains(&rest.len())
        && rest.as_bytes().chunks(2).all(|field| matches!(field, [b'0'..=b'5', b'0'..=b'9']))
}
