//! A user's file as text, and errors that point into it.

use std::{fmt::Display, fs::File, io::Read, path::Path};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use toml::de::DeValue;

use super::{Invalid, Item, has_decimal_comma, printable};

pub(crate) const MAX_FILE_MIB: u64 = 16;
/// The parser refuses deeper nesting too, but only after it has cut the whole file into tokens.
const MAX_NESTING: usize = 80;

#[derive(Debug)]
pub(crate) struct Source {
    name: String,
    text: String,
    /// Says so if its encoding had to be guessed.
    pub(crate) warning: Option<String>,
}

impl Source {
    pub(crate) fn new(name: &str, text: &str) -> Self {
        let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n");
        Self { name: name.into(), text, warning: None }
    }

    pub(crate) fn read(path: &Path) -> Result<Self, Invalid> {
        Self::decode(&path.display().to_string(), &Self::read_bytes(path)?)
    }

    pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>, Invalid> {
        let name = path.display().to_string();
        let too_large =
            || Invalid(format!("{name} is larger than {MAX_FILE_MIB} MiB; is it the right file?"));
        let unreadable = |error| Invalid(format!("cannot read {name}: {error}; check the path"));
        let (file, limit) = (File::open(path).map_err(unreadable)?, MAX_FILE_MIB << 20);
        if file.metadata().is_ok_and(|metadata| metadata.len() > limit) {
            return Err(too_large());
        }
        // Pipes and devices have no length to check beforehand.
        let mut bytes = Vec::new();
        if file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 > limit {
            return Err(too_large());
        }
        Ok(bytes)
    }

    /// Decodes UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252.
    pub(crate) fn decode(name: &str, bytes: &[u8]) -> Result<Self, Invalid> {
        let encoding = match (Encoding::for_bom(bytes), bytes) {
            (Some((marked, _)), _) => marked,
            (_, [1..=255, 0, ..]) => UTF_16LE,
            (_, [0, 1..=255, ..]) => UTF_16BE,
            _ if str::from_utf8(bytes).is_ok() => UTF_8,
            _ => WINDOWS_1252,
        };
        let (text, damaged) = encoding.decode_with_bom_removal(bytes);
        if damaged || text.contains('\0') {
            return Err(Invalid(format!("{name} is not a text file in a known encoding; save it as UTF-8")));
        }
        let mut source = Self::new(name, &text);
        if let (true, Err(error)) = (encoding == WINDOWS_1252, str::from_utf8(bytes)) {
            let line = 1 + bytes[..error.valid_up_to()].iter().filter(|byte| **byte == b'\n').count();
            source.warning = Some(format!(
                "{name}:{line}: this is not UTF-8, so the file is read as Windows-1252; if its letters look wrong, \
                 save it as UTF-8"
            ));
        }
        Ok(source)
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(super) fn has_at(&self, offset: usize, text: &str) -> bool {
        self.text.get(offset..).is_some_and(|rest| rest.starts_with(text))
    }

    /// Parses the text as TOML and hands its top table to `read`.
    pub(crate) fn parse<T>(&self, read: impl FnOnce(Item<'_>) -> Result<T, Invalid>) -> Result<T, Invalid> {
        const TOO_DEEP: &str = "nested too deeply; is it the right file?";
        if let Some(offset) = too_deep_at(&self.text) {
            return Err(self.error(offset, TOO_DEEP));
        }
        let table = toml::de::DeTable::parse(&self.text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            if error.message().contains("recurs") {
                return self.error(offset, TOO_DEEP);
            }
            let message: String = error.message().chars().take(200).collect();
            self.error(offset, syntax_hint(self.line_at(offset).2).map_or(message, String::from))
        })?;
        read(Item::root(self, &DeValue::Table(table.into_inner())))
    }

    /// An error with file, line and column, and the line itself.
    pub(crate) fn error(&self, offset: usize, message: impl Display) -> Invalid {
        let (number, column, line) = self.line_at(offset);
        let skipped = column.saturating_sub(60);
        let shown = printable(&line.chars().skip(skipped).take(100).collect::<String>());
        let indent = " ".repeat(column - skipped);
        Invalid(format!("{}:{number}:{}: {message}\n    {shown}\n    {indent}^", self.name, column + 1))
    }

    /// The line number, the characters before `offset` in that line, and the line.
    fn line_at(&self, offset: usize) -> (usize, usize, &str) {
        let before =
            (0..=offset.min(self.text.len())).rev().find_map(|end| self.text.get(..end)).unwrap_or("");
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let line = self.text[start..].lines().next().unwrap_or("");
        (before.matches('\n').count() + 1, before[start..].chars().count(), line)
    }
}

/// Where brackets outside strings and comments first nest too deeply.
fn too_deep_at(text: &str) -> Option<usize> {
    let (mut depth, mut skipped_until) = (0usize, None);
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

/// Names the slips of word processors and other locales, which the parser can only call syntax errors.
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
