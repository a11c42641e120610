//! Are addresses without a prefix decimal or hex? One with a letter may be hex, or a typo.

use super::{AddressBase, Options, column_key::ColumnKey, remarks::Remarks, rows::Row};

/// So many addresses with letters are no typos, wherever they stand.
const MANY: usize = 5;

/// An address of one to four hex digits, without a prefix.
struct UnprefixedAddress<'a> {
    row: &'a Row<'a>,
    text: &'a str,
    as_hex: u32,
    as_decimal: Option<u32>,
}

pub(super) fn is_hex(rows: &[Row<'_>], options: &Options, remarks: &mut Remarks) -> bool {
    if let Some(base) = options.address_base {
        return base == AddressBase::Hex;
    }
    let all: Vec<_> = rows.iter().filter_map(unprefixed).collect();
    let has_letter =
        |index: &usize| all[*index].as_decimal.is_none() && all[*index].text.contains(char::is_numeric);
    let (fitting, odd): (Vec<_>, Vec<_>) =
        (0..all.len()).filter(has_letter).partition(|&index| fits_its_neighbours(&all, index));
    // In hex, 19 is followed by 1A and not by 20.
    let is_carry = |pair: &&[UnprefixedAddress<'_>]| {
        pair[0].as_decimal.is_some_and(|n| n % 10 == 9 && pair[1].as_decimal == Some(n + 1))
    };
    let carries = all.windows(2).filter(is_carry).count();
    let letters = fitting.len() + odd.len();
    let is_hex = (fitting.len() > carries && fitting.len() >= odd.len()) || letters >= MANY.max(carries + 1);

    let is_padded = all.iter().any(|address| address.text.len() > 1 && address.text.starts_with('0'));
    let differs = |address: &&UnprefixedAddress<'_>| {
        address.as_decimal.is_some_and(|decimal| decimal != address.as_hex)
    };
    let is_doubtful = if is_hex { letters == 1 && !is_padded } else { letters > 0 && carries == 0 };
    if let (true, Some(example), Some(&first)) =
        (is_doubtful, all.iter().find(differs), fitting.iter().chain(&odd).next())
    {
        let mut readings = [example.as_hex.to_string(), example.text.into()]
            .map(|number| format!("its address is {number}"));
        let mut flags = ["--address-base hex", "--address-base decimal"];
        if !is_hex {
            readings.reverse();
            flags.reverse();
        }
        let question = format!(
            "Are the addresses hex, or is `{}` in {} a typo?",
            all[first].text,
            all[first].row.label()
        );
        remarks.doubt(&question, example.row, readings, flags);
    }
    is_hex
}

fn unprefixed<'a>(row: &'a Row<'a>) -> Option<UnprefixedAddress<'a>> {
    if row.header.column(ColumnKey::Address)?.title_contains("hex") {
        return None;
    }
    let text = row.cell(ColumnKey::Address).split(['-', '–', '~', '.', '…', ',', '/']).next()?.trim();
    let is_unprefixed = text.len() <= 4 && text.chars().all(|c| c.is_ascii_hexdigit());
    Some(UnprefixedAddress {
        row,
        text,
        as_hex: u32::from_str_radix(text, 16).ok().filter(|_| is_unprefixed)?,
        as_decimal: text.parse().ok(),
    })
}

/// Whether an address, read as hex, lies between those above and below it, and is written like one of them.
fn fits_its_neighbours(all: &[UnprefixedAddress<'_>], index: usize) -> bool {
    let own = &all[index];
    let (above, below) = (index.checked_sub(1).map(|above| &all[above]), all.get(index + 1));
    let is_alike = |other: &UnprefixedAddress<'_>| {
        other.text.len() == own.text.len() || other.as_hex.abs_diff(own.as_hex) <= 16
    };
    let is_next_to = |other: &UnprefixedAddress<'_>| other.as_hex.abs_diff(own.as_hex) <= 4;
    let is_in_order = above.is_none_or(|above| above.as_hex <= own.as_hex)
        && below.is_none_or(|below| own.as_hex <= below.as_hex);
    let neighbours = || above.into_iter().chain(below);
    all.len() == 1 || neighbours().any(is_next_to) || (is_in_order && neighbours().any(is_alike))
}
