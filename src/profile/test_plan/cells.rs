//! Turns the text of a cell, as a spreadsheet and its user leave it, into what rbsim's parsers take.

use std::time::Duration;

use crate::text::{self, quoted};

/// Undoes a spreadsheet's autocorrection.
pub(super) fn plain_characters(cell: &str) -> String {
    let mut text = String::new();
    for character in cell.chars() {
        match character {
            '‘' | '’' | '‚' | '´' => text.push('\''),
            '“' | '”' | '„' | '«' | '»' => text.push('"'),
            '−' | '–' => text.push('-'),
            '\u{A0}' | '\u{202F}' => text.push(' '),
            '≥' => text += ">=",
            '≤' => text += "<=",
            '≠' => text += "!=",
            other => text.push(other),
        }
    }
    text
}

/// The text before `index` ends with a number, which is not the end of a name like `out1`, and a digit follows.
fn is_decimal_comma(text: &str, index: usize) -> bool {
    let (before, after) = (&text[..index], &text[index + 1..]);
    let before_number = before.trim_end_matches(|c: char| c.is_ascii_digit());
    before_number.len() < before.len()
        && !before_number.ends_with(|c: char| c.is_alphabetic() || c == '_' || c == '.')
        && after.starts_with(|c: char| c.is_ascii_digit())
}

/// Each character that is not within quotes, with its index.
fn outside_quotes(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut quote = None;
    text.char_indices().filter(move |&(_, character)| {
        match quote {
            Some(open) if open == character => quote = None,
            None if matches!(character, '"' | '\'') => quote = Some(character),
            None => return true,
            Some(_) => {}
        }
        false
    })
}

/// The parts of a `set`, each as a point and its value.
pub(super) fn assignments(cell: &str) -> Result<Vec<(&str, &str)>, String> {
    let ends_part = |&(index, character): &(usize, char)| {
        matches!(character, '\n' | ';') || (character == ',' && !is_decimal_comma(cell, index))
    };
    let mut parts = Vec::new();
    let mut start = 0;
    for end in outside_quotes(cell).filter(ends_part).map(|(index, _)| index).chain([cell.len()]) {
        let part = cell[start..end].trim();
        start = end + 1;
        match part.split_once('=') {
            Some((point, value)) if !value.trim().is_empty() => parts.push((point.trim(), value.trim())),
            _ if part.is_empty() => {}
            _ => return Err(format!("{} has no value; write ID.POINT = VALUE", quoted(part))),
        }
    }
    Ok(parts)
}

/// A value of a `set` without its quotes, or else with a point for its decimal comma.
pub(super) fn value(text: &str) -> String {
    let unquoted = ['"', '\''].into_iter().find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote));
    unquoted.map_or_else(|| text.replace(',', "."), String::from)
}

/// Whether a value like `1,500` may have been meant as 1500.
pub(super) fn may_have_thousands_mark(text: &str) -> bool {
    let digits = |part: &str| part.bytes().take_while(u8::is_ascii_digit).count();
    text.split_once(',')
        .is_some_and(|(whole, rest)| !whole.trim_start_matches('-').starts_with('0') && digits(rest) == 3)
}

/// An expression with points for its decimal commas.
pub(super) fn expression(cell: &str) -> Result<String, String> {
    let mut text = cell.to_string();
    // For each open bracket, whether commas separate values in it.
    let mut brackets = Vec::new();
    for (index, character) in outside_quotes(cell) {
        match character {
            '(' => {
                let name =
                    cell[..index].trim_end().rsplit(|c: char| !c.is_alphanumeric()).next().unwrap_or("");
                brackets.push(crate::expr::takes_several_values(name));
            }
            '[' => brackets.push(true),
            ')' | ']' => drop(brackets.pop()),
            ',' if is_decimal_comma(cell, index) && brackets.last() == Some(&true) => {
                return Err("a comma between two digits may be a decimal comma here, or separate two values; write a \
                            decimal point, or put a space after the comma"
                    .into());
            }
            ',' if is_decimal_comma(cell, index) => text.replace_range(index..=index, "."),
            _ => {}
        }
    }
    Ok(text)
}

/// `unit` is that of the column's title, which a bare number needs.
pub(super) fn time(cell: &str, unit: &str) -> Result<Duration, String> {
    let mut text = cell.replace(',', ".");
    if text.parse::<f64>().is_ok() {
        text += unit;
    }
    // In lower case, `5M` is five minutes, as on a PLC, and not five months.
    text::duration(&text.to_lowercase()).map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comma_between_digits_is_a_decimal_comma() {
        let parts = assignments("a.t1 = 19,5, a.t2=-3,a.s = 'x, y'\nb.on = true;").unwrap();
        let values = Vec::from_iter(parts.iter().map(|(point, text)| format!("{point} {}", value(text))));
        assert_eq!(values, ["a.t1 19.5", "a.t2 -3", "a.s x, y", "b.on true"]);
        assert!(assignments("a.t1 = 19, 5").unwrap_err().contains("`5` has no value"));

        assert_eq!(
            expression("abs(a.v - 2,5) < 0,1 && a.s == '1,5'").unwrap(),
            "abs(a.v - 2.5) < 0.1 && a.s == '1,5'"
        );
        assert_eq!(expression("max(a.out1,5, (0,5)) > 1").unwrap(), "max(a.out1,5, (0.5)) > 1");
        assert!(expression("min(a.v, 0,5) > 0").is_err());
    }

    #[test]
    fn a_time_needs_a_unit_in_its_cell_or_its_title() {
        let half = Ok(Duration::from_millis(500));
        assert_eq!(
            [time("0,5 s", ""), time("500", "ms"), time("0.5 S", "min")],
            [half.clone(), half.clone(), half]
        );
        assert_eq!(time("0", ""), Ok(Duration::ZERO));
        assert_eq!(time("5M", ""), Ok(Duration::from_secs(300)));
        assert!(time("2", "").is_err());
    }
}
