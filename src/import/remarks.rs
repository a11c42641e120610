//! What an import tells the user beside the device file.

use super::{column_key::ColumnKey, rows::Row};
use crate::text::quoted;

#[derive(Default)]
pub(super) struct Remarks {
    /// Each row, column and cell that was left out, with the reason.
    pub(super) notes: Vec<String>,
    /// Each reading that was chosen without proof, and that gives another device if it is wrong.
    pub(super) doubts: Vec<String>,
}

impl Remarks {
    pub(super) fn note_on(&mut self, row: &Row<'_>, text: String) {
        self.notes.push(format!("{}: {text}", row.label()));
    }

    pub(super) fn leave_out(&mut self, row: &Row<'_>, reason: &str) {
        self.notes.push(format!("{} is left out: {reason}", name_row(row)));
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
