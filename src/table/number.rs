//! Numbers in the cells of spreadsheets, with either decimal mark.

use crate::text;

const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺";
pub(crate) const DECIMAL_MARKS: [(&str, char); 4] = [(".", '.'), (",", ','), ("point", '.'), ("comma", ',')];

/// The number in a cell, without its unit, spaces and apostrophes. `None` if the cell does not look like a
/// number.
pub(crate) fn digits(cell: &str) -> Option<String> {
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

/// The decimal mark of the number in a cell, if that number alone shows which it is.
pub(crate) fn decimal_mark_of_cell(cell: &str) -> Option<char> {
    decimal_mark(&digits(cell)?)
}

/// The decimal mark of a result of [`digits`]. `None` if it has none, or if it is ambiguous like `1,000`.
fn decimal_mark(digits: &str) -> Option<char> {
    let at = digits.rfind(['.', ','])?;
    let whole = digits[..at].trim_start_matches(['+', '-']);
    let last = char::from(digits.as_bytes()[at]);
    let fraction = &digits[at + 1..];
    // A mark that occurs twice groups thousands, so the decimal mark is the other one.
    if whole.contains(last) {
        return Some(if last == '.' { ',' } else { '.' });
    }
    let can_be_thousands = (1..=3).contains(&whole.len())
        && !whole.starts_with('0')
        && fraction.len() == 3
        && fraction.bytes().all(|byte| byte.is_ascii_digit());
    (!can_be_thousands).then_some(last)
}

/// Whether the number in a cell has one of these marks, and that can stand for decimals or thousands.
pub(crate) fn is_ambiguous(cell: &str, marks: &[char]) -> bool {
    digits(cell).is_some_and(|digits| digits.contains(marks) && decimal_mark(&digits).is_none())
}

/// The number in a cell. `mark` is the decimal mark, unless the number can be read only with the other one.
pub(crate) fn parse(cell: &str, mark: char) -> Option<f64> {
    let digits = digits(cell)?;
    let mark = decimal_mark(&digits).unwrap_or(mark);
    let plain = digits.replace(if mark == '.' { ',' } else { '.' }, "").replace(mark, ".");
    plain.parse().ok().filter(|number: &f64| number.is_finite())
}

/// Like [`parse`], but the number may also be hex, or a power such as `10^-1`, `10⁻¹` or `5×10³`.
pub(crate) fn parse_with_power(cell: &str, mark: char) -> Option<f64> {
    if let Some(whole) = text::hex_integer(cell) {
        return Some(whole as f64);
    }
    let Some((base, exponent)) = split_power(cell) else { return parse(cell, mark) };
    let (times, base) = base.split_once(['×', 'x', '*', '·']).unwrap_or(("1", base));
    let (times, base, exponent) = (parse(times, mark)?, parse(base, mark)?, exponent?);
    Some(tidy(times * base.signum() * base.abs().powi(exponent))).filter(|number| number.is_finite())
}

/// The text before a power's exponent, and the exponent if that can be read.
fn split_power(cell: &str) -> Option<(&str, Option<i32>)> {
    if let Some((base, exponent)) = cell.split_once('^').or(cell.split_once("**")) {
        // In `5 m^3`, the power belongs to the unit.
        if base.trim_end().ends_with(|c: char| c.is_ascii_digit()) {
            return Some((base, exponent.trim_matches(['(', ')', ' ']).replace('−', "-").parse().ok()));
        }
    }
    let at = cell.find(|c| SUPERSCRIPTS.contains(c))?;
    let (base, rest) = cell.split_at(at);
    let plain = |c| "0123456789-+".chars().nth(SUPERSCRIPTS.chars().position(|own| own == c)?);
    base.ends_with(|c: char| c.is_ascii_digit())
        .then(|| (base, rest.chars().map_while(plain).collect::<String>().parse().ok()))
}

/// What follows the last digit of a decimal number, such as a unit.
pub(crate) fn trailing_text(cell: &str) -> &str {
    if text::hex_integer(cell).is_some() {
        return "";
    }
    let end = cell.trim_end_matches(|c: char| !c.is_ascii_digit()).len();
    cell[end..].trim_start_matches(|c| SUPERSCRIPTS.contains(c)).trim_matches([' ', ')', ']', '-', '.'])
}

/// Without the noise in the last digits that arithmetic leaves.
pub(crate) fn tidy(number: f64) -> f64 {
    format!("{number:.13e}").parse().unwrap_or(number)
}

/// Replaces full-width digits, points and minus signs, which East Asian keyboards type, with ASCII ones.
pub(crate) fn to_ascii_digits(text: &str) -> String {
    let plain = |c: char| match c {
        '０'..='９' | '．' | '－' => char::from_u32(u32::from(c) - 0xFEE0).unwrap_or(c),
        _ => c,
    };
    text.chars().map(plain).collect()
}
