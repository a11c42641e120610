//! The points that the master writes: their values, and the values that they should have.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use crate::{
    bus::DeviceRef,
    trial::{model::operating_point::OutputValues, point_ref::PointRef},
};

/// An output with so many safe values fades to the last of them.
const FADING_VALUES: usize = 3;

/// A point that the master has written. Values are raw.
pub(in crate::trial) struct Output {
    pub(in crate::trial) value: f64,
    /// Its value before the master first wrote it.
    pub(in crate::trial) initial: f64,
    pub(in crate::trial) changed_at: Duration,
    /// The master has written it since anything else last changed it.
    pub(in crate::trial) is_set_by_master: bool,
    /// The value at which the undisturbed master holds it. Without one, it is judged by rules alone.
    pub(in crate::trial) steady: Option<f64>,
    /// The values that the master gave it when requests were lost.
    safe: Vec<f64>,
    /// It stays at a safe value for a while after a trouble, and has been seen to come back by itself.
    has_timer: bool,
}

impl Output {
    /// Whether the master may put out this value after a bad reply.
    pub(in crate::trial) fn allows(&self, value: f64) -> bool {
        let Some(steady) = self.steady else { return true };
        // An output that fades is never caught at quite the same moments.
        let fades = self.safe.iter().filter(|safe| **safe != steady).count() >= FADING_VALUES;
        let is_on_the_way = |safe: &f64| fades && (safe.min(steady)..=safe.max(steady)).contains(&value);
        steady == value || self.safe.iter().any(|safe| *safe == value || is_on_the_way(safe))
    }

    /// Whether it has its steady value, so that a change would show.
    pub(in crate::trial) fn is_at_rest(&self) -> bool {
        self.steady == Some(self.value)
    }

    /// Whether a recovery need not wait for it.
    pub(in crate::trial) fn is_restored(&self) -> bool {
        self.is_at_rest() || (self.has_timer && self.is_set_by_master && self.allows(self.value))
    }

    /// Whether a loss of power would take this value away, as far as that is known.
    pub(in crate::trial) fn is_active_at(&self, value: f64) -> bool {
        value != 0.0 || value != self.initial
    }
}

#[derive(Default)]
pub(in crate::trial) struct Outputs {
    all: BTreeMap<PointRef, Output>,
    /// Those that never count as steady, because the user said so.
    ignored: BTreeSet<PointRef>,
}

impl Outputs {
    pub(in crate::trial) fn new(ignored: BTreeSet<PointRef>) -> Self {
        Self { all: BTreeMap::new(), ignored }
    }

    pub(in crate::trial) fn get(&self, point: PointRef) -> Option<&Output> {
        self.all.get(&point)
    }

    pub(in crate::trial) fn iter(&self) -> impl Iterator<Item = (PointRef, &Output)> {
        self.all.iter().map(|(point, output)| (*point, output))
    }

    pub(in crate::trial) fn of_device(&self, device: DeviceRef) -> impl Iterator<Item = (PointRef, &Output)> {
        self.iter().filter(move |(point, _)| point.device == device)
    }

    pub(in crate::trial) fn steady_value(&self, point: PointRef) -> Option<f64> {
        self.get(point)?.steady
    }

    pub(in crate::trial) fn steady(&self) -> impl Iterator<Item = (PointRef, &Output)> {
        self.iter().filter(|(_, output)| output.steady.is_some())
    }

    /// The steady outputs that do not have their steady value now.
    pub(in crate::trial) fn away(&self) -> impl Iterator<Item = PointRef> {
        self.steady().filter(|(_, output)| !output.is_restored()).map(|(point, _)| point)
    }

    pub(in crate::trial) fn is_at_rest(&self, point: PointRef) -> bool {
        self.get(point).is_some_and(Output::is_at_rest)
    }

    /// From now on, nothing waits for an output that the master keeps at this value.
    pub(in crate::trial) fn add_timer(&mut self, point: PointRef, value: f64) {
        self.add_safe_value(point, value);
        self.all.entry(point).and_modify(|output| output.has_timer = true);
    }

    pub(in crate::trial) fn take_value_as_steady(&mut self, point: PointRef) {
        if let Some(output) = self.all.get_mut(&point) {
            output.steady = Some(output.value);
        }
    }

    pub(in crate::trial) fn unsteady(&self) -> impl Iterator<Item = PointRef> {
        self.iter().filter(|(_, output)| output.steady.is_none()).map(|(point, _)| point)
    }

    /// Adds a point at the master's first write. What the undisturbed master left alone was steady too.
    pub(in crate::trial) fn add(&mut self, point: PointRef, before: f64, at: Duration) {
        let steady = if self.ignored.contains(&point) { None } else { Some(before) };
        self.all.entry(point).or_insert(Output {
            value: before,
            initial: before,
            changed_at: at,
            is_set_by_master: true,
            steady,
            safe: Vec::new(),
            has_timer: false,
        });
    }

    /// Records a value, and tells whether it is a change.
    pub(in crate::trial) fn record(
        &mut self,
        point: PointRef,
        value: f64,
        at: Duration,
        is_set_by_master: bool,
    ) -> bool {
        let Some(output) = self.all.get_mut(&point) else { return false };
        output.is_set_by_master = is_set_by_master;
        if output.value == value {
            return false;
        }
        output.value = value;
        output.changed_at = at;
        true
    }

    /// Takes each output as steady that has not changed since `time`, and every other as unsteady.
    pub(in crate::trial) fn learn_steady_values(&mut self, time: Duration) {
        for (point, output) in &mut self.all {
            let is_steady = output.changed_at <= time && !self.ignored.contains(point);
            output.steady = is_steady.then_some(output.value);
        }
    }

    /// The steady and safe values that have been learnt.
    pub(in crate::trial) fn expected(&self) -> BTreeMap<PointRef, OutputValues> {
        let values = |output: &Output| OutputValues { steady: output.steady, safe: output.safe.clone() };
        self.iter().map(|(point, output)| (point, values(output))).collect()
    }

    pub(in crate::trial) fn expect(&mut self, expected: &BTreeMap<PointRef, OutputValues>) {
        for (point, output) in &mut self.all {
            let OutputValues { steady, safe } = expected.get(point).cloned().unwrap_or_default();
            output.steady = steady.filter(|_| !self.ignored.contains(point));
            output.safe = safe;
        }
    }

    pub(in crate::trial) fn add_safe_value(&mut self, point: PointRef, value: f64) {
        if let Some(output) = self.all.get_mut(&point)
            && !output.safe.contains(&value)
        {
            output.safe.push(value);
        }
    }

    /// Stops judging an output by its steady value, and tells whether it had one.
    pub(in crate::trial) fn mark_unsteady(&mut self, point: PointRef) -> bool {
        self.all.get_mut(&point).is_some_and(|output| output.steady.take().is_some())
    }
}
