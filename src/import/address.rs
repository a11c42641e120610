//! Works out the table and the wire address of each row.

use super::{
    AddressBase, Addresses, Options, address_base,
    column::Column,
    column_key::ColumnKey,
    remarks::Remarks,
    rows::Row,
    spelling,
    written_address::{Notation, WrittenAddress, may_be_one_number, split_table_name, split_table_prefix},
};
use crate::{device::map::Type, rtu::Table, text::quoted};

/// Where a row's point is on the wire.
#[derive(Clone, Copy)]
pub(super) struct Location {
    pub(super) table: Table,
    /// Nothing in the list names the table.
    pub(super) is_table_from_flag: bool,
    pub(super) address: u16,
    pub(super) bit: Option<u32>,
    pub(super) length: Option<usize>,
}

/// How a whole list writes its addresses.
pub(super) struct Addressing {
    pub(super) kind: Addresses,
    table: Option<Table>,
    notation: Notation,
    /// The user has said so, which overrules a title such as "Address (dec/hex)".
    is_decimal: bool,
    /// Its references go on past x9999: for example, 50000 is 40001 plus the wire address 9999.
    has_long_references: bool,
    /// Its title says that its numbers count from 1, and they have no digit for the table.
    counts_from_one: bool,
    /// Some address names a bit above 0. Otherwise `12.0` is only how a spreadsheet wrote 12, and not bit 0.
    has_bits: bool,
}

impl Addressing {
    pub(super) fn of(rows: &[Row<'_>], options: &Options, remarks: &mut Remarks) -> Result<Self, String> {
        let has_prefix = |row: &Row<'_>| {
            split_table_prefix(row.cell(ColumnKey::Address)).is_some_and(|(table, _)| table != Table::Coil)
        };
        let is_one_number = |row: &Row<'_>| {
            let cell = row.cell(ColumnKey::Address);
            let is_bit = || {
                spelling::parse_type(row.cell(ColumnKey::Type)).is_some_and(|stated| stated.ty == Type::Bool)
            };
            let is_no_list = || {
                WrittenAddress::read(cell, Notation::default())
                    .is_some_and(|written| written.length.is_none())
            };
            may_be_one_number(cell) && (is_no_list() || is_bit())
        };
        let notation = Notation {
            is_hex: address_base::is_hex(rows, options, remarks),
            has_table_prefixes: rows.iter().any(has_prefix),
            has_marks_in_numbers: rows.iter().any(is_one_number),
        };
        let mut addressing = Self {
            kind: Addresses::Wire,
            table: options.table,
            notation,
            is_decimal: options.address_base == Some(AddressBase::Decimal),
            has_long_references: false,
            counts_from_one: false,
            has_bits: false,
        };
        let all: Vec<_> =
            rows.iter().filter_map(|row| Some((row, addressing.written(row, ColumnKey::Address)?))).collect();
        addressing.has_long_references = all
            .iter()
            .any(|(_, written)| written.table.is_none() && (50_000..100_000).contains(&written.number));
        addressing.has_bits = all.iter().any(|(_, written)| written.bit.is_some_and(|bit| bit > 0));
        addressing.counts_from_one = addressing.counts_from_one(&all, options);
        addressing.kind = match options.addresses {
            Some(kind) => kind,
            None if addressing.counts_from_one => Addresses::Reference,
            None => addressing.detect_kind(&all, remarks)?,
        };
        addressing.question_table(rows, remarks);
        let lacks_table = |(row, written): &&(&Row<'_>, WrittenAddress)| {
            let is_self_evident = addressing.kind == Addresses::Reference
                && !addressing.counts_from_one
                && (written.as_reference().is_some() || !addressing.has_long_references);
            row.cell(ColumnKey::Table).is_empty()
                && addressing.table_of(row).is_none()
                && written.table.is_none()
                && !is_self_evident
        };
        let lacking: Vec<_> = all.iter().filter(lacks_table).collect();
        match lacking.first() {
            Some((row, _)) if lacking.len() == all.len() || addressing.has_long_references => Err(format!(
                "nothing says which table {} is in; add --table holding, input_register, coil or discrete_input",
                row.label()
            )),
            _ => Ok(addressing),
        }
    }

    fn question_table(&self, rows: &[Row<'_>], remarks: &mut Remarks) {
        let unplaced = rows.iter().filter(|row| self.table.is_none() && Self::listed_table(row).is_none());
        if let Some((row, table)) = unplaced.filter_map(|row| Some((row, row.table_by_first_digit()?))).next()
        {
            let other = if table == Table::Holding { Table::InputRegister } else { Table::Holding };
            let readings = [table, other].map(|table| format!("it is read from the {}s", table.noun()));
            let flags = [table, other].map(|table| format!("--table {}", table.key()));
            remarks.doubt(
                "Does the first digit of an address name its table?",
                row,
                readings,
                [&flags[0], &flags[1]],
            );
        }
    }

    fn written(&self, row: &Row<'_>, key: ColumnKey) -> Option<WrittenAddress> {
        let is_titled_hex = row.header.column(key).is_some_and(|column| column.title_contains("hex"));
        let is_hex = self.notation.is_hex || (is_titled_hex && !self.is_decimal);
        WrittenAddress::read(row.cell(key), Notation { is_hex, ..self.notation })
    }

    /// How many addresses a row has up to its end address.
    pub(super) fn length_to_end(&self, row: &Row<'_>) -> Option<usize> {
        let last = self.written(row, ColumnKey::EndAddress)?.number;
        Some(last.checked_sub(self.written(row, ColumnKey::Address)?.number)? as usize + 1)
    }

    fn counts_from_one(&self, all: &[(&Row<'_>, WrittenAddress)], options: &Options) -> bool {
        // A coil's reference is short too, because a spreadsheet drops its leading zeros.
        let has_references = all.iter().any(|(_, written)| written.as_reference().is_some());
        let is_told =
            options.addresses == Some(Addresses::Reference) && !has_references && !self.has_long_references;
        let says_so = |row: &Row<'_>| {
            row.header.column(ColumnKey::Address).is_some_and(Column::counts_from_one)
                || (is_told && self.table_of(row).is_some())
        };
        let is_no_reference = |(row, written): &(&Row<'_>, WrittenAddress)| {
            written.as_reference().is_none()
                && (!has_references || self.table_of(row).is_some_and(|table| table != Table::Coil))
        };
        all.iter().all(|(row, written)| says_so(row) && written.number > 0) && all.iter().any(is_no_reference)
    }

    /// Decides between wire addresses and references. If the list can be read both ways, the user must say
    /// which.
    fn detect_kind(
        &self,
        all: &[(&Row<'_>, WrittenAddress)],
        remarks: &mut Remarks,
    ) -> Result<Addresses, String> {
        if let Some(kind) = all.iter().find_map(|(row, _)| row.header.column(ColumnKey::Address)?.addresses())
        {
            return Ok(kind);
        }
        if all.iter().any(|(_, written)| written.number == 0 || written.digits.is_none()) {
            return Ok(Addresses::Wire);
        }
        if all.iter().all(|(_, written)| {
            (written.number > 0xFFFF || written.table.is_some()) && written.as_reference().is_some()
        }) {
            return Ok(Addresses::Reference);
        }
        let can_be_reference =
            |(row, written): &&(&Row<'_>, WrittenAddress)| match (written.as_reference(), self.table_of(row))
            {
                (Some((table, _)), known) => known.is_none_or(|known| known == table) || self.table == known,
                // A coil's reference can be short, because a spreadsheet drops its leading zeros.
                (None, known) => known == Some(Table::Coil) && written.digits.is_some(),
            };
        let is_other_table = |(row, _): &(&Row<'_>, WrittenAddress)| self.table_of(row) != Some(Table::Coil);
        // Any coil's address could be a reference, so coils count only in a list that has nothing else.
        let has_only_coils = !all.iter().take(1000).any(is_other_table);
        match all.iter().filter(|row| has_only_coils || is_other_table(row)).find(can_be_reference) {
            None => {
                if let Some((row, written)) = all.iter().find(|(row, _)| !row.header.counts_from_zero) {
                    let readings = [written.number, written.number - 1]
                        .map(|address| format!("its wire address is {address}"));
                    let flags = ["--addresses wire", "--addresses reference"];
                    remarks.doubt("Do the addresses count from 0 or from 1?", row, readings, flags);
                }
                Ok(Addresses::Wire)
            }
            Some((row, written)) => Err(format!(
                "{} in {} can be a wire address, or a reference that counts from 1; say which with --addresses wire or \
                 --addresses reference",
                written.number,
                row.label()
            )),
        }
    }

    /// The table that the row itself names.
    fn stated_table(row: &Row<'_>) -> Option<Table> {
        let by_functions = |key| spelling::table_of_functions(row.cell(key)).map(|(table, _)| table);
        spelling::table_named(row.cell(ColumnKey::Table))
            .or_else(|| split_table_name(row.cell(ColumnKey::Address)).map(|(table, _)| table))
            .or(by_functions(ColumnKey::Function))
            .or_else(|| Table::of_reference(row.reference()?).map(|(table, _)| table))
    }

    /// The table that the list gives a row in any way.
    fn listed_table(row: &Row<'_>) -> Option<Table> {
        Self::stated_table(row).or(row.section_table).or_else(|| row.table_as_type())
    }

    fn table_of(&self, row: &Row<'_>) -> Option<Table> {
        Self::listed_table(row).or(self.table).or_else(|| row.table_by_first_digit())
    }

    /// The error is the reason to leave the row out.
    pub(super) fn location(&self, row: &Row<'_>) -> Result<Location, String> {
        let cell = row.cell(ColumnKey::Address);
        let written = self
            .written(row, ColumnKey::Address)
            .ok_or_else(|| format!("{} is not an address", quoted(cell)))?;
        if !row.cell(ColumnKey::Table).is_empty() && Self::stated_table(row).is_none() {
            return Err(format!(
                "{} is not a table; write holding, input register, coil or discrete input there",
                quoted(row.cell(ColumnKey::Table))
            ));
        }
        let known = written.table.or(self.table_of(row));
        let (table, address) = match self.kind {
            Addresses::Wire => (
                known.ok_or("nothing says which table it is in; add --table holding, input_register, coil or discrete_input")?,
                written
                    .number
                    .try_into()
                    .map_err(|_| format!("{} is above the last wire address, 65535; if it is a reference, use --addresses reference", quoted(cell)))?,
            ),
            Addresses::Reference => self
                .resolve_reference(&written, known)
                .ok_or_else(|| format!("{} is not a reference; if the list counts from 0, use --addresses wire", quoted(cell)))?,
        };
        if let Some(stated) = Self::stated_table(row)
            && stated != table
        {
            return Err(format!(
                "its reference names a {}, but the row names a {}",
                table.noun(),
                stated.noun()
            ));
        }
        let bit = if self.has_bits { written.bit } else { None };
        let is_table_from_flag =
            self.kind == Addresses::Wire && written.table.or(Self::listed_table(row)).is_none();
        Ok(Location { table, is_table_from_flag, address, bit, length: written.length })
    }

    fn resolve_reference(&self, written: &WrittenAddress, known: Option<Table>) -> Option<(Table, u16)> {
        let counted_from =
            |table: Table, first: u32| Some((table, written.number.checked_sub(first)?.try_into().ok()?));
        if self.counts_from_one {
            return counted_from(known?, 1);
        }
        if self.has_long_references
            && written.table.is_none()
            && let Some(table) = known
            && let Ok(first) = table.reference(0).parse()
            && let Some(found) = counted_from(table, first)
        {
            return Some(found);
        }
        if let Some(found) = written.as_reference() {
            return Some(found);
        }
        // A short number lacks the digit for its table. If the table is not known either, it is a coil
        // whose leading zeros were dropped.
        if written.number < 10_000 { counted_from(known.unwrap_or(Table::Coil), 1) } else { None }
    }
}
