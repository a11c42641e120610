//! The number format of a workbook's cell, such as `0.00` or `"4"0000`.

use super::number::{self, tidy};

enum Part {
    /// `0`, or `#` and `?`, which show nothing for a leading zero.
    Digit {
        pads: bool,
    },
    /// `General` or `@`.
    Value,
    Point,
    Text(char),
}

/// What a format adds to a value. Values are never rounded, and their thousands are not grouped.
#[derive(Default)]
pub(super) struct NumberFormat {
    parts: Vec<Part>,
    is_percentage: bool,
    /// It shows an exponent, a fraction or a number of thousands, so its text does not suit the plain value.
    changes_number: bool,
    /// As in `[<100]`.
    condition: Option<String>,
}

/// Excel allows no longer format.
const MAX_CHARACTERS: usize = 255;

impl NumberFormat {
    /// The section of a format code that shows this number, or that shows text if there is no number.
    pub(super) fn of(code: &str, number: Option<f64>) -> Self {
        let suits = |section: &Self| match number {
            Some(number) => section.condition.as_ref().is_none_or(|condition| holds(condition, number)),
            None => {
                code.contains('@')
                    && matches!(
                        section.parts.iter().find(|part| !matches!(part, Part::Text(_))),
                        Some(Part::Value)
                    )
            }
        };
        sections(code).into_iter().find(suits).filter(|section| !section.changes_number).unwrap_or_default()
    }

    /// How many decimals it always shows.
    pub(super) fn decimals(&self) -> usize {
        let fraction = self.parts.iter().skip_while(|part| !matches!(part, Part::Point)).skip(1);
        fraction.take_while(|part| matches!(part, Part::Digit { pads: true })).count().min(15)
    }

    pub(super) fn show_text(&self, text: &str) -> String {
        if self.parts.is_empty() { text.into() } else { self.fill(text, "") }
    }

    /// The number with at least so many decimals.
    pub(super) fn show(&self, number: f64, decimals: usize) -> String {
        let plain = if self.is_percentage {
            number_text(tidy(number * 100.0), 0)
        } else {
            number_text(number, decimals)
        };
        let has_text = self.parts.iter().any(|part| matches!(part, Part::Text(c) if *c != ' '));
        if !has_text || self.parts.iter().all(|part| matches!(part, Part::Text(_))) {
            return plain;
        }
        let (sign, digits) = plain.split_at(usize::from(plain.starts_with('-')));
        let (whole, fraction) = digits.split_at(digits.find('.').unwrap_or(digits.len()));
        format!("{sign}{}", self.fill(whole, fraction))
    }

    /// Puts the digits of `whole` into their places from the right. The first place takes all that are left.
    fn fill(&self, whole: &str, fraction: &str) -> String {
        let point =
            self.parts.iter().position(|part| matches!(part, Part::Point)).unwrap_or(self.parts.len());
        let is_place = |part: &Part| !matches!(part, Part::Text(_));
        let first = self.parts.iter().position(is_place);
        let last = self.parts[..point].iter().rposition(is_place).or(first);
        let mut digits: Vec<char> = whole.chars().collect();
        let mut reversed = Vec::new();
        for (index, part) in self.parts.iter().enumerate().rev() {
            if Some(index) == last {
                reversed.extend(fraction.chars().rev());
            }
            match part {
                Part::Text(c) => reversed.push(*c),
                Part::Digit { pads } if index < point => {
                    reversed.extend(digits.pop().or(pads.then_some('0')))
                }
                _ => {}
            }
            if Some(index) == first {
                reversed.extend(digits.drain(..).rev());
            }
        }
        reversed.into_iter().rev().collect()
    }
}

fn sections(code: &str) -> Vec<NumberFormat> {
    let code = String::from_iter(code.chars().take(MAX_CHARACTERS)).replace("General", "@");
    let mut characters = code.chars().peekable();
    let mut sections = Vec::new();
    let mut section = NumberFormat::default();
    while let Some(c) = characters.next() {
        match c {
            ';' => sections.push(std::mem::take(&mut section)),
            '"' => section.parts.extend(characters.by_ref().take_while(|c| *c != '"').map(Part::Text)),
            '\\' => section.parts.extend(characters.next().map(Part::Text)),
            // These make room as wide as the next character.
            '_' | '*' => drop(characters.next()),
            '[' => {
                let inner: String = characters.by_ref().take_while(|c| *c != ']').collect();
                if inner.starts_with(['<', '>', '=']) {
                    section.condition = Some(inner);
                }
            }
            '0' | '#' | '?' => section.parts.push(Part::Digit { pads: c == '0' }),
            '@' => section.parts.push(Part::Value),
            '.' => section.parts.push(Part::Point),
            ',' => section.changes_number |= !matches!(characters.peek(), Some('0' | '#' | '?')),
            'E' | 'e' | '/' => section.changes_number = true,
            _ => {
                section.is_percentage |= c == '%';
                section.parts.push(Part::Text(c));
            }
        }
    }
    sections.push(section);
    sections
}

fn holds(condition: &str, number: f64) -> bool {
    let limit = condition.trim_start_matches(['<', '>', '=']);
    let signs = &condition[..condition.len() - limit.len()];
    let order = limit.parse().ok().and_then(|limit: f64| number.partial_cmp(&limit));
    order.is_some_and(|order| signs.contains(['<', '=', '>'][(order as i8 + 1) as usize]))
}

/// `decimals` is how many the cell shows at least. They matter in an address such as `40002.10`.
fn number_text(number: f64, decimals: usize) -> String {
    let mut text = number.to_string();
    if text.split_once('.').map_or(0, |(_, fraction)| fraction.len()) < decimals {
        text = format!("{number:.decimals$}");
    }
    // 1.125 is written as 1.1250, so that its point is not taken for a thousands mark.
    if text.contains('.') && number::decimal_mark_of_cell(&text).is_none() {
        text.push('0');
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_of_a_format_is_shown_around_the_whole_number() {
        for (code, number, shown) in [
            (r#""4"0000"#, 1.0, "40001"),
            (r"\40000.00", 2.25, "40002.25"),
            ("40000", 17.0, "40017"),
            (r#"0000"H""#, 10.0, "0010H"),
            (r#""0x"00"#, 1000.0, "0x1000"),
            (r#"0"x"0000"#, 30001.0, "3x0001"),
            (r"0\ %", 0.5, "50 %"),
            (r#"0" %""#, 50.0, "50 %"),
            (r#"0.0" °C";[Red]\-0.0" °C""#, -2.5, "-2.5 °C"),
            (r#"General" V""#, 0.1, "0.1 V"),
            (r#"[<10000]"4"0000;0"#, 40001.0, "40001"),
            (r#"[<10000]"4"0000;0"#, 2.0, "40002"),
            (r#"_(* #,##0_);_(* \(#,##0\)"#, -1200.0, "-1200"),
            (r#"0.0,"k""#, 1500.0, "1500"),
            ("0.00E+00", 0.001, "0.001"),
        ] {
            assert_eq!(NumberFormat::of(code, Some(number)).show(number, 0), shown, "{code}");
        }
        for (code, shown) in [(r#""0x"@"#, "0x1A"), (r#""4"0000"#, "1A"), (r#"General" V""#, "1A")] {
            assert_eq!(NumberFormat::of(code, None).show_text("1A"), shown, "{code}");
        }
    }
}
