//! Parses a user's file as TOML, and explains the usual syntax errors.

use toml::de::DeValue;

use super::{Invalid, Item, Source, has_decimal_comma};

/// The parser refuses deeper nesting too, but only after it has cut the whole file into tokens.
const MAX_NESTING: usize = 80;

impl Source {
    /// Parses the text as TOML and hands its top table to `read`.
    pub(crate) fn parse<T>(&self, read: impl FnOnce(Item<'_>) -> Result<T, Invalid>) -> Result<T, Invalid> {
        const TOO_DEEP: &str = "nested too deeply; is it the right file?";
        if let Some(offset) = too_deep_at(self.text()) {
            return Err(self.error(offset, TOO_DEEP));
        }
        let table = toml::de::DeTable::parse(self.text()).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            // The toml crate's errors have no kind, so only the text shows that a dotted key has too many parts.
            if error.message().contains("recurs") {
                return self.error(offset, TOO_DEEP);
            }
            let message: String = error.message().chars().take(200).collect();
            let (_, _, line) = self.line_at(offset);
            self.error(offset, syntax_hint(line).unwrap_or(&message))
        })?;
        read(Item::root(self, &DeValue::Table(table.into_inner())))
    }
}

/// Where brackets outside strings and comments first nest too deeply.
fn too_deep_at(text: &str) -> Option<usize> {
    let mut depth = 0usize;
    // Inside a string or a comment, the byte that ends it.
    let mut skipped_until = None;
    text.bytes().position(|byte| {
        match (skipped_until, byte) {
            (Some(end), _) if byte == end || byte == b'\n' => skipped_until = None,
            (Some(_), _) => {}
            (None, b'#') => skipped_until = Some(b'\n'),
            (None, b'"' | b'\'') => skipped_until = Some(byte),
            (None, b'[' | b'{') => depth += 1,
            (None, b']' | b'}') => depth = depth.saturating_sub(1),
            (None, _) => {}
        }
        depth > MAX_NESTING
    })
}

/// Explains what word processors and other locales put into a line, which the parser only calls a syntax
/// error.
fn syntax_hint(line: &str) -> Option<&'static str> {
    let outside_strings: String = line.split('"').step_by(2).collect();
    let code = outside_strings.split('#').next().unwrap_or("");
    if code.starts_with("```") {
        Some("this Markdown fence is not TOML; remove it, and the one at the end")
    } else if code.contains(['“', '”', '„', '‘', '’', '‚', '«', '»']) {
        Some("curly quotes are not TOML; use straight quotes (\")")
    } else if code.contains(['\u{A0}', '\u{202F}', '\u{200B}', '\u{FEFF}']) {
        Some("this line has a no-break or invisible space; use plain spaces")
    } else if code.contains(['−', '–']) {
        Some("this line has a typographic dash; use a plain minus (-)")
    } else if has_decimal_comma(code) && !code.contains('[') {
        Some("a decimal comma is not TOML; write a point, as in 72.5")
    } else {
        None
    }
}
