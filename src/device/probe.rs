//! Finds out on a copy of a device which of its points follow another one.

use std::collections::BTreeSet;

use super::{
    Device,
    map::{PointId, Raw},
};

/// Enough for a sensor's filter and an alarm's delay. A blinking LED would go on for ever.
const MAX_DEADLINES: usize = 16;
/// Each probe copies the whole device. A larger one is an imported list, whose points stand alone.
const MAX_POINTS: usize = 2000;

impl Device {
    /// The points whose values depend on this one, at once or after one of the device's delays. It is one of them.
    pub(crate) fn points_following(&self, id: PointId) -> BTreeSet<PointId> {
        let point = self.map().point(id);
        let mut following = BTreeSet::from([id]);
        let Some(present) = self.raw(id).number().filter(|_| self.map().points().len() <= MAX_POINTS) else {
            return following;
        };
        let mut values: Vec<_> = point.choices.iter().map(|(code, _)| *code).take(8).collect();
        if values.is_empty() {
            values = vec![point.range.0, point.range.1];
        }
        let unchanged = self.values_after(id, present);
        for value in values {
            for (usual, changed) in unchanged.iter().zip(self.values_after(id, value)) {
                let differing =
                    self.map().points().filter(|(id, _)| usual[id.index()] != changed[id.index()]);
                following.extend(differing.map(|(id, _)| id));
            }
        }
        following
    }

    /// Whether the behaviour would overwrite this value at once.
    pub(crate) fn overwrites(&self, id: PointId, raw: f64) -> bool {
        if !self.identity.model.has_behaviour() {
            return false;
        }
        let mut copy = self.powered_copy();
        copy.drive(id, Raw::Number(raw));
        copy.state.get(id) != raw
    }

    /// What `reading` would be if an input had this raw value.
    pub(crate) fn reading_at(&self, input: PointId, raw: f64, reading: PointId) -> Option<f64> {
        self.copy_with(input, raw).state.raw(reading).number()
    }

    /// A copy in which an input has this raw value.
    pub(crate) fn copy_with(&self, input: PointId, raw: f64) -> Self {
        let mut copy = self.powered_copy();
        copy.drive(input, Raw::Number(raw));
        copy
    }

    /// The values of all points at once, and once the device has come to rest.
    fn values_after(&self, id: PointId, raw: f64) -> [Vec<Raw>; 2] {
        let mut copy = self.powered_copy();
        let values = |copy: &Self| copy.map().points().map(|(id, _)| copy.state.raw(id)).collect();
        copy.drive(id, Raw::Number(raw));
        let at_once = values(&copy);
        for _ in 0..MAX_DEADLINES {
            let Some(deadline) = copy.behaviour.next_deadline(&copy.state) else { break };
            copy.advance_to(deadline);
            copy.state.changed = true;
            copy.update_if_changed();
        }
        [at_once, values(&copy)]
    }
}
