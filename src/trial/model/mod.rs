//! What the master normally does. The learning and the tracing make this value, and the cases only read it.

pub(super) mod baseline;
pub(super) mod inputs;
pub(super) mod learning;
pub(super) mod operating_point;
pub(super) mod read_inputs;

use std::collections::{BTreeMap, BTreeSet};

use self::{baseline::Baseline, operating_point::OperatingPoint};
use super::{
    observe::timeline::{Change, Position, Timeline},
    point_ref::PointRef,
};

#[derive(Default)]
pub(super) struct MasterModel {
    pub(super) baseline: Baseline,
    pub(super) operating_points: Vec<OperatingPoint>,
    /// The inputs of each output whose inputs are all known. Any other output may depend on any input.
    pub(super) dependencies: BTreeMap<PointRef, BTreeSet<PointRef>>,
}

impl MasterModel {
    /// Whether the master may have had a good reason to change an output: one of its inputs had changed since `start`.
    pub(super) fn follows_input(&self, change: &Change, timeline: &Timeline, start: Position) -> bool {
        let own_inputs = self.dependencies.get(&change.point);
        let is_own = |input: &Change| own_inputs.is_none_or(|inputs| inputs.contains(&input.point));
        timeline.inputs.within(start..change.position).any(is_own) || !timeline.inputs.is_complete_from(start)
    }
}
