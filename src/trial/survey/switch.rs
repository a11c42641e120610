//! Finds the limits of an output that switches.

use std::time::Duration;

use super::{
    inputs::Tick,
    knowledge::{Limit, Relation},
    pair::{NoRelation, Pair, require},
};

/// The value just before a limit is held for so many cycles and at least so long, which shows a filter on the input.
const CONFIRMING_CYCLES: u32 = 5;
const SHORTEST_CONFIRMATION: Duration = Duration::from_millis(400);
const MAX_LIMITS: usize = 8;

/// The next value of a bisection. The grid comes first, because it is densest where limits are likely.
fn middle(one: Tick, other: Tick, grid: &[Tick]) -> Tick {
    let between =
        Vec::from_iter(grid.iter().filter(|tick| one.min(other) < **tick && **tick < one.max(other)));
    between.get(between.len() / 2).map_or(one + (other - one) / 2, |tick| **tick)
}

/// The next value of a search in which each try costs a delay. People choose round limits, so it tries a round value
/// near the middle, and then the value beside one that has turned out to be an end.
fn likely_tick(one: Tick, other: Tick, tried: &[Tick]) -> Tick {
    let (low, high) = (one.min(other), one.max(other));
    let roundest = [1000, 100, 10, 5].into_iter().find_map(|unit: Tick| {
        let nearest = (low.midpoint(high) + unit / 2).div_euclid(unit) * unit;
        (low < nearest && nearest < high).then_some(nearest)
    });
    let beside_end = [(other, (one - other).signum()), (one, (other - one).signum())]
        .into_iter()
        .find(|(end, _)| end % 10 == 0 && high - low <= 10 && tried.contains(end))
        .map(|(end, step)| end + step);
    beside_end.or(roundest).unwrap_or(low.midpoint(high))
}

/// The next value between one at which the output is the `same` and one at which it has `changed`.
pub(super) fn next_try(same: Tick, changed: Tick, grid: &[Tick], tried: &[Tick], is_slow: bool) -> Tick {
    let tick = middle(same, changed, grid);
    if is_slow && !grid.contains(&tick) { likely_tick(same, changed, tried) } else { tick }
}

impl Pair<'_> {
    pub(super) async fn find_switches(
        &mut self,
        up: &[(Tick, f64)],
        down: &[(Tick, f64)],
    ) -> Result<Vec<Relation>, NoRelation> {
        let rising = self.find_limits(up, down).await?;
        let mut falling = self.find_limits(down, up).await?;
        falling.reverse();
        require(rising.len() == falling.len())?;
        let mut below = up[0].1;
        let mut switches = Vec::new();
        for (rising, falling) in rising.into_iter().zip(falling) {
            require(falling.at < rising.at && falling.value == below)?;
            below = rising.value;
            switches.push(Relation::Switch { rising, falling });
        }
        Ok(switches)
    }

    /// The limits in the direction of `forth`. `back` has the same values of the input, in the other direction.
    async fn find_limits(
        &mut self,
        forth: &[(Tick, f64)],
        back: &[(Tick, f64)],
    ) -> Result<Vec<Limit>, NoRelation> {
        let mut limits: Vec<Limit> = Vec::new();
        for index in 1..forth.len() {
            // Each try must come from outside the hysteresis, which is where both directions agree.
            let start = forth[..index].iter().rfind(|sample| back.contains(sample)).unwrap_or(&forth[0]);
            let (mut from, end) = (forth[index - 1], forth[index]);
            while from.1 != end.1 {
                require(from.0 != end.0 && limits.len() < MAX_LIMITS)?;
                let limit = self.find_limit(*start, from, end.0).await?;
                from = (limit.at, limit.value);
                limits.push(limit);
            }
        }
        Ok(limits)
    }

    /// The first value after `same`, and up to `changed`, at which the output no longer has that sample's value.
    async fn find_limit(
        &mut self,
        start: (Tick, f64),
        (mut same, value): (Tick, f64),
        mut changed: Tick,
    ) -> Result<Limit, NoRelation> {
        let mut is_before_limit = false;
        let mut tried = Vec::new();
        while same.abs_diff(changed) > 1 {
            if !is_before_limit {
                require(self.go(start.0).await? == start.1)?;
            }
            let tick = next_try(same, changed, &self.grid, &tried, self.waits != [Duration::ZERO; 2]);
            tried.push(tick);
            is_before_limit = self.go(tick).await? == value;
            *if is_before_limit { &mut same } else { &mut changed } = tick;
        }

        if !is_before_limit {
            require(self.go(start.0).await? == start.1)?;
        }
        let usual_wait = self.waits[usize::from(changed > same)];
        let wait =
            SHORTEST_CONFIRMATION.max(self.bench.cycle() * CONFIRMING_CYCLES).max(usual_wait.mul_f64(1.2));
        if start.1 != value {
            require(self.go(same).await? == value)?;
        }
        require(self.go_and_wait(same, wait).await? == value)?;
        let new_value = self.go(changed).await?;
        require(new_value != value)?;
        Ok(Limit { at: changed, delay: self.delay, value: new_value })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_by_round_values_ends_soon_at_any_limit() {
        for limit in -300..700 {
            let (mut same, mut changed, mut tried) = (-301, 700, Vec::new());
            while changed - same > 1 {
                let tick = likely_tick(same, changed, &tried);
                *if tick < limit { &mut same } else { &mut changed } = tick;
                tried.push(tick);
            }
            assert!(
                changed == limit && tried.len() <= if limit % 10 == 0 { 9 } else { 14 },
                "{limit}: {tried:?}"
            );
        }
    }
}
