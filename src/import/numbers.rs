//! The numbers in a list's cells, such as factors and limits.

use super::{Options, choices, column_key::ColumnKey, remarks::Remarks, rows::Row};
use crate::{
    table::number,
    text::{self, quoted},
};

const NUMERIC: [ColumnKey; 6] = [
    ColumnKey::Factor,
    ColumnKey::Divisor,
    ColumnKey::Offset,
    ColumnKey::Min,
    ColumnKey::Max,
    ColumnKey::Default,
];

pub(super) const DASHES: [char; 3] = ['-', '–', '—'];

/// How a whole list writes its numbers.
pub(super) struct NumberFormat {
    /// The decimal mark.
    pub(super) mark: char,
}

pub(super) fn factor_cell<'a>(row: &Row<'a>) -> &'a str {
    [row.cell(ColumnKey::Factor), row.cell(ColumnKey::Divisor)]
        .into_iter()
        .find(|cell| !cell.is_empty())
        .unwrap_or_default()
}

/// The number in a cell that is written as a division, like `/10` or `1:10`.
pub(super) fn explicit_divisor(cell: &str) -> Option<&str> {
    cell.strip_prefix('1').unwrap_or(cell).trim_start().strip_prefix(['/', ':', '÷'])
}

/// A factor without the `x`, `*` or `/` before it.
fn bare_factor(cell: &str) -> &str {
    explicit_divisor(cell).unwrap_or(cell).trim_start_matches(['x', 'X', '×', '*', '·', ' '])
}

/// The mark that all of these cells agree on, if any shows one.
fn evident_mark<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> Option<char> {
    let has = |mark| cells.clone().any(|cell| number::decimal_mark_of_cell(cell) == Some(mark));
    match (has('.'), has(',')) {
        (true, false) => Some('.'),
        (false, true) => Some(','),
        _ => None,
    }
}

impl NumberFormat {
    pub(super) fn of(rows: &[Row<'_>], options: &Options, remarks: &mut Remarks) -> Result<Self, String> {
        let cells = || rows.iter().flat_map(|row| NUMERIC.map(|key| (row, bare_factor(row.cell(key)))));
        let range_ends =
            || rows.iter().flat_map(|row| range_ends(row).into_iter().flatten().map(move |end| (row, end)));
        let mark = options
            .decimal
            .or_else(|| evident_mark(cells().map(|(_, cell)| cell)))
            .or_else(|| evident_mark(cells().chain(range_ends()).map(|(_, cell)| cell)));
        if let Some(mark) = mark {
            return Ok(Self { mark });
        }
        let is_ambiguous = |(_, cell): &(_, &str)| number::is_ambiguous(cell, &['.', ',']);
        if let Some((row, cell)) = cells().find(is_ambiguous) {
            let cure = "say which with --decimal point or --decimal comma";
            return Err(format!(
                "{} in {} can have decimals or thousands; {cure}",
                quoted(cell),
                row.label()
            ));
        }
        if let Some((row, cell)) = range_ends().find(is_ambiguous) {
            let reading = |mark| format!("its limit is {}", Self { mark }.number(cell).unwrap_or(0.0));
            let question = format!("Does {} have decimals or thousands?", quoted(cell));
            remarks.doubt(&question, row, ['.', ','].map(reading), ["--decimal point", "--decimal comma"]);
        }
        Ok(Self { mark: '.' })
    }

    pub(super) fn number(&self, cell: &str) -> Option<f64> {
        number::parse_with_power(cell, self.mark)
    }

    /// The number in a row's factor or divisor, whatever that does.
    pub(super) fn factor_of(&self, row: &Row<'_>) -> Option<f64> {
        self.number(bare_factor(factor_cell(row)))
    }

    /// The lowest and highest value, as far as the row gives them.
    pub(super) fn limits(&self, row: &Row<'_>) -> [Option<f64>; 2] {
        limit_cells(row).map(|cell| self.number(cell))
    }

    /// The row's limits and its default. A hex number is always raw, and is left out.
    pub(super) fn stated_values(&self, row: &Row<'_>) -> impl Iterator<Item = f64> {
        let cells = limit_cells(row).into_iter().chain([row.cell(ColumnKey::Default)]);
        cells.filter(|cell| text::hex_integer(cell).is_none()).filter_map(|cell| self.number(cell))
    }
}

/// The cells of the lowest and the highest value.
pub(super) fn limit_cells<'a>(row: &Row<'a>) -> [&'a str; 2] {
    range_ends(row).unwrap_or([row.cell(ColumnKey::Min), row.cell(ColumnKey::Max)])
}

/// Splits a range such as `0..100` or `-20-80` into its two ends.
pub(super) fn range_ends<'a>(row: &Row<'a>) -> Option<[&'a str; 2]> {
    const SEPARATORS: [&str; 10] = ["...", "..", "…", " to ", " bis ", "~", "～", ";", " - ", " – "];
    let range = row.cell(ColumnKey::Range).trim_matches(['[', ']', '(', ')']);
    if range.contains('=') || choices::parse(range).is_some() {
        return None;
    }
    let (low, high) = SEPARATORS.iter().find_map(|separator| range.split_once(separator)).or_else(|| {
        // A dash at the very start is a minus sign.
        let (at, dash) = range.char_indices().skip(1).find(|(_, c)| DASHES.contains(c))?;
        let (low, signed) = (&range[..at], &range[at + dash.len_utf8()..]);
        // A second dash is a minus sign only if the range then rises, as in `-20--5`.
        let rises = !signed.starts_with("- ") && number::parse(low, '.') < number::parse(signed, '.');
        Some((low, if rises { signed } else { signed.trim_start_matches(DASHES) }))
    })?;
    Some([low.trim(), high.trim()])
}
