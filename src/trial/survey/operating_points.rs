//! Chooses values for the analog inputs, so that each explained output is seen in both of its states. It is pure.
//!
//! Only then can "goes off" be told from "stays as it was".

use std::{cmp::Reverse, collections::BTreeMap};

use super::{
    inputs::{InputId, Tick},
    knowledge::{Claim, Relation, Setting},
};

const MAX_POINTS: usize = 3;

/// One state of an output, and the values of the input that are sure to give it.
struct Goal {
    tick: Tick,
    reach: (Tick, Tick),
    is_high: bool,
}

fn goals(claim: &Claim, ends: (Tick, Tick)) -> Vec<Goal> {
    let only = |tick, is_high| Goal { tick, reach: (tick, tick), is_high };
    match &claim.relation {
        Relation::Switch { rising, falling } => vec![
            Goal { tick: rising.at, reach: (rising.at, Tick::MAX), is_high: rising.value > falling.value },
            Goal { tick: falling.at, reach: (Tick::MIN, falling.at), is_high: rising.value < falling.value },
        ],
        Relation::Curve { corners, .. } => {
            let by_value = |a: &&(Tick, f64), b: &&(Tick, f64)| a.1.total_cmp(&b.1);
            let extremes = [corners.iter().min_by(by_value), corners.iter().max_by(by_value)];
            // It is flat beyond its first and its last corner.
            let goal = |(&(tick, _), is_high): (&(Tick, f64), bool)| {
                let first = if tick == corners[0].0 { Tick::MIN } else { tick };
                let last = if tick == corners[corners.len() - 1].0 { Tick::MAX } else { tick };
                Goal { tick, reach: (first, last), is_high }
            };
            extremes.into_iter().flatten().zip([false, true]).map(goal).collect()
        }
        Relation::Drift { at_low, at_high } => {
            vec![only(ends.0, at_low > at_high), only(ends.1, at_low < at_high)]
        }
        Relation::Latch { .. } | Relation::State { .. } => Vec::new(),
    }
}

/// Inside one, an output would depend on the way there.
fn outside_hysteresis(claims: &[Claim], input: InputId, tick: Tick) -> Tick {
    let upper_limit = |claim: &Claim| match claim.relation {
        Relation::Switch { rising, falling } if falling.at < tick && tick < rising.at => Some(rising.at),
        _ => None,
    };
    let limit = claims.iter().filter(|claim| claim.input == input).find_map(upper_limit);
    limit.map_or(tick, |limit| outside_hysteresis(claims, input, limit))
}

/// There is always at least one. `ends_of` gives an input's lowest and highest value.
pub(super) fn choose(claims: &[Claim], ends_of: impl Fn(InputId) -> (Tick, Tick)) -> Vec<Setting> {
    let mut by_input = BTreeMap::<_, Vec<Goal>>::new();
    let mut ticks = BTreeMap::<_, Vec<(bool, Tick)>>::new();
    for claim in claims {
        let own = goals(claim, ends_of(claim.input));
        // The two sides of one switch do not reach past another switch of the same output.
        let has_others =
            claims.iter().filter(|other| (other.input, other.output) == (claim.input, claim.output)).count()
                > 1;
        let narrowed = own
            .into_iter()
            .map(|goal| if has_others { Goal { reach: (goal.tick, goal.tick), ..goal } } else { goal });
        by_input.entry(claim.input).or_default().extend(narrowed);
    }
    for (input, mut open) in by_input {
        let is_met = |goal: &Goal, tick: Tick| (goal.reach.0..=goal.reach.1).contains(&tick);
        // The outermost values meet the most goals.
        while let Some(best) = open.iter().min_by_key(|goal| (goal.reach.1, Reverse(goal.tick))) {
            let (is_high, tick) = (best.is_high, best.tick);
            open.retain(|goal| !is_met(goal, tick));
            ticks.entry(input).or_default().push((is_high, outside_hysteresis(claims, input, tick)));
        }
    }
    // Two inputs of one output then push it the same way.
    for own in ticks.values_mut() {
        own.sort();
        let last = own.len() - 1;
        own.swap(1.min(last), last);
    }
    let count = ticks.values().map(Vec::len).max().unwrap_or(1).min(MAX_POINTS);
    (0..count)
        .map(|index| ticks.iter().map(|(input, own)| (*input, own[index % own.len()].1)).collect())
        .collect()
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::trial::{
        survey::knowledge::Limit,
        test_data::{meter_input, relay_output},
    };

    #[test]
    fn two_switches_on_one_input_need_only_two_points() {
        let switch = |input, output, (rising, falling), value_above: f64| {
            let limit = |at, value| Limit { at, delay: Duration::ZERO, value };
            let relation = Relation::Switch {
                rising: limit(rising, value_above),
                falling: limit(falling, 1.0 - value_above),
            };
            Claim { input, output, relation, given: Vec::new() }
        };
        let (fan, trip) = (relay_output(), meter_input());
        let claims =
            [switch(0, trip, (120, 110), 1.0), switch(0, fan, (80, 70), 1.0), switch(1, fan, (6, 3), 0.0)];
        assert_eq!(choose(&claims, |_| (-199, 999)), [[(0, 70), (1, 6)], [(0, 120), (1, 3)]]);
        assert_eq!(choose(&[], |_| (0, 0)), [[]]);
    }
}
