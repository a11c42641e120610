//! What the judge of one bus is told about the whole run.

use crate::device::Time;

/// A moment in device time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ClockReading {
    pub(crate) time: Time,
    /// The part of `time` that has passed without `advance`.
    pub(crate) run_time: Time,
}

/// What no single bus knows about the run.
pub(crate) struct RunSummary {
    /// The latest intact request on any bus.
    pub(crate) last_request: Option<ClockReading>,
    /// The `run_time` up to which the COMMAND was running, if there is one.
    pub(crate) command_ran_until: Option<Time>,
    /// The run is ending, so this is its final verdict.
    pub(crate) is_closing: bool,
    pub(crate) had_requests_before_reset: bool,
    /// What to do if the master has sent nothing.
    pub(crate) cure_for_silence: String,
}
