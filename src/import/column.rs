//! One column of a list, and what its title and its cells show about it.

use super::{
    Addresses,
    column_key::{
        AMBIGUOUS_FACTORS, ColumnKey, FROM_ONE_WORDS, MULTIPLIERS, REFERENCE_WORDS, WIRE_WORDS, key_of,
        title_stem, weak_key_of,
    },
    spelling,
    written_address::{Notation, WrittenAddress},
};
use crate::{
    device::map::parse_access,
    table::Record,
    text::{self, is_listed, normalize_word},
};

/// One column of a list. It has no key if it is not used.
#[derive(Clone)]
pub(super) struct Column {
    pub(super) index: usize,
    pub(super) title: String,
    pub(super) key: Option<ColumnKey>,
    pub(super) is_named_by_flag: bool,
    /// Its key is only a guess, so any other column with that key comes first.
    pub(super) is_weak: bool,
    pub(super) is_ignored: bool,
}

/// What the title of a column of factors says about them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FactorTitle {
    Multiplier,
    Divisor,
    /// Such a column mostly multiplies.
    Factor,
    /// Such a column may as well divide.
    Vague,
}

/// Whether the user means the column with this title.
pub(super) fn is_same_title(wanted: &str, title: &str) -> bool {
    wanted.trim() == title
        || (!title_stem(title).is_empty() && normalize_word(wanted) == normalize_word(title))
}

impl Column {
    fn filled_cells<'a>(&self, records: &'a [Record]) -> impl Iterator<Item = &'a str> {
        records.iter().map(|record| record.cell(self.index)).filter(|cell| !cell.is_empty())
    }

    pub(super) fn is_empty(&self, records: &[Record]) -> bool {
        self.filled_cells(records).next().is_none()
    }

    pub(super) fn filled(&self, records: &[Record]) -> usize {
        self.filled_cells(records).count()
    }

    /// Whether more than half of its first 200 filled cells pass the test.
    pub(super) fn is_mostly(&self, records: &[Record], test: impl Fn(&str) -> bool) -> bool {
        self.filled_cells(records).take(200).map(|cell| if test(cell) { 1 } else { -1 }).sum::<i32>() > 0
    }

    /// For each row with whole numbers in both columns, those two numbers.
    fn numbers_beside(&self, other: usize, records: &[Record]) -> Vec<(i64, i64)> {
        let pair =
            |record: &Record| text::integer(record.cell(self.index)).zip(text::integer(record.cell(other)));
        records.iter().filter_map(pair).collect()
    }

    /// For each row with an address in both columns, how far its own lies below the other.
    pub(super) fn distances_below(&self, other: &Self, records: &[Record]) -> Vec<i64> {
        let address = |column: &Self, record: &Record| {
            let notation = Notation { is_hex: column.title_contains("hex"), ..Notation::default() };
            Some(i64::from(WrittenAddress::read(record.cell(column.index), notation)?.number))
        };
        records.iter().filter_map(|record| Some(address(other, record)? - address(self, record)?)).collect()
    }

    /// Whether nearly all of its addresses lie this far below those of the other column.
    pub(super) fn is_below(&self, other: &Self, distance: i64, records: &[Record]) -> bool {
        let distances = self.distances_below(other, records);
        distances.iter().filter(|found| **found == distance).count() * 10 > distances.len() * 9
    }

    pub(super) fn is_hex(&self, records: &[Record]) -> bool {
        self.title_contains("hex") || self.is_mostly(records, |cell| text::hex_bits(cell).is_some())
    }

    /// Whether its title says that its numbers count from 1. "Base 16" does not.
    pub(super) fn counts_from_one(&self) -> bool {
        let title = normalize_word(&self.title);
        let is_whole = |(_, rest): (&str, &str)| !rest.starts_with(|c: char| c.is_ascii_digit());
        FROM_ONE_WORDS.iter().any(|word| title.split_once(word).is_some_and(is_whole))
    }

    /// Whether its numbers mostly rise in step with the other column's.
    pub(super) fn moves_with(&self, other: usize, records: &[Record]) -> bool {
        let pairs = self.numbers_beside(other, records);
        // It may count bytes.
        let is_in_step = |rows: &&[(i64, i64)]| {
            let (own, other) = (rows[1].0.wrapping_sub(rows[0].0), rows[1].1.wrapping_sub(rows[0].1));
            own != 0 && (own == other || own == other.wrapping_mul(2))
        };
        let in_step = pairs.windows(2).filter(is_in_step).count();
        in_step > 0 && in_step * 2 >= pairs.len()
    }

    /// Looks at the cells to correct the key of a title that has several meanings, such as "Type".
    pub(super) fn key_by_cells(&self, records: &[Record]) -> Option<ColumnKey> {
        use ColumnKey::{Access, Address, Description, Function, Length, Name, Range, Table, Type, Unit};
        let key = self.key?;
        if key != Address && self.is_empty(records) {
            return None;
        }
        let is_table = |cell: &str| spelling::table_named(cell).is_some();
        let is_type = |cell: &str| spelling::parse_type(cell).is_some() && !is_table(cell);
        let is_access = |cell: &str| parse_access(cell).is_some();
        let is_number = |cell: &str| text::integer(cell).is_some();
        let is_function = |cell: &str| cell.len() < 20 && spelling::table_of_functions(cell).is_some();
        let is_name = |cell: &str| !cell.starts_with(|c: char| c.is_ascii_digit()) && cell.len() > 4;
        Some(match key {
            // Some lists give the type of a register, and write "Coil" for the other rows.
            Type if self.is_mostly(records, is_table) && self.filled_cells(records).any(is_type) => Type,
            Type | Range | Function if self.is_mostly(records, is_table) => Table,
            Table if self.is_weak && !self.is_mostly(records, is_table) => return None,
            Type | Table if self.is_mostly(records, is_access) => Access,
            Function if self.is_mostly(records, |cell| is_access(cell) && !is_function(cell)) => Access,
            Table | Length | Address if self.is_mostly(records, is_type) => Type,
            Type if self.is_weak && !self.is_mostly(records, is_type) => return None,
            Access if self.is_weak && !self.is_mostly(records, |cell| self.access(cell).is_some()) => {
                return None;
            }
            Unit | Range if self.is_weak && self.is_mostly(records, is_number) => return None,
            Function if !self.is_mostly(records, is_function) => Description,
            Address if title_stem(&self.title) == "register" && self.is_mostly(records, is_name) => Name,
            _ => key,
        })
    }

    pub(super) fn title_contains(&self, word: &str) -> bool {
        normalize_word(&self.title).contains(word)
    }

    /// Whether the title shows that the addresses are wire addresses or references.
    pub(super) fn addresses(&self) -> Option<Addresses> {
        let says_wire = WIRE_WORDS.iter().any(|word| self.title_contains(word));
        let says_reference = REFERENCE_WORDS.iter().any(|word| self.title_contains(word));
        match (says_wire, says_reference) {
            (true, false) => Some(Addresses::Wire),
            (false, true) => Some(Addresses::Reference),
            _ => None,
        }
    }

    pub(super) fn factor_title(&self) -> FactorTitle {
        let title_key = key_of(&self.title).or(weak_key_of(&self.title));
        let stem = title_stem(&self.title);
        if title_key == Some(ColumnKey::Divisor) || self.key == Some(ColumnKey::Divisor) {
            FactorTitle::Divisor
        } else if is_listed(&stem, AMBIGUOUS_FACTORS) || title_key != Some(ColumnKey::Factor) {
            FactorTitle::Vague
        } else if is_listed(&stem, MULTIPLIERS) {
            FactorTitle::Multiplier
        } else {
            FactorTitle::Factor
        }
    }

    /// What a cell of this column allows, as (readable, writable). Under a title such as "Writable" it may be yes or no.
    pub(super) fn access(&self, cell: &str) -> Option<(bool, bool)> {
        let stem = title_stem(&self.title);
        let yes_means_writable = if is_listed(&stem, "readonly schreibgeschützt") {
            false
        } else if is_listed(&stem, "writable writeable schreibbar beschreibbar") {
            true
        } else {
            return parse_access(cell);
        };
        let is_yes = match normalize_word(cell).as_str() {
            "yes" | "y" | "true" | "ja" | "j" | "wahr" | "1" | "x" => true,
            "no" | "n" | "false" | "nein" | "falsch" | "0" => false,
            "" => ["✓", "✔", "●", "•", "+"].contains(&cell),
            _ => return parse_access(cell).map(|(_, is_writable)| (true, is_writable)),
        };
        Some((true, is_yes == yes_means_writable))
    }
}
