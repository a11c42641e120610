//! The sheets of an XLSX workbook, within limits that hold whatever it claims about itself.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, Xlsx};

use super::list::{MAX_COLUMNS, MAX_ROWS, Sheet, too_many_rows};
use crate::text::{self, csv::Record, number};

const MAX_UNPACKED_MIB: u64 = 64;
const MAX_PARTS: usize = 2000;

fn damaged(error: impl std::fmt::Display) -> String {
    let detail: String = error.to_string().chars().take(120).collect();
    format!("it is no readable XLSX workbook ({}); save it again as XLSX or CSV", text::printable(&detail))
}

fn too_large() -> String {
    format!("it unpacks to more than {MAX_UNPACKED_MIB} MiB; save the register list alone, or as CSV")
}

/// Unpacks every part to nowhere, since the sizes that an archive states can be false.
fn check_size(bytes: &[u8]) -> Result<(), String> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if archive.len() > MAX_PARTS {
        return Err(format!("it has more than {MAX_PARTS} parts; save the register list alone, or as CSV"));
    }
    let mut room = MAX_UNPACKED_MIB << 20;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        if part.size() > room {
            return Err(too_large());
        }
        let size = io::copy(&mut part.take(room + 1), &mut io::sink()).map_err(damaged)?;
        room = room.checked_sub(size).ok_or_else(too_large)?;
    }
    Ok(())
}

fn text_of(cell: &DataRef<'_>) -> String {
    match cell {
        DataRef::Int(whole) => whole.to_string(),
        // A further zero keeps 1.125 from looking like thousands.
        DataRef::Float(float)
            if float.fract() != 0.0 && number::evident_mark(&float.to_string()).is_none() =>
        {
            format!("{float}0")
        }
        DataRef::Float(float) => float.to_string(),
        DataRef::String(text) => super::plain_digits(text),
        DataRef::SharedString(text) => super::plain_digits(text),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::Empty => String::new(),
        DataRef::Error(error) => error.to_string(),
        _ => "(a date)".into(),
    }
}

pub(super) fn read(bytes: &[u8], only: Option<&str>) -> Result<Vec<Sheet>, String> {
    check_size(bytes)?;
    // The reader has not been written for hostile files.
    std::panic::catch_unwind(|| sheets(bytes, only))
        .unwrap_or_else(|_| Err(damaged("its cells make no sense")))
}

fn sheets(bytes: &[u8], only: Option<&str>) -> Result<Vec<Sheet>, String> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut names = workbook.sheet_names();
    if let Some(only) = only {
        let found = names.iter().find(|name| text::same_word(name, only));
        names = vec![
            found.ok_or_else(|| text::unknown("sheet", only, names.iter().map(String::as_str)))?.clone(),
        ];
    }
    // Many sheets can name one part, and many cells one text.
    let (mut room, mut rows_left) = ((MAX_UNPACKED_MIB << 20) as usize, MAX_ROWS);
    let mut sheets = Vec::new();
    for name in names {
        room = room.checked_sub(1 << 18).ok_or("it has over 250 sheets; name one with --sheet")?;
        let mut reader = match workbook.worksheet_cells_reader(&name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => continue,
            reader => reader.map_err(damaged)?,
        };
        let mut records: Vec<Record> = Vec::new();
        while let Some(cell) = reader.next_cell().map_err(damaged)? {
            let ((row, column), text) = (cell.get_position(), text_of(cell.get_value()));
            room = room.checked_sub(text.len() + 16).ok_or_else(too_large)?;
            if text.trim().is_empty() {
                continue;
            }
            if column as usize >= MAX_COLUMNS {
                return Err(format!("it has more than {MAX_COLUMNS} columns; save the register list alone"));
            }
            let line = u64::from(row) + 1;
            if records.last().is_none_or(|last| last.line != line) {
                rows_left = rows_left.checked_sub(1).ok_or_else(too_many_rows)?;
                records.push(Record { line, cells: csv::StringRecord::new() });
            }
            if let Some(Record { cells, .. }) = records.last_mut() {
                (cells.len()..column as usize).for_each(|_| cells.push_field(""));
                cells.push_field(&text);
            }
        }
        sheets.push(Sheet { name: Some(name), records, has_commas: false });
    }
    Ok(sheets)
}
