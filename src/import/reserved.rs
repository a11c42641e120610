//! Rows that are marked reserved. A master that reads across them must get an answer.

use std::collections::BTreeSet;

use super::{column_key::ColumnKey, layout::PlacedRow, point::ImportedPoint, spelling};
use crate::rtu::Table;

/// A reserved row without a length reaches to the next row, if one request could read across both.
const MAX_ROOM: usize = 125;

fn width(row: &PlacedRow<'_>) -> usize {
    let cell = row.row.cell(ColumnKey::Type);
    let in_type = match spelling::parse_type(cell) {
        Some(spelled) => {
            Some(spelled.characters.map_or(spelled.ty.width(), |characters| characters.div_ceil(2)))
        }
        None => cell.trim_matches(|c: char| !c.is_ascii_digit()).parse().ok(),
    };
    row.length.or(in_type).or(row.room.filter(|room| *room <= MAX_ROOM)).unwrap_or(1)
}

/// A `[[hole]]` for each run of reserved addresses that no point has.
pub(super) fn holes(rows: &[PlacedRow<'_>], points: &[ImportedPoint<'_>]) -> Vec<String> {
    let mut holes = Vec::new();
    for table in Table::ALL {
        let of_table = rows.iter().filter(|row| row.location.table == table && row.row.is_reserved());
        let mut spans: Vec<_> = of_table.map(|row| (usize::from(row.location.address), width(row))).collect();
        spans.sort_unstable();
        let mut addresses = BTreeSet::new();
        for (first, width) in spans {
            // Starting after what is known keeps many wide rows from taking long.
            let known = addresses.last().map_or(0, |last| last + 1);
            addresses.extend(first.max(known)..first.saturating_add(width).min(1 << 16));
        }
        for point in points.iter().filter(|point| point.location.table == table) {
            let first = usize::from(point.location.address);
            for address in first..first + point.width {
                addresses.remove(&address);
            }
        }
        for run in Vec::from_iter(addresses).chunk_by(|a, b| a + 1 == *b) {
            holes.push(format!(
                "[[hole]] # reserved\n{} = [{}, {}]\n",
                table.key(),
                run[0],
                run[run.len() - 1]
            ));
        }
    }
    holes
}
