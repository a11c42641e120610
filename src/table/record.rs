//! One row of a table.

use csv::StringRecord;

/// Stands in a cell whose formula has never been calculated.
pub(crate) const NO_STORED_VALUE: &str = "(a formula without a stored value)";
/// Stands in a cell that shows a date, or a time without seconds.
pub(crate) const A_DATE: &str = "(a date)";

/// One row of a CSV file or of a worksheet.
#[derive(Clone)]
pub(crate) struct Record {
    /// As a spreadsheet numbers it.
    pub(crate) row: u64,
    /// The line of the text on which it starts. That differs from `row` below a cell with several lines.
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

    /// Whether it has a filled cell past `width` columns. Below a header that is so wide, a separator within a cell
    /// has then shifted the cells after it.
    pub(crate) fn is_wider_than(&self, width: usize) -> bool {
        (width..self.cells.len()).any(|column| !self.cell(column).is_empty())
    }

    /// How many cells are not empty.
    pub(crate) fn filled(&self) -> usize {
        self.cells().filter(|cell| !cell.is_empty()).count()
    }
}

/// Whether a cell is empty, or has only dashes or `n/a`.
pub(crate) fn is_blank(cell: &str) -> bool {
    cell.chars().all(|c| matches!(c, '-' | '–' | '—')) || cell.eq_ignore_ascii_case("n/a")
}
