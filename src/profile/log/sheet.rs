//! Finds a CSV file's separator and its header, under whatever stands above that.

use super::Flaw;
use crate::text::{
    self,
    csv::{MAX_TITLE_ROWS, Record, SEPARATORS, records},
};

pub(super) struct Sheet {
    pub(super) separator: u8,
    pub(super) header: Record,
    /// Those below the header that are not empty.
    pub(super) records: Vec<Record>,
}

/// Headers are the same whatever their case and spacing.
fn is_same(cell: &str, wanted: &str) -> bool {
    let plain = |text: &str| text.to_lowercase().split_whitespace().collect::<Vec<_>>().join(" ");
    plain(cell) == plain(wanted)
}

impl Sheet {
    /// The separator is the first with which some row has this column and at least one other.
    pub(super) fn find(text: &str, column: &str) -> Result<Self, String> {
        let is_header =
            |record: &Record| record.filled() >= 2 && record.cells().any(|cell| is_same(cell, column));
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
            let index = candidates
                .filter(|&index| !is_repeat(index))
                .max_by_key(|&index| rows[index].filled())
                .unwrap_or(first);
            let mut rest = records(text, separator).skip(index);
            if let Some(header) = rest.next() {
                let records = rest.filter(|record| record.cells != header.cells).collect();
                return Ok(Self { separator, header, records });
            }
        }
        let is_wordy = |record: &Record| {
            record.filled() >= 2 && record.cells().all(|cell| !cell.starts_with(|c: char| c.is_ascii_digit()))
        };
        let likely = SEPARATORS[..4]
            .iter()
            .flat_map(|&separator| top(separator))
            .filter(is_wordy)
            .max_by_key(Record::filled);
        match likely {
            Some(header) if !is_header(&header) => {
                Err(text::unknown("column", column, header.cells().filter(|cell| !cell.is_empty())))
            }
            _ => Err(
                "there is no header with a time column and this one, with rows below it; is it a CSV file?"
                    .into(),
            ),
        }
    }

    pub(super) fn column(&self, name: &str) -> Result<usize, String> {
        let matching = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
            self.header.cells().enumerate().filter(|(_, cell)| same(cell)).map(|(column, _)| column).collect()
        };
        let exact = matching(&|cell| cell == name);
        match if exact.is_empty() { matching(&|cell| is_same(cell, name)) } else { exact }[..] {
            [only] => Ok(only),
            [] => Err(text::unknown("column", name, self.header.cells())),
            _ => Err(format!("several columns are called {}; rename all but one", text::quoted(name))),
        }
    }

    /// More cells than headers would shift the columns, as a decimal comma between commas does.
    pub(super) fn check_width(&self, record: &Record) -> Result<(), Flaw> {
        let is_too_wide = record.cells().skip(self.header.cells.len()).any(|cell| !cell.is_empty());
        if is_too_wide && matches!(self.separator, b',' | b' ') {
            let cure = "put cells with commas or spaces in quotes, or save the file with semicolons";
            return Err(Flaw(record.line, format!("this row has more cells than the header; {cure}")));
        }
        Ok(())
    }
}
