//! Point names that work on a command line and in expressions, made from any text.

use std::collections::HashSet;

/// Leaves room for a number that makes it unique.
const MAX_NAME_BYTES: usize = 48;

/// Lower-case words joined with `_`: `TotalEnergy` becomes `total_energy`.
pub(super) fn snake_case(text: &str, longest: usize) -> String {
    let mut name = String::new();
    let mut previous = ' ';
    for c in text.chars().take(4 * longest) {
        let starts_word = !previous.is_alphanumeric() || (c.is_uppercase() && previous.is_lowercase());
        if c.is_alphanumeric() && starts_word && !name.is_empty() {
            name.push('_');
        }
        for lower in c.to_lowercase().filter(|c| c.is_alphanumeric()) {
            match lower {
                'ä' => name += "ae",
                'ö' => name += "oe",
                'ü' => name += "ue",
                'ß' => name += "ss",
                '²' | '₂' => name.push('2'),
                '³' => name.push('3'),
                _ => name.push(lower),
            }
        }
        previous = c;
    }
    while name.len() > longest || name.ends_with('_') {
        name.pop();
    }
    name
}

pub(super) fn model(file_stem: &str) -> String {
    let name = snake_case(file_stem, 40).replace('_', "-");
    if name.is_empty() { "imported".into() } else { name }
}

/// The point names that are taken so far.
pub(super) struct UniqueNames(HashSet<String>);

impl UniqueNames {
    pub(super) fn new() -> Self {
        // These are reserved: rbsim gives them to its own points when a list uses `address`, `baud` and so
        // on.
        Self(["address", "baud", "parity", "stop_bits"].map(|role| format!("modbus_{role}")).into())
    }

    /// Makes a new name from `text`. The address is added if that name is taken, and used with the table if
    /// there is no text.
    pub(super) fn unique(&mut self, text: &str, table: &str, address: &str) -> String {
        let stem = match snake_case(text, MAX_NAME_BYTES) {
            stem if stem.is_empty() => format!("{table}_{address}"),
            stem if stem.starts_with(|c: char| c.is_numeric()) => format!("p{stem}"),
            stem => stem,
        };
        let numbered = (2..).map(|number| format!("{stem}_{address}_{number}"));
        let mut candidates = [stem.clone(), format!("{stem}_{address}")].into_iter().chain(numbered);
        candidates.find(|name| self.0.insert(name.clone())).unwrap_or(stem)
    }
}
