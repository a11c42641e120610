//! What each row takes up: its place, its type and its number of registers.

use std::collections::{BTreeSet, HashMap};

use super::{
    Options, StringLength,
    address::{Addressing, Location},
    column_key::ColumnKey,
    halves::Halves,
    numbers::NumberFormat,
    remarks::Remarks,
    rows::Row,
    spelling::{self, TypeCell},
};
use crate::{
    device::map::{Field, Type},
    text::{self, quoted},
};

/// A row with a valid address.
pub(super) struct PlacedRow<'a> {
    pub(super) row: &'a Row<'a>,
    pub(super) location: Location,
    /// How many addresses further the next row of its table begins.
    pub(super) room: Option<usize>,
    /// The registers that its length or its range of addresses gives.
    pub(super) length: Option<usize>,
    /// It stands for two rows.
    pub(super) halves: Option<Halves>,
}

/// Whether more than `limit` rows have a known type and a place of their own. That takes far less time than to make
/// their points.
pub(super) fn has_more_rows_than<'a>(limit: usize, rows: &[Row<'a>], addressing: &Addressing) -> bool {
    const WHOLE: (Option<u32>, &str) = (None, "");
    if rows.len() <= limit {
        return false;
    }
    let mut widths = HashMap::from([("", Some(1))]);
    // For each register, the bits that are taken: from the address's cell, and from the column of bits.
    let mut taken: HashMap<_, Vec<_>> = HashMap::new();
    let has_own_place = |row: &&Row<'a>| {
        let Ok(Location { table, address, bit, .. }) = addressing.location(row) else { return false };
        let cell = row.cell(ColumnKey::Type);
        let width_of_type = || spelling::parse_type(cell).map(|stated| stated.ty.width().max(1));
        let Some(width) = *widths.entry(cell).or_insert_with(width_of_type) else { return false };
        let bits = (bit, row.cell(ColumnKey::Bit));
        let others = taken.entry((table as u8, usize::from(address))).or_default();
        let is_free = others.is_empty()
            || (bits != WHOLE && others[0] != WHOLE && others.len() < 16 && !others.contains(&bits));
        if is_free {
            others.push(bits);
            for next in (1..width).filter(|_| bits == WHOLE && !table.holds_bits()) {
                taken.entry((table as u8, usize::from(address) + next)).or_default().push(WHOLE);
            }
        }
        is_free
    };
    rows.iter().filter(has_own_place).nth(limit).is_some()
}

/// Places the rows, and works out from their addresses how the list counts lengths.
pub(super) fn place_rows<'a>(
    rows: &'a [Row<'a>],
    addressing: &Addressing,
    numbers: &NumberFormat,
    options: &Options,
    remarks: &mut Remarks,
) -> Vec<PlacedRow<'a>> {
    let mut placed = Vec::new();
    for row in rows {
        match addressing.location(row) {
            Ok(location) => placed.push(PlacedRow { row, location, room: None, length: None, halves: None }),
            Err(reason) => remarks.leave_out(row, &reason),
        }
    }
    let start = |row: &PlacedRow<'_>| (row.location.table as u8, usize::from(row.location.address));
    let starts: BTreeSet<_> = placed.iter().map(start).collect();
    for row in &mut placed {
        let (table, address) = start(row);
        row.room = starts.range((table, address + 1)..(table + 1, 0)).next().map(|(_, next)| next - address);
    }
    let counts_bytes = counts_bytes(&placed);
    for row in &mut placed {
        row.length = read_length(row.row, counts_bytes, numbers, remarks).or(row.location.length);
        let end = row.row.cell(ColumnKey::EndAddress);
        match addressing.length_to_end(row.row) {
            None if !end.is_empty() => {
                let text =
                    format!("its end {} is left out, since it is no address after its start", quoted(end));
                remarks.note_on(row.row, text);
            }
            length => row.length = row.length.or(length),
        }
    }
    if string_length(&placed, options, remarks) == StringLength::Registers {
        for row in &mut placed {
            row.length = row.length.or(row.stated_string_length());
        }
    }
    placed
}

/// Whether the lengths are in bytes. The column's title may say so. Otherwise the types show it, or the addresses.
fn counts_bytes(rows: &[PlacedRow<'_>]) -> bool {
    let vote = |row: &PlacedRow<'_>, registers: Option<usize>| {
        let length = usize::try_from(text::integer(row.row.cell(ColumnKey::Length))?).ok()?;
        Some(if length == 2 * registers? { 1 } else { -1 })
    };
    let by_type = |row: &PlacedRow<'_>| {
        let column = row.row.header.column(ColumnKey::Length)?;
        if column.title_contains("byte") {
            return Some(1);
        }
        if ["word", "wörter", "register"].iter().any(|unit| column.title_contains(unit)) {
            return Some(-1);
        }
        let spelled = spelling::parse_type(row.row.cell(ColumnKey::Type));
        vote(row, spelled.filter(|ty| !ty.is_unsized && ty.ty != Type::String).map(|ty| ty.ty.width()))
    };
    match rows.iter().filter_map(by_type).sum::<i64>() {
        0 => rows.iter().filter_map(|row| vote(row, row.room.filter(|room| *room <= 4))).sum::<i64>() > 0,
        votes => votes > 0,
    }
}

fn read_length(
    row: &Row<'_>,
    counts_bytes: bool,
    numbers: &NumberFormat,
    remarks: &mut Remarks,
) -> Option<usize> {
    let cell = row.cell(ColumnKey::Length);
    let Some(length) = numbers.number(cell).filter(|length| *length >= 1.0 && length.fract() == 0.0) else {
        if !cell.is_empty() {
            remarks.note_on(
                row,
                format!("its length {} is left out, since it is not a whole number", quoted(cell)),
            );
        }
        return None;
    };
    let names = |word| cell.to_lowercase().contains(word);
    let per_register = if names("bit") || row.header.column(ColumnKey::Length)?.title_contains("bit") {
        16
    } else if counts_bytes || names("byte") {
        2
    } else {
        1
    };
    Some((length as usize).div_ceil(per_register))
}

/// What the 6 of `string[6]` counts. The next row's address shows it, unless the list leaves room.
fn string_length(rows: &[PlacedRow<'_>], options: &Options, remarks: &mut Remarks) -> StringLength {
    if let Some(given) = options.string_length {
        return given;
    }
    let strings = rows.iter().filter(|row| row.length.is_none());
    let strings: Vec<_> =
        strings.filter_map(|row| Some((row, row.stated_string_length().filter(|n| *n > 1)?))).collect();
    let exact = strings.iter().filter(|(row, count)| row.room == Some(*count)).count();
    let too_tight = strings.iter().filter(|(row, count)| row.room.is_some_and(|room| room < *count)).count();
    if exact > too_tight {
        return StringLength::Registers;
    }
    if let Some((example, count)) = strings.first().filter(|_| exact == too_tight) {
        let readings = [count.div_ceil(2), *count].map(|registers| format!("it takes {registers} registers"));
        let flags = ["--string-length characters", "--string-length registers"];
        remarks.doubt(
            "Does the length of a string count characters or registers?",
            example.row,
            readings,
            flags,
        );
    }
    StringLength::Characters
}

impl PlacedRow<'_> {
    fn stated_string_length(&self) -> Option<usize> {
        let cell = self.row.cell(ColumnKey::Type);
        // Python's `>8s` always counts bytes.
        spelling::parse_type(cell).filter(|_| !cell.starts_with(['<', '>', '!']))?.characters
    }

    /// The error is the reason to leave the row out.
    pub(super) fn field(&self) -> Result<Option<Field>, String> {
        let cell =
            self.row.cell(ColumnKey::Bit).to_lowercase().replace("..", "-").replace(['–', '…', ':'], "-");
        let ends = match (cell.trim_start_matches(['b', 'i', 't', 's', ' ']), self.location.bit) {
            _ if self.location.table.holds_bits() => return Ok(None),
            ("", None) => return Ok(None),
            ("", Some(bit)) => Some((bit.into(), bit.into())),
            (cell, _) => text::integer_range(cell).or_else(|| {
                cell.split_once('-').and_then(|(high, low)| text::integer_range(&format!("{low}-{high}")))
            }),
        };
        match ends {
            Some((0, 15)) => Ok(None),
            Some((first @ 0..=15, last @ 0..=15)) => {
                Ok(Some(Field { first: first as u32, count: (last - first) as u32 + 1 }))
            }
            _ => Err("its bits are not within 0..15".into()),
        }
    }

    /// The error is the reason to leave the row out.
    pub(super) fn ty(&self, numbers: &NumberFormat) -> Result<TypeCell, String> {
        let plain = |ty| TypeCell { ty, order: None, characters: None, is_unsized: true };
        if let Some(halves) = &self.halves {
            return Ok(plain(halves.ty));
        }
        let field = self.field()?;
        let cell = self.row.cell(ColumnKey::Type);
        let cell_type = match spelling::parse_type(cell) {
            _ if self.location.table.holds_bits() || field.is_some_and(|field| field.count == 1) => {
                return Ok(plain(Type::Bool));
            }
            Some(cell_type) if field.is_some() => {
                return Ok(plain(if cell_type.ty.is_signed() { Type::I16 } else { Type::U16 }));
            }
            Some(cell_type) => cell_type,
            None if cell.is_empty() => {
                plain(if self.has_negative_values(numbers) { Type::I16 } else { Type::U16 })
            }
            None => {
                return Err(format!(
                    "its type {} is not known; write one like u16, i32 or f32 there",
                    quoted(cell)
                ));
            }
        };
        match self.length {
            Some(length) if cell_type.is_unsized && field.is_none() => {
                let ty = spelling::type_with_width(cell_type.ty, length)
                    .ok_or_else(|| format!("no type of number takes {length} registers"))?;
                Ok(TypeCell { ty, ..cell_type })
            }
            _ => Ok(cell_type),
        }
    }

    /// Whether its limits or its default show that a register with no type is signed.
    fn has_negative_values(&self, numbers: &NumberFormat) -> bool {
        let has_offset = numbers.number(self.row.cell(ColumnKey::Offset)).is_some_and(|offset| offset != 0.0);
        let is_inverted = numbers.factor_of(self.row).is_some_and(|factor| factor < 0.0);
        !has_offset && !is_inverted && numbers.stated_values(self.row).any(|value| value < 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::import::{Addresses, rows};

    #[test]
    fn rows_that_give_no_point_do_not_count_towards_the_limit() {
        let list = "Address,Name,Type,Bit\n40001,wide,u32,\n40002,overlaps,u16,\n40003,unknown,what,\n\
                    40004,a,bool,0\n40004,b,bool,1\n40004,again,bool,1\n30001,other table,,\nnowhere,c,u16,";
        let options = Options { addresses: Some(Addresses::Reference), ..Options::default() };
        let sheets = crate::table::read("list.csv", list.as_bytes(), None, |_| 0).unwrap().sheets;
        let rows = rows::rows(&sheets, &options, &mut Remarks::default()).unwrap();
        let addressing = Addressing::of(&rows, &options, &mut Remarks::default()).unwrap();
        assert_eq!([3, 4].map(|limit| has_more_rows_than(limit, &rows, &addressing)), [true, false]);
    }
}
