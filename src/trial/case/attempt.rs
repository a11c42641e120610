//! The result of trying a trouble once.

use std::time::Duration;

use super::failure::Failure;
use crate::bus::Excerpt;

pub(in crate::trial) type AttemptResult = Result<Attempt, NotInjected>;

/// Why a trouble never reached the master.
pub(in crate::trial) enum NotInjected {
    RequestDidNotCome,
    MasterDown(Failure),
}

/// A trouble that reached the master, and what the master made of it.
#[must_use]
pub(in crate::trial) struct Attempt {
    /// What the trial did, in words.
    pub(in crate::trial) description: String,
    /// How long the master took to recover, or how it failed.
    pub(in crate::trial) result: Result<Duration, Failure>,
    /// How long it had to recover.
    pub(in crate::trial) limit: Duration,
    pub(in crate::trial) traffic: Excerpt,
    /// The master's last lines before it failed.
    pub(in crate::trial) output: Vec<String>,
    /// Why a pass shows nothing. The case is then skipped.
    pub(in crate::trial) proves_nothing: Option<&'static str>,
    /// It tests something only if rbsim replied before the master's timeout.
    pub(in crate::trial) needs_timely_reply: bool,
    /// It has been checked that the master follows its inputs again.
    pub(in crate::trial) has_followed_inputs: bool,
    /// The trouble lasted until the master had failed, so a later recovery is owed to the trouble's end.
    pub(in crate::trial) has_outlasted_master: bool,
}

impl Attempt {
    pub(in crate::trial) fn new(
        description: String,
        result: Result<Duration, Failure>,
        limit: Duration,
        traffic: Excerpt,
    ) -> Self {
        Self {
            description,
            result,
            limit,
            traffic,
            output: Vec::new(),
            proves_nothing: None,
            needs_timely_reply: false,
            has_followed_inputs: false,
            has_outlasted_master: false,
        }
    }

    pub(in crate::trial) fn has_passed(&self) -> bool {
        self.result.is_ok()
    }
}

/// How the master failed an attempt, whether before or after the trouble began.
pub(in crate::trial) fn failure_of(result: &AttemptResult) -> Option<&Failure> {
    match result {
        Ok(attempt) => attempt.result.as_ref().err(),
        Err(NotInjected::MasterDown(failure)) => Some(failure),
        Err(NotInjected::RequestDidNotCome) => None,
    }
}
