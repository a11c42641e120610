//! Turns the text of a cell, as a spreadsheet and its user leave it, into what rbsim's parsers take.

use std::time::Duration;

use crate::{
    table::A_DATE,
    text::{self, DurationError, quoted},
};

pub(super) const SEVERAL_CONDITIONS: &str = "join several conditions with &&";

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
fn is_within_number(text: &str, index: usize) -> bool {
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
        matches!(character, '\n' | ';') || (character == ',' && !is_within_number(cell, index))
    };
    let mut parts = Vec::new();
    let mut start = 0;
    for end in outside_quotes(cell).filter(ends_part).map(|(index, _)| index).chain([cell.len()]) {
        let part = cell[start..end].trim();
        start = end + 1;
        match part.split_once('=') {
            Some((point, value)) if !value.trim().is_empty() => {
                parts.push((point.trim_end_matches(':').trim(), value.trim()))
            }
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

/// The first number like `1,500` or `1.500`, which may have been meant as 1500. With a point, only a zero at its end
/// makes it doubtful, because `1.125` is an ordinary number.
pub(super) fn doubtful_number(text: &str) -> Option<&str> {
    outside_quotes(text).filter(|(_, character)| matches!(character, ',' | '.')).find_map(|(index, mark)| {
        let is_digit = |c: char| c.is_ascii_digit();
        let start = text[..index].trim_end_matches(is_digit).len();
        let end = text.len() - text[index + 1..].trim_start_matches(is_digit).len();
        let number = &text[start..end];
        let has_shape = index - start <= 3 && end - index == 4 && !number.starts_with('0');
        (is_within_number(text, index) && has_shape && (mark == ',' || number.ends_with('0')))
            .then_some(number)
    })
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
            ',' if is_within_number(cell, index) && brackets.last() == Some(&true) => {
                return Err("a comma between two digits may be a decimal comma here, or separate two values; write a \
                            decimal point, or put a space after the comma"
                    .into());
            }
            ',' if is_within_number(cell, index) => text.replace_range(index..=index, "."),
            ',' if brackets.is_empty() => return Err(SEVERAL_CONDITIONS.into()),
            _ => {}
        }
    }
    Ok(text)
}

/// `unit` is that of the column's title, which a bare number needs.
pub(super) fn time(cell: &str, unit: &str) -> Result<Duration, String> {
    // In lower case, `5M` is five minutes, as on a PLC, and not five months.
    let lower = cell.replace(',', ".").to_lowercase();
    let mut text = lower.trim_start_matches("t#").to_string();
    if let Ok(number) = text.parse::<f64>() {
        text = format!("{number}{unit}");
    } else if let [hours, minutes, seconds] = Vec::from_iter(text.split(':'))[..] {
        text = format!("{hours}h {minutes}min {seconds}s");
    } else if text.contains(':') || cell == A_DATE {
        return Err(
            "this may be hours and minutes, or minutes and seconds; write it like 90s or 0:01:30".into()
        );
    }
    if let Some(number) = doubtful_number(cell).filter(|_| text.ends_with("ms")) {
        return Err(format!("{} seems to have a thousands mark; leave that out", quoted(number)));
    }
    text::duration(&text).map_err(|error| match error {
        DurationError::TooLong(_) => error.to_string(),
        _ => format!("{} is no time; give a number and a unit, like 500ms, 2s or 10min", quoted(cell)),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comma_between_digits_is_a_decimal_comma() {
        let parts = assignments("a.t1 = 19,5, a.t2:=-3,a.s = 'x, y'\nb.on = true;").unwrap();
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

    #[test]
    fn a_time_may_be_written_as_on_a_plc_or_a_clock() {
        for (cell, unit) in [("T#1m30s", ""), ("00:01:30", "ms"), ("0:01:30,000", ""), ("9E+01", "s")] {
            assert_eq!(time(cell, unit), Ok(Duration::from_secs(90)), "{cell}");
        }
        for (cell, unit) in [("1:30", "s"), ("1,500", "ms"), ("1.500 ms", ""), ("NaN", "s"), ("-1", "s")] {
            assert!(time(cell, unit).is_err(), "{cell}");
        }
    }

    #[test]
    fn only_a_number_that_may_have_a_thousands_mark_is_doubtful() {
        assert_eq!(doubtful_number("a.co2 > 1,250"), Some("1,250"));
        assert_eq!(doubtful_number("a.co2 = -12.500"), Some("12.500"));
        for text in ["0,500", "1.125", "1,5", "1.5000", "1234,500", "max(a.out1,500)", "'1,500'"] {
            assert_eq!(doubtful_number(text), None, "{text}");
        }
    }
}
