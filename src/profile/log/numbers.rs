//! Numbers with decimal points or commas, thousands marks and units.

use super::Sheet;
use crate::text::{
    number::{decimal_mark, digits, evident_mark, with_mark},
    quoted,
};

/// How a file writes its numbers.
pub(super) struct Notation<'a> {
    sheet: &'a Sheet,
    given: Option<char>,
}

/// How one column does. Without a mark, `1,234` and `1.234` have two readings.
pub(super) struct Numbers {
    mark: Option<char>,
    /// What the separator makes likely enough.
    usual: char,
}

impl<'a> Notation<'a> {
    pub(super) fn of(sheet: &'a Sheet, given: Option<char>) -> Self {
        Self { sheet, given }
    }

    /// A column's own cells decide, and else the other columns'.
    pub(super) fn in_column(&self, column: usize) -> Numbers {
        let records = &self.sheet.records;
        let own = || records.iter().find_map(|record| evident_mark(record.cell(column)));
        let others = || records.iter().find_map(|record| record.cells().find_map(evident_mark));
        Numbers {
            mark: self.given.or_else(own).or_else(others),
            usual: if self.sheet.separator == b';' { ',' } else { '.' },
        }
    }
}

impl Numbers {
    /// The number in a cell, if it holds one.
    pub(super) fn read(&self, cell: &str) -> Result<Option<f64>, String> {
        let Some(digits) = digits(cell) else { return Ok(None) };
        let other = if self.usual == '.' { ',' } else { '.' };
        let mark = match (self.mark, decimal_mark(&digits)) {
            // One cell typed the other way still has only one reading.
            (_, Some(own)) => own,
            (Some(mark), None) => mark,
            (None, None) if !digits.contains(other) => self.usual,
            (None, None) => {
                return Err(format!(
                    "{} is ambiguous: its `{other}` can mark decimals or thousands; add decimal = \".\" or \",\" to the signal",
                    quoted(cell)
                ));
            }
        };
        Ok(with_mark(&digits, mark))
    }
}
