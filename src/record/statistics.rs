//! The counts and times of one address, for the summary.

use std::time::Duration;

use super::Outcome;
use crate::rtu::function;

#[derive(Clone, Copy, Default)]
pub(crate) struct Statistics {
    pub(crate) requests: u64,
    pub(crate) timeouts: u64,
    pub(crate) exceptions: u64,
    pub(crate) damaged_frames: u64,
    /// Exceptions are among them.
    pub(crate) replies: u64,
    total_reply_time: Duration,
    longest_reply_time: Duration,
}

impl Statistics {
    pub(super) fn count(&mut self, outcome: Outcome<'_>) {
        self.requests += 1;
        match outcome {
            Outcome::Reply(pdu, after) => {
                self.replies += 1;
                self.exceptions += u64::from(pdu[0] >= function::EXCEPTION);
                self.total_reply_time = self.total_reply_time.saturating_add(after);
                self.longest_reply_time = self.longest_reply_time.max(after);
            }
            Outcome::Timeout => self.timeouts += 1,
            Outcome::DamagedReply => self.damaged_frames += 1,
            Outcome::Broadcast | Outcome::Unknown => {}
        }
    }

    /// The mean and the longest time from a request to its reply.
    pub(crate) fn reply_times(&self) -> Option<(Duration, Duration)> {
        (self.replies > 0)
            .then(|| (self.total_reply_time.div_f64(self.replies as f64), self.longest_reply_time))
    }
}
