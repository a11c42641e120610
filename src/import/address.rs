//! Where a row stands: its table and wire address.

use super::{Addresses, Options, header::Key, list::Row, spelling};
use crate::{
    rtu::Table,
    text::{self, quoted},
};

/// An address as the list writes it.
struct Written {
    number: u32,
    /// With its leading zeros, unless it is in hex.
    digits: Option<String>,
    bit: Option<u32>,
    /// From a range such as `40001-40002`.
    length: Option<usize>,
}

fn number(text: &str, is_hex: bool) -> Option<(u32, Option<String>)> {
    let text = text.trim();
    let hex = text.strip_suffix(['h', 'H']).or(text.strip_prefix(['$', '#'])).or(text.strip_prefix("16#"));
    if let Some(number) = text::hex_bits(text) {
        return Some((number.try_into().ok()?, None));
    }
    match hex.or(Some(text).filter(|_| is_hex)) {
        Some(hex) => Some((u32::from_str_radix(&hex.replace(' ', ""), 16).ok()?, None)),
        None => {
            let digits: String =
                text.chars().filter(|c| !c.is_whitespace() && !matches!(c, '\'' | '’')).collect();
            Some((digits.parse().ok()?, Some(digits)))
        }
    }
}

impl Written {
    fn read(cell: &str, is_hex: bool) -> Option<Self> {
        let plain = |(number, digits)| Self { number, digits, bit: None, length: None };
        if let Some((first, last)) =
            ["...", "..", "…", "-", "–", "~"].iter().find_map(|dash| cell.split_once(dash))
        {
            let first = plain(number(first, is_hex)?);
            let length = number(last, is_hex)?.0.checked_sub(first.number)? as usize + 1;
            return Some(Self { length: Some(length), ..first });
        }
        match cell.split_once(['.', ',', ':']) {
            Some((head, tail)) if tail.len() == 3 && head.len() <= 3 => {
                number(&format!("{head}{tail}"), is_hex).map(plain)
            }
            Some((head, tail)) => {
                Some(Self { bit: Some(tail.trim().parse().ok()?), ..plain(number(head, is_hex)?) })
            }
            None => number(cell, is_hex).map(plain),
        }
    }

    fn as_reference(&self) -> Option<(Table, u16)> {
        Table::of_reference(self.digits.as_ref().filter(|digits| digits.len() >= 5)?)
    }
}

pub(super) struct Place {
    pub(super) table: Table,
    pub(super) address: u16,
    pub(super) bit: Option<u32>,
    pub(super) length: Option<usize>,
}

/// How a whole list writes its addresses.
pub(super) struct Addressing {
    pub(super) kind: Addresses,
    table: Option<Table>,
    /// Some address has letters, so those without are in hex too.
    is_hex: bool,
    /// Its references count on past x9999, as 40001 plus the wire address.
    runs_on: bool,
    /// A spreadsheet has made numbers such as `12.0` of them.
    has_bits: bool,
}

impl Addressing {
    pub(super) fn of(rows: &[Row<'_>], options: &Options) -> Result<Self, String> {
        let is_bare_hex = |cell: &str| {
            (2..=4).contains(&cell.len())
                && cell.starts_with(|c: char| c.is_ascii_digit())
                && cell.parse::<u32>().is_err()
                && u32::from_str_radix(cell, 16).is_ok()
        };
        let is_hex = rows.iter().any(|row| is_bare_hex(row.cell(Key::Address)));
        let mut addressing =
            Self { kind: Addresses::Wire, table: options.table, is_hex, runs_on: false, has_bits: false };
        let all: Vec<_> = rows.iter().filter_map(|row| Some((row, addressing.written(row)?))).collect();
        addressing.runs_on = all.iter().any(|(_, written)| (50_000..100_000).contains(&written.number));
        addressing.has_bits = all.iter().any(|(_, written)| written.bit.is_some_and(|bit| bit > 0));
        addressing.kind = options.addresses.map_or_else(|| addressing.evident_kind(&all), Ok)?;
        let lacks_table = |(row, written): &&(&Row<'_>, Written)| {
            let is_self_evident = addressing.kind == Addresses::Reference
                && (written.as_reference().is_some() || !addressing.runs_on);
            row.cell(Key::Table).is_empty() && addressing.table_of(row).is_none() && !is_self_evident
        };
        let lacking: Vec<_> = all.iter().filter(lacks_table).collect();
        match lacking.first() {
            Some((row, _)) if lacking.len() == all.len() || addressing.runs_on => Err(format!(
                "nothing says which table {} is in; add --table holding, input_register, coil or discrete_input",
                row.place()
            )),
            _ => Ok(addressing),
        }
    }

    fn written(&self, row: &Row<'_>) -> Option<Written> {
        let is_hex = self.is_hex || row.header.column(Key::Address).is_some_and(|column| column.says("hex"));
        Written::read(row.cell(Key::Address), is_hex)
    }

    fn evident_kind(&self, all: &[(&Row<'_>, Written)]) -> Result<Addresses, String> {
        if let Some(kind) = all.iter().find_map(|(row, _)| row.header.column(Key::Address)?.addresses()) {
            return Ok(kind);
        }
        let can_be_reference =
            |(row, written): &&(&Row<'_>, Written)| match (written.as_reference(), self.table_of(row)) {
                (Some((table, _)), known) => known.is_none_or(|known| known == table) || self.table == known,
                // A spreadsheet drops the zeros before a coil's.
                (None, known) => known == Some(Table::Coil) && written.digits.is_some(),
            };
        let is_other_table = |(row, _): &(&Row<'_>, Written)| self.table_of(row) != Some(Table::Coil);
        let doubtful = all
            .iter()
            .filter(|row| is_other_table(row) || !all.iter().take(1000).any(is_other_table))
            .find(can_be_reference);
        match doubtful {
            _ if all.iter().any(|(_, written)| written.number == 0 || written.digits.is_none()) => {
                Ok(Addresses::Wire)
            }
            _ if all
                .iter()
                .all(|(_, written)| written.number > 0xFFFF && written.as_reference().is_some()) =>
            {
                Ok(Addresses::Reference)
            }
            None => Ok(Addresses::Wire),
            Some((row, written)) => Err(format!(
                "{} in {} can be a wire address, or a reference that counts from 1; say which with --addresses wire or \
                 --addresses reference",
                written.number,
                row.place()
            )),
        }
    }

    /// The table that the row itself names.
    fn stated_table(row: &Row<'_>) -> Option<Table> {
        let by_functions = |key| spelling::table_of_functions(row.cell(key)).map(|(table, _)| table);
        spelling::table_named(row.cell(Key::Table))
            .or(by_functions(Key::Function))
            .or_else(|| Table::of_reference(row.reference()?).map(|(table, _)| table))
    }

    fn table_of(&self, row: &Row<'_>) -> Option<Table> {
        Self::stated_table(row).or(row.section).or(self.table)
    }

    /// The error is the reason to leave the row out.
    pub(super) fn place(&self, row: &Row<'_>) -> Result<Place, String> {
        let cell = row.cell(Key::Address);
        let written = self.written(row).ok_or_else(|| format!("{} is no address", quoted(cell)))?;
        if !row.cell(Key::Table).is_empty() && Self::stated_table(row).is_none() {
            return Err(format!("{} is no table", quoted(row.cell(Key::Table))));
        }
        let known = self.table_of(row);
        let (table, address) = match self.kind {
            Addresses::Wire => (
                known.ok_or("nothing says which table it is in, and --table can")?,
                written
                    .number
                    .try_into()
                    .map_err(|_| format!("{} is above the last wire address, 65535", quoted(cell)))?,
            ),
            Addresses::Reference => {
                self.resolve(&written, known).ok_or_else(|| format!("{} is no reference", quoted(cell)))?
            }
        };
        if let Some(stated) = Self::stated_table(row).filter(|stated| *stated != table) {
            return Err(format!("its reference names a {}, and the row a {}", table.noun(), stated.noun()));
        }
        Ok(Place { table, address, bit: written.bit.filter(|_| self.has_bits), length: written.length })
    }

    fn resolve(&self, written: &Written, known: Option<Table>) -> Option<(Table, u16)> {
        let after =
            |table: Table, first: u32| Some((table, written.number.checked_sub(first)?.try_into().ok()?));
        let run_on =
            known.filter(|_| self.runs_on).and_then(|table| after(table, table.reference(0).parse().ok()?));
        // With its table known, a register's number can lack the first digit.
        let short = || after(known.unwrap_or(Table::Coil), 1).filter(|_| written.number < 10_000);
        run_on.or_else(|| written.as_reference()).or_else(short)
    }
}
