//! Why something could not be done.

use crate::{live::TrialError, text::Invalid};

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

impl From<TrialError> for Error {
    fn from(error: TrialError) -> Self {
        match error {
            TrialError::NoThread(_) => Self::Failed(error.to_string()),
            TrialError::Invalid(_) | TrialError::Running => Self::Invalid(error.to_string()),
        }
    }
}
