//! Why a fault cannot be added.

use super::{FaultKind, active::MAX_FAULTS};
use crate::text::{self, DurationError, UnknownName};

/// What is wrong with a fault's keys, or why its bus does not take it.
#[derive(Debug, thiserror::Error)]
pub(crate) enum FaultError {
    /// There is no such key, or no such kind of fault.
    #[error(transparent)]
    Unknown(#[from] UnknownName),
    /// The key was given a list.
    #[error("{} takes one value", text::quoted(.key))]
    NotOneValue { key: String },
    /// The value is no whole number, or is out of range.
    #[error("`{key}` must be a whole number in {min}..{max}")]
    OutOfRange { key: String, min: i64, max: i64 },
    /// The value is not what `expected` describes.
    #[error("`{key}` must be {expected}")]
    BadValue { key: String, expected: &'static str },
    /// The value of `duration` or `delay` is no time.
    #[error(transparent)]
    Duration(#[from] DurationError),
    /// The value of `delay` is over its limit.
    #[error("`delay` can be at most 10 minutes")]
    DelayTooLong,
    /// The key `kind` is missing.
    #[error("a fault needs a `kind`: {}", text::list(FaultKind::NAMES.map(|(name, _)| name)))]
    NoKind,
    /// The kind is `exception`, and the key `code` is missing.
    #[error("an exception needs a `code`, such as 6 for busy")]
    NoCode,
    /// The key belongs to other kinds of fault.
    #[error("`{key}` has no meaning for a fault of kind {}; remove it", .kind.name())]
    UnusedKey { key: &'static str, kind: FaultKind },
    /// The bus has [`MAX_FAULTS`] already.
    #[error("a bus can have at most {MAX_FAULTS} faults; remove some first")]
    TooMany,
}
