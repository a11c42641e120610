//! An error in a log, before the name of its file is added.

/// The number of a line, and what is wrong with it.
pub(super) struct LineError(pub(super) u64, pub(super) String);
