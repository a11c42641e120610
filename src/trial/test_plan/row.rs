//! Runs one row.

use std::{collections::BTreeSet, time::Duration};

use super::{
    PlanRow,
    decision::{Decision, RowTimes},
    runner::PlanRunner,
};
use crate::{
    bus::DeviceRef,
    device::{Value, map::Kind},
    judge::{PointPlot, RowOutcome, RowResult},
    scenario::{BusPoint, Sample},
    text::{list, show_duration},
    trial::{observe::turn::Turn, point_ref::PointRef},
};

/// A row without `within` has so many of the master's cycles, and at least so much time.
const DEFAULT_CYCLES: u64 = 5;
const SHORTEST_DEFAULT: Duration = Duration::from_secs(1);
/// A master that has sent nothing for so long, and for three of its cycles, has stopped.
const LONGEST_SILENCE: Duration = Duration::from_secs(15);

/// The points of a row's expectation.
pub(super) fn expected_points(row: &PlanRow) -> Vec<PointRef> {
    let Some((bus, formula)) = &row.expect else { return Vec::new() };
    let on_bus = |at: &BusPoint| PointRef { device: DeviceRef { bus: *bus, index: at.device }, id: at.point };
    formula.inputs.iter().map(on_bus).collect()
}

/// The scenario has stopped, so that no expectation can be evaluated.
pub(super) struct ScenarioStopped;

impl PlanRunner {
    pub(super) async fn run_row(&mut self, row: &PlanRow) -> Result<RowResult, ScenarioStopped> {
        let mut result = RowResult { outcome: RowOutcome::Failed, ..row.not_run() };
        let expected = expected_points(row);
        let plotted = Vec::from_iter(row.set.iter().map(|(point, _)| *point).chain(expected.iter().copied()));
        let before = Vec::from_iter(plotted.iter().map(|point| self.value(*point)));
        let mut turn = match self.set_inputs(&row.set, self.output_devices(&expected), row.within) {
            Ok(turn) => turn,
            Err(problem) => return Ok(RowResult { message: problem, ..row.not_run() }),
        };
        let began = turn.began.at;
        let set_values = Vec::from_iter(row.set.iter().map(|(point, _)| self.value(*point)));
        if let Some((bus, formula)) = &row.expect {
            self.buses.with_bus(*bus, |parts| parts.scenario.watch(Some(formula), parts.bus));
        }

        let decision = self.wait_for_decision(row, &mut turn).await?;
        let mut samples = self.samples(row, began)?;
        self.stop_watching();
        self.shortfall = match decision {
            Ok(Decision::Dropped { held_for, .. }) => Some(row.hold.saturating_sub(held_for)),
            _ => None,
        };
        match decision {
            Ok(Decision::Dropped { at, .. }) => samples.retain(|sample| sample.at <= at),
            Ok(Decision::NotInTime { deadline }) => samples.retain(|sample| sample.at <= deadline),
            // A pulse may be over already.
            Ok(Decision::Passed { .. }) => {
                samples.truncate(1 + samples.iter().rposition(|s| s.holds).unwrap_or(0))
            }
            Err(_) => {}
        }
        let last_values = samples.last().map_or(&[][..], |sample| &sample.values);
        let observed = || expected.iter().zip(last_values);
        result.observed =
            observed().map(|(point, value)| (self.buses.own_path(*point), value.clone())).collect();
        let seen = observed().map(|(point, value)| {
            format!("{} = {}", self.buses.path(*point), self.buses.show(*point, value))
        });
        result.seen = Vec::from_iter(seen).join(", ");
        if let Ok(Decision::Passed { reaction }) = decision {
            result.reaction = reaction;
        }
        (result.outcome, result.message) = match decision {
            Ok(decision) => self.describe(row, decision, &turn, &samples),
            Err(problem) => (RowOutcome::Failed, problem),
        };
        if result.outcome == RowOutcome::Failed {
            let length = self.monitor.now() - began;
            let of_set = set_values.into_iter().map(|value| vec![(Duration::ZERO, value)]);
            let of_expected = (0..expected.len()).map(|index| {
                Vec::from_iter(samples.iter().map(|sample| (sample.at, sample.values[index].clone())))
            });
            for ((point, before), mut samples) in plotted.iter().zip(before).zip(of_set.chain(of_expected)) {
                samples.extend(samples.last().map(|(_, value)| (length, value.clone())));
                result.plots.push(PointPlot { name: self.buses.path(*point), before, samples });
            }
            result.traffic =
                plotted.last().map(|point| self.buses.traffic_around(point.device, self.monitor.now()));
        }
        Ok(result)
    }

    fn value(&self, point: PointRef) -> Value {
        self.buses.device(point.device, |device| device.value(point.id))
    }

    /// The devices on which the master may change one of these points.
    fn output_devices(&self, points: &[PointRef]) -> BTreeSet<DeviceRef> {
        let is_output =
            |point: &&PointRef| self.buses.point(**point, |own| own.writable || own.kind == Kind::Output);
        points.iter().filter(is_output).map(|point| point.device).collect()
    }

    /// Their times count from `began`. A row with no expectation has one that is always true.
    fn samples(&self, row: &PlanRow, began: Duration) -> Result<Vec<Sample>, ScenarioStopped> {
        let Some((bus, _)) = row.expect else {
            return Ok(vec![Sample { at: Duration::ZERO, holds: true, values: Vec::new() }]);
        };
        let samples =
            self.buses.with_bus(bus, |parts| parts.scenario.watched_samples(parts.bus.now()).map(Vec::from));
        let mut samples = samples.filter(|samples| !samples.is_empty()).ok_or(ScenarioStopped)?;
        samples
            .iter_mut()
            .for_each(|sample| sample.at = self.buses.to_master_time(sample.at).saturating_sub(began));
        samples[0].at = Duration::ZERO;
        Ok(samples)
    }

    /// The inner error says how the master has stopped.
    async fn wait_for_decision(
        &mut self,
        row: &PlanRow,
        turn: &mut Turn,
    ) -> Result<Result<Decision, String>, ScenarioStopped> {
        let began = turn.began.at;
        let mut times = RowTimes { deadline: row.within, hold: row.hold, ..RowTimes::default() };
        let mut read_mark = None;
        loop {
            self.stalls.collect(&self.buses);
            turn.update(&self.monitor, &mut self.reads, &self.buses);
            let polling = &self.monitor.polling;
            let samples = self.samples(row, began)?;
            let flips = samples.windows(2).filter(|pair| pair[0].holds != pair[1].holds);
            times.flips = flips.map(|pair| pair[1].at).collect();
            times.was_true = samples[0].holds;
            times.now = self.monitor.now() - began;
            times.read_at = turn.read_at.map(|at| at.saturating_sub(began));
            times.turn_over_at = turn.over_at.map(|at| at - began);
            if turn.read_at.or(turn.over_at).is_some() {
                let read_mark = read_mark.get_or_insert_with(|| polling.mark(self.monitor.now()));
                let has_had_time = polling.cycles_since(read_mark) >= DEFAULT_CYCLES
                    && times.now >= SHORTEST_DEFAULT + self.buses.machine_delay();
                if has_had_time && turn.over_at.is_some() {
                    times.deadline.get_or_insert(times.now);
                }
            }
            let stop = self.how_master_has_stopped(row);
            match (times.decide(), stop) {
                // Outputs keep their values when their master dies.
                (_, Some(stop)) => return Ok(Err(stop)),
                (Some(decision), None) => return Ok(Ok(decision)),
                (None, None) => self.monitor.next_poll().await,
            }
        }
    }

    fn how_master_has_stopped(&self, row: &PlanRow) -> Option<String> {
        if let Some(status) = self.command.exit_status() {
            return Some(format!("the master exited with status {status}"));
        }
        let silence = self.monitor.now().saturating_sub(self.monitor.last_request()?);
        let cycle = self.monitor.polling.cycle().unwrap_or_default();
        let longest =
            (LONGEST_SILENCE + cycle * 3).max(row.within.unwrap_or_default()) + self.buses.machine_delay();
        (silence > longest).then(|| format!("the master has sent nothing for {}", show_duration(silence)))
    }

    fn describe(
        &self,
        row: &PlanRow,
        decision: Decision,
        turn: &Turn,
        samples: &[Sample],
    ) -> (RowOutcome, String) {
        let unread = list(turn.unread.iter().map(|point| self.buses.path(*point)));
        let reaches_master_by_signal = turn.unread.iter().any(|point| {
            let at = BusPoint { device: point.device.index, point: point.id };
            self.buses.with_bus(point.device.bus, |parts| parts.scenario.feeds_signal(at))
        });
        let is_all_unread = !unread.is_empty() && !turn.has_read_any && !reaches_master_by_signal;
        let (outcome, mut message) = match decision {
            Decision::Passed { .. } if row.expect.is_none() => {
                (RowOutcome::Passed, "nothing was to be checked".into())
            }
            Decision::Passed { reaction: None } if is_all_unread => {
                let cure =
                    "check which register it reads, or give a master that reads it seldom a longer `within`";
                return (
                    RowOutcome::Failed,
                    format!("the master did not read {unread}, so the row proves nothing; {cure}"),
                );
            }
            Decision::Passed { reaction: None } => (RowOutcome::Passed, "it stayed true".into()),
            Decision::Passed { reaction: Some(time) } => {
                (RowOutcome::Passed, format!("it came true after {}", show_duration(time)))
            }
            Decision::NotInTime { deadline } => {
                let deadline = show_duration(deadline);
                let message = match samples.windows(2).rfind(|pair| pair[0].holds && !pair[1].holds) {
                    Some(pair) => format!(
                        "it was true at first, but turned false after {}, and was still false after {deadline}",
                        show_duration(pair[1].at)
                    ),
                    None => format!("it was not true after {deadline}"),
                };
                (RowOutcome::Failed, message)
            }
            Decision::Dropped { held_for, .. } => {
                (RowOutcome::Failed, format!("it stayed true for only {}", show_duration(held_for)))
            }
        };
        if !unread.is_empty() && !reaches_master_by_signal {
            message += &format!("; the master did not read {unread}");
        } else if outcome == RowOutcome::Failed && turn.read_at.is_none() && turn.unread.is_empty() {
            message += "; the master had not read what was set by then";
        }
        (outcome, message)
    }
}
