//! The columns of a test plan, as its header row names them.

use crate::{
    table::Record,
    text::{list, quoted},
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Column {
    Name,
    Set,
    Expect,
    Within,
    Hold,
}

const COLUMNS: [(&str, Column); 5] = [
    ("name", Column::Name),
    ("set", Column::Set),
    ("expect", Column::Expect),
    ("within", Column::Within),
    ("hold", Column::Hold),
];

impl Column {
    pub(super) fn title(self) -> &'static str {
        COLUMNS[self as usize].0
    }
}

/// Where each column is.
pub(super) struct Header {
    /// Each with the unit that its title gives, as in `Within (s)`.
    places: [Option<(usize, String)>; 5],
    pub(super) width: usize,
    /// The titles of the other columns.
    pub(super) ignored: Vec<String>,
}

/// A title in lower case, and what stands in brackets after it.
fn split_title(cell: &str) -> (String, String) {
    let (title, unit) = cell.split_once(['(', '[', '（']).unwrap_or((cell, ""));
    (
        title.trim().trim_end_matches(':').to_lowercase(),
        unit.trim_end_matches([')', ']', '）']).trim().to_lowercase(),
    )
}

fn column_of(cell: &str) -> Option<Column> {
    let (title, _) = split_title(cell);
    COLUMNS.iter().find(|(known, _)| *known == title).map(|(_, column)| *column)
}

/// How many cells of a row name a column. A title block may have a `Name` too, so that alone counts for nothing.
pub(super) fn count_titles(record: &Record) -> usize {
    let columns = Vec::from_iter(record.cells().filter_map(column_of));
    if columns.iter().all(|column| *column == Column::Name) { 0 } else { columns.len() }
}

/// Whether a row is a header. A printed table has one on each page.
pub(super) fn is_header(record: &Record) -> bool {
    count_titles(record) >= 2 && record.cells().any(|cell| column_of(cell) == Some(Column::Expect))
}

impl Header {
    pub(super) fn read(record: &Record) -> Result<Self, String> {
        let width =
            (0..record.cells.len()).rfind(|&index| !record.cell(index).is_empty()).map_or(0, |last| last + 1);
        let mut header = Self { places: Default::default(), width, ignored: Vec::new() };
        for (index, cell) in record.cells().enumerate().filter(|(_, cell)| !cell.is_empty()) {
            let Some(column) = column_of(cell) else {
                header.ignored.push(cell.into());
                continue;
            };
            if header.places[column as usize].replace((index, split_title(cell).1)).is_some() {
                return Err(format!("two columns are called {}; keep one", column.title()));
            }
        }
        // A misspelt `hold` would be ignored, and its rows would pass unchecked.
        for (title, column) in
            COLUMNS.into_iter().skip(1).filter(|(_, column)| header.places[*column as usize].is_none())
        {
            if let Some(other) = header.ignored.iter().find(|other| is_near(&split_title(other).0, title)) {
                return Err(format!(
                    "the column {} would be ignored; call it {}, or give it a name that is less alike",
                    quoted(other),
                    column.title()
                ));
            }
        }
        if header.places[Column::Expect as usize].is_none() {
            return Err(format!("there is no column expect; a plan has the columns {}", titles()));
        }
        Ok(header)
    }

    pub(super) fn has_same_columns(&self, record: &Record) -> bool {
        Self::read(record).is_ok_and(|other| other.places == self.places)
    }

    /// Quotes are kept, because a value or an expression may end with one.
    pub(super) fn cell<'a>(&self, record: &'a Record, column: Column) -> &'a str {
        let place = self.places[column as usize].as_ref();
        place.and_then(|(index, _)| record.cells.get(*index)).unwrap_or("").trim()
    }

    pub(super) fn unit(&self, column: Column) -> &str {
        self.places[column as usize].as_ref().map_or("", |(_, unit)| unit)
    }
}

pub(super) fn titles() -> String {
    list(COLUMNS.map(|(title, _)| title))
}

fn is_near(typed: &str, title: &str) -> bool {
    typed.starts_with(title) || strsim::damerau_levenshtein(typed, title) <= title.len() / 3
}
