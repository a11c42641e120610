//! Finds out which outputs may depend on which analog inputs.
//!
//! All inputs go through their ranges together. For the outputs that change, halves of the inputs then move, each half
//! chosen by one bit of their numbers. That takes a time that grows with the logarithm of their count.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{
    Surveyor,
    bench::{Moved, Stopped},
    inputs::{InputId, Tick},
    knowledge::{Limit, Relation, Reset},
};
use crate::trial::{observe::timeline::Change, point_ref::PointRef};

/// An output that no input explains alone is examined with each of so many.
const MAX_SUSPECTS: usize = 16;
/// Inputs that hide each other's effects are found one round later.
const MAX_ROUNDS: usize = 4;

/// A value of each input's grid, counted from its rest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Below(usize),
    Above(usize),
}

pub(super) const LOWEST: Level = Level::Below(usize::MAX);
pub(super) const HIGHEST: Level = Level::Above(usize::MAX);

/// Each level, and how long it is held.
type Sweep = Vec<(Level, Duration)>;
/// For each output that has changed, the levels at which it did, each with its delay.
type Seen = BTreeMap<PointRef, BTreeMap<Level, Duration>>;

fn bits_to_number(inputs: &[InputId]) -> usize {
    inputs.len().next_power_of_two().trailing_zeros() as usize
}

/// The inputs whose number has this value in one bit.
fn half(inputs: &[InputId], bit: usize, value: usize) -> Vec<InputId> {
    inputs.iter().enumerate().filter(|(index, _)| index >> bit & 1 == value).map(|(_, id)| *id).collect()
}

/// Groups from which an input can be told: each one alone, or two halves for each bit of its number.
pub(super) fn telling_groups(inputs: &[InputId]) -> Vec<Vec<InputId>> {
    let bits = bits_to_number(inputs);
    if inputs.len() <= 2 * bits + 1 {
        return inputs.iter().map(|&id| vec![id]).collect();
    }
    (0..bits).flat_map(|bit| [half(inputs, bit, 0), half(inputs, bit, 1)]).collect()
}

/// The inputs whose every group has changed an output. `has_changed` has one item for each group.
pub(super) fn suspects(inputs: &[InputId], groups: &[Vec<InputId>], has_changed: &[bool]) -> Vec<InputId> {
    let members = |wanted: bool| {
        let chosen = groups.iter().zip(has_changed).filter(|(_, has_changed)| **has_changed == wanted);
        BTreeSet::from_iter(chosen.flat_map(|(group, _)| group).copied())
    };
    let cleared = members(false);
    let suspects = Vec::from_iter(inputs.iter().copied().filter(|id| !cleared.contains(id)));
    // Another input of a group may have hidden the change.
    if suspects.is_empty() && inputs.len() <= MAX_SUSPECTS {
        members(true).into_iter().collect()
    } else {
        suspects
    }
}

impl Surveyor {
    pub(super) fn ticks_at(&self, group: &[InputId], level: Level) -> Vec<(InputId, Tick)> {
        let state = self.bench.state();
        let tick = |id: InputId| {
            let (rest, grid) = (state.rests[id], state.values[id].iter().copied());
            match level {
                Level::Below(index) => {
                    grid.rev().filter(|tick| *tick < rest).take(index.saturating_add(1)).last()
                }
                Level::Above(index) => grid.filter(|tick| *tick > rest).take(index.saturating_add(1)).last(),
            }
            .unwrap_or(rest)
        };
        group.iter().map(|&id| (id, tick(id))).collect()
    }

    /// The levels between the rest and the two ends.
    fn grid_levels(&self, group: &[InputId]) -> [Sweep; 2] {
        [(Level::Below as fn(usize) -> Level, LOWEST), (Level::Above, HIGHEST)].map(|(level, end)| {
            let levels = (0..)
                .map(level)
                .take_while(|level| self.ticks_at(group, *level) != self.ticks_at(group, end));
            levels.map(|level| (level, Duration::ZERO)).collect()
        })
    }

    /// Moves one input at a time, and approaches each end through the grid. That is slow, but it tells the cause of a
    /// latch that trips only once.
    pub(super) async fn discover_one_by_one(&self, inputs: &[InputId]) -> Result<(), Stopped> {
        for (done, &id) in inputs.iter().enumerate() {
            self.announce_input(id, inputs.len() - done);
            let [below, above] = self.grid_levels(&[id]);
            let wait = self.bench.wait;
            let levels = [below, vec![(LOWEST, wait)], above, vec![(HIGHEST, wait)]].concat();
            let seen = self.sweep(&[id], &levels, true).await?;
            self.knowledge().candidates.extend(seen.into_keys().map(|output| (id, output)));
        }
        Ok(())
    }

    /// With `only`, the inputs go just to their ends, with no wait, and only those outputs count.
    pub(super) async fn discover_together(
        &self,
        inputs: &[InputId],
        only: Option<&BTreeSet<PointRef>>,
    ) -> Result<(), Stopped> {
        let mut remaining = inputs.to_vec();
        for round in 0..MAX_ROUNDS {
            let is_quick = only.is_some() || (round > 0 && self.is_for_trial());
            let wait = if is_quick { Duration::ZERO } else { self.bench.wait };
            let mut levels = vec![(LOWEST, wait), (HIGHEST, wait)];
            if only.is_none() {
                self.announce_together(remaining.len(), round);
                let [below, above] = self.grid_levels(&remaining);
                levels.extend(above.into_iter().rev().chain(below));
            }
            let mut seen = self.sweep(&remaining, &levels, false).await?;
            let counts = |output: &PointRef| {
                only.is_none_or(|only| only.contains(output)) && !self.is_tripped_for_good(*output)
            };
            seen.retain(|output, _| counts(output));
            if seen.is_empty() && only.is_none() {
                seen = self.sweep_apart(&remaining).await?;
                seen.retain(|output, _| counts(output));
            }
            let mut found = self.attribute(&remaining, &seen).await?;
            found.retain(|(_, output)| counts(output));
            remaining.retain(|id| !found.iter().any(|(input, _)| input == id));
            let is_done = found.is_empty() || remaining.is_empty();
            self.knowledge().candidates.extend(found);
            if is_done {
                return Ok(());
            }
        }
        // These may have effects that the others have hidden.
        self.knowledge().unclear.extend(remaining.iter().map(|&id| (id, self.bench.inputs[id].point)));
        Ok(())
    }

    /// Inputs that move together cancel out in a difference. Here each one also moves without each other one.
    async fn sweep_apart(&self, inputs: &[InputId]) -> Result<Seen, Stopped> {
        let mut seen = Seen::new();
        for bit in 0..bits_to_number(inputs) {
            let levels = [(LOWEST, Duration::ZERO), (HIGHEST, Duration::ZERO)];
            seen.extend(self.sweep(&half(inputs, bit, 0), &levels, false).await?);
        }
        Ok(seen)
    }

    async fn attribute(&self, inputs: &[InputId], seen: &Seen) -> Result<Vec<(InputId, PointRef)>, Stopped> {
        if seen.is_empty() {
            return Ok(Vec::new());
        }
        // Both ends always come, since an output inside its hysteresis may change at either.
        let mut waits = BTreeMap::from([(LOWEST, Duration::ZERO), (HIGHEST, Duration::ZERO)]);
        for levels in seen.values() {
            let at_ends =
                Vec::from_iter(levels.iter().filter(|(level, _)| [LOWEST, HIGHEST].contains(level)));
            for (&level, &delay) in if at_ends.is_empty() { levels.iter().take(1).collect() } else { at_ends }
            {
                let wait = waits.entry(level).or_default();
                *wait = delay.mul_f64(1.1).max(*wait);
            }
        }
        let levels = Vec::from_iter(waits);
        let groups = telling_groups(inputs);
        let mut results = Vec::new();
        for group in &groups {
            results.push(self.sweep(group, &levels, false).await?);
        }
        let mut pairs = Vec::new();
        for output in BTreeSet::from_iter(results.iter().flat_map(Seen::keys).copied()) {
            let has_changed = Vec::from_iter(results.iter().map(|seen| seen.contains_key(&output)));
            pairs.extend(suspects(inputs, &groups, &has_changed).into_iter().map(|id| (id, output)));
        }
        Ok(pairs)
    }

    /// Takes a group through the levels and back to its rest, and clears any latch that this trips. If it
    /// `is_gradual`, a change may be the late answer to any level on the same side.
    async fn sweep(
        &self,
        group: &[InputId],
        levels: &[(Level, Duration)],
        is_gradual: bool,
    ) -> Result<Seen, Stopped> {
        let bench = &self.bench;
        let before = bench.values();
        let position = bench.state().monitor.timeline.end();
        let mut seen = Seen::new();
        let mut side_began = None;
        for &(level, wait) in levels {
            let ticks = self.ticks_at(group, level);
            if ticks.iter().all(|&(id, tick)| bench.state().ticks[id] == tick) {
                continue;
            }
            let moved = bench.set(&ticks).await?;
            let has_left_rest = ticks.iter().any(|&(id, tick)| bench.state().rests[id] != tick);
            if has_left_rest {
                bench.wait_for_delay(&moved, wait, || false).await?;
            }
            let began = *side_began.get_or_insert(moved.read_at);
            for (output, delay) in self.delays_after(&moved) {
                seen.entry(output).or_default().insert(level, delay);
                let longest = if is_gradual { (moved.read_at + delay).saturating_sub(began) } else { delay };
                self.knowledge().note_delay(output, longest);
            }
            side_began = side_began.filter(|_| level != LOWEST);
        }
        for &output in seen.keys() {
            self.knowledge().suspected.extend(group.iter().map(|&id| (id, output)));
        }
        let moved = bench.return_to_rest(group).await?;
        let tripped = self.wait_for_return(&moved, &before, position).await?;
        for (output, delay) in self.delays_after(&moved) {
            self.knowledge().note_delay(output, delay);
        }
        let stuck = self.find_stuck(group, tripped, &before).await?;
        self.learn_resets(&stuck, &before, None).await?;
        self.clear_latches().await?;

        if let [id] = group[..] {
            for &output in
                stuck.iter().filter(|output| self.knowledge().latches[output].reset == Reset::NotFound)
            {
                let order = |level: &&Level| levels.iter().position(|(known, _)| known == *level);
                let Some(&level) = seen.get(&output).and_then(|levels| levels.keys().max_by_key(order))
                else {
                    continue;
                };
                let limit = Limit {
                    at: self.ticks_at(group, level)[0].1,
                    delay: seen[&output][&level],
                    value: bench.value(output),
                };
                self.claim(id, output, Relation::Latch { limit, is_exact: false });
                seen.remove(&output);
            }
        } else {
            // Any input of the group may have been the cause, and none can be tried again.
            for &output in stuck.iter().filter(|output| self.is_tripped_for_good(**output)) {
                self.knowledge().unclear.extend(group.iter().map(|&id| (id, output)));
            }
        }
        Ok(seen)
    }

    /// The outputs that have changed since a move. One that did so within the master's turn has no delay.
    pub(super) fn delays_after(&self, moved: &Moved) -> BTreeMap<PointRef, Duration> {
        let delay_of = |(output, changes): (PointRef, Vec<Change>)| {
            // An analog output may creep on for a long time.
            let change = if self.bench.is_analog(output) { &changes[0] } else { &changes[changes.len() - 1] };
            (output, if change.at > moved.over_at { change.at - moved.read_at } else { Duration::ZERO })
        };
        self.bench.reactions(moved).into_iter().map(delay_of).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_groups_tell_the_inputs_of_an_output_among_many() {
        let inputs = Vec::from_iter(100..300);
        let groups = telling_groups(&inputs);
        assert_eq!(groups.len(), 16);
        for causes in [&[177][..], &[100, 101]] {
            let has_changed =
                Vec::from_iter(groups.iter().map(|group| causes.iter().any(|id| group.contains(id))));
            assert_eq!(suspects(&inputs, &groups, &has_changed), causes);
        }
    }
}
