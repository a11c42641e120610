//! Numbers with decimal points or commas, thousands marks and units.

use std::{
    cell::{OnceCell, RefCell},
    collections::HashMap,
};

use super::sheet::Sheet;
use crate::{
    table::number::{self, decimal_mark_of_cell},
    text::quoted,
};

/// The decimal marks that a file's cells show. Each is looked for only once.
#[derive(Default)]
pub(super) struct Notation {
    of_column: RefCell<HashMap<usize, Option<char>>>,
    of_any_cell: OnceCell<Option<char>>,
}

/// How one column writes its numbers.
pub(super) struct ColumnNotation {
    /// The decimal mark, if it is known. Without it, `1,234` and `1.234` are ambiguous.
    mark: Option<char>,
    /// The decimal mark that files with this separator usually have.
    default_mark: char,
}

impl Notation {
    /// Takes the decimal mark that the `decimal` key has `given`, or else from this column's cells, or else from any cell.
    pub(super) fn in_column(&self, sheet: &Sheet, column: usize, given: Option<char>) -> ColumnNotation {
        let records = &sheet.records;
        let find_own = || records.iter().find_map(|record| decimal_mark_of_cell(record.cell(column)));
        let find_any = || records.iter().find_map(|record| record.cells().find_map(decimal_mark_of_cell));
        let own = || *self.of_column.borrow_mut().entry(column).or_insert_with(find_own);
        ColumnNotation {
            mark: given.or_else(own).or_else(|| *self.of_any_cell.get_or_init(find_any)),
            default_mark: if sheet.separator == b';' { ',' } else { '.' },
        }
    }
}

impl ColumnNotation {
    /// The number in a cell, if it holds one.
    pub(super) fn read(&self, cell: &str) -> Result<Option<f64>, String> {
        let other = if self.default_mark == '.' { ',' } else { '.' };
        if self.mark.is_none() && number::is_ambiguous(cell, &[other]) {
            return Err(format!(
                "{} is ambiguous: its `{other}` can mark decimals or thousands; add decimal = \".\" or \",\" to the signal",
                quoted(cell)
            ));
        }
        Ok(number::parse(cell, self.mark.unwrap_or(self.default_mark)))
    }
}
