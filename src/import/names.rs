//! Point names that work on a command line and in expressions, made from any text.

use std::collections::HashSet;

/// Leaves room for a number that makes it unique.
const LONGEST: usize = 48;

/// Lower-case words with `_` between them. `TotalEnergy` has two.
fn words(text: &str, longest: usize) -> String {
    let mut name = String::new();
    let mut before = ' ';
    for c in text.chars().take(4 * longest) {
        let starts_word = !before.is_alphanumeric() || (c.is_uppercase() && before.is_lowercase());
        if c.is_alphanumeric() && starts_word && !name.is_empty() {
            name.push('_');
        }
        for small in c.to_lowercase().filter(|c| c.is_alphanumeric()) {
            match small {
                'ä' => name += "ae",
                'ö' => name += "oe",
                'ü' => name += "ue",
                'ß' => name += "ss",
                '²' | '₂' => name.push('2'),
                '³' => name.push('3'),
                _ => name.push(small),
            }
        }
        before = c;
    }
    while name.len() > longest || name.ends_with('_') {
        name.pop();
    }
    name
}

pub(super) fn model(file_stem: &str) -> String {
    Some(words(file_stem, 40).replace('_', "-")).filter(|name| !name.is_empty()).unwrap_or("imported".into())
}

pub(super) struct Names(HashSet<String>);

impl Names {
    pub(super) fn new() -> Self {
        // rbsim's own points step aside to these.
        Self(["address", "baud", "parity", "stop_bits"].map(|role| format!("modbus_{role}")).into())
    }

    /// `place` tells equal names apart, and stands in for a missing one.
    pub(super) fn unique(&mut self, text: &str, table: &str, place: &str) -> String {
        let stem = match words(text, LONGEST) {
            stem if stem.is_empty() => format!("{table}_{place}"),
            stem if stem.starts_with(|c: char| c.is_numeric()) => format!("p{stem}"),
            stem => stem,
        };
        let numbered = (2..).map(|number| format!("{stem}_{place}_{number}"));
        let mut candidates = [stem.clone(), format!("{stem}_{place}")].into_iter().chain(numbered);
        candidates.find(|name| self.0.insert(name.clone())).unwrap_or(stem)
    }
}
