//! Reads the sheets of an XLSX workbook. Its size is limited by what is really unpacked, not by the sizes
//! that it states.

use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    io::{self, Cursor, Read},
};

use calamine::{DataRef, Dimensions, Reader, SheetVisible, Style, Xlsx};

use super::{
    A_DATE, MAX_COLUMNS, MAX_ROWS, NO_STORED_VALUE, Record, Sheet, TableFile, number,
    number_format::NumberFormat, too_many_columns, too_many_rows,
};
use crate::text;

const MAX_UNPACKED_MIB: u64 = 64;
const MAX_PARTS: usize = 2000;

fn damaged(error: impl std::fmt::Display) -> String {
    let detail: String = error.to_string().chars().take(120).collect();
    format!("it is not a readable XLSX workbook ({}); save it again as XLSX or CSV", text::printable(&detail))
}

fn too_large() -> String {
    format!("it unpacks to more than {MAX_UNPACKED_MIB} MiB; save the table alone, or as CSV")
}

/// Unpacks every part and discards it, because the sizes that an archive states can be false.
fn check_size(bytes: &[u8]) -> Result<(), String> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if archive.len() > MAX_PARTS {
        return Err(format!("it has more than {MAX_PARTS} parts; save the table alone, or as CSV"));
    }
    let mut bytes_left = MAX_UNPACKED_MIB << 20;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        if part.size() > bytes_left {
            return Err(too_large());
        }
        let size = io::copy(&mut part.take(bytes_left + 1), &mut io::sink()).map_err(damaged)?;
        bytes_left = bytes_left.checked_sub(size).ok_or_else(too_large)?;
    }
    Ok(())
}

fn format_code(style: Option<&Style>) -> &str {
    style.and_then(|style| style.number_format.as_ref()).map_or("", |format| &format.format_code)
}

/// As `0:01:30.0000`. A spreadsheet counts time in days.
fn time_text(days: f64) -> String {
    let millis = (days * 86_400_000.0).round() as u64;
    format!("{}:{:02}:{:07.4}", millis / 3_600_000, millis / 60_000 % 60, (millis % 60_000) as f64 / 1000.0)
}

fn text_of(cell: &DataRef<'_>, format: &NumberFormat) -> String {
    match cell {
        DataRef::Int(whole) => whole.to_string(),
        DataRef::Float(float) => {
            format.show(*float, if float.fract() == 0.0 { 0 } else { format.decimals() })
        }
        DataRef::String(text) => format.show_text(&number::to_ascii_digits(text)),
        DataRef::SharedString(text) => format.show_text(&number::to_ascii_digits(text)),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::Empty => String::new(),
        DataRef::Error(error) => error.to_string(),
        _ => A_DATE.into(),
    }
}

pub(super) fn read(bytes: &[u8], only: Option<&str>) -> Result<TableFile, String> {
    check_size(bytes)?;
    // calamine can panic on a malformed file.
    std::panic::catch_unwind(|| sheets(bytes, only)).unwrap_or_else(|_| Err(damaged("its cells are damaged")))
}

fn sheets(bytes: &[u8], only: Option<&str>) -> Result<TableFile, String> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut names = workbook.sheet_names();
    if let Some(only) = only {
        let found = names.iter().find(|name| text::same_word(name, only));
        names = vec![
            found
                .ok_or_else(|| text::unknown("sheet", only, names.iter().map(String::as_str)).to_string())?
                .clone(),
        ];
    }
    let mut budget = UnpackBudget { bytes: (MAX_UNPACKED_MIB << 20) as usize, rows: MAX_ROWS };
    let mut sheets = Vec::new();
    let mut warnings = Vec::new();
    for name in names {
        budget.spend(1 << 18).map_err(|_| "it has over 250 sheets; save the table alone, or as CSV")?;
        let Some(mut grid) = read_grid(&mut workbook, &name, &mut budget, &mut warnings)? else { continue };
        for merged in workbook.merge_cells_by_sheet_name(&name).map_err(damaged)? {
            fill_down(&mut grid, merged, &mut budget)?;
        }
        let records = grid
            .into_iter()
            .map(|(row, cells)| Record {
                row: u64::from(row) + 1,
                line: u64::from(row) + 1,
                cells: cells.into(),
            })
            .collect();
        let is_hidden = workbook
            .sheets_metadata()
            .iter()
            .any(|sheet| sheet.name == name && sheet.visible != SheetVisible::Visible);
        sheets.push(Sheet { name: Some(name), records, separator: None, is_hidden });
    }
    Ok(TableFile { sheets, warnings })
}

/// What may still be read. The size is counted again here, because many sheets can refer to one part, and many cells to
/// one string.
struct UnpackBudget {
    bytes: usize,
    rows: usize,
}

impl UnpackBudget {
    fn spend(&mut self, bytes: usize) -> Result<(), String> {
        self.bytes = self.bytes.checked_sub(bytes + 16).ok_or_else(too_large)?;
        Ok(())
    }
}

/// The rows that are not empty, by their index.
type Grid = BTreeMap<u32, Vec<String>>;
type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

fn put(cells: &mut Vec<String>, column: u32, text: String) {
    let column = column as usize;
    cells.resize(cells.len().max(column + 1), String::new());
    cells[column] = text;
}

/// Gives nothing for a sheet that holds only a chart.
fn read_grid(
    workbook: &mut Workbook<'_>,
    name: &str,
    budget: &mut UnpackBudget,
    warnings: &mut Vec<String>,
) -> Result<Option<Grid>, String> {
    let Some(formulas) = formulas_without_value(workbook, name)? else { return Ok(None) };
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let mut grid = Grid::new();
    // A whole number keeps the decimals that it shows only beside others such as 40002.01, where it names bit 0.
    let mut whole_numbers = Vec::new();
    let mut with_fractions = HashSet::new();
    while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(damaged)? {
        let (row, column) = cell.get_position();
        let number = if let DataRef::Float(number) = *cell.get_value() { Some(number) } else { None };
        let code = format_code(reader.styles().get(style));
        let format = NumberFormat::of(code, number);
        let text = if formulas.contains(&(row, column)) {
            NO_STORED_VALUE.into()
        } else if let DataRef::DateTime(time) = cell.get_value()
            && code.contains("ss")
            && (0.0..1.0).contains(&time.as_f64())
        {
            time_text(time.as_f64())
        } else {
            text_of(cell.get_value(), &format)
        };
        budget.spend(text.len())?;
        if text.trim().is_empty() {
            continue;
        }
        if column as usize >= MAX_COLUMNS {
            return Err(too_many_columns());
        }
        match number {
            Some(number) if number.fract() != 0.0 => {
                with_fractions.insert((column, number as i64));
            }
            Some(number) if format.decimals() > 0 => {
                let with_decimals = format.show(number, format.decimals());
                budget.spend(with_decimals.len())?;
                whole_numbers.push((row, column, number, with_decimals));
            }
            _ => {}
        }
        if !grid.contains_key(&row) {
            budget.rows = budget.rows.checked_sub(1).ok_or_else(too_many_rows)?;
        }
        put(grid.entry(row).or_default(), column, text);
    }
    for (row, column, number, with_decimals) in whole_numbers {
        if with_fractions.contains(&(column, number as i64)) {
            put(grid.entry(row).or_default(), column, with_decimals);
        }
    }
    let mut cells = formulas.iter().map(|&(row, column)| cell_name(row, column));
    if let Some(first) = cells.next() {
        let others =
            if formulas.len() > 1 { format!(". Likewise {}", text::list(cells)) } else { String::new() };
        warnings.push(format!(
            "cell {first} of {} has a formula without a stored value; open the workbook in a spreadsheet program and save it{others}",
            text::quoted(name)
        ));
    }
    Ok(Some(grid))
}

/// Programs that write workbooks often calculate nothing.
fn formulas_without_value(
    workbook: &mut Workbook<'_>,
    name: &str,
) -> Result<Option<BTreeSet<(u32, u32)>>, String> {
    let mut reader = match workbook.worksheet_cells_reader(name) {
        Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(None),
        reader => reader.map_err(damaged)?,
    };
    let mut cells = BTreeSet::new();
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
        if cell.formula.is_some() && cell.value == DataRef::Empty {
            cells.insert(cell.pos);
        }
    }
    Ok(Some(cells))
}

/// As a spreadsheet names it, such as `AB7`.
fn cell_name(row: u32, column: u32) -> String {
    let letter = |index: u32| char::from(b'A' + (index % 26) as u8);
    let first = (column >= 26).then(|| letter(column / 26 - 1));
    format!("{}{}{}", String::from_iter(first), letter(column), u64::from(row) + 1)
}

/// A merged cell holds for all of its rows. Across columns it is a title, and stays in the first.
fn fill_down(grid: &mut Grid, merged: Dimensions, budget: &mut UnpackBudget) -> Result<(), String> {
    let ((top, column), (bottom, _)) = (merged.start, merged.end);
    let text = grid.get(&top).and_then(|cells| cells.get(column as usize)).cloned().unwrap_or_default();
    if text.is_empty() || bottom <= top {
        return Ok(());
    }
    for (_, cells) in grid.range_mut(top + 1..=bottom) {
        budget.spend(text.len())?;
        put(cells, column, text.clone());
    }
    Ok(())
}
