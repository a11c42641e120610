//! Finds a CSV file's separator and its header row, which may have title rows above it.

use std::collections::HashMap;

use super::line_error::LineError;
use crate::{
    table::{MAX_TITLE_ROWS, Record, SEPARATORS, records},
    text,
};

/// A CSV file, split into its header and its rows.
pub(super) struct Sheet {
    pub(super) separator: u8,
    pub(super) header: Record,
    /// The rows below the header, without the empty ones.
    pub(super) records: Vec<Record>,
    /// The indexes of the rows that come right after a header.
    after_headers: Vec<usize>,
    /// For each column that another header lacks, the line of the first such header.
    missing_from: HashMap<usize, u64>,
    /// The columns by their headers in plain form.
    columns: HashMap<String, Vec<usize>>,
    has_unpaired_quote: bool,
}

/// Headers are the same whatever their case and spacing.
fn plain(header: &str) -> String {
    header.to_lowercase().split_whitespace().collect::<Vec<_>>().join(" ")
}

fn is_number(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit()) && cell.replace(',', ".").parse::<f64>().is_ok()
}

impl Sheet {
    /// Tries each separator, and takes the first that gives a row with this column and at least one other.
    pub(super) fn find(text: &str, column: &str) -> Result<Self, String> {
        let wanted = plain(column);
        let is_header = |record: &Record| {
            // A column may be called `1`, and a row of values may have a 1 too.
            let is_data = is_number(&wanted) && record.cell(0).starts_with(|c: char| c.is_ascii_digit());
            record.filled() >= 2 && !is_data && record.cells().any(|cell| plain(cell) == wanted)
        };
        let top = |separator| records(text, separator).take(MAX_TITLE_ROWS);
        for separator in SEPARATORS {
            let rows: Vec<_> = top(separator).collect();
            let has_digits_below = |index: usize| {
                rows[index + 1..].iter().take(5).any(|row| {
                    row.filled() >= 2 && row.cells().any(|cell| cell.contains(|c: char| c.is_ascii_digit()))
                })
            };
            // A line above the header may name the column too, as in "Channel;Oil". The header is wider, or later.
            let candidates =
                (0..rows.len()).filter(|&index| is_header(&rows[index]) && has_digits_below(index));
            let Some(first) = candidates.clone().next() else { continue };
            let is_repeat = |index: usize| index != first && rows[index].cells == rows[first].cells;
            let widest = candidates
                .clone()
                .filter(|&index| !is_repeat(index))
                .max_by_key(|&index| rows[index].filled())
                .unwrap_or(first);
            let mut sheet = Self::with_header(separator, &rows[widest]);
            let start = candidates.into_iter().find(|&index| sheet.is_header(&rows[index])).unwrap_or(widest);
            sheet.add_rows(records(text, separator).skip(start));
            sheet.has_unpaired_quote = text.matches('"').count() % 2 == 1;
            return Ok(sheet);
        }
        let has_only_words = |record: &Record| {
            record.filled() >= 2 && record.cells().all(|cell| !cell.starts_with(|c: char| c.is_ascii_digit()))
        };
        let likely = SEPARATORS[..4]
            .iter()
            .flat_map(|&separator| top(separator))
            .filter(has_only_words)
            .max_by_key(Record::filled);
        match likely {
            Some(header) if !is_header(&header) => {
                Err(text::unknown("column", column, header.cells().filter(|cell| !cell.is_empty()))
                    .to_string())
            }
            _ => Err(
                "there is no header with a time column and this one above rows of values; save the log as CSV, with a header row, a column of times and a column of values"
                    .into(),
            ),
        }
    }

    fn with_header(separator: u8, header: &Record) -> Self {
        let mut columns: HashMap<_, Vec<_>> = HashMap::new();
        for (column, cell) in header.cells().enumerate() {
            columns.entry(plain(cell)).or_default().push(column);
        }
        Self {
            separator,
            header: header.clone(),
            records: Vec::new(),
            after_headers: Vec::new(),
            missing_from: HashMap::new(),
            columns,
            has_unpaired_quote: false,
        }
    }

    /// Whether a row is the header, or another one with some of the same columns.
    fn is_header(&self, record: &Record) -> bool {
        let is_name = |cell: &&str| !cell.is_empty() && self.has_column(cell);
        record.cells == self.header.cells
            || (!record.cells().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()))
                && record.cells().filter(is_name).count() >= 2)
    }

    /// A logger writes a new header when its channels change. The cells below that are put into this header's order.
    fn add_rows(&mut self, records: impl Iterator<Item = Record>) {
        let mut positions: Option<Vec<Option<usize>>> = None;
        let mut width = 0;
        let mut follows_header = false;
        for mut record in records {
            // A row of units may repeat some of the header's words.
            if record.cells == self.header.cells || (!follows_header && self.is_header(&record)) {
                positions = self.positions_under(&record);
                width = record.cells.len();
                follows_header = true;
                continue;
            }
            if let Some(positions) = &positions {
                let ordered =
                    positions.iter().map(|position| position.map_or("", |column| record.cell(column)));
                // Surplus cells stay, for `check_width` to refuse.
                record.cells = ordered.chain(record.cells().skip(width)).collect();
            }
            if std::mem::take(&mut follows_header) {
                self.after_headers.push(self.records.len());
            }
            self.records.push(record);
        }
    }

    /// Where each column is under another header. `None` if no column has moved, though some may have a new name.
    fn positions_under(&mut self, other: &Record) -> Option<Vec<Option<usize>>> {
        if other.cells == self.header.cells {
            return None;
        }
        let other = Self::with_header(self.separator, other);
        let positions: Vec<_> = self.header.cells().map(|name| other.column(name).ok()).collect();
        for column in (0..positions.len()).filter(|&column| positions[column].is_none()) {
            self.missing_from.entry(column).or_insert(other.header.line);
        }
        let has_moved =
            |(column, position): (usize, &Option<usize>)| position.is_some_and(|other| other != column);
        (other.header.cells.len() != positions.len() || positions.iter().enumerate().any(has_moved))
            .then_some(positions)
    }

    /// The line of a header that does not have this column.
    pub(super) fn header_without(&self, column: usize) -> Option<u64> {
        self.missing_from.get(&column).copied()
    }

    pub(super) fn rows_below_headers(&self) -> impl Iterator<Item = &Record> {
        self.after_headers.iter().map(|&row| &self.records[row])
    }

    /// A column's cells between the header and the first row with a time. Loggers write the units there.
    pub(super) fn below_header(&self, column: usize, time_column: usize) -> impl Iterator<Item = &str> {
        let has_only_words = move |record: &&Record| {
            !record.cell(time_column).contains(|c: char| c.is_ascii_digit()) && !record.cells().any(is_number)
        };
        self.records.iter().take(5).take_while(has_only_words).map(move |record| record.cell(column))
    }

    pub(super) fn has_column(&self, name: &str) -> bool {
        self.columns.contains_key(&plain(name))
    }

    pub(super) fn column(&self, name: &str) -> Result<usize, String> {
        let alike = self.columns.get(&plain(name)).cloned().unwrap_or_default();
        let exact: Vec<_> =
            alike.iter().copied().filter(|&column| self.header.cell(column) == name).collect();
        match if exact.is_empty() { alike } else { exact }[..] {
            [only] => Ok(only),
            [] => Err(text::unknown("column", name, self.header.cells()).to_string()),
            _ => Err(format!("several columns are called {}; rename all but one", text::quoted(name))),
        }
    }

    /// Refuses a row with more cells than the header. A decimal comma in a comma-separated file causes that, and
    /// would shift the columns.
    pub(super) fn check_width(&self, record: &Record) -> Result<(), LineError> {
        if record.is_wider_than(self.header.cells.len()) && matches!(self.separator, b',' | b' ') {
            let cure = "put cells with commas or spaces in quotes, or save the file with semicolons";
            return Err(LineError(record.line, format!("this row has more cells than the header; {cure}")));
        }
        Ok(())
    }

    /// Refuses a quote that takes in the next rows. If a later quote closes it, it may be a note of several lines,
    /// and gives a warning.
    pub(super) fn check_quotes(
        &self,
        record: &Record,
        time_column: usize,
    ) -> Result<Option<LineError>, LineError> {
        let has_time = |line: &str| {
            let time = line.split(char::from(self.separator)).nth(time_column);
            time.is_some_and(|time| time.starts_with(|c: char| c.is_ascii_digit()))
        };
        if !record.swallowed_rows(self.separator, self.header.cells.len()).any(has_time) {
            return Ok(None);
        }
        let message = "a quote in this row is not closed in it, so the next rows are a part of its text; close or remove it";
        let problem = LineError(record.line, message.into());
        if self.has_unpaired_quote { Err(problem) } else { Ok(Some(problem)) }
    }
}
