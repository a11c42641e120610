//! Numbers with decimal points or commas, thousands marks and units.

use super::Sheet;
use crate::text::quoted;

pub(super) const DECIMAL_MARKS: [(&str, char); 4] = [(".", '.'), (",", ','), ("point", '.'), ("comma", ',')];

/// How a file writes its numbers.
pub(super) struct Notation<'a> {
    sheet: &'a Sheet,
    given: Option<char>,
}

/// How one column does. Without a mark, `1,234` and `1.234` have two readings.
pub(super) struct Numbers {
    mark: Option<char>,
    /// What the separator makes likely enough.
    usual: char,
}

impl<'a> Notation<'a> {
    pub(super) fn of(sheet: &'a Sheet, given: Option<char>) -> Self {
        Self { sheet, given }
    }

    /// A column's own cells decide, and else the other columns'.
    pub(super) fn in_column(&self, column: usize) -> Numbers {
        let records = &self.sheet.records;
        let own = || records.iter().find_map(|record| evident_mark(record.cell(column)));
        let others = || records.iter().find_map(|record| record.cells().find_map(evident_mark));
        Numbers {
            mark: self.given.or_else(own).or_else(others),
            usual: if self.sheet.separator == b';' { ',' } else { '.' },
        }
    }
}

impl Numbers {
    /// The number in a cell, if it holds one.
    pub(super) fn read(&self, cell: &str) -> Result<Option<f64>, String> {
        let Some(digits) = digits(cell) else { return Ok(None) };
        let other = if self.usual == '.' { ',' } else { '.' };
        let mark = match (self.mark, decimal_mark(&digits)) {
            // One cell typed the other way still has only one reading.
            (_, Some(own)) => own,
            (Some(mark), None) => mark,
            (None, None) if !digits.contains(other) => self.usual,
            (None, None) => {
                return Err(format!(
                    "{} is ambiguous: its `{other}` can mark decimals or thousands; add decimal = \".\" or \",\" to the signal",
                    quoted(cell)
                ));
            }
        };
        let plain = digits.replace(if mark == '.' { ',' } else { '.' }, "").replace(mark, ".");
        Ok(plain.parse().ok().filter(|number: &f64| number.is_finite()))
    }
}

/// A cell without its unit, spaces and apostrophes, if it has the form of a number.
fn digits(cell: &str) -> Option<String> {
    let cell = cell.replace(['−', '–'], "-");
    let (number, unit) = cell.split_at(cell.trim_end_matches(|c: char| !c.is_ascii_digit()).len());
    // Business software writes the sign last.
    let number = if unit.starts_with('-') { format!("-{number}") } else { number.into() };
    let number: String = number.chars().filter(|&c| !c.is_whitespace() && !matches!(c, '\'' | '’')).collect();
    let is_grouped = |mark: char| {
        number.matches(mark).count() < 2
            || number
                .split(mark)
                .skip(1)
                .all(|group| group.chars().take_while(char::is_ascii_digit).count() == 3)
    };
    let has_form =
        number.replace(['.', ','], "").parse::<f64>().is_ok() && is_grouped('.') && is_grouped(',');
    has_form.then_some(number)
}

fn evident_mark(cell: &str) -> Option<char> {
    decimal_mark(&digits(cell)?)
}

/// The decimal mark, if this number alone shows which it is.
fn decimal_mark(digits: &str) -> Option<char> {
    let at = digits.rfind(['.', ','])?;
    let (whole, last, fraction) =
        (digits[..at].trim_start_matches(['+', '-']), char::from(digits.as_bytes()[at]), &digits[at + 1..]);
    if whole.contains(last) {
        return Some(if last == '.' { ',' } else { '.' });
    }
    let can_be_thousands = (1..=3).contains(&whole.len())
        && !whole.starts_with('0')
        && fraction.len() == 3
        && fraction.bytes().all(|byte| byte.is_ascii_digit());
    (!can_be_thousands).then_some(last)
}
