//! Follows a change of inputs through the master: it reads them, and then has its turn to write.
//!
//! An output that is right before that proves nothing. The wait counts the master's own requests, and not time, so
//! that it is as short as it can be, and is long enough on a busy machine.

use std::{collections::BTreeSet, time::Duration};

use super::{monitor::Monitor, polling::Mark};
use crate::{
    bus::DeviceRef,
    trial::{bench::buses::Buses, model::read_inputs::ReadInputs, point_ref::PointRef},
};

/// A master may repeat a read that has not come yet, until it has been watched for so long.
pub(in crate::trial) const SLOWEST_READ: Duration = Duration::from_secs(12);
/// A write that has stayed away for so long does not keep coming.
const SLOWEST_WRITE: Duration = Duration::from_secs(6);

pub(in crate::trial) struct Turn {
    pub(in crate::trial) began: Mark,
    /// The inputs that the master has yet to read with all of its requests.
    inputs: Vec<PointRef>,
    /// The devices that have been switched on or off, and that it has yet to ask.
    switched: Vec<DeviceRef>,
    /// The devices whose outputs matter.
    output_devices: BTreeSet<DeviceRef>,
    /// How long a read that does not keep coming is waited for, if nothing else is read.
    patience: Duration,
    /// When it had read all that it is known to read, at least once.
    pub(in crate::trial) read_at: Option<Duration>,
    /// The inputs that it has not read, and that are no longer waited for.
    pub(in crate::trial) unread: Vec<PointRef>,
    pub(in crate::trial) has_read_any: bool,
    all_read: Option<Mark>,
    /// A write in the cycle of the read may have been put together before it.
    cycle_later: Option<Mark>,
    pub(in crate::trial) over_at: Option<Duration>,
}

impl Turn {
    /// Call this right after the change.
    pub(in crate::trial) fn new(
        monitor: &mut Monitor,
        inputs: Vec<PointRef>,
        switched: Vec<DeviceRef>,
        output_devices: BTreeSet<DeviceRef>,
        patience: Duration,
    ) -> Self {
        // A request that came while the inputs were being changed may have got the old values.
        monitor.collect_events();
        let has_change = !inputs.is_empty() || !switched.is_empty();
        Self {
            began: monitor.polling.mark(monitor.now()),
            inputs,
            switched,
            output_devices: if has_change { output_devices } else { BTreeSet::new() },
            patience,
            read_at: (!has_change).then_some(monitor.now()),
            unread: Vec::new(),
            has_read_any: false,
            all_read: None,
            cycle_later: None,
            over_at: None,
        }
    }

    /// A turn with these reads and writes, even if nothing has changed.
    pub(super) fn with_writes(
        monitor: &mut Monitor,
        inputs: Vec<PointRef>,
        devices: BTreeSet<DeviceRef>,
    ) -> Self {
        Self {
            output_devices: devices,
            ..Self::new(monitor, inputs, Vec::new(), BTreeSet::new(), Duration::ZERO)
        }
    }

    pub(in crate::trial) fn update(&mut self, monitor: &Monitor, reads: &mut ReadInputs, buses: &Buses) {
        let polling = &monitor.polling;
        let now = monitor.now();
        if self.all_read.is_none() {
            self.follow_reads(monitor, reads, buses);
            if self.inputs.is_empty() && self.switched.is_empty() {
                self.all_read = Some(polling.mark(now));
            }
        } else if let (Some(all_read), None) = (&self.all_read, &self.cycle_later) {
            if polling.cycles_since(all_read) >= 1 {
                self.cycle_later = Some(polling.mark(now));
            }
        } else if let (Some(cycle_later), None) = (&self.cycle_later, self.over_at) {
            let has_written = |device: &DeviceRef| has_had_its_writes(monitor, *device, cycle_later);
            if polling.cycles_since(cycle_later) >= 1 && self.output_devices.iter().all(has_written) {
                self.over_at = Some(now);
            }
        }
    }

    fn follow_reads(&mut self, monitor: &Monitor, reads: &mut ReadInputs, buses: &Buses) {
        let polling = &monitor.polling;
        let waited = monitor.now().saturating_sub(self.began.at);
        let is_watched_enough = watched_time(monitor) >= SLOWEST_READ;
        let (mut latest_read, mut awaits_first_read) = (None, false);

        for device in std::mem::take(&mut self.switched) {
            let requests = Vec::from_iter(polling.requests().filter(|(to, _)| *to == device));
            let came = requests.iter().filter(|key| polling.since(&self.began, **key).sent > 0);
            if let Some(at) = came.map(|key| polling.last_time_of(*key)).min() {
                latest_read = latest_read.max(Some(at));
            } else if !requests.is_empty() && waited < self.patience.max(SLOWEST_READ) {
                awaits_first_read = true;
                self.switched.push(device);
            }
        }
        for input in std::mem::take(&mut self.inputs) {
            let requests = reads.reads_of(input, polling, buses);
            let has_come = |key: &&_| polling.since(&self.began, **key).served > 0;
            let first = requests.iter().filter(has_come).map(|key| polling.last_time_of(*key)).min();
            let is_due = requests.iter().any(|key| !has_come(&key) && polling.period_of(*key).is_some());
            latest_read = latest_read.max(first);
            awaits_first_read |= first.is_none() && !requests.is_empty();
            let may_still_come = if requests.is_empty() {
                !is_watched_enough || (waited < self.patience && !self.has_read_any)
            } else {
                // A fault of the profile may spoil every reply.
                let tries = requests.iter().map(|key| polling.since(&self.began, *key).sent).max();
                (is_due && tries < Some(10)) || (first.is_none() && waited < self.patience.max(SLOWEST_READ))
            };
            if may_still_come {
                self.inputs.push(input);
            } else if first.is_none() {
                self.unread.push(input);
            }
        }
        self.has_read_any |= latest_read.is_some();
        if self.read_at.is_none() && self.has_read_any && !awaits_first_read {
            self.read_at = latest_read.or(Some(monitor.now()));
        }
    }
}

fn watched_time(monitor: &Monitor) -> Duration {
    monitor.now().saturating_sub(monitor.polling.first_request.unwrap_or(monitor.now()))
}

/// Whether each write to a device has come since `mark`, or has shown that it comes only on a change.
fn has_had_its_writes(monitor: &Monitor, device: DeviceRef, mark: &Mark) -> bool {
    let polling = &monitor.polling;
    let writes = Vec::from_iter(polling.requests().filter(|(to, shape)| *to == device && shape.is_write));
    let is_only_on_change = |key| {
        // A master that writes all outputs when one changes repeats its data too, at the pace of the inputs.
        let is_cyclic =
            polling.is_even(key) || polling.period_of(key).is_some_and(|it| it < SLOWEST_WRITE / 3);
        polling.comes_on_change(key)
            || (!is_cyclic && polling.longest_absence(key, monitor.now()) >= SLOWEST_WRITE)
    };
    let has_had = |key: &_| polling.since(mark, *key).sent > 0 || is_only_on_change(*key);
    if writes.is_empty() { watched_time(monitor) >= SLOWEST_WRITE } else { writes.iter().all(has_had) }
}
