//! The rows of a CSV file, with their line numbers.

use csv::{ReaderBuilder, StringRecord};

pub(crate) const SEPARATORS: [u8; 5] = [b';', b'\t', b',', b'|', b' '];
/// The header must be within this many rows from the top.
pub(crate) const MAX_TITLE_ROWS: usize = 200;

/// One row of a CSV file or of a worksheet.
pub(crate) struct Record {
    pub(crate) line: u64,
    pub(crate) cells: StringRecord,
}

impl Record {
    /// A cell without the spaces and quotes around it. A column past the row's end gives an empty cell.
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or("").trim().trim_matches('"').trim()
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.cells.len()).map(|column| self.cell(column))
    }

    /// The lines within its cells that look like rows of `width` cells. A quote that is not closed causes them.
    pub(crate) fn swallowed_rows(&self, separator: u8, width: usize) -> impl Iterator<Item = &str> {
        let inner_lines = self.cells.iter().flat_map(|cell| cell.split('\n').skip(1));
        inner_lines.filter(move |line| line.split(char::from(separator)).count() == width)
    }

    /// How many cells are not empty.
    pub(crate) fn filled(&self) -> usize {
        self.cells().filter(|cell| !cell.is_empty()).count()
    }
}

/// The rows that are not empty.
pub(crate) fn records(text: &str, separator: u8) -> impl Iterator<Item = Record> {
    let reader = ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut line = 1;
    let mut counted_up_to = 0;
    // `flatten` drops nothing, because text in memory has neither read errors nor bad UTF-8.
    let all = reader.into_records().flatten().map(move |mut cells| {
        // The position that the reader gives is that of the empty lines before the record, so those are
        // skipped.
        let after_last = cells.position().map_or(0, |position| position.byte() as usize);
        let start = text.len() - text[after_last..].trim_start_matches('\n').len();
        line += text[counted_up_to..start].matches('\n').count() as u64;
        counted_up_to = start;
        if separator == b' ' {
            cells = cells.iter().filter(|cell| !cell.is_empty()).collect();
        }
        Record { line, cells }
    });
    all.filter(|record| record.filled() > 0)
}
