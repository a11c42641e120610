//! Why something could not be done.

use crate::text::Invalid;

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

impl From<Invalid> for Error {
    fn from(Invalid(message): Invalid) -> Self {
        Self::Invalid(message)
    }
}
