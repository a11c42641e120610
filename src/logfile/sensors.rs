//! Finds out whether a log has several sensors in one column, as the exports of home automation do.

use std::collections::{HashMap, HashSet};

use super::sheet::Sheet;
use crate::{
    table::number::digits,
    text::{is_listed, list, normalize_word, quoted},
};

/// Headers of columns that name the sensor of each row.
const HEADERS: &str = "entityid entity statisticid sensor sensorid sensorname topic tag tagname channel kanal device \
                       deviceid gerät name item metric series signal variable point datapoint datenpunkt messstelle \
                       field measurement varname variablename parameter valuetype";
/// The same, and these may hold numbers in place of names.
const ID_HEADERS: &str =
    "entityid statisticid sensorid deviceid feedid tagid nodeid channelid stationid slaveid";
/// Headers of columns that may name the sensor, but may also describe one sensor's readings.
const DOUBTFUL_HEADERS: &str =
    "id slave unitid address adresse room raum location ort station phase type typ";

/// The columns that tell several sensors apart. `rows` are indexes with their times.
pub(super) fn find_columns(sheet: &Sheet, rows: &[(usize, f64)], time_column: usize) -> Vec<usize> {
    let is_one_series = is_one_series(rows.iter().map(|(_, time)| *time));
    let mut columns = Vec::new();
    for (column, header) in sheet.header.cells().enumerate().filter(|(column, _)| *column != time_column) {
        let header = normalize_word(header);
        let is_named = is_listed(&header, HEADERS);
        let cell = |row: usize| sheet.records[row].cell(column);
        let has_names = rows.first().is_some_and(|(row, _)| digits(cell(*row)).is_none());
        let says_so = (is_named && has_names) || is_listed(&header, ID_HEADERS);
        if !says_so && (is_one_series || !(is_named || has_names || is_listed(&header, DOUBTFUL_HEADERS))) {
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
                && series.len() <= rows.len().div_ceil(2)
                && series.values().all(|times| self::is_one_series(times.iter().copied()))
        };
        if series.len() > 1 && (says_so || untangles()) {
            columns.push(column);
        }
    }
    columns
}

/// Whether the sensors that a column names report side by side. If not, one may have replaced the other.
pub(super) fn are_mixed(sheet: &Sheet, rows: &[(usize, f64)], column: usize) -> bool {
    let times = || rows.iter().map(|(_, time)| *time);
    let repeats = rows.windows(2).filter(|pair| pair[0].1 == pair[1].1).count();
    if !(times().is_sorted() || times().rev().is_sorted()) || repeats * 3 >= rows.len() {
        return true;
    }
    let mut turns: Vec<_> = rows.iter().map(|(row, _)| sheet.records[*row].cell(column)).collect();
    turns.retain(|name| !name.is_empty());
    turns.dedup();
    let comes_back = HashSet::<&str>::from_iter(turns.iter().copied()).len() < turns.len();
    let header = normalize_word(sheet.header.cell(column));
    comes_back
        && (is_listed(&header, ID_HEADERS) || (is_listed(&header, HEADERS) && turns.len() * 3 >= rows.len()))
}

/// The columns that may name the sensor, and whose few texts take turns, as they do if a logger polls several.
pub(super) fn doubtful_columns(sheet: &Sheet, rows: &[(usize, f64)]) -> Vec<usize> {
    let takes_turns = |&column: &usize| {
        let header = normalize_word(sheet.header.cell(column));
        if !is_listed(&header, HEADERS) && !is_listed(&header, DOUBTFUL_HEADERS) {
            return false;
        }
        let cells: Vec<_> = rows.iter().map(|(row, _)| sheet.records[*row].cell(column)).collect();
        let count = HashSet::<&str>::from_iter(cells.iter().copied()).len();
        let changes = cells.windows(2).filter(|pair| pair[0] != pair[1]).count();
        let has_readings = cells.iter().any(|cell| cell.contains(['.', ',', '-']) && digits(cell).is_some());
        (2..=cells.len() / 2).contains(&count) && changes * 2 >= cells.len() && !has_readings
    };
    (0..sheet.header.cells.len()).filter(takes_turns).collect()
}

fn is_one_series(times: impl Iterator<Item = f64> + Clone) -> bool {
    times.clone().is_sorted_by(|a, b| a < b) || times.is_sorted_by(|a, b| a > b)
}

/// Says which sensors a column names, and how to choose one.
pub(super) fn describe(sheet: &Sheet, column: usize, has_where: bool) -> String {
    let header = sheet.header.cell(column);
    let (names, first) = names_in(sheet, column);
    let cure = if has_where {
        format!("choose one by adding {header:?} = {first:?} to what `where` has")
    } else {
        format!("choose one with where = {{ {header:?} = {first:?} }}")
    };
    format!("rows of several sensors, whose names are in the column {}: {names}; {cure}", quoted(header))
}

/// The different texts of a column, for a message.
pub(super) fn names_in(sheet: &Sheet, column: usize) -> (String, &str) {
    let mut seen = HashSet::new();
    let mut names =
        sheet.records.iter().map(|record| record.cell(column)).filter(|cell| !cell.is_empty()).peekable();
    let first = names.peek().copied().unwrap_or_default();
    (list(names.filter(|name| seen.insert(*name)).map(quoted)), first)
}
