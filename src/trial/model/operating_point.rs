//! A state of the master, the inputs that give it, and what is right there.

use std::collections::BTreeMap;

use crate::trial::{
    point_ref::PointRef,
    trace::followed::{TraceId, TracedValue},
};

/// The raw values that an output may have.
#[derive(Clone, Default)]
pub(in crate::trial) struct OutputValues {
    /// The value at which the undisturbed master holds it. Without one, it is judged by rules alone.
    pub(in crate::trial) steady: Option<f64>,
    /// The values that the master gives it when requests are lost.
    pub(in crate::trial) safe: Vec<f64>,
}

#[derive(Clone, Default)]
pub(in crate::trial) struct OperatingPoint {
    /// The raw values that inputs are given. They lie outside every hysteresis, so the way there does not matter. It is
    /// empty for the state in which the master was found.
    pub(in crate::trial) inputs: Vec<(PointRef, f64)>,
    pub(in crate::trial) outputs: BTreeMap<PointRef, OutputValues>,
    pub(in crate::trial) traces: BTreeMap<TraceId, TracedValue>,
}
