//! What the master normally does. The learning, the tracing and the survey make this value, and the cases only read it.

pub(super) mod baseline;
pub(super) mod inputs;
pub(super) mod learning;
pub(super) mod logic;
pub(super) mod operating_point;
pub(super) mod read_inputs;

use std::collections::{BTreeMap, BTreeSet};

use self::{baseline::Baseline, logic::Logic, operating_point::OperatingPoint};
use super::{
    observe::timeline::{Change, Position, Timeline},
    point_ref::PointRef,
};
use crate::bus::DeviceRef;

#[derive(Default)]
pub(super) struct MasterModel {
    pub(super) baseline: Baseline,
    /// The first is the state in which the master was found.
    pub(super) operating_points: Vec<OperatingPoint>,
    pub(super) logic: Logic,
    /// The inputs of each output whose inputs are all known. Any other may depend on any device that is read.
    pub(super) dependencies: BTreeMap<PointRef, BTreeSet<PointRef>>,
    /// The devices that the master has read, however seldom.
    pub(super) read_devices: BTreeSet<DeviceRef>,
}

impl MasterModel {
    /// Whether the master may have had a good reason to change an output: one of its inputs had changed since `start`.
    pub(super) fn follows_input(&self, change: &Change, timeline: &Timeline, start: Position) -> bool {
        let own_inputs = self.dependencies.get(&change.point);
        let is_own = |input: &Change| match own_inputs {
            Some(inputs) => inputs.contains(&input.point),
            None => self.read_devices.contains(&input.point.device),
        };
        timeline.inputs.within(start..change.position).any(is_own) || !timeline.inputs.is_complete_from(start)
    }
}
