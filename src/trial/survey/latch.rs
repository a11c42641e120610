//! Outputs that stay where an input has sent them: what clears them, and at which value they trip.

use std::{collections::BTreeSet, time::Duration};

use super::{
    Surveyor,
    bench::{Moved, Stopped, Values},
    discovery::{HIGHEST, LOWEST},
    inputs::{InputId, InputKind, Tick},
    knowledge::{Claim, Latch, Limit, Relation, Reset},
    switch::next_try,
};
use crate::trial::{observe::timeline::Position, point_ref::PointRef};

/// An analog output with more values than this is no latch, but may be an integrator.
const MAX_LATCH_VALUES: usize = 3;

impl Surveyor {
    pub(super) fn is_tripped_for_good(&self, output: PointRef) -> bool {
        let latch = self.knowledge().latches.get(&output).copied();
        // An output with a timer of its own looks like a latch, until it changes again.
        latch.is_some_and(|latch| {
            let changes = self.bench.changes_of(output, latch.position);
            latch.reset == Reset::NotFound && changes.iter().all(|change| change.value != latch.clear_value)
        })
    }

    /// Whether a latch trips on the way to a claim's limits.
    pub(super) fn is_beyond_latch(&self, claim: &Claim) -> bool {
        let ticks = match &claim.relation {
            Relation::Switch { rising, falling } => vec![rising.at, falling.at],
            Relation::Curve { checks, .. } => checks.iter().map(|(tick, _)| *tick).collect(),
            _ => return false,
        };
        let safe = &self.bench.state().values[claim.input];
        ticks.iter().any(|tick| !(safe[0]..=safe[safe.len() - 1]).contains(tick))
    }

    /// Waits until the outputs have their values of `before` again, and gives those that may be new latches.
    pub(super) async fn wait_for_return(
        &self,
        moved: &Moved,
        before: &Values,
        position: Position,
    ) -> Result<Vec<PointRef>, Stopped> {
        let bench = &self.bench;
        let mut outputs = bench.changes_since(position);
        outputs.retain(|&output, changes| {
            let values = BTreeSet::from_iter(changes.iter().map(|change| change.value.to_bits()));
            let knowledge = self.knowledge();
            let is_known = knowledge.latches.contains_key(&output) || knowledge.with_memory.contains(&output);
            !is_known && bench.noise(output) == 0.0 && values.len() <= MAX_LATCH_VALUES
        });
        let away = || {
            Vec::from_iter(
                outputs.keys().copied().filter(|&it| bench.value(it) != bench.value_in(before, it)),
            )
        };
        bench.wait_for_delay(moved, bench.wait, || away().is_empty()).await?;
        Ok(away())
    }

    /// Those that come back at neither end of the group's ranges. Any other is inside a hysteresis.
    pub(super) async fn find_stuck(
        &self,
        group: &[InputId],
        mut outputs: Vec<PointRef>,
        before: &Values,
    ) -> Result<Vec<PointRef>, Stopped> {
        let bench = &self.bench;
        for level in [LOWEST, HIGHEST] {
            if outputs.is_empty() {
                break;
            }
            let is_back = |output: &PointRef| bench.value(*output) == bench.value_in(before, *output);
            let moved = bench.set(&self.ticks_at(group, level)).await?;
            let delay = outputs.iter().map(|output| self.delay_bound(*output)).max().unwrap_or_default();
            bench.wait_for_delay(&moved, delay, || outputs.iter().all(is_back)).await?;
            let (back, stuck): (Vec<_>, _) = outputs.iter().copied().partition(is_back);
            outputs = stuck;
            self.knowledge().with_memory.extend(back);
            let moved = bench.return_to_rest(group).await?;
            bench.wait_for_delay(&moved, self.longest_delay_bound(), || false).await?;
        }
        Ok(outputs)
    }

    /// Tries each contact and button but `cause`, and then a restart of the COMMAND.
    pub(super) async fn learn_resets(
        &self,
        stuck: &[PointRef],
        before: &Values,
        cause: Option<InputId>,
    ) -> Result<(), Stopped> {
        let bench = &self.bench;
        let mut resets = Vec::new();
        for id in bench.of_kind(InputKind::State).into_iter().filter(|id| Some(*id) != cause) {
            resets.extend(bench.inputs[id].values.iter().map(|&tick| Reset::Input(id, tick)));
        }
        resets.extend(bench.command.exists().then_some(Reset::Restart));
        resets.push(Reset::NotFound);
        let mut stuck = stuck.to_vec();
        for reset in resets {
            if stuck.is_empty() {
                break;
            }
            self.apply_reset(reset, before).await?;
            let position = bench.state().monitor.timeline.end();
            stuck.retain(|&output| {
                let clear_value = bench.value_in(before, output);
                let is_decided = reset == Reset::NotFound || bench.value(output) == clear_value;
                if is_decided {
                    self.knowledge().latches.insert(output, Latch { clear_value, reset, position });
                }
                !is_decided
            });
        }
        Ok(())
    }

    async fn apply_reset(&self, reset: Reset, wanted: &Values) -> Result<(), Stopped> {
        match reset {
            Reset::Input(id, tick) => {
                // What else a contact does is found out later.
                let entry = self.bench.log_disturbance();
                self.bench.set(&[(id, tick)]).await?;
                self.bench.return_to_rest(&[id]).await?;
                self.bench.end_disturbance(entry);
                Ok(())
            }
            Reset::Restart => self.bench.restart(wanted).await,
            Reset::NotFound => Ok(()),
        }
    }

    pub(super) async fn clear_latches(&self) -> Result<(), Stopped> {
        let latches = self.knowledge().latches.clone();
        for (&output, latch) in &latches {
            if self.bench.value(output) != latch.clear_value {
                self.apply_reset(latch.reset, &Values::from([(output, latch.clear_value)])).await?;
            }
        }
        Ok(())
    }

    /// Finds the value at which an input trips a latch, on each side. Gives the last safe value of each side.
    pub(super) async fn examine_latch(&self, input: InputId, output: PointRef) -> Result<[Tick; 2], Stopped> {
        let mut safe_ends = [Tick::MIN, Tick::MAX];
        for (side, level) in [LOWEST, HIGHEST].into_iter().enumerate() {
            let mut safe = self.bench.state().rests[input];
            let mut tripping = self.ticks_at(&[input], level)[0].1;
            if safe == tripping || self.trips(input, tripping, output).await?.is_none() {
                continue;
            }
            let grid = self.bench.inputs[input].values.clone();
            let mut tried = Vec::new();
            while safe.abs_diff(tripping) > 1 {
                let tick = next_try(safe, tripping, &grid, &tried, true);
                tried.push(tick);
                *if self.trips(input, tick, output).await?.is_some() { &mut tripping } else { &mut safe } =
                    tick;
            }
            let mut results = Vec::new();
            for tick in [safe, tripping] {
                results.push(self.trips(input, tick, output).await?);
            }
            match results[..] {
                [None, Some(limit)] => self.claim(input, output, Relation::Latch { limit, is_exact: true }),
                _ => _ = self.knowledge().unclear.insert((input, output)),
            }
            safe_ends[side] = safe;
        }
        Ok(safe_ends)
    }

    /// Whether the output stays changed after the input has been at `tick`. It is cleared afterwards.
    async fn trips(&self, input: InputId, tick: Tick, output: PointRef) -> Result<Option<Limit>, Stopped> {
        let bench = &self.bench;
        let (clear_value, bound) = (bench.value(output), self.delay_bound(output));
        let moved = bench.set(&[(input, tick)]).await?;
        bench.wait_for_delay(&moved, bound, || false).await?;
        let delay = self.delays_after(&moved).get(&output).copied().unwrap_or(Duration::ZERO);
        let moved = bench.return_to_rest(&[input]).await?;
        bench.wait_for_delay(&moved, bound, || bench.value(output) == clear_value).await?;
        let value = bench.value(output);
        self.clear_latches().await?;
        Ok((value != clear_value).then_some(Limit { at: tick, delay, value }))
    }
}
