//! The rows of a CSV file, with their line numbers.

use csv::{ReaderBuilder, StringRecord};

pub(crate) const SEPARATORS: [u8; 5] = [b';', b'\t', b',', b'|', b' '];
/// A header is looked for among so many rows.
pub(crate) const MAX_TITLE_ROWS: usize = 200;

pub(crate) struct Record {
    pub(crate) line: u64,
    pub(crate) cells: StringRecord,
}

impl Record {
    /// Trimmed, and empty beyond the row's end.
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or("").trim().trim_matches('"').trim()
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.cells.len()).map(|column| self.cell(column))
    }

    pub(crate) fn filled(&self) -> usize {
        self.cells().filter(|cell| !cell.is_empty()).count()
    }
}

/// Those that are not empty.
pub(crate) fn records(text: &str, separator: u8) -> impl Iterator<Item = Record> {
    let reader = ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let (mut line, mut counted) = (1, 0);
    // Text in memory has neither read errors nor bad UTF-8.
    let all = reader.into_records().flatten().map(move |mut cells| {
        // The reader places a record before the empty lines that it has skipped.
        let after_last = cells.position().map_or(0, |position| position.byte() as usize);
        let start = text.len() - text[after_last..].trim_start_matches('\n').len();
        line += text[counted..start].matches('\n').count() as u64;
        counted = start;
        if separator == b' ' {
            cells = cells.iter().filter(|cell| !cell.is_empty()).collect();
        }
        Record { line, cells }
    });
    all.filter(|record| record.filled() > 0)
}
