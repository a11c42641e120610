//! Turns a vendor's register list into a device file.

mod address;
mod address_base;
mod all_points;
mod choices;
mod column;
mod column_key;
mod functions;
mod halves;
mod header;
mod layout;
mod limits;
mod names;
mod numbers;
mod options;
mod point;
mod remarks;
mod reserved;
mod rows;
mod scaling;
mod spelling;
mod summary;
mod written_address;

pub(crate) use options::{AddressBase, Addresses, Factor, HighLow, Limits, Options, StringLength};

use self::{address::Addressing, header::Header, numbers::NumberFormat, remarks::Remarks, scaling::Scaling};
use crate::{
    device::{Model, map::MAX_POINTS},
    table::{self, Sheet, TableFile},
    text::{Invalid, MAX_FILE_MIB, Source, printable},
};

/// The device file that was made from a register list.
pub(crate) struct Imported {
    pub(crate) device_file: String,
    pub(crate) points: usize,
    /// Each row, column and cell that was left out, with the reason.
    pub(crate) notes: Vec<String>,
    /// A few points, each with a raw value and its meaning.
    pub(crate) summary: Vec<String>,
    /// Each reading that was chosen without proof, and that gives another device if it is wrong.
    pub(crate) doubts: Vec<String>,
}

/// Converts a CSV or XLSX list. `name` is the list's file name, which messages show and the model is named
/// after.
pub(crate) fn import(name: &str, bytes: &[u8], options: &Options) -> Result<Imported, Invalid> {
    let in_file = |error: String| Invalid::new(format!("{name}: {error}"));
    let known_titles = |record: &_| Header::of(record, options).map_or(0, |header| header.known_columns());
    let TableFile { sheets, warnings } = table::read(name, bytes, options.sheet.as_deref(), known_titles)?;
    let mut remarks = Remarks::default();
    remarks.notes = warnings;
    if options.sheet.is_some() && sheets.iter().any(|sheet| sheet.name.is_none()) {
        remarks.notes.insert(0, "--sheet has no effect: this file is not an XLSX workbook".into());
    }
    let (device_file, points) = convert(name, &sheets, options, &mut remarks).map_err(in_file)?;
    if device_file.len() as u64 > MAX_FILE_MIB << 20 {
        return Err(in_file(format!(
            "its device file would be larger than {MAX_FILE_MIB} MiB; split the list"
        )));
    }
    let model = Model::from_source(&Source::new("the imported file", &device_file))?;
    let (notes, doubts) = remarks.into_grouped();
    Ok(Imported { device_file, points, notes, summary: summary::lines(&model.map), doubts })
}

/// Gives the device file, and the number of its points.
fn convert(
    name: &str,
    sheets: &[Sheet],
    options: &Options,
    remarks: &mut Remarks,
) -> Result<(String, usize), String> {
    let rows = rows::rows(sheets, options, remarks)?;
    let addressing = Addressing::of(&rows, options, remarks)?;
    let too_many = || format!("it has more than {MAX_POINTS} points; split it into several devices");
    if layout::has_more_rows_than(MAX_POINTS, &rows, &addressing) {
        return Err(too_many());
    }
    let numbers = NumberFormat::of(&rows, options, remarks)?;
    let placed = layout::place_rows(&rows, &addressing, &numbers, options, remarks);
    let placed = halves::join(placed, &numbers, options, remarks);
    let scaling = Scaling::of(&placed, &numbers, options, remarks)?;
    let points = all_points::read(&placed, addressing.kind, &numbers, &scaling, remarks);
    if points.len() > MAX_POINTS {
        return Err(too_many());
    }
    if points.is_empty() {
        // The notes on rows have the cause, and those on columns come first.
        remarks.notes.sort_by_key(|note| !note.starts_with("row "));
        let first = remarks.notes.iter().take(5).map(|note| format!("\n  {note}")).collect::<String>();
        return Err(format!(
            "no row could be turned into a point; check --addresses, --table and --column, or leave out a column \
             that misleads with --ignore-column{first}"
        ));
    }
    let stem = std::path::Path::new(name).file_stem().unwrap_or_default().to_string_lossy();
    let mut device_file: String =
        remarks.doubts.iter().map(|doubt| format!("# Doubt: {}\n", printable(doubt))).collect();
    device_file += &format!("model = \"{}\"\ntitle = {}\n", names::model(&stem), point::toml_string(&stem));
    if addressing.kind == Addresses::Wire {
        device_file += "addresses = \"wire\"\n";
    }
    if functions::mirrors_holding(&points, remarks) {
        device_file += "mirror_holding = true\n";
    }
    device_file.extend(points.iter().map(|point| format!("\n{point}")));
    device_file.extend(reserved::holes(&placed, &points).iter().map(|hole| format!("\n{hole}")));
    Ok((device_file, points.len()))
}
