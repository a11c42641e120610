//! Parses a user's file as TOML, and explains the usual syntax errors.

use toml::de::DeValue;

use super::{Invalid, Item, Source};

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
            self.error(offset, syntax_hint(line).or_else(|| cure_for(&message, line)).unwrap_or(&message))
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
        Some("curly quotes are not TOML; use straight quotes (\" or ')")
    } else if code.contains(['\u{A0}', '\u{202F}', '\u{200B}', '\u{FEFF}']) {
        Some("this line has a no-break or invisible space; use plain spaces")
    } else if code.contains(['−', '–']) {
        Some("this line has a typographic dash; use a plain minus (-)")
    } else if has_comma_in_number(code) && !code.contains('[') {
        Some(
            "a comma in a number is not TOML; write a point for a decimal comma, as in 72.5, and no thousands mark",
        )
    } else if code.trim_start().starts_with(';')
        || code.contains("//") && !code.contains('\'') && !code.contains("://")
    {
        Some("this is not a comment in TOML; start a comment with #")
    } else {
        None
    }
}

/// In `{ 0 = 9600,1 = 19200 }`, the digits after the comma are a key.
fn has_comma_in_number(code: &str) -> bool {
    code.match_indices(',').any(|(at, _)| {
        let after = &code[at + 1..];
        let rest = after.trim_start_matches(|c: char| c.is_ascii_digit());
        code[..at].ends_with(|c: char| c.is_ascii_digit())
            && rest.len() < after.len()
            && !rest.trim_start().starts_with('=')
    })
}

/// Replaces those of the parser's messages that name no cure. Its errors have no kind, so only the text tells them
/// apart.
fn cure_for(message: &str, line: &str) -> Option<&'static str> {
    let says = |words| message.contains(words);
    let line = line.trim_start();
    Some(if says("must be quoted") {
        "this is not a number, true or false; put text, times and expressions in quotes, as in \"5s\""
    } else if says("escaped value") || says("unicode value") {
        "a backslash starts an escape between double quotes; put the text in single quotes, or write / in a path"
    } else if says("duplicate key") && line.starts_with('[') {
        "this table is given twice; merge the two, or write each with double brackets, as in [[device]], if there are several"
    } else if says("duplicate key") {
        "this key is given twice in one table; remove one, or start a new table between them, as with [[device]]"
    } else if says("leading zero") {
        "a number cannot start with 0 in TOML; leave the zeros out, or put a reference such as \"00001\" in quotes"
    } else if says("invalid mantissa") || says("invalid fraction") {
        "a decimal point needs a digit on both sides, as in 0.5"
    } else if says("invalid boolean") {
        "write true or false in lower case, or put text in quotes"
    } else if says("key with no value") {
        "this is not a key with a value; write KEY = VALUE, or start a comment with #"
    } else if says("unexpected key or value")
        && (line.matches('"').count() > 2 || line.matches('\'').count() > 2)
    {
        "the text has ended at the quote before this; use single quotes inside double ones, as in \"x == 'auto'\", and one line for each key"
    } else {
        return None;
    })
}
