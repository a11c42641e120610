//! One trouble on one device: how it is tried, repeated and judged.

pub(super) mod attempt;
pub(super) mod coverage;
pub(super) mod failure;
pub(super) mod history;
mod points;
pub(super) mod recovery;
pub(super) mod retry;
pub(super) mod run;
pub(super) mod schedule;
pub(super) mod timing;
pub(super) mod trouble;
