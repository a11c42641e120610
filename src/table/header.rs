//! Finds the header row of a table, which may have titles above it.

use std::cmp::Reverse;

use super::Record;

/// The header must be within this many rows from the top.
pub(crate) const MAX_TITLE_ROWS: usize = 200;
/// The titles of a column of units, as normalized words. Messages show the first.
pub(crate) const UNIT_TITLES: &str = "unit units einheit maßeinheit uom unitofmeasurement";

/// The index of the first row with the most cells that name a column, as `known_titles` counts them.
pub(crate) fn find_header(records: &[Record], known_titles: impl Fn(&Record) -> usize) -> Option<usize> {
    let counts = records.iter().take(MAX_TITLE_ROWS).map(known_titles).enumerate();
    let (index, known) = counts.min_by_key(|(_, known)| Reverse(*known))?;
    (known > 0).then_some(index)
}
