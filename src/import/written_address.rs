//! An address as a list writes it.

use super::spelling;
use crate::{rtu::Table, text};

pub(super) struct WrittenAddress {
    pub(super) number: u32,
    /// The decimal digits, with their leading zeros. `None` if the address is in hex.
    pub(super) digits: Option<String>,
    /// From an address such as `4x0001`. The number is then what follows the `x`.
    pub(super) table: Option<Table>,
    /// From an address such as `40001.3`.
    pub(super) bit: Option<u32>,
    /// From a range such as `40001-40002`.
    pub(super) length: Option<usize>,
}

/// What the list as a whole shows about its addresses.
#[derive(Clone, Copy, Default)]
pub(super) struct Notation {
    pub(super) is_hex: bool,
    /// Some addresses are like `4x0001`, so `0x0001` is a coil and not hex.
    pub(super) has_table_prefixes: bool,
    /// Some addresses are like `12,3` or `40 001`, so `3,4` and `100 101` are not two registers.
    pub(super) has_marks_in_numbers: bool,
}

/// The table of a cell such as `hreg 1` or `IR12`, and the rest of the cell.
pub(super) fn split_table_name(cell: &str) -> Option<(Table, &str)> {
    let (name, rest) = cell.split_at(cell.find(|c: char| c.is_ascii_digit())?);
    Some((spelling::table_named(name)?, rest))
}

/// Whether a cell can be one number, with a bit after a decimal comma or with a mark for thousands.
pub(super) fn may_be_one_number(cell: &str) -> bool {
    let is_short =
        |digits: &str| (1..=3).contains(&digits.len()) && digits.bytes().all(|c| c.is_ascii_digit());
    cell.split_once([',', ' ']).is_some_and(|(head, tail)| is_short(tail) && text::integer(head).is_some())
}

/// The table of a cell such as `4x0001`, and the rest of the cell.
pub(super) fn split_table_prefix(cell: &str) -> Option<(Table, &str)> {
    let (digit, rest) = cell.split_once(['x', 'X'])?;
    let table = Table::ALL.into_iter().find(|table| digit.trim().parse() == Ok(table.prefix()))?;
    rest.trim_start().starts_with(|c: char| c.is_ascii_digit()).then_some((table, rest))
}

impl WrittenAddress {
    pub(super) fn read(cell: &str, notation: Notation) -> Option<Self> {
        let cell = split_table_name(cell).map_or(cell, |(_, rest)| rest);
        let single = |text: &str| Self::read_single(text.trim(), notation);
        if !(notation.has_marks_in_numbers && may_be_one_number(cell))
            && let Some(list) = Self::read_list(cell, notation)
        {
            return Some(list);
        }
        if let Some((first, last)) = ["...", "..", "…", "--", "-", "–", "~", " to ", " bis "]
            .iter()
            .find_map(|dash| cell.split_once(dash))
        {
            let first = single(first)?;
            let length = single(last)?.number.checked_sub(first.number)? as usize + 1;
            return Some(Self { length: Some(length), ..first });
        }
        match cell.split_once(['.', ',', ':']) {
            // The mark groups thousands, as in `40.001`.
            Some((head, tail)) if tail.len() == 3 && head.len() <= 3 => single(&format!("{head}{tail}")),
            // This is a second address, and no bit.
            Some((head, tail)) if tail.trim().len() >= head.len().max(3) => None,
            Some((head, tail)) => Some(Self { bit: Some(tail.trim().parse().ok()?), ..single(head)? }),
            None => single(cell),
        }
    }

    /// Reads addresses that follow each other, such as `0003, 0004`.
    fn read_list(cell: &str, notation: Notation) -> Option<Self> {
        let is_separator = |c: char| c.is_whitespace() || ",;/&+、，".contains(c);
        let mut parts = cell.split(is_separator).filter(|part| !part.is_empty());
        let head = parts.next()?;
        let first = Self::read_single(head, notation)?;
        let mut length = 1;
        for part in parts {
            // `40 041` is one number.
            let is_group = part.starts_with('0') && part.len() != head.len();
            if is_group || Self::read_single(part, notation)?.number.checked_sub(first.number) != Some(length)
            {
                return None;
            }
            length += 1;
        }
        (length > 1).then_some(Self { length: Some(length as usize), ..first })
    }

    fn read_single(text: &str, notation: Notation) -> Option<Self> {
        let plain = |number, digits| Self { number, digits, table: None, bit: None, length: None };
        if notation.has_table_prefixes
            && let Some((table, rest)) = split_table_prefix(text)
        {
            return Some(Self { table: Some(table), ..Self::read_single(rest.trim(), Notation::default())? });
        }
        if let Some(number) = text::hex_bits(text) {
            return Some(plain(number.try_into().ok()?, None));
        }
        let hex =
            text.strip_suffix(['h', 'H']).or(text.strip_prefix(['$', '#'])).or(text.strip_prefix("16#"));
        if hex.is_some() || notation.is_hex {
            return Some(plain(u32::from_str_radix(&hex.unwrap_or(text).replace(' ', ""), 16).ok()?, None));
        }
        let digits: String =
            text.chars().filter(|c| !c.is_whitespace() && !matches!(c, '\'' | '’')).collect();
        // A space groups thousands or follows the table's digit. `0003 0007` is two addresses.
        if text.split_whitespace().count() > 1 && text.split_whitespace().all(|part| part.len() > 3) {
            return None;
        }
        Some(plain(digits.parse().ok()?, Some(digits)))
    }

    pub(super) fn as_reference(&self) -> Option<(Table, u16)> {
        match self.table {
            Some(table) => Some((table, self.number.checked_sub(1)?.try_into().ok()?)),
            None => Table::of_reference(self.digits.as_ref().filter(|digits| digits.len() >= 5)?),
        }
    }
}

/// Whether a cell can be an address in any notation. Words such as `Dec` and `Add` are not taken for hex.
pub(super) fn can_be_address(cell: &str) -> bool {
    let notations =
        [false, true].map(|is_hex| Notation { is_hex, has_table_prefixes: !is_hex, ..Notation::default() });
    (cell.contains(|c: char| c.is_ascii_digit()) || cell.len() == 4)
        && notations.into_iter().any(|notation| WrittenAddress::read(cell, notation).is_some())
}
