//! What a survey has found out about a controller, in the form that the troubles need. Values are raw.

use std::{collections::BTreeMap, time::Duration};

use crate::{bus::DeviceRef, trial::point_ref::PointRef};

/// A value of an input, and the value that an output has there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::trial) struct Side {
    pub(in crate::trial) input: f64,
    pub(in crate::trial) output: f64,
}

/// One output that depends on one input.
#[derive(Clone, Copy)]
pub(in crate::trial) struct Reaction {
    pub(in crate::trial) input: PointRef,
    pub(in crate::trial) output: PointRef,
    pub(in crate::trial) delay: Duration,
    /// Two values of the input that give the output different values, and trip no latch.
    pub(in crate::trial) sides: Option<[Side; 2]>,
    /// The output with an analog input at the lowest and at the highest raw value.
    pub(in crate::trial) at_ends: Option<[f64; 2]>,
}

/// What the outputs do when a signed input goes below zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::trial) enum BelowZero {
    /// The device reports no such value.
    OutOfReach,
    Continuous,
    /// From this value on, they are as at the top of the range.
    JumpsToTop(f64),
}

#[derive(Default)]
pub(in crate::trial) struct Logic {
    pub(in crate::trial) reactions: Vec<Reaction>,
    /// For each input with a signed register and a switch or a curve.
    pub(in crate::trial) below_zero: BTreeMap<PointRef, BelowZero>,
    /// The contacts that do nothing by themselves, each with its active value. One may clear an alarm.
    pub(in crate::trial) buttons: Vec<(PointRef, f64)>,
}

impl Logic {
    pub(in crate::trial) fn reactions_to(&self, device: DeviceRef) -> impl Iterator<Item = &Reaction> {
        self.reactions.iter().filter(move |reaction| reaction.input.device == device)
    }

    /// How long the outputs that depend on a device may take to follow it.
    pub(in crate::trial) fn longest_delay(&self, device: DeviceRef) -> Duration {
        self.reactions_to(device).map(|reaction| reaction.delay).max().unwrap_or_default().mul_f64(1.2)
    }
}
