//! A log file that has been parsed once, for all the signals that replay it.

use std::{
    cell::{OnceCell, RefCell},
    collections::{HashMap, hash_map::Entry},
    path::{Path, PathBuf},
    rc::Rc,
};

use super::{
    line_error::LineError,
    numbers::Notation,
    sensors,
    sheet::Sheet,
    time_column::TimeColumns,
    times::{self, TimeSettings, TimedRow},
};
use crate::text::{Invalid, Source};

/// The files that a profile's signals have named so far.
#[derive(Default)]
pub(crate) struct LogCache(HashMap<PathBuf, LogFile>);

pub(super) struct LogFile {
    pub(super) source: Source,
    /// Mostly one. Another column may be under another header.
    tables: Vec<Rc<LogTable>>,
}

/// A signal's `where`: each column with the text that it must have.
pub(super) type Filter = Vec<(usize, String)>;

/// The rows that a signal replays, whatever its column.
pub(super) struct Timeline {
    pub(super) rows: Vec<TimedRow>,
    /// The columns that show these rows to be of several sensors.
    pub(super) sensor_columns: Vec<usize>,
    /// The columns that only suggest it.
    pub(super) doubtful_sensor_columns: Vec<usize>,
    pub(super) warnings: Vec<LineError>,
}

/// A header with its rows, and what has been worked out about them.
pub(super) struct LogTable {
    pub(super) sheet: Sheet,
    pub(super) notation: Notation,
    time_columns: OnceCell<TimeColumns>,
    /// For each column that a `where` names, the rows that have each text.
    rows_by_text: RefCell<HashMap<usize, HashMap<String, Vec<usize>>>>,
    timelines: RefCell<HashMap<(TimeSettings, Filter), Rc<Timeline>>>,
}

impl LogCache {
    pub(super) fn file(&mut self, path: &Path) -> Result<&mut LogFile, Invalid> {
        Ok(match self.0.entry(path.into()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(LogFile::new(Source::read(path)?)),
        })
    }
}

impl LogFile {
    pub(super) fn new(source: Source) -> Self {
        Self { source, tables: Vec::new() }
    }

    pub(super) fn table_with(&mut self, column: &str) -> Result<Rc<LogTable>, String> {
        if let Some(table) = self.tables.iter().find(|table| table.sheet.has_column(column)) {
            return Ok(Rc::clone(table));
        }
        let table = Rc::new(LogTable {
            sheet: Sheet::find(self.source.text(), column)?,
            notation: Notation::default(),
            time_columns: OnceCell::new(),
            rows_by_text: RefCell::default(),
            timelines: RefCell::default(),
        });
        self.tables.push(Rc::clone(&table));
        Ok(table)
    }
}

impl LogTable {
    pub(super) fn time_columns(&self) -> &TimeColumns {
        self.time_columns.get_or_init(|| TimeColumns::of(&self.sheet))
    }

    /// The rows whose cell in this column has this text.
    pub(super) fn rows_with(&self, column: usize, text: &str) -> Vec<usize> {
        let mut indexes = self.rows_by_text.borrow_mut();
        let index = indexes.entry(column).or_insert_with(|| {
            let mut index: HashMap<String, Vec<usize>> = HashMap::new();
            for (row, record) in self.sheet.records.iter().enumerate() {
                index.entry(record.cell(column).into()).or_default().push(row);
            }
            index
        });
        index.get(text).cloned().unwrap_or_default()
    }

    pub(super) fn timeline(&self, settings: TimeSettings, filter: Filter) -> Result<Rc<Timeline>, LineError> {
        let key = (settings, filter);
        if let Some(known) = self.timelines.borrow().get(&key) {
            return Ok(Rc::clone(known));
        }
        let sheet = &self.sheet;
        let mut rows = match key.1.first() {
            Some((column, text)) => self.rows_with(*column, text),
            None => (0..sheet.records.len()).collect(),
        };
        rows.retain(|&row| key.1.iter().all(|(column, text)| sheet.records[row].cell(*column) == text));
        let mut warnings = Vec::new();
        let seconds = times::read(sheet, &rows, settings, &self.notation, &mut warnings)?;
        let (sensor_columns, mut doubtful_sensor_columns): (Vec<_>, Vec<_>) =
            sensors::find_columns(sheet, &seconds, settings.column)
                .into_iter()
                .partition(|&column| sensors::are_mixed(sheet, &seconds, column));
        doubtful_sensor_columns.extend(sensors::doubtful_columns(sheet, &seconds));
        // Where sensors follow each other the time goes back too, but that is not the cause.
        let rows = match times::from_start(sheet, seconds) {
            Err(_) if !sensor_columns.is_empty() => Vec::new(),
            rows => rows?,
        };
        let timeline = Rc::new(Timeline { rows, sensor_columns, doubtful_sensor_columns, warnings });
        self.timelines.borrow_mut().insert(key, Rc::clone(&timeline));
        Ok(timeline)
    }
}
