//! Reads a test plan from a table, and checks it against a run's devices.

mod cells;
mod columns;

use std::{cell::RefCell, path::Path};

use self::columns::{Column, Header};
use super::{
    Directory,
    scenario::{NameResolver, SameBus},
    split_path,
};
use crate::{
    device::map::Raw,
    expr::{Parsed, Type},
    table::{self, NO_STORED_VALUE, Record, Sheet},
    text::{self, Invalid, Source, list, printable, quoted},
    trial::{PlanRow, PointRef, TestPlan},
};

const MAX_ROWS: usize = 10_000;
/// Columns with these words are for people, so nobody is told that they are ignored.
const REMARK_TITLES: &str =
    "comment comments note notes remark remarks description no no. nr nr. # id step result";

pub(crate) fn load_test_plan(path: &Path, directory: &Directory) -> Result<TestPlan, Invalid> {
    read_test_plan(&path.display().to_string(), &Source::read_bytes(path)?, directory)
}

/// Messages call the file `name`.
pub(crate) fn read_test_plan(name: &str, bytes: &[u8], directory: &Directory) -> Result<TestPlan, Invalid> {
    let file = table::read(name, bytes, None, columns::count_titles)?;
    let name = printable(name);
    let (sheet, header_index) = find_plan(&file.sheets).map_err(|error| format!("{name}: {error}"))?;
    let header_record = &sheet.records[header_index];
    let header =
        Header::read(header_record).map_err(|error| format!("{name}: row {}: {error}", header_record.row))?;
    // Its rows would be skipped as a title, or be read with the wrong columns.
    let is_other_header = |record: &&Record| columns::is_header(record) && !header.has_same_columns(record);
    if let Some(other) = sheet.records.iter().find(is_other_header) {
        return Err(format!(
            "{name}: row {} is a header with other columns than row {}; give all tables the same columns",
            other.row, header_record.row
        )
        .into());
    }
    let reader =
        RowReader { file: &name, header, names: NameResolver::new(directory), warnings: RefCell::default() };

    let mut rows = Vec::new();
    for record in &sheet.records[header_index + 1..] {
        reader.check_shape(record, header_record, sheet.separator)?;
        rows.extend(reader.read(record)?);
        if rows.len() > MAX_ROWS {
            return Err(format!("{name} has more than {MAX_ROWS} rows; split it into several plans").into());
        }
    }
    if rows.iter().all(|row| row.expect.is_none()) {
        return Err(format!("{name} checks nothing; give a row an expression under expect").into());
    }
    let mut warnings = [file.warnings, reader.warnings.into_inner()].concat();
    let mut ignored = reader.header.ignored;
    ignored.retain(|title| !text::is_listed(&title.to_lowercase(), REMARK_TITLES));
    if !ignored.is_empty() {
        warnings.push(format!(
            "{name}: these columns are ignored: {}",
            list(ignored.iter().map(|title| quoted(title)))
        ));
    }
    Ok(TestPlan { file: (name.clone(), text::sha256(bytes)), rows, warnings })
}

/// The one sheet that has a plan's header, and the index of that header.
fn find_plan(sheets: &[Sheet]) -> Result<(&Sheet, usize), String> {
    let shown = sheets.iter().filter(|sheet| !sheet.is_hidden);
    let plans =
        shown.filter_map(|sheet| Some((sheet, table::find_header(&sheet.records, columns::count_titles)?)));
    match Vec::from_iter(plans)[..] {
        [only] => Ok(only),
        [] => Err(format!("there is no header row; a plan has the columns {}", columns::titles())),
        ref several => Err(format!(
            "the sheets {} each have a plan; hide all but one, or save each as a file",
            list(several.iter().map(|(sheet, _)| quoted(sheet.name.as_deref().unwrap_or(""))))
        )),
    }
}

struct RowReader<'a> {
    file: &'a str,
    header: Header,
    names: NameResolver<'a>,
    warnings: RefCell<Vec<String>>,
}

impl RowReader<'_> {
    /// A stray separator or quote would move cells to other columns, or hide whole rows.
    fn check_shape(&self, record: &Record, header: &Record, separator: Option<u8>) -> Result<(), Invalid> {
        let Some(separator) = separator else { return Ok(()) };
        // The cell that a decimal comma pushes out may be empty.
        let has_split_number = separator == b',' && record.cells.len() > header.cells.len() && {
            let is_digit = |c: char| c.is_ascii_digit();
            let mut pairs = record.cells.iter().zip(record.cells.iter().skip(1));
            pairs.any(|(cell, next)| cell.ends_with(is_digit) && next.starts_with(is_digit))
        };
        let problem = if has_split_number || record.is_wider_than(self.header.width) {
            format!(
                "it has more cells than the header; put a cell that has a `{}` in quotes",
                char::from(separator)
            )
        } else if self.header.width > 2
            && record.swallowed_rows(separator, self.header.width).next().is_some()
        {
            "a quote is not closed, so that a cell takes in the rows below it; close it".into()
        } else {
            return Ok(());
        };
        Err(format!("{}: row {}: {problem}", self.file, record.row).into())
    }

    /// Gives nothing for a heading or a comment.
    fn read(&self, record: &Record) -> Result<Option<PlanRow>, Invalid> {
        let place = |column: Column| format!("{}: row {}, column {}", self.file, record.row, column.title());
        let cell = |column| match self.header.cell(record, column) {
            NO_STORED_VALUE => {
                Err(format!("{}: its formula has no value; open the file and save it", place(column)))
            }
            // A spreadsheet takes a cell that starts with `=` or `-` for a formula.
            text if text.starts_with('#') && text.ends_with(['?', '!']) => Err(format!(
                "{}: {} is a spreadsheet's error; format the cell as text, and type it again",
                place(column),
                quoted(text)
            )),
            text if table::is_blank(text) => Ok(String::new()),
            text => Ok(cells::plain_characters(text)),
        };
        let (set, expect, within, hold) =
            (cell(Column::Set)?, cell(Column::Expect)?, cell(Column::Within)?, cell(Column::Hold)?);
        // A spreadsheet takes a leading apostrophe to mean that the cell is text.
        let name = self.header.cell(record, Column::Name).trim_start_matches('\'');
        let warn =
            |column, text: String| self.warnings.borrow_mut().push(format!("{}: {text}", place(column)));
        if columns::is_header(record) {
            return Ok(None);
        }
        if [&set, &expect, &within, &hold].iter().all(|cell| cell.is_empty()) {
            if !name.is_empty() {
                warn(
                    Column::Name,
                    format!("{} sets and expects nothing, so it is taken for a heading", quoted(name)),
                );
            }
            return Ok(None);
        }

        for (column, cell) in
            [(Column::Set, &set), (Column::Expect, &expect), (Column::Within, &within), (Column::Hold, &hold)]
        {
            if let Some(number) = cells::doubtful_number(cell) {
                let mark = if number.contains(',') { "comma" } else { "point" };
                warn(column, format!("the {mark} in {} is read as a decimal {mark}", quoted(number)));
            }
        }

        let mistake_in = |column| move |error: String| Invalid::new(format!("{}: {error}", place(column)));
        let time =
            |text: &str, column| cells::time(text, self.header.unit(column)).map_err(mistake_in(column));
        let mut row = PlanRow { number: record.row as usize, ..PlanRow::default() };
        self.read_set(&set, &mut row, &|text| warn(Column::Set, text)).map_err(mistake_in(Column::Set))?;
        if !expect.is_empty() {
            self.read_expect(&expect, &mut row, &|text| warn(Column::Expect, text))
                .map_err(mistake_in(Column::Expect))?;
        } else if !within.is_empty() {
            return Err(mistake_in(Column::Within)(
                "this is the deadline of an expect; add one, or wait with hold".into(),
            ));
        }
        if !within.is_empty() {
            row.within = Some(time(&within, Column::Within)?);
        }
        if !hold.is_empty() {
            row.hold = time(&hold, Column::Hold)?;
        }
        row.name = printable(&Vec::from_iter(name.split_whitespace()).join(" "));
        if row.name.is_empty() {
            let expected = row.expect.as_ref().map(|(_, formula)| formula.text.as_str());
            let parts = [row.set_text.as_str()].into_iter().filter(|text| !text.is_empty()).chain(expected);
            row.name = Vec::from_iter(parts).join(": ");
        }
        if row.name.is_empty() {
            row.name = "wait".into();
        }
        Ok(Some(row))
    }

    fn read_set(&self, cell: &str, row: &mut PlanRow, warn: &dyn Fn(String)) -> Result<(), String> {
        let mut texts = Vec::new();
        for (path, text) in cells::assignments(cell)? {
            let (point, raw, shown) =
                self.assignment(path, &cells::value(text), warn).map_err(|error| error.to_string())?;
            if row.set.iter().any(|(earlier, _)| *earlier == point) {
                return Err(format!("{path} is set twice; give the second value a row of its own"));
            }
            row.set.push((point, raw));
            texts.push(shown);
        }
        row.set_text = printable(&texts.join(", "));
        Ok(())
    }

    /// Also gives it in words, with the value that the point takes.
    fn assignment(
        &self,
        path: &str,
        value: &str,
        warn: &dyn Fn(String),
    ) -> Result<(PointRef, Raw, String), Invalid> {
        let (id, name) = split_path(path)?;
        let (device, identity) = self.names.device(id.trim())?;
        let (id, raw) = identity.model.assignment(name.trim(), &value.into()).map_err(Invalid::new)?;
        let map = &identity.model.map;
        let taken = map.point(id).value(&raw);
        let shown = format!("{}.{} = {taken}", identity.id, map.display_name(id));
        // Rounding may take a value to the other side of the limit that the row tests.
        if let (Ok(typed), Some(taken)) = (value.parse::<f64>(), taken.as_f64())
            && (typed - taken).abs() > typed.abs() * f64::from(f32::EPSILON)
        {
            warn(format!("{} cannot be {typed}, and is set to {taken}", quoted(path)));
        }
        Ok((PointRef { device, id }, raw, shown))
    }

    fn read_expect(&self, cell: &str, row: &mut PlanRow, warn: &dyn Fn(String)) -> Result<(), String> {
        let source = cells::expression(cell)?;
        let mut bus = SameBus::default();
        let parsed = Parsed::new(&source).map_err(|mistake| {
            let cure = source.contains('\n').then_some(cells::SEVERAL_CONDITIONS);
            Vec::from_iter([mistake.message.as_str()].into_iter().chain(cure)).join("; ")
        })?;
        let compiled = self.names.compile(&parsed, &source, None, &mut bus, warn);
        match compiled.map_err(|mistake| mistake.message)? {
            (formula, _) if formula.inputs.is_empty() => {
                return Err(
                    "this names no point, so it checks nothing; write something like ID.POINT == 1".into()
                );
            }
            (formula, Type::Flag) => row.expect = Some((bus.index(), formula)),
            (_, other) => {
                return Err(format!(
                    "this is {}, but a row needs true or false; compare it with something",
                    other.noun()
                ));
            }
        }
        Ok(())
    }
}
