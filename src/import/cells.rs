//! The numbers in a list's cells: factors, limits and lengths.

use super::{Factor, Options, header::Key, list::Row, spelling};
use crate::{
    device::map::Type,
    text::{self, number, quoted},
};

const NUMERIC: [Key; 6] = [Key::Factor, Key::Divisor, Key::Offset, Key::Min, Key::Max, Key::Default];

/// How a whole list writes its numbers.
pub(super) struct Notation {
    mark: Option<char>,
    factor: Option<Factor>,
    /// Its lengths count bytes, not registers.
    counts_bytes: bool,
}

/// What a factor's cell says.
pub(super) enum Scale<'a> {
    Number(f64),
    /// The name of another row, which has a power of ten.
    Point(&'a str),
}

fn factor_cell<'a>(row: &Row<'a>) -> &'a str {
    [row.cell(Key::Factor), row.cell(Key::Divisor)]
        .into_iter()
        .find(|cell| !cell.is_empty())
        .unwrap_or_default()
}

/// The number of a factor that says itself that it divides, like `/10` or `1:10`.
fn explicit_divisor(cell: &str) -> Option<&str> {
    cell.strip_prefix('1').unwrap_or(cell).trim_start().strip_prefix(['/', ':', '÷'])
}

fn bare_factor(cell: &str) -> &str {
    explicit_divisor(cell).unwrap_or(cell).trim_start_matches(['x', 'X', '×', '*', ' '])
}

impl Notation {
    pub(super) fn of(rows: &[Row<'_>], options: &Options) -> Result<Self, String> {
        let cells = || rows.iter().flat_map(|row| NUMERIC.map(|key| (row, bare_factor(row.cell(key)))));
        let has = |mark| cells().any(|(_, cell)| number::evident_mark(cell) == Some(mark));
        let evident = match (has('.'), has(',')) {
            (true, false) => Some('.'),
            (false, true) => Some(','),
            _ => None,
        };
        let mark = options.decimal.or(evident);
        let is_ambiguous = |cell| {
            number::digits(cell).is_some_and(|digits| digits.contains(['.', ',']))
                && number::evident_mark(cell).is_none()
        };
        if let Some((row, cell)) = cells().find(|(_, cell)| mark.is_none() && is_ambiguous(cell)) {
            let cure = "say which with --decimal point or --decimal comma";
            return Err(format!(
                "{} in {} can have decimals or thousands; {cure}",
                quoted(cell),
                row.place()
            ));
        }
        let notation = Self { mark, factor: options.factor, counts_bytes: counts_bytes(rows) };
        // Nobody divides by 0.1, so only a factor above 1 leaves a doubt.
        let is_doubtful = |row: &&Row<'_>| {
            let cell = factor_cell(row);
            notation.sense(row).is_none()
                && explicit_divisor(cell).is_none()
                && notation.factor_number(cell).is_some_and(|factor| factor.abs() > 1.0)
        };
        match rows.iter().find(is_doubtful) {
            Some(row) => Err(format!(
                "the factor {} in {} can multiply or divide; say which with --factor multiplies or --factor divides",
                quoted(factor_cell(row)),
                row.place()
            )),
            None => Ok(notation),
        }
    }

    fn sense(&self, row: &Row<'_>) -> Option<Factor> {
        self.factor.or_else(|| row.header.column(Key::Factor).or(row.header.column(Key::Divisor))?.factor())
    }

    pub(super) fn number(&self, cell: &str) -> Option<f64> {
        if let Some(whole) = text::hex_integer(cell) {
            return Some(whole as f64);
        }
        let digits = number::digits(cell)?;
        number::with_mark(&digits, number::decimal_mark(&digits).or(self.mark).unwrap_or('.'))
    }

    fn factor_number(&self, cell: &str) -> Option<f64> {
        match bare_factor(cell).strip_prefix("10^") {
            Some(exponent) => format!("1e{}", exponent.trim_matches(['(', ')', ' '])).parse().ok(),
            None => self.number(bare_factor(cell)),
        }
    }

    /// The error is the reason to leave the row out, since its values would be wrong.
    pub(super) fn scale<'a>(&self, row: &Row<'a>) -> Result<Scale<'a>, String> {
        let cell = factor_cell(row);
        let divides = explicit_divisor(cell).is_some() || self.sense(row) == Some(Factor::Divides);
        match self.factor_number(cell) {
            _ if cell.is_empty() => Ok(Scale::Number(1.0)),
            Some(0.0) => Err("its factor is 0".into()),
            Some(factor) => Ok(Scale::Number(if divides { 1.0 / factor } else { factor })),
            None => Ok(Scale::Point(cell)),
        }
    }

    /// The lowest and highest value, as far as the row gives them.
    pub(super) fn limits(&self, row: &Row<'_>) -> [Option<f64>; 2] {
        let range = row.cell(Key::Range).trim_matches(['[', ']', '(', ')']);
        let parted = ["...", "..", "…", " to ", " bis ", "~", ";", " - ", " – "]
            .iter()
            .find_map(|dash| range.split_once(dash));
        let dashed = || {
            range
                .char_indices()
                .skip(1)
                .find(|(_, c)| matches!(c, '-' | '–'))
                .map(|(at, dash)| (&range[..at], &range[at + dash.len_utf8()..]))
        };
        let (min, max) = parted.or_else(dashed).unwrap_or((row.cell(Key::Min), row.cell(Key::Max)));
        [min, max].map(|cell| self.number(cell.trim()))
    }

    /// In registers.
    pub(super) fn length(&self, row: &Row<'_>) -> Option<usize> {
        let length = self.number(row.cell(Key::Length)).filter(|length| *length >= 1.0)? as usize;
        let in_bytes = self.counts_bytes || row.cell(Key::Length).to_lowercase().contains("byte");
        let in_bits = row.header.column(Key::Length)?.says("bit")
            || row.cell(Key::Length).to_lowercase().contains("bit");
        Some(length.div_ceil(if in_bits {
            16
        } else if in_bytes {
            2
        } else {
            1
        }))
    }
}

/// The title says so, or most numbers have twice the length that their type needs.
fn counts_bytes(rows: &[Row<'_>]) -> bool {
    let vote = |row: &Row<'_>| {
        if row.header.column(Key::Length)?.says("byte") {
            return Some(1);
        }
        let spelled = spelling::spelled_type(row.cell(Key::Type))
            .filter(|spelled| !spelled.is_unsized && spelled.ty != Type::String)?;
        Some(if text::integer(row.cell(Key::Length))? == 2 * spelled.ty.width() as i64 { 1 } else { -1 })
    };
    rows.iter().filter_map(vote).sum::<i64>() > 0
}
