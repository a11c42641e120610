//! The statuses that rbsim exits with, besides 0 and a command's own.

pub(super) const FAILURE: u8 = 1;
pub(super) const BAD_INPUT: u8 = 2;
pub(super) const FAILED_VERDICT: u8 = 3;
