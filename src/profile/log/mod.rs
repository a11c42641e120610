//! Reads one column of a CSV log with its times, as spreadsheets and loggers save them.

mod numbers;
mod sheet;
mod stamp;
#[cfg(test)]
mod tests;
mod times;

use std::{fmt::Display, path::Path, time::Duration};

use self::{
    numbers::Notation,
    sheet::Sheet,
    times::{DATE_ORDERS, Hints, UNITS},
};
use crate::text::{Invalid, Item, Keys, Source, number::DECIMAL_MARKS};

/// What loggers and spreadsheets write where they have no value, in small letters.
const NO_VALUE: [&str; 10] = ["na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "#nv", "#div/0!", "?"];

#[derive(Debug, PartialEq)]
pub(super) enum Cell {
    Number(f64),
    Word(String),
}

#[derive(Debug)]
pub(super) struct Row {
    pub(super) line: u64,
    /// Counted from the first row, even if that has no value.
    pub(super) time: Duration,
    pub(super) cell: Cell,
}

/// The rows that have a value, oldest first.
#[derive(Debug)]
pub(super) struct Log {
    name: String,
    pub(super) rows: Vec<Row>,
    pub(super) warning: Option<String>,
}

/// What is wrong with a line of the file.
struct Flaw(u64, String);

impl Log {
    pub(super) const KEYS: [&str; 6] =
        ["file", "column", "time_column", "time_unit", "date_order", "decimal"];

    pub(super) fn read(keys: &Keys<'_>, base: &Path) -> Result<Self, Invalid> {
        let file = keys.require("file")?;
        let source = Source::read(&base.join(file.text()?)).map_err(|error| file.error(error))?;
        Self::parse(&source, keys)
    }

    fn parse(source: &Source, keys: &Keys<'_>) -> Result<Self, Invalid> {
        let (column, name) = (keys.require("column")?, source.name());
        let sheet = Sheet::find(source.text(), column.text()?)
            .map_err(|error| column.error(format!("{name}: {error}")))?;
        let find = |item: Item<'_>| {
            sheet.column(item.text()?).map_err(|error| item.error(format!("{name}: {error}")))
        };
        let hints = Hints {
            column: keys.read("time_column", find)?,
            unit: keys.read("time_unit", |item| item.choice(&UNITS))?,
            order: keys.read("date_order", |item| item.choice(&DATE_ORDERS))?,
        };
        let notation = Notation::of(&sheet, keys.read("decimal", |item| item.choice(&DECIMAL_MARKS))?);
        let mut log = Self { name: name.into(), rows: Vec::new(), warning: source.warning.clone() };
        log.rows = rows(&sheet, find(column)?, &hints, &notation)
            .map_err(|Flaw(line, message)| log.error(line, message))?;
        if log.rows.is_empty() {
            return Err(column.error(format!("{name} has no row with a time and a value in this column")));
        }
        Ok(log)
    }

    pub(super) fn error(&self, line: u64, message: impl Display) -> Invalid {
        Invalid(format!("{}:{line}: {message}", self.name))
    }
}

fn rows(sheet: &Sheet, column: usize, hints: &Hints, notation: &Notation<'_>) -> Result<Vec<Row>, Flaw> {
    let (mut rows, numbers) = (Vec::new(), notation.in_column(column));
    for (record, time) in times::read(sheet, column, hints, notation)? {
        let (line, text) = (record.line, record.cell(column));
        sheet.check_width(record)?;
        if text.chars().all(|c| matches!(c, '-' | '–' | '—')) || NO_VALUE.contains(&&*text.to_lowercase())
        {
            continue;
        }
        let number = numbers.read(text).map_err(|message| Flaw(line, message))?;
        rows.push(Row { line, time, cell: number.map_or_else(|| Cell::Word(text.into()), Cell::Number) });
    }
    Ok(rows)
}
