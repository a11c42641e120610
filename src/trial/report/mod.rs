//! The trial's log lines and results, in words.

pub(super) mod failure_report;
pub(super) mod reporter;
