//! Keeps track of the master's writes to EEPROMs, to find those that may be part of a slow cycle.

use std::{collections::BTreeMap, time::Duration};

use crate::trial::point_ref::PointRef;

/// A slower cycle would take too long to confirm.
const LONGEST_PERIOD: Duration = Duration::from_secs(120);

/// The writes to one point.
#[derive(Default)]
pub(in crate::trial) struct Writes {
    pub(in crate::trial) last_request: Vec<u8>,
    /// It is `None` after a restart of the master.
    last_at: Option<Duration>,
    /// The longest time between two writes in a row.
    pub(in crate::trial) longest_gap: Duration,
    /// Two writes in a row had the same data.
    pub(in crate::trial) has_repeated_data: bool,
}

#[derive(Default)]
pub(in crate::trial) struct EepromWrites(pub(in crate::trial) BTreeMap<PointRef, Writes>);

impl EepromWrites {
    pub(in crate::trial) fn record(&mut self, point: PointRef, request: Vec<u8>, at: Duration) {
        let writes = self.0.entry(point).or_default();
        if let Some(last_at) = writes.last_at.replace(at)
            && at.saturating_sub(last_at) <= LONGEST_PERIOD
        {
            writes.longest_gap = writes.longest_gap.max(at.saturating_sub(last_at));
            writes.has_repeated_data |= writes.last_request == request;
        }
        writes.last_request = request;
    }

    /// A master may rightly write its settings at each start.
    pub(in crate::trial) fn record_restart(&mut self) {
        self.0.values_mut().for_each(|writes| writes.last_at = None);
    }
}
