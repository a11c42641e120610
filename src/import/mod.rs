//! Turns a vendor's register list into a device file.

mod address;
mod cells;
mod draft;
mod header;
mod list;
mod names;
mod spelling;
mod xlsx;

use self::{address::Addressing, cells::Notation, header::Key, list::Sheet};
use crate::{
    device::{Model, map::MAX_POINTS},
    rtu::Table,
    text::{self, Invalid, MAX_FILE_MIB, Source},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Addresses {
    /// As they are sent, counted from 0
    Wire,
    /// 0xxxx, 1xxxx, 3xxxx and 4xxxx, counted from 1
    Reference,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Factor {
    /// The value is the register times the factor
    Multiplies,
    /// The value is the register divided by the factor
    Divides,
}

/// What the user says where the list does not.
#[derive(Clone, Default, clap::Args)]
pub(crate) struct Options {
    /// What the list's addresses are
    #[arg(long, value_name = "KIND", ignore_case = true)]
    pub(crate) addresses: Option<Addresses>,
    /// The table of rows that name none: coil, discrete_input, input_register or holding
    #[arg(long, value_parser = spelling::table_flag)]
    pub(crate) table: Option<Table>,
    /// What the list's factors do
    #[arg(long, value_name = "SENSE", ignore_case = true)]
    pub(crate) factor: Option<Factor>,
    /// Name a column that is not recognised, like address=Reg
    #[arg(long = "column", value_name = "KEY=HEADER", value_parser = header::column_flag)]
    pub(crate) columns: Vec<(Key, String)>,
    /// The decimal mark, where 1,000 can be either: point or comma
    #[arg(long, value_name = "MARK", value_parser = |mark: &str| text::choose("mark", mark, &text::number::DECIMAL_MARKS))]
    pub(crate) decimal: Option<char>,
    /// Read only this sheet of a workbook
    #[arg(long, value_name = "NAME")]
    pub(crate) sheet: Option<String>,
}

pub(crate) struct Imported {
    pub(crate) device_file: String,
    pub(crate) points: usize,
    /// Each row, column and cell that was left out, with the reason.
    pub(crate) notes: Vec<String>,
}

/// `name` is the file's, for messages and for the model's name.
pub(crate) fn import(name: &str, bytes: &[u8], options: &Options) -> Result<Imported, Invalid> {
    let in_file = |error: String| Invalid(format!("{name}: {error}"));
    let mut notes = Vec::new();
    let sheets = match bytes {
        [b'P', b'K', 3, 4, ..] => xlsx::read(bytes, options.sheet.as_deref()).map_err(in_file)?,
        [0xD0, 0xCF, 0x11, 0xE0, ..] | [b'%', b'P', b'D', b'F', ..] => {
            return Err(in_file(
                "this format cannot be read; save the list as XLSX or CSV, without a password".into(),
            ));
        }
        _ => {
            let source = Source::decode(name, bytes)?;
            notes.extend(source.warning.clone());
            vec![Sheet::of_text(&plain_digits(source.text()), options).map_err(in_file)?]
        }
    };
    let imported = convert(name, &sheets, options, notes).map_err(in_file)?;
    if imported.device_file.len() as u64 > MAX_FILE_MIB << 20 {
        return Err(in_file(format!(
            "its device file would be larger than {MAX_FILE_MIB} MiB; split the list"
        )));
    }
    Model::from_source(&Source::new("the imported file", &imported.device_file))?;
    Ok(imported)
}

/// East Asian keyboards type digits and their marks at full width.
fn plain_digits(text: &str) -> String {
    let plain = |c: char| match c {
        '０'..='９' | '．' | '－' => char::from_u32(u32::from(c) - 0xFEE0).unwrap_or(c),
        _ => c,
    };
    text.chars().map(plain).collect()
}

fn convert(
    name: &str,
    sheets: &[Sheet],
    options: &Options,
    mut notes: Vec<String>,
) -> Result<Imported, String> {
    let rows = list::rows(sheets, options, &mut notes)?;
    let addressing = Addressing::of(&rows, options)?;
    let notation = Notation::of(&rows, options)?;
    let drafts = draft::read_all(&rows, &addressing, &notation, &mut notes);
    if drafts.len() > MAX_POINTS {
        return Err(format!("it has more than {MAX_POINTS} points; split it into several devices"));
    }
    if drafts.is_empty() {
        let first = notes.iter().take(5).map(|note| format!("\n  {note}")).collect::<String>();
        return Err(format!("no row makes a point; check --addresses, --table and --column{first}"));
    }
    let stem = std::path::Path::new(name).file_stem().unwrap_or_default().to_string_lossy();
    let mut device_file = format!("model = \"{}\"\ntitle = {}\n", names::model(&stem), draft::quoted(&stem));
    if addressing.kind == Addresses::Wire {
        device_file += "addresses = \"wire\"\n";
    }
    device_file.extend(drafts.iter().map(|draft| format!("\n{draft}")));
    Ok(Imported { device_file, points: drafts.len(), notes })
}
