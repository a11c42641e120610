//! A user's file as text, and errors that point into it.

use std::{
    collections::BTreeSet,
    fmt::Display,
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use parking_lot::Mutex;

use super::{Invalid, invalid::Position};

pub(crate) const MAX_FILE_MIB: u64 = 16;
/// A generated file can repeat one slip in each of its tables.
const MAX_WARNINGS: usize = 100;

/// The text of a user's file, with the name that errors show.
#[derive(Debug)]
pub(crate) struct Source {
    name: String,
    path: Option<PathBuf>,
    text: String,
    /// A warning, if the encoding had to be guessed.
    encoding_warning: Option<String>,
    /// What its readers have warned of, by offset.
    warnings: Mutex<BTreeSet<(usize, String)>>,
}

impl Source {
    pub(crate) fn new(name: &str, text: &str) -> Self {
        let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n");
        Self { name: name.into(), path: None, text, encoding_warning: None, warnings: Mutex::default() }
    }

    pub(crate) fn read(path: &Path) -> Result<Self, Invalid> {
        let source = Self::decode(&path.display().to_string(), &Self::read_bytes(path)?)?;
        Ok(Self { path: Some(path.into()), ..source })
    }

    pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>, Invalid> {
        let name = path.display().to_string();
        let too_large =
            || Invalid::new(format!("{name} is larger than {MAX_FILE_MIB} MiB; is it the right file?"));
        let unreadable = |error| Invalid::new(format!("cannot read {name}: {error}; check the path"));
        let file = File::open(path).map_err(unreadable)?;
        let limit = MAX_FILE_MIB << 20;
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
            return Err(Invalid::new(format!(
                "{name} is not a text file in a known encoding; save it as UTF-8"
            )));
        }
        let mut source = Self::new(name, &text);
        if encoding == WINDOWS_1252
            && let Err(error) = str::from_utf8(bytes)
        {
            let line = 1 + bytes[..error.valid_up_to()].iter().filter(|byte| **byte == b'\n').count();
            source.encoding_warning = Some(format!(
                "{name}:{line}: this is not UTF-8, so the file is read as Windows-1252; if its letters look wrong, \
                 save it as UTF-8"
            ));
        }
        Ok(source)
    }

    /// The path that it was read from. `None` if it did not come from a file.
    pub(crate) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(super) fn has_text_at(&self, offset: usize, text: &str) -> bool {
        self.text.get(offset..).is_some_and(|rest| rest.starts_with(text))
    }

    /// An error with file, line and column, and the line itself.
    pub(crate) fn error(&self, offset: usize, message: impl Display) -> Invalid {
        let (line_number, column, line) = self.line_at(offset);
        Invalid::new(message).at(Position { file: self.name.clone(), line_number, column, line: line.into() })
    }

    pub(super) fn warn(&self, offset: usize, message: impl Display) {
        let mut warnings = self.warnings.lock();
        if warnings.len() < MAX_WARNINGS {
            warnings.insert((offset, message.to_string()));
        }
    }

    /// What is valid in the parts that have been read so far, but may be a mistake.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut all = Vec::from_iter(self.encoding_warning.clone());
        for (offset, message) in &*self.warnings.lock() {
            let (line_number, ..) = self.line_at(*offset);
            all.push(format!("{}:{line_number}: {message}", self.name));
        }
        all
    }

    /// The line number, the characters before `offset` in that line, and the line.
    pub(super) fn line_at(&self, offset: usize) -> (usize, usize, &str) {
        let before =
            (0..=offset.min(self.text.len())).rev().find_map(|end| self.text.get(..end)).unwrap_or("");
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let line = self.text[start..].lines().next().unwrap_or("");
        (before.matches('\n').count() + 1, before[start..].chars().count(), line)
    }
}
