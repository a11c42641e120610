//! Why stored state cannot be used.

use std::{io, path::PathBuf};

use super::format::VERSION;
use crate::{system_limits::cure_or, text};

/// Why a run cannot start with its state directory.
#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    /// The directory cannot be made, opened or locked.
    #[error("cannot use {} as the state directory: {error}; {}", .path.display(), cure_or(.error, "name a directory that you may write to"))]
    Directory { path: PathBuf, error: io::Error },
    /// Another process holds the directory's lock.
    #[error("the state directory {} is in use by another rbsim; stop that one, or name another directory", .path.display())]
    InUse { path: PathBuf },
    /// A limit of the system keeps a file from being opened, so nothing is wrong with the file.
    #[error("cannot read the state file {}: {error}; {cure}", .path.display())]
    Limit { path: PathBuf, error: io::Error, cure: String },
    /// One device's file cannot be loaded.
    #[error("the state file {} {problem}, or move it away to start {device} without its stored values", .path.display())]
    File { path: PathBuf, device: String, problem: FileProblem },
}

/// What is wrong with a state file. The text is written to follow the words "the state file X".
#[derive(Debug, thiserror::Error)]
pub(crate) enum FileProblem {
    /// It exists, but reading it fails.
    #[error("cannot be read: {0}; check its permissions")]
    Unreadable(io::Error),
    /// It is not JSON, or lacks the layout of its version.
    #[error("is damaged ({}); correct it", text::printable(&format!("{:.200}", .detail)))]
    Damaged { detail: String },
    /// A later release has written it.
    #[error("has the format version {0}, which is newer than this rbsim's {VERSION}; upgrade rbsim")]
    NewerVersion(u64),
    /// A device of another model has written it.
    #[error("belongs to the model {}, not {expected}; give the device another id", text::quoted(.found))]
    OtherModel { found: String, expected: String },
    /// It has a point or a value that the model does not store.
    #[error("does not fit the {model} ({detail}); correct it")]
    BadPoint { model: String, detail: String },
}
