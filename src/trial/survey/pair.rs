//! Works out how one output depends on one analog input.

use std::{collections::BTreeSet, time::Duration};

use super::{
    bench::{Stopped, SurveyBench},
    inputs::{InputId, Tick},
    knowledge::Relation,
};
use crate::trial::point_ref::PointRef;

/// An analog output with no more values than this switches between stages.
pub(super) const MAX_STAGES: usize = 4;
/// An output that has changed so often after one move creeps, through a filter, a ramp or an integrator.
const CREEPING_CHANGES: usize = 3;
/// It has come to rest when it has not changed for so many cycles, and for at least so long.
const QUIET_CYCLES: u32 = 4;
const SHORTEST_QUIET: Duration = Duration::from_millis(300);

/// Why no relation was found.
pub(super) enum NoRelation {
    Stopped(Stopped),
    /// The same moves have given different outputs.
    Inconsistent,
    KeepsMoving,
}

impl From<Stopped> for NoRelation {
    fn from(stopped: Stopped) -> Self {
        Self::Stopped(stopped)
    }
}

pub(super) fn require(is_consistent: bool) -> Result<(), NoRelation> {
    if is_consistent { Ok(()) } else { Err(NoRelation::Inconsistent) }
}

/// The output's values as the input goes through its grid in one direction.
pub(super) type Samples = Vec<(Tick, f64)>;

pub(super) struct Pair<'a> {
    pub(super) bench: &'a SurveyBench,
    input: InputId,
    output: PointRef,
    pub(super) grid: Vec<Tick>,
    is_analog: bool,
    /// How long a move downwards and a move upwards are held, unless the output changes sooner.
    pub(super) waits: [Duration; 2],
    /// The delay of the latest move, and the longest of all.
    pub(super) delay: Duration,
    pub(super) longest_delay: Duration,
    /// The longest that the output has crept after a move.
    pub(super) settling: Duration,
}

impl<'a> Pair<'a> {
    /// `wait` is what the output has been seen to take.
    pub(super) fn new(bench: &'a SurveyBench, input: InputId, output: PointRef, wait: Duration) -> Self {
        let grid = bench.state().values[input].clone();
        Self {
            bench,
            input,
            output,
            grid,
            is_analog: bench.is_analog(output),
            waits: [wait; 2],
            delay: Duration::ZERO,
            longest_delay: Duration::ZERO,
            settling: Duration::ZERO,
        }
    }

    fn ends(&self) -> (Tick, Tick) {
        (self.grid[0], self.grid[self.grid.len() - 1])
    }

    /// Gives the output's value once it has followed the input to `tick`.
    pub(super) async fn go(&mut self, tick: Tick) -> Result<f64, NoRelation> {
        let is_upwards = tick > self.bench.state().ticks[self.input];
        self.go_and_wait(tick, self.waits[usize::from(is_upwards)]).await
    }

    pub(super) async fn go_and_wait(&mut self, tick: Tick, wait: Duration) -> Result<f64, NoRelation> {
        let (bench, output) = (self.bench, self.output);
        let moved = bench.set(&[(self.input, tick)]).await?;
        let changes = || bench.changes_of(output, moved.position);
        bench.wait_for_delay(&moved, wait, || !changes().is_empty()).await?;
        let first = changes().first().map(|change| change.at);
        let is_late = first.is_some_and(|at| at > moved.over_at);
        self.delay = first.filter(|_| is_late).map_or(Duration::ZERO, |at| at - moved.read_at);
        self.longest_delay = self.longest_delay.max(self.delay);

        // A filter may bring its first change only at the end of the turn.
        let has_begun_late = first.is_some_and(|at| at > moved.read_at + bench.usual_cycle * 3 / 2);
        let may_creep = is_late || has_begun_late || changes().len() > 1 || !self.settling.is_zero();
        if self.is_analog && first.is_some() && may_creep {
            let quiet = SHORTEST_QUIET.max(bench.cycle() * QUIET_CYCLES) + bench.buses.machine_delay() / 10;
            let last = || changes().last().map_or(moved.over_at, |change| change.at);
            if !bench.wait_until(bench.now() + bench.wait + quiet, || bench.now() >= last() + quiet).await? {
                return Err(NoRelation::KeepsMoving);
            }
            if changes().len() >= CREEPING_CHANGES {
                self.settling = self.settling.max(last().saturating_sub(moved.read_at));
            }
        }
        Ok(bench.value(output))
    }

    /// With `is_patient`, each move waits for the longest delay, as an input behind a filter needs near a limit.
    pub(super) async fn examine(&mut self, is_patient: bool) -> Result<Vec<Relation>, NoRelation> {
        let result = if self.bench.noise(self.output) > 0.0 {
            Err(NoRelation::KeepsMoving)
        } else {
            self.find_fixed_relations(is_patient).await
        };
        match result {
            Err(NoRelation::KeepsMoving) => Ok(Vec::from_iter(self.find_drift().await?)),
            // An output behind a filter is inconsistent too, until each move waits for it.
            Err(NoRelation::Inconsistent) if is_patient && !self.settling.is_zero() => {
                Ok(vec![self.find_drift().await?.ok_or(NoRelation::Inconsistent)?])
            }
            other => other,
        }
    }

    async fn find_fixed_relations(&mut self, is_patient: bool) -> Result<Vec<Relation>, NoRelation> {
        let (low, high) = self.ends();
        let at_low = self.go(low).await?;
        let first_delay = self.delay;
        let at_high = self.go(high).await?;
        let rise_delay = self.delay;
        let mut at_ends = vec![(low, self.go(low).await?)];
        let delays = if at_low == at_high { [first_delay; 2] } else { [self.delay, rise_delay] };
        if at_low != at_high {
            // Pumps that take turns differ from one time to the next.
            at_ends.extend([(high, self.go(high).await?), (low, self.go(low).await?)]);
        }
        self.waits = delays.map(|delay| if is_patient { self.bench.wait } else { delay.mul_f64(1.1) });

        let (mut up, mut down) = (vec![(low, at_low), (high, at_high)], vec![(high, at_high), (low, at_low)]);
        // Each value of the grid would cost a delay, which a bisection saves.
        let is_quick = self.is_analog || self.waits == [Duration::ZERO; 2];
        if is_quick || at_low == at_high {
            let (zero, rest) = (self.bench.inputs[self.input].zero, self.bench.state().rests[self.input]);
            let mut ticks = self.grid.clone();
            ticks.retain(|tick| is_quick || [low, zero - 1, zero, rest, high].contains(tick));
            up = self.go_through(ticks.clone()).await?;
            ticks.reverse();
            down = self.go_through(ticks).await?;
        }
        let tolerance = self.tolerance(&up);
        let slack = if self.settling.is_zero() { 0.0 } else { tolerance };
        let first_at = |tick| if tick == low { at_low } else { at_high };
        at_ends.extend([up[0], down[0], down[down.len() - 1]]);
        require(at_ends.iter().all(|&(tick, value)| (value - first_at(tick)).abs() <= slack))?;
        if count_values(up.iter().chain(&down)) == 1 {
            return Ok(Vec::new());
        }

        let has_hysteresis = up.iter().zip(down.iter().rev()).any(|(a, b)| (a.1 - b.1).abs() > tolerance);
        if self.is_analog && !has_hysteresis {
            let samples = self.refine(up.clone(), tolerance).await?;
            if count_values(samples.iter()) > MAX_STAGES || is_short_ramp(&samples) {
                return Ok(vec![self.confirm_curve(&samples, tolerance).await?]);
            }
        }
        require(count_values(up.iter().chain(&down)) <= MAX_STAGES)?;
        self.find_switches(&up, &down).await
    }

    async fn go_through(&mut self, ticks: Vec<Tick>) -> Result<Samples, NoRelation> {
        let mut samples = Vec::new();
        for tick in ticks {
            samples.push((tick, self.go(tick).await?));
        }
        Ok(samples)
    }

    /// How far a value may lie from a curve: the rounding of the output, or a small share of its span.
    fn tolerance(&self, samples: &[(Tick, f64)]) -> f64 {
        let values = || samples.iter().map(|(_, value)| *value);
        let span = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
        let rounding = if self.bench.buses.point(self.output, |point| point.is_whole()) { 1.0 } else { 0.0 };
        f64::max(rounding, span * if self.settling.is_zero() { 0.002 } else { 0.01 })
    }

    /// An output drifts if it goes one way whenever the input is at its highest, and back at its lowest.
    async fn find_drift(&mut self) -> Result<Option<Relation>, Stopped> {
        let (bench, (low, high)) = (self.bench, self.ends());
        let mut values = Vec::new();
        // The uneven times keep an output with a timer of its own from fitting by chance.
        for (tick, share) in [low, high].repeat(3).into_iter().zip([0.3, 0.2, 0.35, 0.25, 0.2, 0.3]) {
            let moved = bench.set(&[(self.input, tick)]).await?;
            bench.wait_for_delay(&moved, bench.wait.mul_f64(share), || false).await?;
            values.push(bench.value(self.output));
        }
        let towards_high =
            values.windows(2).zip([1.0, -1.0].repeat(3)).map(|(pair, sign)| (pair[1] - pair[0]) * sign);
        let (steps, least) = (Vec::from_iter(towards_high), bench.noise(self.output));
        let follows = steps.iter().all(|step| *step > least) || steps.iter().all(|step| *step < -least);
        Ok(follows.then_some(Relation::Drift { at_low: values[4], at_high: values[5] }))
    }
}

pub(super) fn count_values<'a>(samples: impl Iterator<Item = &'a (Tick, f64)>) -> usize {
    BTreeSet::from_iter(samples.map(|(_, value)| value.to_bits())).len()
}

/// Whether the output passes a value at just one step of the input, which a stage of a switch does not.
fn is_short_ramp(samples: &[(Tick, f64)]) -> bool {
    samples.windows(3).any(|three| {
        three[2].0 - three[0].0 == 2 && (three[1].1 - three[0].1) * (three[2].1 - three[1].1) > 0.0
    })
}
