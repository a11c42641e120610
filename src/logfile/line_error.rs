//! An error in a log, before the name of its file is added.

use crate::text::quoted;

/// The number of a line, and what is wrong with it.
pub(super) struct LineError(pub(super) u64, pub(super) String);

pub(super) fn not_a_time(line: u64, cell: &str) -> LineError {
    let cure = "write seconds, 08:30:00 or 2026-03-01 08:30:00, or name the right column with `time_column`";
    LineError(line, format!("{} is not a time; {cure}", quoted(cell)))
}
