//! What a survey has found so far. Values of outputs are raw.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{
    bench::Values,
    inputs::{InputId, Tick},
};
use crate::trial::{observe::timeline::Position, point_ref::PointRef};

/// Values for some of the inputs.
pub(super) type Setting = Vec<(InputId, Tick)>;

/// The first value at which an output changes, as an input moves in one direction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Limit {
    pub(super) at: Tick,
    pub(super) delay: Duration,
    /// The output's value from there on.
    pub(super) value: f64,
}

/// What clears a latch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reset {
    Input(InputId, Tick),
    Restart,
    NotFound,
}

#[derive(Clone, Copy)]
pub(super) struct Latch {
    /// The output's value while the latch is clear.
    pub(super) clear_value: f64,
    pub(super) reset: Reset,
    /// Where it was found in the timeline.
    pub(super) position: Position,
}

/// How one output depends on one input.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Relation {
    Switch {
        rising: Limit,
        falling: Limit,
    },
    /// A latch that cannot be cleared trips only once, so its limit may lie before `limit`.
    Latch {
        limit: Limit,
        is_exact: bool,
    },
    /// `checks` are samples along it, which the output reaches within `tolerance`, after `settling`.
    Curve {
        corners: Vec<(Tick, f64)>,
        checks: Vec<(Tick, f64)>,
        tolerance: f64,
        settling: Duration,
    },
    /// The values that it has reached with the input at its lowest and at its highest.
    Drift {
        at_low: f64,
        at_high: f64,
    },
    /// For a contact, a choice or a failure. With no value, the output stays as it was.
    State {
        when: Tick,
        value: Option<f64>,
        delay: Duration,
    },
}

#[derive(Clone)]
pub(super) struct Claim {
    pub(super) input: InputId,
    pub(super) output: PointRef,
    pub(super) relation: Relation,
    /// The other inputs that were not at their starting values.
    pub(super) given: Setting,
}

/// What one value of a contact, a choice or a failure did at one operating point.
pub(super) struct StateTest {
    pub(super) given: Setting,
    pub(super) input: InputId,
    pub(super) when: Tick,
    pub(super) before: Values,
    pub(super) during: Values,
    /// When each output that changed did so, from the moment of the set.
    pub(super) delays: BTreeMap<PointRef, Duration>,
    /// The outputs that did not come back afterwards, and those among them that a repetition has confirmed.
    pub(super) stuck: BTreeSet<PointRef>,
    pub(super) confirmed: BTreeSet<PointRef>,
    /// How long the others took to come back.
    pub(super) recovery: Duration,
    /// The same for each one that ran on, from the master's read.
    pub(super) run_on: BTreeMap<PointRef, Duration>,
}

#[derive(Default)]
pub(super) struct Knowledge {
    /// The outputs of the undisturbed master.
    pub(super) at_start: Values,
    pub(super) claims: Vec<Claim>,
    pub(super) latches: BTreeMap<PointRef, Latch>,
    /// The outputs that have stayed away from an earlier value, and are no latch.
    pub(super) with_memory: BTreeSet<PointRef>,
    /// For each output, the longest time that it has been seen to take.
    pub(super) delays: BTreeMap<PointRef, Duration>,
    /// The pairs that are still to be examined.
    pub(super) candidates: BTreeSet<(InputId, PointRef)>,
    /// The pairs whose output has changed while the input was moving, alone or with others.
    pub(super) suspected: BTreeSet<(InputId, PointRef)>,
    /// The pairs in which the input does something, but not always the same.
    pub(super) unclear: BTreeSet<(InputId, PointRef)>,
    /// The outputs that change only when several inputs do, with those inputs if they are known.
    pub(super) combined: BTreeMap<PointRef, Vec<InputId>>,
    pub(super) state_tests: Vec<StateTest>,
    /// The operating points, each with the outputs there.
    pub(super) points: Vec<(Setting, Values)>,
    /// Between these positions of the timeline, each change of an output must have a known cause.
    pub(super) explained: (Position, Position),
    pub(super) is_complete: bool,
}

impl Relation {
    /// The value of a switch's output, unless the input is inside its hysteresis.
    pub(super) fn switched_value(&self, tick: Tick) -> Option<f64> {
        match self {
            Self::Switch { rising, .. } if tick >= rising.at => Some(rising.value),
            Self::Switch { falling, .. } if tick <= falling.at => Some(falling.value),
            _ => None,
        }
    }

    /// The longest that the output takes to follow the input.
    pub(super) fn delay(&self) -> Duration {
        match self {
            Self::Switch { rising, falling } => rising.delay.max(falling.delay),
            Self::Latch { limit, .. } => limit.delay,
            Self::Curve { settling: delay, .. } | Self::State { delay, .. } => *delay,
            Self::Drift { .. } => Duration::ZERO,
        }
    }
}

impl Knowledge {
    pub(super) fn claims_on(&self, output: PointRef) -> impl Iterator<Item = &Claim> {
        self.claims.iter().filter(move |claim| claim.output == output)
    }

    pub(super) fn drifts(&self, output: PointRef) -> bool {
        self.claims_on(output).any(|claim| matches!(claim.relation, Relation::Drift { .. }))
    }

    /// How far two values of an output may differ, and still count as one.
    pub(super) fn tolerance(&self, output: PointRef) -> f64 {
        let tolerances = self.claims_on(output).map(|claim| match claim.relation {
            Relation::Curve { tolerance, settling, .. } if !settling.is_zero() => tolerance,
            _ => 0.0,
        });
        tolerances.fold(0.0, f64::max)
    }

    pub(super) fn note_delay(&mut self, output: PointRef, delay: Duration) {
        let known = self.delays.entry(output).or_default();
        *known = delay.max(*known);
    }
}
