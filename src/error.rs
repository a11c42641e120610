//! Why something could not be done.

use std::fmt::Display;

use crate::text::{FileClash, Invalid};

/// A failure, with a message that names the cause and the cure.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting, name, value or file that was given cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// The request was sound, but a port, the disk or another resource failed.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    pub(crate) fn invalid(cause: impl Display) -> Self {
        Self::Invalid(cause.to_string())
    }

    pub(crate) fn failed(cause: impl Display) -> Self {
        Self::Failed(cause.to_string())
    }
}

impl From<Invalid> for Error {
    fn from(error: Invalid) -> Self {
        Self::invalid(error)
    }
}

impl From<FileClash> for Error {
    fn from(clash: FileClash) -> Self {
        Self::invalid(clash)
    }
}
