//! A unit with a scale in it, such as `0.1V`, `10 W` or `V/10`.

use super::number::parse_with_power;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum UnitScale {
    /// One step of the register is so much of the unit.
    Step(f64),
    /// As in `V*10`. That mostly means that the register holds ten times the value, but it may mean steps of 10 V.
    Times(f64),
}

/// The scale in a cell, and the unit without it. `mark` is the decimal mark.
pub(crate) fn split(cell: &str, mark: char) -> Option<(UnitScale, &str)> {
    let is_in_brackets = without_brackets(cell) != cell.trim();
    let cell = without_brackets(cell);
    let (scale, unit) = leading_scale(cell, mark).or_else(|| trailing_scale(cell, mark))?;
    let unit = without_brackets(unit.trim_matches(['*', '×', '·', ' ']));
    let (UnitScale::Step(number) | UnitScale::Times(number)) = scale;
    // Anything else is a range, a list of choices or a remark, such as `4-20 mA`, `0=Off` or `1/min`.
    let is_unit = unit.chars().count() <= 12
        && (unit.is_empty()
            || unit.starts_with("1/")
            || unit.starts_with(|c: char| c.is_alphabetic() || "°%‰℃℉".contains(c)))
        && !unit.contains(['=', ':', ',', ';', '(']);
    let names_a_width = unit.to_lowercase().starts_with("bit") || unit.to_lowercase().starts_with("byte");
    // As in `(24h)` and `[3ph]`.
    let is_remark = is_in_brackets && number >= 1.0;
    (is_unit && !names_a_width && !is_remark && number > 0.0).then_some((scale, unit))
}

/// Whether a cell that [`split`] cannot read has something like a scale in it all the same.
pub(crate) fn may_hide_scale(cell: &str) -> bool {
    let cell = cell.replace(',', ".").replace(' ', "");
    cell.trim_start_matches(['(', '[']).starts_with("10")
        || ["0.1", "0.01", "0.001", "x10", "×10", "*10"].iter().any(|scale| cell.contains(scale))
}

fn without_brackets(text: &str) -> &str {
    let inner = text.strip_prefix(['(', '[']).and_then(|text| text.strip_suffix([')', ']']));
    inner.filter(|inner| !inner.contains(['(', '['])).unwrap_or(text).trim()
}

fn leading_scale(cell: &str, mark: char) -> Option<(UnitScale, &str)> {
    let text = cell.trim_start_matches(['x', '×', '*', ' ']);
    let (divides, text) = match text.strip_prefix("1/") {
        Some(rest) => (true, rest),
        None => (false, text),
    };
    let end_from = |start: usize| {
        let is_in_number = |c: char| c.is_ascii_digit() || ".,^-⁻⁰¹²³⁴⁵⁶⁷⁸⁹".contains(c);
        text[start..].find(|c| !is_in_number(c)).map_or(text.len(), |end| start + end)
    };
    let mut end = end_from(0);
    if text[end..].starts_with(['e', 'E']) && end_from(end + 1) > end + 1 {
        end = end_from(end + 1);
    }
    let (number, unit) = text.split_at(end);
    let starts_with_digit =
        number.strip_prefix('.').unwrap_or(number).starts_with(|c: char| c.is_ascii_digit());
    if !starts_with_digit || number.ends_with(['-', '.', ',']) {
        return None;
    }
    let number = parse_with_power(number, mark)?;
    Some((UnitScale::Step(if divides { 1.0 / number } else { number }), unit.trim()))
}

fn trailing_scale(cell: &str, mark: char) -> Option<(UnitScale, &str)> {
    const SIGNS: [char; 5] = ['/', '*', 'x', '×', '·'];
    let in_brackets = cell.strip_suffix([')', ']']).and_then(|cell| cell.rsplit_once(['(', '[']));
    let (unit, rest) = in_brackets.or_else(|| Some(cell.split_at(cell.rfind(SIGNS)?)))?;
    let digits = rest.trim_start_matches(SIGNS).trim();
    if !digits.chars().all(|c| c.is_ascii_digit() || ".,".contains(c)) {
        return None;
    }
    let scale = match parse_with_power(digits, mark)? {
        number if rest.starts_with('/') => UnitScale::Step(1.0 / number),
        // A bare number in brackets may be a footnote.
        number if number >= 1.0 && !rest.starts_with(SIGNS) => return None,
        number if number > 1.0 => UnitScale::Times(number),
        number => UnitScale::Step(number),
    };
    Some((scale, unit.trim()))
}

#[cfg(test)]
mod tests {
    use super::{UnitScale::*, *};

    #[test]
    fn a_scale_is_told_from_a_unit_with_digits() {
        for (cell, scale, unit) in [
            ("0.1V", Step(0.1), "V"),
            ("0,01 Hz", Step(0.01), "Hz"),
            ("10W", Step(10.0), "W"),
            ("x0.1 °C", Step(0.1), "°C"),
            ("1/10 m3/h", Step(0.1), "m3/h"),
            ("10⁻² bar", Step(0.01), "bar"),
            ("0.001", Step(0.001), ""),
            ("A/100", Step(0.01), "A"),
            ("0.01*Watts", Step(0.01), "Watts"),
            ("[0.1 * V]", Step(0.1), "V"),
            ("0.1 [V]", Step(0.1), "V"),
            (".1V", Step(0.1), "V"),
            ("1e-3 A", Step(0.001), "A"),
            ("10 1/min", Step(10.0), "1/min"),
            ("V·0.1", Step(0.1), "V"),
            ("°C (0.1)", Step(0.1), "°C"),
            ("A (x10)", Times(10.0), "A"),
            ("Volt*10", Times(10.0), "Volt"),
        ] {
            assert_eq!(split(cell, '.'), Some((scale, unit)), "{cell}");
        }
        for cell in [
            "1/min", "1/s", "m3", "m³/h", "W/m2", "l/100km", "4-20mA", "0..10 V", "0=Off", "3-phase",
            "16 bit", "lux", "V (2)", "(24h)", "[3ph]", "[1/min]", "dB(A)",
        ] {
            assert_eq!(split(cell, '.'), None, "{cell}");
        }
    }
}
