//! Reads users' tables, from CSV with any separator and encoding or from XLSX, into numbered rows of cells.

mod csv;
mod header;
pub(crate) mod number;
#[cfg(feature = "cli")]
mod number_format;
mod record;
mod saved_plan;
#[cfg(test)]
mod tests;
pub(crate) mod unit_cell;
#[cfg(feature = "cli")]
mod xlsx;

pub(crate) use self::{
    csv::{SEPARATORS, records},
    header::{MAX_TITLE_ROWS, UNIT_TITLES, find_header},
    record::{A_DATE, NO_STORED_VALUE, Record, is_blank},
    saved_plan::{SavedRow, is_unedited_plan, saved_plan},
};
use crate::text::{Invalid, Source};

const MAX_ROWS: usize = 100_000;
pub(crate) const MAX_COLUMNS: usize = 256;

/// What a CSV file or a workbook holds.
pub(crate) struct TableFile {
    pub(crate) sheets: Vec<Sheet>,
    /// Of an encoding that was guessed, and of formulas that have no value.
    pub(crate) warnings: Vec<String>,
}

/// A CSV file, or one worksheet of a workbook.
pub(crate) struct Sheet {
    /// A CSV file has none.
    pub(crate) name: Option<String>,
    /// The rows that are not empty.
    pub(crate) records: Vec<Record>,
    /// A worksheet has none.
    pub(crate) separator: Option<u8>,
    pub(crate) is_hidden: bool,
}

/// Reads all sheets of a file, or of a workbook `only_sheet`. Messages call the file `name`.
///
/// `known_titles` counts the cells of a row that name a column. The separator of CSV is the one that gives the most.
#[cfg_attr(not(feature = "cli"), expect(unused_variables))]
pub(crate) fn read(
    name: &str,
    bytes: &[u8],
    only_sheet: Option<&str>,
    known_titles: impl Fn(&Record) -> usize,
) -> Result<TableFile, Invalid> {
    let file = match bytes {
        #[cfg(feature = "cli")]
        [b'P', b'K', 3, 4, ..] => xlsx::read(bytes, only_sheet),
        #[cfg(not(feature = "cli"))]
        [b'P', b'K', 3, 4, ..] => {
            Err("XLSX needs the cargo feature `cli` of rbsim; turn that on, or save the table as CSV".into())
        }
        [0xD0, 0xCF, 0x11, 0xE0, ..] | [b'%', b'P', b'D', b'F', ..] => {
            Err("this format cannot be read; save the table as XLSX or CSV, without a password".into())
        }
        _ => {
            let source = Source::decode(name, bytes)?;
            let sheet = csv::read(&number::to_ascii_digits(source.text()), known_titles);
            sheet.map(|sheet| TableFile { sheets: vec![sheet], warnings: source.warnings() })
        }
    };
    file.map_err(|error| Invalid::new(format!("{name}: {error}")))
}

fn too_many_rows() -> String {
    format!("it has more than {MAX_ROWS} rows; split it into several files")
}

fn too_many_columns() -> String {
    format!("it has more than {MAX_COLUMNS} columns; delete those that are not needed")
}
