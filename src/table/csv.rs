//! Reads the rows of a CSV file.

use csv::ReaderBuilder;

use super::{
    MAX_COLUMNS, MAX_ROWS, MAX_TITLE_ROWS, Record, Sheet, find_header, too_many_columns, too_many_rows,
};

pub(crate) const SEPARATORS: [u8; 5] = [b';', b'\t', b',', b'|', b' '];

/// Tries each separator but the space. The one that gives the most known titles wins, or else the most cells.
pub(super) fn read(text: &str, known_titles: impl Fn(&Record) -> usize) -> Result<Sheet, String> {
    let score = |separator: &&u8| {
        let top: Vec<_> =
            records(text, **separator).take(MAX_TITLE_ROWS).map(without_surplus_columns).collect();
        let known = find_header(&top, &known_titles).map(|index| known_titles(&top[index]));
        (known, top.iter().map(Record::filled).max())
    };
    let separator = SEPARATORS[..4].iter().rev().max_by_key(score).copied().unwrap_or(b';');
    let records: Vec<_> = records(text, separator).take(MAX_ROWS + 1).collect();
    if records.len() > MAX_ROWS {
        return Err(too_many_rows());
    }
    if records.iter().any(|record| record.is_wider_than(MAX_COLUMNS)) {
        return Err(too_many_columns());
    }
    let records = records.into_iter().map(without_surplus_columns).collect();
    Ok(Sheet { name: None, records, separator: Some(separator), is_hidden: false })
}

/// A spreadsheet may end each row with thousands of empty cells.
fn without_surplus_columns(mut record: Record) -> Record {
    record.cells.truncate(MAX_COLUMNS);
    record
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
    let mut breaks_in_cells = 0;
    // `flatten` drops nothing, because text in memory has neither read errors nor bad UTF-8.
    let all = reader.into_records().flatten().map(move |mut cells| {
        // The position that the reader gives is that of the empty lines before the record, so those are
        // skipped.
        let after_last = cells.position().map_or(0, |position| position.byte() as usize);
        let start = text.len() - text[after_last..].trim_start_matches('\n').len();
        line += text[counted_up_to..start].matches('\n').count() as u64;
        counted_up_to = start;
        let row = line - breaks_in_cells;
        breaks_in_cells += cells.as_slice().matches('\n').count() as u64;
        if separator == b' ' {
            cells = cells.iter().filter(|cell| !cell.is_empty()).collect();
        }
        Record { row, line, cells }
    });
    all.filter(|record| record.filled() > 0)
}
