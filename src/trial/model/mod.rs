//! What the master normally does. The learning and the tracing make this value, and the cases only read it.

pub(super) mod baseline;
pub(super) mod inputs;
pub(super) mod learning;
pub(super) mod operating_point;

use self::{baseline::Baseline, operating_point::OperatingPoint};

#[derive(Default)]
pub(super) struct MasterModel {
    pub(super) baseline: Baseline,
    pub(super) operating_points: Vec<OperatingPoint>,
}
