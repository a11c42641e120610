//! A cell that lists the codes of a register, such as `0=Off, 1=Auto`.

use super::numbers::DASHES;
use crate::text;

/// The codes with their labels. A cell that also has a range of codes, or any other text before them, gives nothing.
pub(super) fn parse(cell: &str) -> Option<Vec<(i64, String)>> {
    let mut choices: Vec<(i64, String)> = Vec::new();
    let items = items(cell);
    // `0-10, 20-30` are ranges. `0-9600, 1-19200` cannot be, since they would overlap.
    let numbered = items.iter().map(|item| split_at_dash(item).filter(|(_, label)| starts_with_digit(label)));
    let codes: Option<Vec<_>> = numbered.map(|choice| Some(choice?.0)).collect();
    let has_ranges =
        codes.is_none_or(|codes| codes.windows(2).any(|pair| pair[0].checked_add(1) != Some(pair[1])));
    for item in items {
        match (split_choice(&item, has_ranges), choices.last_mut()) {
            (Some((code, label)), _) => choices.push((code, label.into())),
            // A label may have a comma of its own.
            (None, Some((_, label))) if !item.contains(['=', ':']) && !starts_with_digit(&item) => {
                *label += &format!(", {item}");
            }
            (None, _) => return None,
        }
    }
    // Dots stand for further codes, unless they end a word and no code is missing after it.
    let has_gap = |index: usize| {
        choices.get(index + 1).is_some_and(|next| next.0.checked_sub(1) != Some(choices[index].0))
    };
    let leaves_codes_out = |(index, (_, label)): (usize, &(i64, String))| {
        let text = label.replace('…', "...");
        text.ends_with("..") && (has_gap(index) || text.trim_end_matches('.').ends_with(' '))
    };
    if choices.iter().enumerate().any(leaves_codes_out) {
        return None;
    }
    // Labels must differ, and lists call several codes "reserved".
    let mut labels = std::collections::HashSet::new();
    for (code, label) in &mut choices {
        if !labels.insert(label.to_lowercase()) {
            *label += &format!(" ({code})");
        }
    }
    (choices.len() >= 2).then_some(choices)
}

fn starts_with_digit(text: &str) -> bool {
    text.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit())
}

/// Splits at separators, and at a space before the next `CODE=`. A cell without separators may have `CODE:` too.
fn items(cell: &str) -> Vec<String> {
    let cell = cell.replace(" =", "=").replace('：', ":");
    let parts: Vec<_> = cell
        .split([',', ';', '，', '；', '|', '\n'])
        .map(str::trim)
        .filter(|part| !part.is_empty())
        .collect();
    let code = |text: &str, mark| text::integer(text.split_once(mark)?.0);
    let mut items = Vec::new();
    for part in &parts {
        let mut item = String::new();
        for word in part.split_whitespace() {
            let follows = |mark| code(&item, mark).is_some_and(|last| code(word, mark) > Some(last));
            let has_word =
                || split_at_dash(word).is_some_and(|(_, label)| label.starts_with(char::is_alphabetic));
            let is_next_code = parts.len() == 1 && (follows(':') || (follows('-') && has_word()));
            if is_next_code || (item.contains('=') && code(word, '=').is_some()) {
                items.push(std::mem::take(&mut item).trim().into());
            }
            item += &format!("{word} ");
        }
        items.push(item.trim().into());
    }
    items
}

fn split_choice(item: &str, has_ranges: bool) -> Option<(i64, &str)> {
    let (code, label) = match item.split_once('=').or(item.split_once(':')) {
        Some((code, label)) => (text::integer(code)?, label.trim()),
        None => split_at_dash(item).filter(|(_, label)| !(has_ranges && starts_with_digit(label)))?,
    };
    (!label.is_empty()).then_some((code, label))
}

fn split_at_dash(item: &str) -> Option<(i64, &str)> {
    // A dash at the very start is a minus sign.
    let (at, _) = item.char_indices().skip(1).find(|(_, c)| DASHES.contains(c))?;
    Some((text::integer(&item[..at])?, item[at..].trim_start_matches(DASHES).trim()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_and_labels_come_in_many_spellings() {
        let expected = Some(vec![(0, "Off".to_string()), (2, "Half power".to_string())]);
        for cell in [
            "0=Off, 2=Half power",
            "0 = Off;2 = Half power;",
            "0: Off\n0x2: Half power",
            "0=Off 2=Half power",
            "0: Off 2: Half power",
            "0 = Off 2 = Half power",
            "0 - Off | 2 - Half power",
            "0-Off, 2-Half power",
            "0-Off 2-Half power",
            "0–Off；2--Half power",
        ] {
            assert_eq!(parse(cell), expected, "{cell}");
        }
        for (cell, second) in [
            ("0=Off, 1=On, slowly", "On, slowly"),
            ("0=Off, 1=Starting...", "Starting..."),
            ("0-9600, 1-19200", "19200"),
            ("-1-Error, 0-Stand-by", "Stand-by"),
            ("0:9600 1:19200 2:Auto", "19200"),
            ("1: Alarm 101: Hot; 2: Alarm 102: Cold", "Alarm 102: Cold"),
        ] {
            assert_eq!(parse(cell).unwrap()[1].1, second);
        }
        for cell in [
            "0=Off",
            "0=Off, 1=Stage 1 ... 9=Stage 9",
            "0=Off, 1=Low, …, 9=High",
            "0=Off, 1-100=Speed",
            "0=Off, 1=On, 5..9",
            "0 - 10, 20 - 30",
            "see 1=a, 2=b",
            "0..100",
            "0-10V, 4-20mA",
            "0-Off, 1-100",
        ] {
            assert_eq!(parse(cell), None, "{cell}");
        }
    }
}
