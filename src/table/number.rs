//! Numbers in the cells of spreadsheets, with either decimal mark.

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
pub(crate) fn decimal_mark(digits: &str) -> Option<char> {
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

/// The value of a result of [`digits`], given its decimal mark. The other mark groups thousands.
pub(crate) fn with_mark(digits: &str, mark: char) -> Option<f64> {
    let plain = digits.replace(if mark == '.' { ',' } else { '.' }, "").replace(mark, ".");
    plain.parse().ok().filter(|number: &f64| number.is_finite())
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
