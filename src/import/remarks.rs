//! What an import tells the user beside the device file.

use std::collections::HashMap;

use super::{column_key::ColumnKey, rows::Row};
use crate::text::{counted, quoted};

/// With more notes of one kind, the first stands for all.
const MAX_NOTES_OF_A_KIND: usize = 5;

#[derive(Default)]
pub(super) struct Remarks {
    /// Each row, column and cell that was left out, with the reason.
    pub(super) notes: Vec<String>,
    /// Each reading that was chosen without proof, and that gives another device if it is wrong.
    pub(super) doubts: Vec<String>,
    /// The notes on rows, by their text without its numbers and quotes.
    kinds: HashMap<String, Vec<NotedRow>>,
}

struct NotedRow {
    /// The index in `notes`.
    note: usize,
    sheet: Option<String>,
    number: u64,
}

impl Remarks {
    pub(super) fn note_on(&mut self, row: &Row<'_>, text: String) {
        self.add(row, &row.label(), &format!(": {text}"));
    }

    pub(super) fn leave_out(&mut self, row: &Row<'_>, reason: &str) {
        self.add(row, &name_row(row), &format!(" is left out: {reason}"));
    }

    /// Adds a note that begins with `subject`, which names the row.
    pub(super) fn add(&mut self, row: &Row<'_>, subject: &str, text: &str) {
        let unquoted = text.split('`').step_by(2).flat_map(str::chars);
        let kind = unquoted.filter(|c| c.is_alphabetic()).collect();
        let noted = NotedRow { note: self.notes.len(), sheet: row.sheet.map(quoted), number: row.number() };
        self.kinds.entry(kind).or_default().push(noted);
        self.notes.push(format!("{subject}{text}"));
    }

    /// The notes, with many of one kind made into one, and the doubts.
    pub(super) fn into_grouped(mut self) -> (Vec<String>, Vec<String>) {
        for rows in self.kinds.values().filter(|rows| rows.len() > MAX_NOTES_OF_A_KIND) {
            let others = &rows[1..];
            others.iter().for_each(|row| self.notes[row.note].clear());
            self.notes[rows[0].note] +=
                &format!(". Likewise {}: {}", counted(others.len(), "more row"), row_numbers(others));
        }
        self.notes.retain(|note| !note.is_empty());
        (self.notes, self.doubts)
    }

    /// `chosen` and `other` show the row in both readings, and `flags` are those that settle it.
    pub(super) fn doubt(
        &mut self,
        question: &str,
        row: &Row<'_>,
        [chosen, other]: [String; 2],
        flags: [&str; 2],
    ) {
        self.doubts.push(format!(
            "{question} {} was read as with {}: {chosen}. With {}: {other}.",
            capitalized(&name_row(row)),
            flags[0],
            flags[1]
        ));
    }
}

/// As in `3-9, 12`.
fn row_numbers(rows: &[NotedRow]) -> String {
    let of_sheet = |rows: &[NotedRow]| {
        let runs = rows.chunk_by(|a, b| b.number.abs_diff(a.number) <= 1).map(|run| match run {
            [first, .., last] => format!("{}-{}", first.number, last.number),
            _ => run[0].number.to_string(),
        });
        let sheet = rows[0].sheet.as_ref().map_or(String::new(), |name| format!(" of {name}"));
        Vec::from_iter(runs).join(", ") + &sheet
    };
    Vec::from_iter(rows.chunk_by(|a, b| a.sheet == b.sheet).map(of_sheet)).join("; ")
}

/// As in ``row 7 (`Flow temperature`)``.
pub(super) fn name_row(row: &Row<'_>) -> String {
    let names = [ColumnKey::Name, ColumnKey::Description, ColumnKey::Address].map(|key| row.cell(key));
    format!(
        "{} ({})",
        row.label(),
        quoted(names.into_iter().find(|cell| !cell.is_empty()).unwrap_or_default())
    )
}

fn capitalized(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}
