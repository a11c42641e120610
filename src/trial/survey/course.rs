//! The course of a survey: the analog inputs, then the contacts and failures at each operating point, and last some
//! combinations.

use std::{collections::BTreeSet, time::Duration};

use super::{
    Surveyor,
    bench::{Experiment, Stopped, Values, run_side_by_side},
    discovery::{HIGHEST, LOWEST},
    inputs::{InputId, InputKind},
    knowledge::{Relation, Reset, Setting},
    operating_points,
    pair::{NoRelation, Pair},
    progress::Stage,
    states::FEW_INPUTS,
};
use crate::trial::point_ref::PointRef;

/// The inputs of a master that rbsim cannot restart move one by one, if that takes no longer than this.
const LONGEST_ONE_BY_ONE: Duration = Duration::from_secs(100);
/// An output that needs two inputs at given ends is missed by so many random combinations in 3 of 100 cases.
pub(super) const COMBINATIONS: usize = 12;
const TRIES: usize = 3;

impl Surveyor {
    /// `is_at_rest` says that no output has changed for the longest delay.
    pub(super) async fn run_stages(&self, is_at_rest: bool) -> Result<(), Stopped> {
        self.watch_undisturbed(is_at_rest).await?;
        let analog = self.bench.of_kind(InputKind::Analog);
        if !self.bench.command.exists() && self.sweep_time() * analog.len() as u32 <= LONGEST_ONE_BY_ONE {
            self.discover_one_by_one(&analog).await?;
        } else if !analog.is_empty() {
            self.discover_together(&analog, None).await?;
        }
        self.mark_explained();
        self.examine_candidates().await?;

        let ends_of = |id: InputId| {
            let state = self.bench.state();
            (state.values[id][0], state.values[id][state.values[id].len() - 1])
        };
        let mut claims = self.knowledge().claims.clone();
        claims.retain(|claim| !self.is_beyond_latch(claim));
        let points = operating_points::choose(&claims, ends_of);
        let (with_outputs, without_outputs) =
            self.bench.of_kind(InputKind::Power).into_iter().partition::<Vec<_>, _>(|&id| {
                self.bench.values().keys().any(|output| output.device == self.bench.inputs[id].point.device)
            });
        let mut power_delay = Duration::ZERO;
        for (index, point) in points.iter().enumerate() {
            self.announce(Stage::States { points_left: points.len() - index });
            self.go_to(point).await?;
            self.knowledge().points.push((point.clone(), self.bench.values()));
            self.find_second_inputs().await?;
            self.try_states(&self.bench.of_kind(InputKind::State)).await?;
            self.try_states(&self.bench.of_kind(InputKind::SensorFault)).await?;
            power_delay = power_delay.max(self.try_states(&without_outputs).await?);
        }
        if !self.is_for_trial() {
            self.announce(Stage::Combinations);
            self.try_combinations().await?;
        }
        // These come last, because a master that writes only on a change does not bring their outputs back.
        if (2..=FEW_INPUTS).contains(&with_outputs.len()) {
            for (index, point) in points.iter().enumerate() {
                let is_due = |id: &InputId| index == 0 || !self.dependent_outputs(*id).is_empty();
                let due = Vec::from_iter(with_outputs.iter().copied().filter(is_due));
                if !due.is_empty() {
                    self.go_to(point).await?;
                    self.try_one_by_one(&due, power_delay.max(self.bench.wait / 5)).await?;
                }
            }
        }
        self.go_to(&Setting::new()).await?;
        self.clear_latches().await?;
        self.conclude_states();
        self.mark_explained();
        self.knowledge().is_complete = true;
        Ok(())
    }

    /// Lets the outputs come to rest, and measures how far those move that never do.
    async fn watch_undisturbed(&self, is_at_rest: bool) -> Result<(), Stopped> {
        let bench = &self.bench;
        let mut noise = Values::new();
        for _ in 0..if is_at_rest { 0 } else { TRIES } {
            let (before, position) = (bench.values(), bench.state().monitor.timeline.end());
            let stalls = bench.state().stall_count;
            bench.wait_until(bench.now() + bench.wait, || false).await?;
            let changes = bench.changes_since(position);
            let keep_changing = changes.values().all(|changes| changes.len() > 1);
            let has_stalled = bench.state().stall_count > stalls;
            noise.clear();
            for (&output, changes) in &changes {
                let first = bench.value_in(&before, output);
                let values = || changes.iter().map(|change| change.value);
                noise.insert(output, values().fold(first, f64::max) - values().fold(first, f64::min));
            }
            if changes.is_empty() || (keep_changing && !has_stalled) {
                break;
            }
        }
        bench.state().noise = noise;
        let (values, position) = (bench.values(), bench.state().monitor.timeline.end());
        let mut knowledge = self.knowledge();
        knowledge.at_start = values;
        knowledge.explained = (position, position);
        Ok(())
    }

    /// Notes that the cause of each change so far is known, or is among the candidates.
    fn mark_explained(&self) {
        let position = self.bench.state().monitor.timeline.end();
        self.knowledge().explained.1 = position;
    }

    /// Lets the inputs rest at these values, and all others at those of the start.
    async fn go_to(&self, point: &Setting) -> Result<(), Stopped> {
        let bench = &self.bench;
        let mut rests = Vec::from_iter(bench.inputs.iter().map(|input| input.start));
        point.iter().for_each(|&(id, tick)| rests[id] = tick);
        bench.state().rests = rests;
        let moved = bench.return_to_rest(&Vec::from_iter(0..bench.inputs.len())).await?;
        let claims = self.knowledge().claims.clone();
        let curves = claims.iter().filter(|claim| matches!(claim.relation, Relation::Curve { .. }));
        let settling = curves.map(|claim| claim.relation.delay()).max().unwrap_or_default();
        let mut switches = Vec::new();
        let mut longest = settling;
        for claim in &claims {
            match claim.relation.switched_value(bench.state().rests[claim.input]) {
                Some(value) if self.knowledge().claims_on(claim.output).count() == 1 => {
                    switches.push((claim.output, value));
                }
                _ if matches!(claim.relation, Relation::Switch { .. }) => {
                    longest = longest.max(claim.relation.delay())
                }
                _ => {}
            }
        }
        bench.wait_for_delay(&moved, longest.mul_f64(1.1), || false).await?;
        // Behind a filter, an output takes much longer than its delay to get to a value at its very limit.
        let have_switched = || switches.iter().all(|&(output, value)| bench.value(output) == value);
        bench.wait_for_delay(&moved, bench.wait, have_switched).await?;
        for (output, delay) in self.delays_after(&moved) {
            if switches.iter().any(|(own, _)| *own == output) {
                self.knowledge().note_delay(output, delay);
            }
        }
        Ok(())
    }

    /// Latches come first, because one that has tripped may hide what the other outputs do.
    async fn examine_candidates(&self) -> Result<(), Stopped> {
        let candidates = self.knowledge().candidates.clone();
        let mut safe_ends = Vec::new();
        for &(input, output) in &candidates {
            if self.knowledge().latches.get(&output).is_some_and(|latch| latch.reset != Reset::NotFound) {
                self.announce(Stage::Limits);
                safe_ends.push((input, self.examine_latch(input, output).await?));
            }
        }
        for (input, [low, high]) in safe_ends {
            let values = &mut self.bench.state().values[input];
            let (low, high) = (low.max(values[0]), high.min(values[values.len() - 1]));
            values.retain(|tick| low < *tick && *tick < high);
            values.insert(0, low);
            values.push(high);
        }

        let is_wanted = |(input, output): &&(InputId, PointRef)| {
            let own = [self.bench.inputs[*input].point.device, output.device];
            self.chosen_devices().is_none_or(|chosen| own.iter().any(|device| chosen.contains(device)))
        };
        let mut experiments: Vec<(_, Experiment<'_>)> = Vec::new();
        for &(input, output) in candidates.iter().filter(is_wanted) {
            experiments.push(((input, output), Box::pin(self.examine(input, output))));
        }
        let disturbs = |&(input, _): &(InputId, PointRef), &(other, output): &(InputId, PointRef)| {
            input == other || candidates.contains(&(input, output))
        };
        run_side_by_side(experiments, disturbs).await?;
        for &(input, output) in candidates.iter().filter(is_wanted) {
            self.examine_beyond_latch(input, output).await?;
        }
        Ok(())
    }

    /// An output that does nothing up to the limit of a latch may have its own limit further out.
    async fn examine_beyond_latch(&self, input: InputId, output: PointRef) -> Result<(), Stopped> {
        let whole_range = self.bench.inputs[input].values.clone();
        let is_open = {
            let knowledge = self.knowledge();
            knowledge.claims_on(output).next().is_none() && !knowledge.latches.contains_key(&output)
        };
        if !is_open || self.bench.state().values[input] == whole_range {
            return Ok(());
        }
        let safe_range = std::mem::replace(&mut self.bench.state().values[input], whole_range);
        self.examine(input, output).await?;
        self.bench.state().values[input] = safe_range;
        self.clear_latches().await
    }

    async fn examine(&self, input: InputId, output: PointRef) -> Result<(), Stopped> {
        let bench = &self.bench;
        if self.given().is_empty() {
            self.announce(Stage::Limits);
        }
        let (mut relations, mut is_patient) = (None, false);
        for _ in 0..TRIES {
            let stalls = bench.state().stall_count;
            let bound = if is_patient { bench.wait } else { self.delay_bound(output) };
            let mut pair = Pair::new(bench, input, output, bound);
            let result = pair.examine(is_patient).await;
            if result.is_ok() {
                self.knowledge().note_delay(output, pair.longest_delay);
            }
            let has_stalled = bench.state().stall_count > stalls;
            match result {
                Ok(found) => relations = Some(found),
                Err(NoRelation::Stopped(stopped)) => return Err(stopped),
                Err(_) if has_stalled || !std::mem::replace(&mut is_patient, true) => continue,
                Err(_) => {}
            }
            break;
        }
        match relations {
            Some(relations) => relations.into_iter().for_each(|relation| self.claim(input, output, relation)),
            None => _ = self.knowledge().unclear.insert((input, output)),
        }
        let moved = bench.return_to_rest(&[input]).await?;
        let delays = self
            .knowledge()
            .candidates
            .iter()
            .filter(|(own, _)| *own == input)
            .map(|(_, it)| *it)
            .collect::<Vec<_>>();
        let bound = delays.into_iter().map(|output| self.delay_bound(output)).max().unwrap_or_default();
        bench.wait_for_delay(&moved, bound, || false).await?;
        self.knowledge().candidates.remove(&(input, output));
        Ok(())
    }

    fn unused(&self, kind: InputKind) -> Vec<InputId> {
        let knowledge = self.knowledge();
        let used = BTreeSet::from_iter(knowledge.claims.iter().map(|claim| claim.input));
        self.bench.of_kind(kind).into_iter().filter(|id| !used.contains(id)).collect()
    }

    /// A set point knob shows no effect while the temperature holds a valve at its end. At a corner, it does.
    async fn find_second_inputs(&self) -> Result<(), Stopped> {
        let is_continuous = |relation: &Relation| matches!(relation, Relation::Curve { .. });
        let claims = self.knowledge().claims.clone();
        let outputs = BTreeSet::from_iter(
            claims.iter().filter(|claim| is_continuous(&claim.relation)).map(|claim| claim.output),
        );
        let unused = self.unused(InputKind::Analog);
        if outputs.is_empty() || unused.is_empty() {
            return Ok(());
        }
        self.discover_together(&unused, Some(&outputs)).await?;
        self.examine_candidates().await
    }

    /// Looks for outputs that no input changes alone, so that those are not called constant.
    async fn try_combinations(&self) -> Result<(), Stopped> {
        let bench = &self.bench;
        let mut constant = bench.values();
        let changed = bench.changes_since(self.knowledge().explained.0);
        constant.retain(|output, _| !changed.contains_key(output));
        let inputs = [bench.of_kind(InputKind::Analog), bench.of_kind(InputKind::State)].concat();
        if constant.is_empty() || inputs.len() < 2 {
            return Ok(());
        }
        let entry = bench.log_disturbance();
        let mut random = oorandom::Rand32::new(0);
        for _ in 0..COMBINATIONS {
            let mut setting = Setting::new();
            for &id in &inputs {
                let input = &bench.inputs[id];
                let choices = match input.kind {
                    InputKind::Analog => {
                        [LOWEST, HIGHEST].map(|level| self.ticks_at(&[id], level)[0].1).into()
                    }
                    _ => [&[input.start], &input.values[..]].concat(),
                };
                setting.push((id, choices[random.rand_range(0..choices.len() as u32) as usize]));
            }
            bench.set(&setting).await?;
            let changed = Vec::from_iter(
                constant.iter().filter(|(output, value)| bench.value(**output) != **value).map(|it| *it.0),
            );
            if !changed.is_empty() {
                self.find_needed_inputs(&setting, &changed).await?;
                constant.retain(|output, _| !changed.contains(output));
            }
        }
        let moved = bench.return_to_rest(&inputs).await?;
        bench.wait_for_delay(&moved, self.longest_delay_bound(), || false).await?;
        self.clear_latches().await?;
        bench.end_disturbance(entry);
        Ok(())
    }

    /// An input is needed if the output changes when it alone leaves the combination, for its other end.
    async fn find_needed_inputs(&self, setting: &Setting, outputs: &[PointRef]) -> Result<(), Stopped> {
        let bench = &self.bench;
        self.knowledge().combined.extend(outputs.iter().map(|output| (*output, Vec::new())));
        for &(id, tick) in setting.iter().take(2 * FEW_INPUTS) {
            let input = &bench.inputs[id];
            let ends = [LOWEST, HIGHEST].map(|level| self.ticks_at(&[id], level)[0].1);
            let others = if input.kind == InputKind::Analog { ends } else { [input.start, input.values[0]] };
            let moved = bench.set(&[(id, others[usize::from(others[0] == tick)])]).await?;
            for output in bench.reactions(&moved).into_keys().filter(|output| outputs.contains(output)) {
                self.knowledge().combined.entry(output).or_default().push(id);
            }
            bench.set(&[(id, tick)]).await?;
        }
        Ok(())
    }
}
