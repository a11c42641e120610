//! Tries the contacts, the choices and the failures at one operating point, and works out what each does.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{
    Surveyor,
    bench::{Experiment, Stopped, Values, run_side_by_side},
    discovery::{suspects, telling_groups},
    inputs::{InputId, InputKind, Tick},
    knowledge::{Claim, Relation, Setting, StateTest},
};
use crate::trial::point_ref::PointRef;

/// So many are tried one after another. Of more, those with different outputs are tried at the same time.
pub(super) const FEW_INPUTS: usize = 16;
const TRIES_WITH_STALLS: usize = 3;

impl Surveyor {
    /// Gives the longest that an output has taken to react.
    pub(super) async fn try_states(&self, inputs: &[InputId]) -> Result<Duration, Stopped> {
        if inputs.is_empty() {
            return Ok(Duration::ZERO);
        }
        // One long wait for all of them shows how long each needs.
        let together = self.try_together(inputs, self.bench.wait).await?;
        let delay = together.values().max().copied().unwrap_or_default().mul_f64(1.1);
        if inputs.len() <= FEW_INPUTS {
            self.try_one_by_one(inputs, delay).await?;
            return Ok(delay);
        }

        let groups = if together.is_empty() { Vec::new() } else { telling_groups(inputs) };
        let mut results = Vec::new();
        for group in &groups {
            results.push(self.try_together(group, delay).await?);
        }
        let mut watched = BTreeMap::from_iter(inputs.iter().map(|&id| (id, self.dependent_outputs(id))));
        for &output in together.keys() {
            let has_changed = Vec::from_iter(results.iter().map(|seen| seen.contains_key(&output)));
            for id in suspects(inputs, &groups, &has_changed) {
                watched.entry(id).or_default().insert(output);
            }
        }
        let first_new = self.knowledge().state_tests.len();
        let mut experiments: Vec<(_, Experiment<'_>)> = Vec::new();
        for (&id, outputs) in watched.iter().filter(|(_, outputs)| !outputs.is_empty()) {
            let experiment = async move {
                for &when in &self.bench.inputs[id].values {
                    let test = self.try_state(id, when, Some(outputs), delay).await?;
                    self.knowledge().state_tests.push(test);
                }
                Ok(())
            };
            experiments.push((outputs, Box::pin(experiment)));
        }
        run_side_by_side(experiments, |one, other| !one.is_disjoint(other)).await?;
        let tests = self.knowledge().state_tests.split_off(first_new);
        for test in tests {
            self.confirm_and_keep(test, delay).await?;
        }
        Ok(delay)
    }

    pub(super) async fn try_one_by_one(&self, inputs: &[InputId], delay: Duration) -> Result<(), Stopped> {
        for &id in inputs {
            for &when in &self.bench.inputs[id].values {
                let test = self.try_state(id, when, None, delay).await?;
                self.confirm_and_keep(test, delay).await?;
            }
        }
        Ok(())
    }

    /// Gives each output that has changed, with the time from the set. A dead device makes the master's cycle longer,
    /// so that its turn is no measure.
    async fn try_together(
        &self,
        group: &[InputId],
        wait: Duration,
    ) -> Result<BTreeMap<PointRef, Duration>, Stopped> {
        let bench = &self.bench;
        let (before, position) = (bench.values(), bench.state().monitor.timeline.end());
        let entry = bench.log_disturbance();
        let mut delays = BTreeMap::<_, Duration>::new();
        let count = group.iter().map(|&id| bench.inputs[id].values.len()).max().unwrap_or(0);
        for index in 0..count {
            let nth = |&id: &InputId| Some((id, *bench.inputs[id].values.get(index)?));
            let moved = bench.set(&Vec::from_iter(group.iter().filter_map(nth))).await?;
            // The error codes of a sensor are alike, while each choice may do something else.
            let is_alike = index > 0 && bench.inputs[group[0]].is_failure();
            bench.wait_for_delay(&moved, if is_alike { Duration::ZERO } else { wait }, || false).await?;
            for (output, changes) in bench.reactions(&moved) {
                let change = if bench.is_analog(output) { changes[0] } else { changes[changes.len() - 1] };
                let known = delays.entry(output).or_default();
                *known = change.at.saturating_sub(moved.set_at).max(*known);
            }
        }
        let moved = bench.return_to_rest(group).await?;
        let stuck = self.wait_for_return(&moved, &before, position).await?;
        self.wait_for_curves(&before).await?;
        bench.end_disturbance(entry);
        self.learn_resets(&stuck, &before, None).await?;
        self.clear_latches().await?;
        Ok(delays)
    }

    /// Lets the outputs that creep come back.
    async fn wait_for_curves(&self, before: &Values) -> Result<(), Stopped> {
        let bench = &self.bench;
        let creeping = Vec::from_iter(
            before.keys().map(|&output| (output, self.knowledge().tolerance(output))).filter(|it| it.1 > 0.0),
        );
        let is_back = |&(output, tolerance): &(PointRef, f64)| {
            (bench.value(output) - before[&output]).abs() <= tolerance / 2.0
        };
        bench.wait_until(bench.now() + bench.wait, || creeping.iter().all(is_back)).await.map(drop)
    }

    /// Looks at the outputs in `only`, or else at all but those of a device that it switches off.
    async fn try_state(
        &self,
        input: InputId,
        when: Tick,
        only: Option<&BTreeSet<PointRef>>,
        delay: Duration,
    ) -> Result<StateTest, Stopped> {
        let bench = &self.bench;
        let own = &bench.inputs[input];
        let is_watched = |output: &PointRef| {
            let is_off = own.kind == InputKind::Power && output.device == own.point.device;
            !is_off && only.is_none_or(|only| only.contains(output))
        };
        let mut tries = 0;
        loop {
            let stalls = bench.state().stall_count;
            let moved = bench.set(&[(input, when)]).await?;
            let remaining = (moved.set_at + delay).saturating_sub(moved.read_at);
            if moved.set_at + delay > moved.over_at {
                bench.wait_for_delay(&moved, remaining, || false).await?;
            }
            let mut reactions = bench.reactions(&moved);
            reactions.retain(|output, _| is_watched(output));
            let settling =
                reactions.keys().map(|output| self.settling_time(*output)).max().unwrap_or_default();
            bench.wait_until(bench.now() + settling, || false).await?;

            let during =
                Values::from_iter(bench.values().into_iter().filter(|(output, _)| is_watched(output)));
            let before = Values::from_iter(
                during.keys().map(|&output| (output, bench.value_in(&moved.before, output))),
            );
            let released = bench.return_to_rest(&[input]).await?;
            let is_away = |output: &&PointRef| {
                let knowledge = self.knowledge();
                !knowledge.drifts(**output)
                    && (bench.value(**output) - before[*output]).abs() > knowledge.tolerance(**output) / 2.0
            };
            let is_awaited =
                |output: &&PointRef| !self.knowledge().latches.contains_key(output) && is_away(output);
            let may_return =
                Vec::from_iter(reactions.keys().copied().filter(|output| before.contains_key(output)));
            bench
                .wait_for_delay(&released, bench.wait, || {
                    !may_return.iter().any(|output| is_awaited(&output))
                })
                .await?;

            tries += 1;
            if bench.state().stall_count == stalls || tries == TRIES_WITH_STALLS {
                let stuck = may_return.iter().filter(is_away).copied().collect();
                let delays = reactions
                    .iter()
                    .map(|(output, changes)| (*output, changes[0].at.saturating_sub(moved.set_at)));
                let (given, recovery, confirmed) =
                    (self.given(), bench.now() - released.set_at, BTreeSet::new());
                let mut run_on = self.delays_after(&released);
                run_on.retain(|output, delay| {
                    !delay.is_zero() && may_return.contains(output) && self.settling_time(*output).is_zero()
                });
                return Ok(StateTest {
                    run_on,
                    given,
                    input,
                    when,
                    delays: delays.collect(),
                    before,
                    during,
                    stuck,
                    confirmed,
                    recovery,
                });
            }
        }
    }

    fn settling_time(&self, output: PointRef) -> Duration {
        let knowledge = self.knowledge();
        let curves =
            knowledge.claims_on(output).filter(|claim| matches!(claim.relation, Relation::Curve { .. }));
        curves.map(|claim| claim.relation.delay()).max().unwrap_or_default()
    }

    /// An output that has not come back may have changed by chance. It counts if it can be cleared, and sticks again.
    async fn confirm_and_keep(&self, mut test: StateTest, delay: Duration) -> Result<(), Stopped> {
        if !test.stuck.is_empty() {
            let is_new = |output: &PointRef| !self.knowledge().latches.contains_key(output);
            self.learn_resets(
                &Vec::from_iter(test.stuck.iter().copied().filter(is_new)),
                &test.before,
                Some(test.input),
            )
            .await?;
            self.clear_latches().await?;
            let again = self.try_state(test.input, test.when, Some(&test.stuck), delay).await?;
            let is_same = |output: &PointRef| {
                again.stuck.contains(output) && again.during[output] == test.during[output]
            };
            test.confirmed = test.stuck.iter().copied().filter(is_same).collect();
            self.clear_latches().await?;
        }
        self.knowledge().state_tests.push(test);
        Ok(())
    }

    /// The outputs that follow a reading which a failure spoils.
    pub(super) fn dependent_outputs(&self, failure: InputId) -> BTreeSet<PointRef> {
        let failure = &self.bench.inputs[failure];
        let is_spoilt = |claim: &&Claim| {
            let input = &self.bench.inputs[claim.input];
            let shares_reading =
                failure.kind == InputKind::Power || !input.readings.is_disjoint(&failure.readings);
            failure.is_failure()
                && !input.is_failure()
                && input.point.device == failure.point.device
                && shares_reading
        };
        self.knowledge().claims.iter().filter(is_spoilt).map(|claim| claim.output).collect()
    }

    /// Turns the tests of all operating points into claims.
    pub(super) fn conclude_states(&self) {
        let mut observations = BTreeMap::<_, Vec<Observation>>::new();
        for test in &self.knowledge().state_tests {
            for (output, &before) in &test.before {
                observations.entry((test.input, test.when, *output)).or_default().push(Observation {
                    before,
                    during: test.during[output],
                    delay: test.delays.get(output).copied(),
                    is_sure: !test.stuck.contains(output) || test.confirmed.contains(output),
                });
            }
        }
        let dependent =
            BTreeMap::from_iter((0..self.bench.inputs.len()).map(|id| (id, self.dependent_outputs(id))));
        let mut knowledge = self.knowledge();
        for ((input, when, output), seen) in observations {
            let delay = seen.iter().filter_map(|seen| seen.delay).max().unwrap_or_default();
            let moves_by_itself = knowledge.drifts(output) || self.bench.noise(output) > 0.0;
            let value = match conclude(&seen, knowledge.tolerance(output)) {
                Conclusion::Value(value)
                    if !moves_by_itself || (seen.len() > 1 && knowledge.drifts(output)) =>
                {
                    Some(value)
                }
                Conclusion::Keeps if dependent[&input].contains(&output) && !moves_by_itself => None,
                Conclusion::Unclear if !moves_by_itself => {
                    knowledge.unclear.insert((input, output));
                    continue;
                }
                _ => continue,
            };
            knowledge.claims.push(Claim {
                input,
                output,
                relation: Relation::State { when, value, delay },
                given: Setting::new(),
            });
        }
    }
}

/// One output at one operating point.
pub(super) struct Observation {
    pub(super) before: f64,
    pub(super) during: f64,
    /// It has one if it has changed.
    pub(super) delay: Option<Duration>,
    /// It has come back afterwards, or has done the same a second time.
    pub(super) is_sure: bool,
}

#[derive(Debug, PartialEq)]
pub(super) enum Conclusion {
    Value(f64),
    /// It has stayed at each of several values.
    Keeps,
    /// It has stayed at its one value, which may as well be where the input sends it.
    Unknown,
    Unclear,
}

pub(super) fn conclude(seen: &[Observation], tolerance: f64) -> Conclusion {
    let is_same = |one: f64, other: f64| (one - other).abs() <= tolerance;
    let has_one_value = seen.iter().all(|other| is_same(other.during, seen[0].during));
    if seen.iter().all(|seen| seen.delay.is_none()) {
        return if has_one_value { Conclusion::Unknown } else { Conclusion::Keeps };
    }
    let has_moved = seen.iter().any(|seen| !is_same(seen.before, seen.during));
    if has_one_value && has_moved && seen.iter().all(|seen| seen.is_sure) {
        Conclusion::Value(seen[0].during)
    } else {
        Conclusion::Unclear
    }
}

#[cfg(test)]
mod tests {
    use super::{Conclusion::*, *};

    #[test]
    fn a_state_needs_one_value_at_every_operating_point() {
        for (seen, is_sure, expected) in [
            ([(0.0, 1.0), (1.0, 1.0)], true, Value(1.0)),
            ([(0.0, 0.0), (1.0, 1.0)], true, Keeps),
            ([(1.0, 1.0), (1.0, 1.0)], true, Unknown),
            // It takes a second condition, or shifts a set point.
            ([(0.0, 0.0), (0.0, 1.0)], true, Unclear),
            ([(0.0, 1.0), (1.0, 1.0)], false, Unclear),
        ] {
            let delay = |(before, during): (f64, f64)| (before != during).then_some(Duration::ZERO);
            let seen =
                seen.map(|pair| Observation { before: pair.0, during: pair.1, delay: delay(pair), is_sure });
            assert_eq!(conclude(&seen, 0.0), expected);
        }
    }
}
