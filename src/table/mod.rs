//! Reads users' tables, from CSV or XLSX.

pub(crate) mod csv;
pub(crate) mod number;
pub(crate) mod xlsx;

use self::csv::Record;

pub(crate) const MAX_ROWS: usize = 100_000;
pub(crate) const MAX_COLUMNS: usize = 256;

pub(crate) fn too_many_rows() -> String {
    format!("it has more than {MAX_ROWS} rows; split it into several devices")
}

pub(crate) fn too_many_columns() -> String {
    format!("it has more than {MAX_COLUMNS} columns; delete those that do not describe the registers")
}

pub(crate) fn without_surplus_columns(mut record: Record) -> Record {
    record.cells.truncate(MAX_COLUMNS);
    record
}

/// A CSV file, or one worksheet of a workbook.
pub(crate) struct Sheet {
    pub(crate) name: Option<String>,
    pub(crate) records: Vec<Record>,
    /// A worksheet has none.
    pub(crate) separator: Option<u8>,
    pub(crate) is_hidden: bool,
}
