//! `--for`: the device time at which a run ends.

use std::time::Duration;

use crate::live::LiveBuses;

/// The clock is polled, because `advance` and `reset` move it at any moment.
const POLL_PERIOD: Duration = Duration::from_millis(10);

pub(crate) struct EndTime<'a> {
    pub(crate) time: Option<Duration>,
    pub(crate) live: &'a LiveBuses,
}

impl EndTime<'_> {
    pub(crate) fn has_come(&self) -> bool {
        self.time.is_some_and(|time| self.live.clock.now() >= time)
    }

    /// How soon to ask again. `None` if the run has no end time.
    pub(crate) fn poll_period(&self) -> Option<Duration> {
        self.time.map(|_| POLL_PERIOD)
    }
}
