//! Finds the rows of a list under its titles and headers.

use std::{cmp::Reverse, rc::Rc};

use super::{
    Options, column::is_same_title, column_key::ColumnKey, header::Header, remarks::Remarks, spelling,
    written_address::can_be_address,
};
use crate::{
    rtu::Table,
    table::{MAX_COLUMNS, MAX_TITLE_ROWS, NO_STORED_VALUE, Record, Sheet, is_blank},
    text,
};

/// One row of data, with the header that it is under.
pub(super) struct Row<'a> {
    record: &'a Record,
    pub(super) header: Rc<Header>,
    /// The table that a title above the row, or the name of its sheet, names.
    pub(super) section_table: Option<Table>,
    /// The sheet's name, where there are several.
    pub(super) sheet: Option<&'a str>,
}

impl<'a> Row<'a> {
    /// Empty if the list has no such column, or only a dash in it.
    pub(super) fn cell(&self, key: ColumnKey) -> &'a str {
        let cell = self.header.column(key).map_or("", |column| self.record.cell(column.index));
        // Such a formula has been named already. Only in a column of numbers does it make the point unusable.
        let is_lost_text = cell == NO_STORED_VALUE
            && matches!(key, ColumnKey::Name | ColumnKey::Description | ColumnKey::Unit);
        let is_table =
            key == ColumnKey::Type && self.table_as_type().is_some() && spelling::parse_type(cell).is_none();
        if is_lost_text || is_table || is_blank(cell) || cell == "/" { "" } else { cell }
    }

    /// The table that stands in the place of its type, such as `Coil`.
    pub(super) fn table_as_type(&self) -> Option<Table> {
        spelling::table_named(self.record.cell(self.header.column(ColumnKey::Type)?.index))
    }

    /// The table of registers that the first digit of its wire address suggests, as with 40001 beside hex 9C41.
    pub(super) fn table_by_first_digit(&self) -> Option<Table> {
        let (table, _) = Table::of_reference(self.record.cell(self.header.decimal_addresses?))?;
        (!table.holds_bits()).then_some(table)
    }

    pub(super) fn is_reserved(&self) -> bool {
        let names = [ColumnKey::Name, ColumnKey::Description].map(|key| self.cell(key));
        let name = names.into_iter().find(|cell| !cell.is_empty());
        name.is_some_and(spelling::is_reserved) || spelling::is_reserved(self.cell(ColumnKey::Type))
    }

    pub(super) fn reference(&self) -> Option<&'a str> {
        self.header.references.map(|index| self.record.cell(index))
    }

    /// How many lines within its cells look like further rows.
    fn swallowed_rows(&self, separator: u8) -> usize {
        let is_row = |line: &&str| {
            let cells: Vec<_> = line.split(char::from(separator)).map(text::integer).collect();
            cells.contains(&None)
                && self.header.address_columns().any(|column| cells.get(column).is_some_and(Option::is_some))
        };
        self.record.swallowed_rows(separator, self.header.width()).filter(is_row).count()
    }

    pub(super) fn number(&self) -> u64 {
        self.record.row
    }

    /// How messages name this row, such as `row 7`.
    pub(super) fn label(&self) -> String {
        match self.sheet {
            Some(name) => format!("row {} of {}", self.record.row, text::quoted(name)),
            None => format!("row {}", self.record.row),
        }
    }
}

/// The rows that have something in their address column.
pub(super) fn rows<'a>(
    sheets: &'a [Sheet],
    options: &Options,
    remarks: &mut Remarks,
) -> Result<Vec<Row<'a>>, String> {
    let mut rows = Vec::new();
    let mut has_header = false;
    let all_headers: Vec<_> = sheets.iter().map(|sheet| headers(&sheet.records, options)).collect();
    check_ignored_columns(&all_headers, options)?;
    let has_visible_list =
        sheets.iter().zip(&all_headers).any(|(sheet, headers)| !sheet.is_hidden && !headers.is_empty());
    for (sheet, headers) in sheets.iter().zip(all_headers) {
        let name = if sheets.len() > 1 { sheet.name.as_deref() } else { None };
        if sheet.is_hidden && has_visible_list {
            let name = text::quoted(name.unwrap_or_default());
            remarks
                .notes
                .push(format!("sheet {name} is left out: it is hidden; to import it, name it with --sheet"));
            continue;
        }
        let Some((first, _)) = headers.first() else {
            if let Some(name) = name {
                let name = text::quoted(name);
                remarks
                    .notes
                    .push(format!("sheet {name} is left out: it has no header with an address column"));
            }
            continue;
        };
        has_header = true;
        let titles = sheet.records[..*first].iter().rev().filter_map(section_table_of);
        let mut section_table = titles.chain(sheet.name.as_deref().and_then(spelling::table_named)).next();
        let ends: Vec<_> =
            headers.iter().skip(1).map(|(index, _)| *index).chain([sheet.records.len()]).collect();
        for ((index, mut header), end) in headers.into_iter().zip(ends) {
            let records = &sheet.records[index + 1..end];
            let left_out = header.resolve_columns(records, options)?;
            // A header that is repeated on each page would give the same notes again.
            let recent = remarks.notes.len().saturating_sub(MAX_COLUMNS);
            let new: Vec<_> =
                left_out.into_iter().filter(|note| !remarks.notes[recent..].contains(note)).collect();
            remarks.notes.extend(new);
            let header = Rc::new(header);
            for (index, record) in records.iter().enumerate() {
                let row = Row { record, header: Rc::clone(&header), section_table, sheet: name };
                if let Some(count @ 1..) = sheet.separator.map(|separator| row.swallowed_rows(separator)) {
                    let text = format!(
                        " seems to have a quote that is not closed, which makes {} a part of its text; close or remove it",
                        text::counted(count, "further row")
                    );
                    remarks.add(&row, &row.label(), &text);
                }
                // A decimal comma without quotes shifts the cells after it.
                if sheet.separator == Some(b',') && record.is_wider_than(header.width()) {
                    let text =
                        " is left out: it has more cells than the header; put cells with commas in quotes";
                    remarks.add(&row, &row.label(), text);
                } else if let Some(table) = section_table_of(record)
                    && !is_about_a_real_coil(record, records.get(index + 1), &header)
                {
                    section_table = Some(table);
                } else if row.cell(ColumnKey::Address).is_empty() {
                    let first = record.cells().find(|cell| !cell.is_empty()).unwrap_or_default();
                    let subject = format!("{} ({})", row.label(), text::quoted(first));
                    remarks.add(&row, &subject, " is left out: it has no address");
                } else {
                    rows.push(row);
                }
            }
        }
    }
    if has_header { Ok(rows) } else { Err(no_header(sheets, options)) }
}

/// The table that a row names, if the row is only a title such as "Holding registers".
fn section_table_of(record: &Record) -> Option<Table> {
    let title = record.cells().find(|cell| !cell.is_empty())?;
    if record.filled() == 1 && title.len() > 3 { spelling::table_named(title) } else { None }
}

/// Whether a title such as "Coil temperatures" stands above a row with the type of a register.
fn is_about_a_real_coil(title: &Record, next: Option<&Record>, header: &Header) -> bool {
    let title = String::from_iter(title.cells()).to_lowercase();
    let type_cell =
        next.zip(header.column(ColumnKey::Type)).map_or("", |(next, column)| next.cell(column.index));
    title.contains(' ')
        && title.split(' ').any(|word| word == "coil")
        && spelling::parse_type(type_cell).is_some_and(|stated| spelling::needs_a_register(stated.ty))
}

/// All header rows with their indices. A list may repeat its header on each page, or have one for each table.
fn headers(records: &[Record], options: &Options) -> Vec<(usize, Header)> {
    let mut headers: Vec<(usize, Header)> = Vec::new();
    for (index, record) in records.iter().enumerate() {
        // A row with an address is data, even if its name is "Modbus address".
        let has_address = |(_, header): &(usize, Header)| {
            header.address_columns().any(|column| can_be_address(record.cell(column)))
        };
        if !headers.last().is_some_and(has_address) {
            headers.extend(Header::of(record, options).map(|header| (index, header)));
        }
    }
    headers
}

fn check_ignored_columns(headers: &[Vec<(usize, Header)>], options: &Options) -> Result<(), String> {
    let titles = || headers.iter().flatten().flat_map(|(_, header)| header.titles());
    let is_missing = |wanted: &&String| !titles().any(|title| is_same_title(wanted, title));
    match options.ignored_columns.iter().find(is_missing) {
        Some(missing) if titles().next().is_some() => {
            Err(text::unknown("column", missing, titles().take(MAX_COLUMNS)).to_string())
        }
        _ => Ok(()),
    }
}

/// The error for a list in which no header was recognised.
fn no_header(sheets: &[Sheet], options: &Options) -> String {
    let top = sheets.iter().flat_map(|sheet| sheet.records.iter().take(MAX_TITLE_ROWS));
    let is_wordy =
        |record: &&Record| record.filled() >= 2 && record.cells().all(|cell| text::integer(cell).is_none());
    let Some(likely) = top.filter(is_wordy).min_by_key(|record| Reverse(record.filled())) else {
        return "there is no header row; add one that names the columns, like address, name and type".into();
    };
    let titles = || likely.cells().filter(|cell| !cell.is_empty());
    match options.columns.iter().find(|(key, _)| *key == ColumnKey::Address) {
        Some((_, header)) => text::unknown("column", header, titles()).to_string(),
        None => format!(
            "no header has an address column beside another known one; name them with --column address=HEADER \
             --column name=HEADER, out of {}",
            text::list(titles().map(text::quoted))
        ),
    }
}
