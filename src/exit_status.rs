//! The statuses that rbsim exits with, besides 0 and a command's own.

pub(crate) const FAILURE: u8 = 1;
pub(crate) const BAD_INPUT: u8 = 2;
pub(crate) const FAILED_VERDICT: u8 = 3;
