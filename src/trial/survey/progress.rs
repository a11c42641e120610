//! Tells the user what a survey is doing, and how long it will take.

use std::{collections::BTreeMap, time::Duration};

use super::{
    Surveyor,
    course::COMBINATIONS,
    discovery::telling_groups,
    inputs::{InputId, InputKind},
    states::FEW_INPUTS,
};
use crate::{bus::Level, text::counted};

/// About so many moves take an input through its grid, and find the limits or corners of one output.
const SWEEP_MOVES: u32 = 18;
const PAIR_MOVES: u32 = 65;
/// So many of those wait for the output's delay.
const PAIR_DELAYS: u32 = 20;

#[derive(Clone, Copy)]
pub(super) enum Stage {
    Limits,
    States { points_left: usize },
    Combinations,
}

impl Surveyor {
    fn turn_time(&self) -> Duration {
        self.bench.state().turn_time
    }

    /// How long inputs take to go through their ranges once.
    pub(super) fn sweep_time(&self) -> Duration {
        self.turn_time() * SWEEP_MOVES + self.bench.wait * 2
    }

    /// The outputs of one input are examined one after another.
    fn limits_time(&self) -> Duration {
        let candidates = self.knowledge().candidates.clone();
        let mut by_input = BTreeMap::<_, Duration>::new();
        for (input, output) in candidates {
            *by_input.entry(input).or_default() +=
                self.turn_time() * PAIR_MOVES + self.delay_bound(output) * PAIR_DELAYS;
        }
        by_input.into_values().max().unwrap_or(self.turn_time() * PAIR_MOVES * 2)
    }

    fn states_time(&self, points: usize) -> Duration {
        let at_one_point = [InputKind::State, InputKind::SensorFault, InputKind::Power].map(|kind| {
            let inputs = self.bench.of_kind(kind);
            let tests: usize =
                inputs.iter().take(FEW_INPUTS).map(|&id| self.bench.inputs[id].values.len()).sum();
            if tests == 0 {
                Duration::ZERO
            } else {
                self.bench.wait * 5 / 4 + self.turn_time() * 2 * (tests as u32 + 1)
            }
        });
        at_one_point.into_iter().sum::<Duration>() * points as u32 + self.combinations_time()
    }

    fn combinations_time(&self) -> Duration {
        self.turn_time() * COMBINATIONS as u32 + self.bench.wait
    }

    fn together_time(&self, count: usize) -> Duration {
        let groups = telling_groups(&Vec::from_iter(0..count)).len() as u32;
        self.sweep_time() * 2 + (self.turn_time() * 3 + self.bench.wait / 5) * groups
    }

    pub(super) fn announce(&self, stage: Stage) {
        let after_discovery = self.limits_time() + self.states_time(2);
        let (step, time_left) = match stage {
            Stage::Limits => ("finding the limits and curves", after_discovery),
            Stage::States { points_left } => ("trying contacts and failures", self.states_time(points_left)),
            Stage::Combinations => ("trying combinations of inputs", self.combinations_time()),
        };
        self.show_step(step.into(), time_left);
    }

    pub(super) fn announce_input(&self, input: InputId, inputs_left: usize) {
        let time_left = self.sweep_time() * inputs_left as u32 + self.limits_time() + self.states_time(2);
        self.show_step(
            format!("moving {}", self.bench.buses.path(self.bench.inputs[input].point)),
            time_left,
        );
    }

    pub(super) fn announce_together(&self, count: usize, round: usize) {
        let discovery = if round == 0 { self.together_time(count) } else { self.sweep_time() };
        let step = format!("moving {}", counted(count, "input"));
        self.show_step(step, discovery + self.limits_time() + self.states_time(2));
    }

    fn show_step(&self, step: String, time_left: Duration) {
        let ends_at = self.bench.now() + time_left;
        let mut report = self.report.lock();
        let is_new = report.step != step;
        report.step = step;
        report.ends_at = Some(ends_at);
        report.time_left = Some(self.bench.buses.fast_forward().to_real_time(time_left));
        let text = report.progress();
        drop(report);
        if is_new {
            super::log(&self.bench.buses, Level::Info, &text);
        }
    }
}
