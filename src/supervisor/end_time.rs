//! `--for`: the device time at which a run ends.

use std::time::Duration;

use crate::live::LiveBuses;

/// The clock is polled, because `advance` and `reset` move it at any moment.
const POLL_PERIOD: Duration = Duration::from_millis(10);
/// With `--wait-for-master`, a run that has an end must not wait for ever.
const LONGEST_WAIT: Duration = Duration::from_secs(120);

pub(crate) struct EndTime<'a> {
    pub(crate) time: Option<Duration>,
    pub(crate) live: &'a LiveBuses,
}

impl EndTime<'_> {
    pub(crate) fn has_come(&self) -> bool {
        let clock = &self.live.clock;
        let has_waited_in_vain = |time: Duration| clock.time_waited() > Some(time.max(LONGEST_WAIT));
        self.time.is_some_and(|time| clock.now() >= time || has_waited_in_vain(time))
    }

    /// How soon to ask again. `None` if the run has no end time.
    pub(crate) fn poll_period(&self) -> Option<Duration> {
        self.time.map(|_| POLL_PERIOD)
    }
}
