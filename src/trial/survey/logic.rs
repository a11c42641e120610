//! Turns a survey's claims into the model that a trial works with.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    Surveyor,
    bench::Values,
    curve::on_line,
    inputs::{InputId, InputKind, Tick},
    knowledge::{Claim, Relation, Reset, Setting},
    results::Findings,
};
use crate::trial::{
    model::{
        logic::{BelowZero, Logic, Reaction, Side},
        operating_point::{OperatingPoint, OutputValues},
    },
    point_ref::PointRef,
};

#[derive(Default)]
pub(in crate::trial) struct Surveyed {
    pub(in crate::trial) logic: Logic,
    /// Besides the one at which the master was found.
    pub(in crate::trial) operating_points: Vec<OperatingPoint>,
    pub(in crate::trial) dependencies: BTreeMap<PointRef, BTreeSet<PointRef>>,
    /// The outputs that may have either value where the master was found.
    pub(in crate::trial) inside_hysteresis: Vec<PointRef>,
    /// The outputs that the survey has switched, and that nothing has brought back.
    pub(in crate::trial) tripped: Vec<PointRef>,
    pub(in crate::trial) resets: BTreeMap<PointRef, (PointRef, f64)>,
}

/// The output of one input's claims, once the input has risen to `tick`. `at_start` is its value at `start`.
fn value_at(claims: &[&Claim], tick: Tick, (start, at_start): (Tick, f64)) -> Option<f64> {
    let mut value = None;
    for claim in claims {
        value = Some(match &claim.relation {
            Relation::Switch { rising, .. } if tick >= rising.at => rising.value,
            Relation::Switch { falling, .. } => value.unwrap_or(falling.value),
            Relation::Latch { limit, .. } if (tick - limit.at).signum() != (start - limit.at).signum() => {
                limit.value
            }
            Relation::Latch { .. } => value.unwrap_or(at_start),
            Relation::Curve { corners, .. } => {
                let tick = tick.clamp(corners[0].0, corners[corners.len() - 1].0);
                let piece = corners.windows(2).find(|piece| tick <= piece[1].0)?;
                on_line((piece[0], piece[1]), tick)
            }
            Relation::Drift { .. } | Relation::State { .. } => return None,
        });
    }
    value
}

impl Surveyor {
    pub(super) fn surveyed(&self) -> Surveyed {
        let bench = &self.bench;
        let Findings { claims, unexplained, constant } = self.findings();
        let mut pairs = BTreeMap::<_, Vec<_>>::new();
        claims.iter().for_each(|claim| pairs.entry((claim.input, claim.output)).or_default().push(claim));

        let mut surveyed = Surveyed::default();
        let mut explained =
            BTreeMap::<_, BTreeSet<_>>::from_iter(constant.iter().map(|it| (*it, BTreeSet::new())));
        for (&(id, output), own) in &pairs {
            let input = &bench.inputs[id];
            surveyed.logic.reactions.push(self.reaction(own));
            explained.entry(output).or_default().insert(input.point);
            let is_inside = |claim: &&Claim| {
                matches!(claim.relation, Relation::Switch { .. })
                    && claim.relation.switched_value(input.start).is_none()
            };
            surveyed.inside_hysteresis.extend(own.iter().any(is_inside).then_some(output));
        }
        explained.retain(|output, _| unexplained.iter().all(|(other, _)| other != output));
        for id in bench.of_kind(InputKind::Analog) {
            let own =
                Vec::from_iter(pairs.iter().filter(|((input, _), _)| *input == id).map(|(_, own)| &own[..]));
            surveyed
                .logic
                .below_zero
                .extend(self.below_zero(id, &own).map(|it| (bench.inputs[id].point, it)));
        }
        let used = BTreeSet::from_iter(self.knowledge().claims.iter().map(|claim| claim.input));
        for id in bench.of_kind(InputKind::State).into_iter().filter(|id| !used.contains(id)) {
            let input = &bench.inputs[id];
            surveyed.logic.buttons.extend(input.values.iter().map(|&tick| (input.point, input.raw(tick))));
        }
        let latches = self.knowledge().latches.clone();
        for (output, latch) in latches {
            if let Reset::Input(id, tick) = latch.reset {
                surveyed.resets.insert(output, (bench.inputs[id].point, bench.inputs[id].raw(tick)));
            }
            surveyed.tripped.extend(self.is_tripped_for_good(output).then_some(output));
        }

        let mut points = self.knowledge().points.clone();
        points.extend(self.point_with_contacts(&claims));
        for (setting, values) in points.into_iter().filter(|(setting, _)| !setting.is_empty()) {
            let inputs =
                setting.iter().map(|&(id, tick)| (bench.inputs[id].point, bench.inputs[id].raw(tick)));
            // One that has not changed so far may do so there, after a longer delay than the survey's.
            let is_steady = |output: &PointRef| {
                explained.get(output).is_some_and(|inputs| !inputs.is_empty())
                    && !self.knowledge().drifts(*output)
            };
            let outputs = values.into_iter().filter(|(output, _)| is_steady(output));
            let outputs = outputs
                .map(|(output, value)| (output, OutputValues { steady: Some(value), safe: Vec::new() }));
            let point = OperatingPoint {
                inputs: inputs.collect(),
                outputs: outputs.collect(),
                ..OperatingPoint::default()
            };
            surveyed.operating_points.push(point);
        }
        if !self.is_partial() {
            surveyed.dependencies = explained;
        }
        surveyed
    }

    fn value_of_pair(&self, claims: &[&Claim], tick: Tick) -> Option<f64> {
        let at_start = self.knowledge().at_start.clone();
        let start = self.bench.inputs[claims[0].input].start;
        value_at(claims, tick, (start, self.bench.value_in(&at_start, claims[0].output)))
    }

    /// `claims` are those of one input and one output.
    fn reaction(&self, claims: &[&Claim]) -> Reaction {
        let (claim, input) = (claims[0], &self.bench.inputs[claims[0].input]);
        let side = |tick, output| Side { input: input.raw(tick), output };
        let is_latch = self.knowledge().latches.contains_key(&claim.output);
        let at_start = self.bench.value_in(&self.knowledge().at_start.clone(), claim.output);
        let sides = match &claim.relation {
            _ if is_latch || self.is_beyond_latch(claim) || !claim.given.is_empty() => None,
            Relation::Switch { rising, falling } => {
                Some([side(falling.at, falling.value), side(rising.at, rising.value)])
            }
            Relation::Curve { corners, .. } => Some([0, 1].map(|end| side(corners[end].0, corners[end].1))),
            Relation::State { when, value: Some(value), .. } if *value != at_start => {
                Some([side(input.start, at_start), side(*when, *value)])
            }
            _ => None,
        };
        let ends = [input.values[0], input.values[input.values.len() - 1]]
            .map(|tick| self.value_of_pair(claims, tick));
        let delay = |claim: &&Claim| match claim.relation {
            Relation::State { delay, .. } if delay <= self.bench.state().turn_time => Default::default(),
            _ => claim.relation.delay(),
        };
        Reaction {
            input: input.point,
            output: claim.output,
            delay: claims.iter().map(delay).max().unwrap_or_default(),
            sides,
            at_ends: ends[0].zip(ends[1]).map(Into::into),
        }
    }

    /// `pairs` has the claims of each output that depends on the input.
    fn below_zero(&self, id: InputId, pairs: &[&[&Claim]]) -> Option<BelowZero> {
        let input = &self.bench.inputs[id];
        let (low, high) = (input.values[0], input.values[input.values.len() - 1]);
        let mut rows = Vec::new();
        for claims in pairs {
            let values = [low, input.zero - 1, input.zero, input.zero + 1, high]
                .map(|tick| self.value_of_pair(claims, tick));
            rows.extend(values.iter().all(Option::is_some).then(|| values.map(Option::unwrap_or_default)));
        }
        let is_signed = self.bench.buses.point(input.point, |point| point.range.0 < 0.0);
        if rows.is_empty() || !is_signed {
            return None;
        }
        if low >= input.zero {
            return Some(BelowZero::OutOfReach);
        }
        let is_as_at_top = |[lowest, below, .., top]: &[f64; 5]| lowest == top && below == top;
        // A curve that only begins at zero takes a step like the next one.
        let jumps = |[_, below, zero, above, _]: &[f64; 5]| (zero - below).abs() > 3.0 * (above - zero).abs();
        let has_jumped = rows.iter().all(is_as_at_top) && rows.iter().any(jumps);
        Some(if has_jumped {
            BelowZero::JumpsToTop(input.raw(input.zero - 1))
        } else {
            BelowZero::Continuous
        })
    }

    /// A point for the outputs that only a contact switches.
    fn point_with_contacts(&self, claims: &[Claim]) -> Option<(Setting, Values)> {
        let knowledge = self.knowledge();
        let (mut setting, mut values) = knowledge.points.last()?.clone();
        let count = setting.len();
        for claim in claims.iter().filter(|claim| !knowledge.latches.contains_key(&claim.output)) {
            let is_state = |claim: &Claim| matches!(claim.relation, Relation::State { .. });
            if let Relation::State { when, value: Some(value), .. } = claim.relation
                && knowledge.claims_on(claim.output).all(is_state)
                && values.get(&claim.output) != Some(&value)
                && setting.iter().all(|(id, _)| *id != claim.input)
            {
                setting.push((claim.input, when));
                for other in claims.iter().filter(|other| other.input == claim.input) {
                    if let Relation::State { when: own, value: Some(value), .. } = other.relation
                        && own == when
                    {
                        values.insert(other.output, value);
                    }
                }
            }
        }
        (setting.len() > count).then_some((setting, values))
    }
}
