//! Finds the rows of a list under its titles and headers.

use std::rc::Rc;

use super::{
    Options,
    header::{Header, Key},
    spelling,
};
use crate::{
    rtu::Table,
    text::{
        self,
        csv::{MAX_TITLE_ROWS, Record, SEPARATORS, records},
    },
};

pub(super) const MAX_ROWS: usize = 100_000;
pub(super) const MAX_COLUMNS: usize = 256;

pub(super) fn too_many_rows() -> String {
    format!("it has more than {MAX_ROWS} rows; split it into several devices")
}

pub(super) struct Sheet {
    pub(super) name: Option<String>,
    pub(super) records: Vec<Record>,
    /// Commas part its cells, so a bare decimal comma would shift them.
    pub(super) has_commas: bool,
}

impl Sheet {
    /// The separator is the one that gives the best header.
    pub(super) fn of_text(text: &str, options: &Options) -> Result<Self, String> {
        let score = |separator: &&u8| {
            let top = || {
                records(text, **separator)
                    .take(MAX_TITLE_ROWS)
                    .filter(|record| record.cells.len() <= MAX_COLUMNS)
            };
            let known =
                top().filter_map(|record| Header::of(&record, options)).map(|header| header.known()).max();
            (known, top().map(|record| record.filled()).max())
        };
        let separator = SEPARATORS[..4].iter().rev().max_by_key(score).copied().unwrap_or(b';');
        let records: Vec<_> = records(text, separator).take(MAX_ROWS + 1).collect();
        if records.len() > MAX_ROWS {
            return Err(too_many_rows());
        }
        if records.iter().any(|record| record.cells().skip(MAX_COLUMNS).any(|cell| !cell.is_empty())) {
            return Err(format!("it has more than {MAX_COLUMNS} columns; is it a register list?"));
        }
        Ok(Self { name: None, records, has_commas: separator == b',' })
    }
}

pub(super) struct Row<'a> {
    record: &'a Record,
    pub(super) header: Rc<Header>,
    /// What the title above it or its sheet's name says.
    pub(super) section: Option<Table>,
    /// The sheet's name, where there are several.
    sheet: Option<&'a str>,
}

impl<'a> Row<'a> {
    /// Empty if the list has no such column, or only a dash in it.
    pub(super) fn cell(&self, key: Key) -> &'a str {
        let cell = self.header.column(key).map_or("", |column| self.record.cell(column.index));
        if ["-", "--", "–", "—", "/", "n/a", "N/A"].contains(&cell) { "" } else { cell }
    }

    pub(super) fn reference(&self) -> Option<&'a str> {
        self.header.references.map(|index| self.record.cell(index))
    }

    pub(super) fn place(&self) -> String {
        place(self.sheet, self.record)
    }
}

fn place(sheet: Option<&str>, record: &Record) -> String {
    format!(
        "row {}{}",
        record.line,
        sheet.map_or(String::new(), |name| format!(" of {}", text::quoted(name)))
    )
}

/// The rows that have something in their address column.
pub(super) fn rows<'a>(
    sheets: &'a [Sheet],
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<Vec<Row<'a>>, String> {
    let (mut rows, mut has_header) = (Vec::new(), false);
    for sheet in sheets {
        let name = sheet.name.as_deref().filter(|_| sheets.len() > 1);
        let headers = headers(&sheet.records, options);
        let Some((first, _)) = headers.first() else {
            notes.extend(name.map(|name| {
                format!("sheet {} is left out: it has no header with an address column", text::quoted(name))
            }));
            continue;
        };
        has_header = true;
        let titles = sheet.records[..*first].iter().rev().filter_map(section_of);
        let mut section = titles.chain(sheet.name.as_deref().and_then(spelling::table_named)).next();
        let ends: Vec<_> =
            headers.iter().skip(1).map(|(index, _)| *index).chain([sheet.records.len()]).collect();
        for ((index, mut header), end) in headers.into_iter().zip(ends) {
            let records = &sheet.records[index + 1..end];
            let left_out = header.settle(records, options)?;
            let recent = notes.len().saturating_sub(MAX_COLUMNS);
            let new: Vec<_> = left_out.into_iter().filter(|note| !notes[recent..].contains(note)).collect();
            notes.extend(new);
            let header = Rc::new(header);
            for record in records {
                let row = Row { record, header: Rc::clone(&header), section, sheet: name };
                if sheet.has_commas && record.cells().skip(header.width()).any(|cell| !cell.is_empty()) {
                    notes.push(format!(
                        "{} is left out: it has more cells than the header; put cells with commas in quotes",
                        row.place()
                    ));
                } else if let Some(table) = section_of(record) {
                    section = Some(table);
                } else if row.cell(Key::Address).is_empty() {
                    let first = record.cells().find(|cell| !cell.is_empty()).unwrap_or_default();
                    notes.push(format!(
                        "{} ({}) is left out: it has no address",
                        row.place(),
                        text::quoted(first)
                    ));
                } else {
                    rows.push(row);
                }
            }
        }
    }
    if has_header { Ok(rows) } else { Err(no_header(sheets, options)) }
}

/// A title such as "Holding registers".
fn section_of(record: &Record) -> Option<Table> {
    let title =
        record.cells().find(|cell| !cell.is_empty()).filter(|title| record.filled() == 1 && title.len() > 3);
    title.and_then(spelling::table_named)
}

/// A list may repeat its header on each page, or have another for each table.
fn headers(records: &[Record], options: &Options) -> Vec<(usize, Header)> {
    let found =
        records.iter().enumerate().filter_map(|(index, record)| Some((index, Header::of(record, options)?)));
    found.collect()
}

fn no_header(sheets: &[Sheet], options: &Options) -> String {
    let top = sheets.iter().flat_map(|sheet| sheet.records.iter().take(MAX_TITLE_ROWS));
    let is_wordy =
        |record: &&Record| record.filled() >= 2 && record.cells().all(|cell| text::integer(cell).is_none());
    let Some(likely) = top.filter(is_wordy).max_by_key(|record| record.filled()) else {
        return "there is no header row; add one that names the columns, like address, name and type".into();
    };
    let titles = || likely.cells().filter(|cell| !cell.is_empty());
    match options.columns.iter().find(|(key, _)| *key == Key::Address) {
        Some((_, header)) => text::unknown("column", header, titles()),
        None => format!(
            "no header has an address column beside another known one; name them with --column address=HEADER \
             --column name=HEADER, out of {}",
            text::list(titles().map(text::quoted))
        ),
    }
}
