//! The result of trying a trouble once.

use std::time::Duration;

use super::failure::Failure;
use crate::bus::Excerpt;

pub(super) type AttemptResult = Result<Attempt, NotInjected>;

/// Why a trouble never reached the master.
pub(super) enum NotInjected {
    RequestDidNotCome,
    MasterDown(Failure),
}

/// A trouble that reached the master, and what the master made of it.
#[must_use]
pub(super) struct Attempt {
    /// What the trial did, in words.
    pub(super) description: String,
    /// How long the master took to recover, or how it failed.
    pub(super) result: Result<Duration, Failure>,
    /// How long it had to recover.
    pub(super) limit: Duration,
    pub(super) traffic: Excerpt,
    /// The master's last lines before it failed.
    pub(super) output: Vec<String>,
    /// Why a pass shows nothing. The case is then skipped.
    pub(super) proves_nothing: Option<&'static str>,
    /// It tests something only if rbsim replied before the master's timeout.
    pub(super) needs_timely_reply: bool,
    /// It has been checked that the master follows its inputs again.
    pub(super) has_followed_inputs: bool,
}

impl Attempt {
    pub(super) fn new(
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
        }
    }

    pub(super) fn has_passed(&self) -> bool {
        self.result.is_ok()
    }
}

/// How the master failed an attempt, whether before or after the trouble began.
pub(super) fn failure_of(result: &AttemptResult) -> Option<&Failure> {
    match result {
        Ok(attempt) => attempt.result.as_ref().err(),
        Err(NotInjected::MasterDown(failure)) => Some(failure),
        Err(NotInjected::RequestDidNotCome) => None,
    }
}
