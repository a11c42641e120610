//! The error for input that cannot be used, and its place in a file.

use std::fmt;

use super::printable;

/// A file, flag or argument that cannot be used. The text names the cause and the cure.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) struct Invalid {
    message: String,
    cure: Option<&'static str>,
    position: Option<Box<Position>>,
}

/// A place in a user's file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Position {
    pub(super) file: String,
    pub(super) line_number: usize,
    /// How many characters of the line come before it.
    pub(super) column: usize,
    pub(super) line: String,
}

impl Invalid {
    pub(crate) fn new(message: impl fmt::Display) -> Self {
        Self { message: message.to_string(), cure: None, position: None }
    }

    pub(super) fn at(self, position: Position) -> Self {
        Self { position: Some(Box::new(position)), ..self }
    }

    /// Adds a cure that [`Self::message`] leaves out. An import reports the errors of a `[[point]]` without their
    /// cure, because its user has not written that point.
    pub(crate) fn with_cure(self, cure: impl Into<Option<&'static str>>) -> Self {
        Self { cure: cure.into(), ..self }
    }

    /// The text without the position, and without what [`Self::with_cure`] has added.
    pub(crate) fn message(&self) -> &str {
        &self.message
    }
}

impl From<String> for Invalid {
    fn from(message: String) -> Self {
        Self::new(message)
    }
}

impl fmt::Display for Invalid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(Position { file, line_number, column, .. }) = self.position.as_deref() {
            write!(f, "{file}:{line_number}:{}: ", column + 1)?;
        }
        f.write_str(&self.message)?;
        if let Some(cure) = self.cure {
            write!(f, "; {cure}")?;
        }
        if let Some(Position { line, column, .. }) = self.position.as_deref() {
            let skipped = column.saturating_sub(60);
            let shown = printable(&line.chars().skip(skipped).take(100).collect::<String>());
            let indent = " ".repeat(column - skipped);
            write!(f, "\n    {shown}\n    {indent}^")?;
        }
        Ok(())
    }
}
