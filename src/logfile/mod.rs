//! Reads one column of a CSV log with its times, as spreadsheets and loggers save them.

mod column_unit;
mod conversion;
mod file;
mod line_error;
mod numbers;
mod numeric_times;
mod sensors;
mod sheet;
#[cfg(test)]
mod tests;
mod time_column;
mod time_unit;
mod times;
mod timestamp;
mod units;

use std::{
    fmt::Display,
    path::{Path, PathBuf},
    time::Duration,
};

pub(crate) use self::file::LogCache;
use self::{
    column_unit::ColumnUnit,
    file::{Filter, LogFile, LogTable},
    line_error::LineError,
    times::{DATE_ORDERS, TimeSettings, TimedRow},
};
use crate::{
    table::{is_blank, number::DECIMAL_MARKS},
    text::{Invalid, Item, Keys, quoted},
};

/// What else loggers and spreadsheets write where they have no value, in lower case.
const NO_VALUE: [&str; 9] = ["na", "n.a.", "nan", "null", "none", "#n/a", "#nv", "#div/0!", "?"];
/// The same for home automation. A point may have a choice of such a name, so these stay in the log as words.
const NO_STATE: [&str; 4] = ["unavailable", "unknown", "undef", "undefined"];

/// The value in one row: a number, or a word such as the name of a choice.
#[derive(Debug, PartialEq)]
pub(crate) enum Cell {
    Number(f64),
    Word(String),
}

impl Cell {
    pub(crate) fn may_be_no_value(&self) -> bool {
        matches!(self, Self::Word(word) if NO_STATE.iter().any(|known| word.eq_ignore_ascii_case(known)))
    }
}

/// One value of the log, with its time and its line in the file.
#[derive(Debug)]
pub(crate) struct Row {
    pub(crate) line: u64,
    /// Counted from the first row, even if that has no value.
    pub(crate) time: Duration,
    pub(crate) cell: Cell,
    /// What follows its number, or stands in a column of units.
    unit: Box<str>,
}

/// One column of a CSV file: the rows that have a value, oldest first.
#[derive(Debug)]
pub(crate) struct Log {
    name: String,
    header: String,
    unit: ColumnUnit,
    has_unit_column: bool,
    pub(crate) path: Option<PathBuf>,
    pub(crate) rows: Vec<Row>,
    pub(crate) warnings: Vec<String>,
}

impl Log {
    pub(crate) const KEYS: [&str; 8] =
        ["file", "column", "unit", "where", "time_column", "time_unit", "date_order", "decimal"];

    pub(crate) fn read(keys: &Keys<'_>, base: &Path, cache: &mut LogCache) -> Result<Self, Invalid> {
        let file = keys.require("file")?;
        Self::of_file(cache.file(&base.join(file.text()?)).map_err(|error| file.error(error))?, keys)
    }

    fn of_file(file: &mut LogFile, keys: &Keys<'_>) -> Result<Self, Invalid> {
        let item = keys.require("column")?;
        let name = file.source.name().to_owned();
        let in_file = |item: Item<'_>, error: String| item.error(format!("{name}: {error}"));
        let table = file.table_with(item.text()?).map_err(|error| in_file(item, error))?;
        let sheet = &table.sheet;
        let find = |item: Item<'_>| sheet.column(item.text()?).map_err(|error| in_file(item, error));
        let column = find(item)?;

        let unit = keys.read("time_unit", time_unit::read)?;
        let times =
            table.time_columns().choose(sheet, column, keys.read("time_column", find)?, unit.is_some());
        let choice = times.map_err(|error| in_file(item, error))?;
        let time_column = choice.column;
        let settings = TimeSettings {
            column: time_column,
            clock_column: choice.clock_column,
            unit,
            order: keys.read("date_order", |item| item.choice(&DATE_ORDERS))?,
            decimal: keys.read("decimal", |item| item.choice(&DECIMAL_MARKS))?,
        };
        let header = sheet.header.cell(column);
        let given_unit = keys.read("unit", Item::text)?;
        let unit_column = column_unit::unit_column(sheet, column).filter(|_| given_unit.is_none());
        let mut log = Self {
            name: name.clone(),
            header: header.into(),
            unit: match given_unit {
                Some(unit) => ColumnUnit::Given(unit.into()),
                None => ColumnUnit::of(header, sheet.below_header(column, time_column)),
            },
            has_unit_column: unit_column.is_some(),
            path: file.source.path().map(PathBuf::from),
            rows: Vec::new(),
            warnings: file.source.warnings(),
        };
        let at_line = |LineError(line, message)| log.error(line, message);
        let timeline = table.timeline(settings, read_filter(keys, &table, &name)?).map_err(at_line)?;
        let has_where = keys.get("where").is_some();
        let several_sensors = |columns: &[usize]| {
            let sensors = columns.iter().find(|sensors| **sensors != column)?;
            Some(sensors::describe(sheet, *sensors, has_where))
        };
        if let Some(sensors) = several_sensors(&timeline.sensor_columns) {
            return Err(in_file(item, format!("it has {sensors}")));
        }
        log.rows =
            read_rows(&table, column, unit_column, &timeline.rows, settings.decimal).map_err(at_line)?;
        if log.rows.is_empty() {
            return Err(item.error(format!(
                "{name} has no row with a time and a value in this column; check `column` and `time_column`"
            )));
        }
        if let Some(sensors) = several_sensors(&timeline.doubtful_sensor_columns) {
            log.warnings.push(format!("{name} seems to have {sensors}"));
        }
        if let Some(line) = sheet.header_without(column) {
            let message = format!(
                "this header has no column {}, so the rows below it may be misread or skipped; give the column the \
                 same name in each header",
                quoted(header)
            );
            log.warnings.push(log.error(line, message).to_string());
        }
        if let Some(line) = column_unit::changed_unit_line(sheet, column).filter(|_| given_unit.is_none()) {
            return Err(
                log.error(line, "the column's unit changes here; convert the rows below to the first unit")
            );
        }
        log.warnings.extend(log.repeated_times_warning(sheet.header.cell(time_column)));
        for LineError(line, message) in &timeline.warnings {
            log.warnings.push(log.error(*line, message).to_string());
        }
        if choice.is_guess {
            log.warnings.push(format!(
                "{name}: no column looks like a time, so {} is taken for it; name the right one with `time_column`",
                quoted(sheet.header.cell(time_column))
            ));
        }
        Ok(log)
    }

    /// Of rows with the same time, only the last is played. If that is the rule, a part of the time is missing.
    fn repeated_times_warning(&self, time_header: &str) -> Option<String> {
        let is_replaced = |pair: &&[Row]| pair[0].time == pair[1].time;
        let replaced: Vec<_> = self.rows.windows(2).filter(is_replaced).collect();
        let first_lost = replaced.iter().find(|pair| pair[0].cell != pair[1].cell)?;
        let problem = self.error(
            first_lost[0].line,
            format!(
                "{} of {} rows are never played, because the next row has the same time in {}; put the whole time \
                 into one column and name that with `time_column`, or choose one sensor with `where`",
                replaced.len(),
                self.rows.len(),
                quoted(time_header)
            ),
        );
        (replaced.len() * 3 >= self.rows.len()).then(|| problem.to_string())
    }

    pub(crate) fn error(&self, line: u64, message: impl Display) -> Invalid {
        Invalid::new(format!("{}:{line}: {message}", self.name))
    }
}

fn read_filter(keys: &Keys<'_>, table: &LogTable, name: &str) -> Result<Filter, Invalid> {
    let mut filter = Filter::new();
    for item in keys.entries("where")? {
        let column =
            table.sheet.column(item.key).map_err(|error| item.key_error(format!("{name}: {error}")))?;
        let text = item.text_or_integer()?;
        if table.rows_with(column, &text).is_empty() {
            let (names, _) = sensors::names_in(&table.sheet, column);
            return Err(
                item.error(format!("no row of {name} has {} there; choose one of {names}", quoted(&text)))
            );
        }
        filter.push((column, text));
    }
    Ok(filter)
}

fn read_rows(
    table: &LogTable,
    column: usize,
    unit_column: Option<usize>,
    timed: &[TimedRow],
    decimal: Option<char>,
) -> Result<Vec<Row>, LineError> {
    let numbers = table.notation.in_column(&table.sheet, column, decimal);
    let mut rows = Vec::new();
    for &(row, time) in timed {
        let record = &table.sheet.records[row];
        let (line, text) = (record.line, record.cell(column));
        if is_blank(text) || NO_VALUE.iter().any(|word| text.eq_ignore_ascii_case(word)) {
            continue;
        }
        let (number, unit) = match (units::split(text), unit_column.map(|column| record.cell(column))) {
            ((number, ""), Some(unit)) if units::is_known(unit) => (number, unit),
            (own, _) => own,
        };
        rows.push(match numbers.read(number).map_err(|message| LineError(line, message))? {
            Some(number) => Row { line, time, cell: Cell::Number(number), unit: unit.into() },
            None => Row { line, time, cell: Cell::Word(text.into()), unit: "".into() },
        });
    }
    Ok(rows)
}
