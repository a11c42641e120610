//! What the master normally does.

pub(super) mod baseline;
pub(super) mod inputs;
pub(super) mod learning;
