//! An address as a list writes it.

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
}

/// The table of a cell such as `4x0001`, and the rest of the cell.
pub(super) fn split_table_prefix(cell: &str) -> Option<(Table, &str)> {
    let (digit, rest) = cell.split_once(['x', 'X'])?;
    let table = Table::ALL.into_iter().find(|table| digit.trim().parse() == Ok(table.prefix()))?;
    rest.trim_start().starts_with(|c: char| c.is_ascii_digit()).then_some((table, rest))
}

impl WrittenAddress {
    pub(super) fn read(cell: &str, notation: Notation) -> Option<Self> {
        let single = |text: &str| Self::read_single(text.trim(), notation);
        if let Some((first, last)) =
            ["...", "..", "…", "-", "–", "~"].iter().find_map(|dash| cell.split_once(dash))
        {
            let first = single(first)?;
            let length = single(last)?.number.checked_sub(first.number)? as usize + 1;
            return Some(Self { length: Some(length), ..first });
        }
        match cell.split_once(['.', ',', ':']) {
            // The mark groups thousands, as in `40.001`.
            Some((head, tail)) if tail.len() == 3 && head.len() <= 3 => single(&format!("{head}{tail}")),
            Some((head, tail)) => Some(Self { bit: Some(tail.trim().parse().ok()?), ..single(head)? }),
            None => single(cell),
        }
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
    let notations = [false, true].map(|is_hex| Notation { is_hex, has_table_prefixes: !is_hex });
    (cell.contains(|c: char| c.is_ascii_digit()) || cell.len() == 4)
        && notations.into_iter().any(|notation| WrittenAddress::read(cell, notation).is_some())
}
