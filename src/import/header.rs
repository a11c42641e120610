//! Recognises the header row of a list, and decides what each column holds.

use super::{
    Addresses, Options,
    column::{Column, is_same_title},
    column_key::{ColumnKey, key_of, title_stem, weak_key_of},
};
use crate::{rtu::Table, table::Record, text};

/// The columns that one header row names.
pub(super) struct Header {
    columns: Vec<Column>,
    /// The index of a second address column that holds references. They are used only to find the table.
    pub(super) references: Option<usize>,
    /// The index of a second address column that only looks like references: it has the wire addresses in decimal.
    pub(super) decimal_addresses: Option<usize>,
    /// Its addresses are one below those of another column, or are called offsets.
    pub(super) counts_from_zero: bool,
}

impl Header {
    /// Reads a row as a header, if it names an address column and at least one other known column.
    pub(super) fn of(record: &Record, options: &Options) -> Option<Self> {
        // A row that holds a number is data, even if its other cells look like titles.
        let is_number =
            |cell: &str| cell.starts_with(|c: char| c.is_ascii_digit()) && text::integer(cell).is_some();
        if record.cells().any(is_number) {
            return None;
        }
        let column = |(index, title): (usize, &str)| {
            let chosen = options.columns.iter().find(|(_, wanted)| is_same_title(wanted, title));
            let is_ignored = options.ignored_columns.iter().any(|wanted| is_same_title(wanted, title));
            let is_free = |key: &ColumnKey| !options.columns.iter().any(|(other, _)| other == key);
            let is_weak = chosen.is_none() && key_of(title).is_none();
            let by_title = if is_weak { weak_key_of(title) } else { key_of(title) };
            let key = chosen.map(|(key, _)| *key).or(by_title.filter(is_free)).filter(|_| !is_ignored);
            Column {
                index,
                title: title.into(),
                key,
                is_named_by_flag: chosen.is_some(),
                is_weak,
                is_ignored,
            }
        };
        let mut header = Self {
            columns: record.cells().enumerate().map(column).collect(),
            references: None,
            decimal_addresses: None,
            counts_from_zero: false,
        };
        if header.column(ColumnKey::Address).is_none() {
            // Some lists call the address "offset".
            let offset = header.columns.iter_mut().find(|column| column.key == Some(ColumnKey::Offset))?;
            offset.key = Some(ColumnKey::Address);
        }
        let is_header = header.known_columns() >= 2 || (record.filled() >= 2 && !options.columns.is_empty());
        is_header.then_some(header)
    }

    pub(super) fn known_columns(&self) -> usize {
        self.columns.iter().filter(|column| column.key.is_some()).count()
    }

    pub(super) fn titles(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.title.as_str())
    }

    /// The indices of the columns whose titles name an address.
    pub(super) fn address_columns(&self) -> impl Iterator<Item = usize> {
        self.columns.iter().filter(|column| column.key == Some(ColumnKey::Address)).map(|column| column.index)
    }

    pub(super) fn width(&self) -> usize {
        self.columns.len()
    }

    pub(super) fn column(&self, key: ColumnKey) -> Option<&Column> {
        self.columns.iter().find(|column| column.key == Some(key))
    }

    /// Decides from the rows below the header what each column holds. Returns a note for each column that is
    /// left out.
    pub(super) fn resolve_columns(
        &mut self,
        records: &[Record],
        options: &Options,
    ) -> Result<Vec<String>, String> {
        let is_named_by_flag =
            |key| self.columns.iter().any(|column| column.is_named_by_flag && column.key == Some(key));
        if let Some((_, missing)) = options.columns.iter().find(|(key, _)| !is_named_by_flag(*key)) {
            return Err(text::unknown("column", missing, self.titles()).to_string());
        }
        for column in &mut self.columns {
            if !column.is_named_by_flag {
                let by_cells = column.key_by_cells(records);
                column.is_weak |= by_cells == Some(ColumnKey::Type)
                    && column.key != by_cells
                    && column.key != Some(ColumnKey::Table);
                column.key = by_cells;
            }
        }
        self.columns.sort_by_key(|column| column.is_weak);
        self.prefer_full_names(records);
        self.find_hex_addresses(records);
        let address_column = self.choose_address_column(records, options);
        Ok(self.drop_unused_columns(address_column, records))
    }

    /// Of two columns of names, one that is mostly empty comes last.
    fn prefer_full_names(&mut self, records: &[Record]) {
        let filled = |column: &Column| (column.key == Some(ColumnKey::Name)).then(|| column.filled(records));
        let most = self.columns.iter().filter_map(filled).max().unwrap_or(0);
        self.columns.sort_by_cached_key(|column| filled(column).is_some_and(|count| count * 2 < most));
    }

    /// A column of hex numbers has addresses, whatever its title, if it repeats each address or is one below it.
    fn find_hex_addresses(&mut self, records: &[Record]) {
        let Some(known) = self.column(ColumnKey::Address).cloned() else { return };
        let rows = known.distances_below(&known, records).len();
        let is_unused = |column: &&mut Column| column.key.is_none() && !column.is_ignored;
        for column in self.columns.iter_mut().filter(is_unused).filter(|column| column.is_hex(records)) {
            let distances = column.distances_below(&known, records);
            if rows > 0 && !known.is_named_by_flag && [0, 1].iter().any(|&by| distances == vec![by; rows]) {
                column.key = Some(ColumnKey::Address);
            }
        }
    }

    /// Picks one of the address columns, and prefers wire addresses to references. Returns its index.
    fn choose_address_column(&mut self, records: &[Record], options: &Options) -> Option<usize> {
        let first_where = |test: &dyn Fn(&Column) -> bool| {
            self.columns.iter().find(|column| column.key == Some(ColumnKey::Address) && test(column))
        };
        let wants_references = options.addresses == Some(Addresses::Reference);
        let references = first_where(&|column| {
            !column.title_contains("hex")
                && column.is_mostly(records, |cell| cell.len() >= 5 && Table::of_reference(cell).is_some())
        });
        let from_one = first_where(&Column::counts_from_one);
        let wire = first_where(&|column| {
            let repeats_numbers = from_one.is_some_and(|other| column.is_below(other, 0, records));
            let looks_like_wire = column.addresses() == Some(Addresses::Wire) || column.is_hex(records);
            looks_like_wire && !repeats_numbers && !wants_references
        });
        if wire.is_none()
            && let Some([from_zero, from_one]) = self.address_and_number(records)
        {
            self.counts_from_zero = true;
            return Some(if wants_references { from_one } else { from_zero });
        }
        let chosen = wire.or(references).or(from_one).or(first_where(&|_| true))?;
        if let Some(other) = references.filter(|other| other.index != chosen.index) {
            if [0, 1].into_iter().any(|distance| chosen.is_below(other, distance, records)) {
                self.decimal_addresses = Some(other.index);
            } else {
                self.references = Some(other.index);
            }
        }
        self.counts_from_zero = title_stem(&chosen.title) == "offset";
        Some(chosen.index)
    }

    /// Some lists give both a register's address, which counts from 0, and its number, which counts from 1.
    fn address_and_number(&self, records: &[Record]) -> Option<[usize; 2]> {
        let columns = || self.columns.iter().filter(|column| column.key == Some(ColumnKey::Address));
        let mut pairs = columns().flat_map(|lower| columns().map(move |upper| (lower, upper)));
        // "Register (high)" and "Register (low)" are the two words of one value.
        let is_one_register = |(lower, upper): &(&Column, &Column)| {
            let are_words = title_stem(&lower.title) == title_stem(&upper.title) && !upper.counts_from_one();
            !are_words && lower.is_below(upper, 1, records)
        };
        pairs.find(is_one_register).map(|(lower, upper)| [lower.index, upper.index])
    }

    /// Keeps one column for each key, and returns a note for each other column that is not empty.
    fn drop_unused_columns(&mut self, address_column: Option<usize>, records: &[Record]) -> Vec<String> {
        let mut notes = Vec::new();
        let mut seen = Vec::new();
        for column in &mut self.columns {
            let family =
                column.key.map(|key| if key == ColumnKey::Divisor { ColumnKey::Factor } else { key });
            let reason = match family {
                None if column.title.is_empty() => "it has no header; give it one in the file",
                None => {
                    "its meaning is not known; to use it, add --column KEY=HEADER with a KEY such as name, type or unit"
                }
                Some(ColumnKey::Address) if Some(column.index) != address_column => {
                    "another column gives the address; to use this one, add --column address=HEADER"
                }
                Some(ColumnKey::Offset)
                    if !column.is_named_by_flag
                        && address_column.is_some_and(|address| column.moves_with(address, records)) =>
                {
                    "it rises with the address; to add it to the values, add --column offset=HEADER"
                }
                Some(key) if seen.contains(&key) => {
                    "another column has the same meaning; to use this one, leave that out with --ignore-column HEADER"
                }
                Some(key) => {
                    seen.push(key);
                    continue;
                }
            };
            column.key = None;
            let repeats_addresses = [self.references, self.decimal_addresses].contains(&Some(column.index));
            if !column.is_ignored && !column.is_empty(records) && !repeats_addresses {
                let title = if column.title.is_empty() {
                    (column.index + 1).to_string()
                } else {
                    text::quoted(&column.title)
                };
                notes.push(format!("column {title} is left out: {reason}"));
            }
        }
        notes
    }
}
