//! Finds out whether a log has several sensors in one column, as the exports of home automation do.

use std::collections::{HashMap, HashSet};

use super::sheet::Sheet;
use crate::{
    device::map::normalize_word,
    text::{list, number::digits, quoted},
};

/// Headers of columns that name the sensor of each row.
const HEADERS: &str = "entityid entity statisticid sensor sensorid sensorname topic tag tagname channel kanal device \
                       deviceid gerät name item metric series signal variable point datapoint datenpunkt messstelle \
                       field measurement";

/// The columns that tell several sensors apart. `rows` are indexes with their times.
pub(super) fn find_columns(sheet: &Sheet, rows: &[(usize, f64)], time_column: usize) -> Vec<usize> {
    let is_one_series = is_one_series(rows.iter().map(|(_, time)| *time));
    let mut columns = Vec::new();
    for (column, header) in sheet.header.cells().enumerate().filter(|(column, _)| *column != time_column) {
        let header = normalize_word(header);
        let is_named = HEADERS.split_whitespace().any(|known| known == header);
        let cell = |row: usize| sheet.records[row].cell(column);
        let has_names = rows.first().is_some_and(|(row, _)| digits(cell(*row)).is_none());
        let says_so = is_named && has_names;
        if !says_so && (is_one_series || !(is_named || has_names || header == "id")) {
            continue;
        }
        let mut series: HashMap<&str, Vec<f64>> = HashMap::new();
        for &(row, time) in rows.iter().filter(|(row, _)| !cell(*row).is_empty()) {
            series.entry(cell(row)).or_default().push(time);
        }
        let counted: usize = series.values().map(Vec::len).sum();
        // Times repeat or go back in the whole log, and not within any one sensor.
        let untangles = || {
            counted == rows.len()
                && series.len() <= rows.len() / 2
                && series.values().all(|times| self::is_one_series(times.iter().copied()))
        };
        if series.len() > 1 && (says_so || untangles()) {
            columns.push(column);
        }
    }
    columns
}

fn is_one_series(times: impl Iterator<Item = f64> + Clone) -> bool {
    times.clone().is_sorted_by(|a, b| a < b) || times.is_sorted_by(|a, b| a > b)
}

/// The different texts of a column, for a message.
pub(super) fn names_in(sheet: &Sheet, column: usize) -> (String, &str) {
    let mut seen = HashSet::new();
    let mut names =
        sheet.records.iter().map(|record| record.cell(column)).filter(|cell| !cell.is_empty()).peekable();
    let first = names.peek().copied().unwrap_or_default();
    (list(names.filter(|name| seen.insert(*name)).map(quoted)), first)
}
