//! The course of a test plan: wait for the master, and run each row until its result is no accident.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use parking_lot::Mutex;

use super::{
    PlanRow,
    row::{ScenarioStopped, expected_points},
};
use crate::{
    bus::{DeviceRef, Level, MarkKind},
    device::map::Raw,
    judge::{RowOutcome, RowResult, TestPlanReport},
    scenario::BusPoint,
    text::show_duration,
    trial::{
        bench::{buses::Buses, command::CommandHandle, hold::Hold, pause::Paused},
        model::read_inputs::ReadInputs,
        observe::{monitor::Monitor, stalls::Stalls, turn::Turn},
        point_ref::PointRef,
        steps::first_cycle,
    },
};

/// After a stall of rbsim, a failed row is run again with so many rows before it, which restore the master's state.
const REPLAYED_ROWS: [usize; 4] = [1, 1, 4, 16];
/// How long the master gets to see inputs that have been put back.
const LONGEST_RETURN: Duration = Duration::from_secs(30);

pub(super) struct PlanRunner {
    pub(super) buses: Buses,
    pub(super) command: CommandHandle,
    pub(super) monitor: Monitor,
    pub(super) reads: ReadInputs,
    pub(super) stalls: Stalls,
    /// By how much the latest row has fallen short of its `hold`.
    pub(super) shortfall: Option<Duration>,
    /// The inputs that rows have set against a signal.
    hold: Hold,
    /// For each row so far, the values that its inputs had before.
    earlier_values: Vec<Vec<(PointRef, Raw)>>,
    report: Arc<Mutex<TestPlanReport>>,
}

impl PlanRunner {
    pub(super) fn new(buses: &Buses, command: CommandHandle, report: Arc<Mutex<TestPlanReport>>) -> Self {
        Self {
            monitor: Monitor::without_text(buses, command.clone()),
            reads: ReadInputs::default(),
            stalls: Stalls::default(),
            shortfall: None,
            hold: Hold::new(buses),
            earlier_values: Vec::new(),
            buses: buses.clone(),
            command,
            report,
        }
    }

    pub(super) async fn run(mut self, rows: Vec<PlanRow>, restores_inputs: bool) {
        if !self.command.exists() {
            let how = self.buses.link_advice().how_to_connect;
            self.log(Level::Info, &format!("waiting for the master; it must {how}"));
        }
        if let Err(problem) = first_cycle::wait(&mut self.monitor, &self.command, &self.buses).await {
            return self.report.lock().end_early(problem, true);
        }
        if self.run_rows(&rows).await.is_err() {
            return self.report.lock().end_early("the profile's scenario has stopped".into(), false);
        }
        self.list_untouched(&rows);
        if restores_inputs {
            let _rules = self.buses.pause(Paused::Rules);
            self.return_to_row(0).await;
        }
    }

    async fn run_rows(&mut self, rows: &[PlanRow]) -> Result<(), ScenarioStopped> {
        let mut has_stalled_before = false;
        for (index, row) in rows.iter().enumerate() {
            self.report.lock().current = Some(index);
            if let Some(status) = self.command.exit_status() {
                self.report.lock().end_early(format!("the master exited with status {status}"), true);
                break;
            }
            let raw_of = |point: PointRef| self.buses.device(point.device, |device| device.raw(point.id));
            let earlier = row.set.iter().map(|(point, _)| (*point, raw_of(*point))).collect();
            self.earlier_values.push(earlier);

            let mut result = self.run_row(row).await?;
            let has_stalled = self.take_stalls().may_cause_timeout();
            let is_doubtful = (has_stalled || has_stalled_before) && self.command.exit_status().is_none();
            if result.outcome == RowOutcome::Failed && is_doubtful {
                result = self.replay(&rows[..=index]).await?;
            }
            has_stalled_before = has_stalled;
            self.publish(index, result);
        }
        Ok(())
    }

    fn take_stalls(&mut self) -> Stalls {
        std::mem::take(&mut self.stalls).collect(&self.buses)
    }

    /// Runs the last of these rows again, because a stall of rbsim may have failed it.
    async fn replay(&mut self, rows: &[PlanRow]) -> Result<RowResult, ScenarioStopped> {
        let last = rows.len() - 1;
        // The rules have had their say on these rows.
        let _rules = self.buses.pause(Paused::Rules);
        let fast_forward = self.buses.fast_forward();
        let (mut longest_stall, mut likely_failure) = (Duration::ZERO, None);
        for count in REPLAYED_ROWS {
            self.log(Level::Info, &format!("rbsim has stalled, so row {} is run again", rows[last].number));
            let first = last.saturating_sub(count);
            self.return_to_row(first).await;
            let mut is_as_before = true;
            for (index, row) in rows.iter().enumerate().take(last).skip(first) {
                let outcome = self.run_row(row).await?.outcome;
                is_as_before &= outcome == self.report.lock().rows[index].outcome;
            }
            let result = self.run_row(&rows[last]).await?;
            let stalls = self.take_stalls();
            longest_stall = longest_stall.max(stalls.longest);
            if is_as_before && (result.outcome == RowOutcome::Passed || !stalls.may_cause_timeout()) {
                return Ok(result);
            }
            // Under --fast-forward no run may be free of short stalls. They do not fail a row every time, unless
            // they add up to what its `hold` lacks.
            let has_lost_time = self.shortfall.is_some_and(|shortfall| stalls.total >= shortfall);
            if is_as_before && !stalls.are_harmful(fast_forward) && !has_lost_time {
                likely_failure = Some(result);
            }
        }
        if let Some(result) = likely_failure {
            return Ok(result);
        }
        let message = format!(
            "rbsim stalled for up to {}, and the row could not be repeated; run the plan on a less busy machine{}",
            show_duration(fast_forward.to_real_time(longest_stall)),
            if fast_forward.is_on() {
                format!(", or {}", fast_forward.suggest_slower(5.0))
            } else {
                String::new()
            }
        );
        Ok(RowResult { message, ..rows[last].not_run() })
    }

    /// Gives the inputs the values that they had before a row, and lets the master see them.
    async fn return_to_row(&mut self, index: usize) {
        let mut seen = BTreeSet::new();
        let values = self.earlier_values[index..].iter().flatten().filter(|(point, _)| seen.insert(*point));
        let values = Vec::from_iter(values.cloned());
        let Ok(mut turn) = self.set_inputs(&values, BTreeSet::new(), None) else { return };
        let end = self.monitor.now() + LONGEST_RETURN;
        while turn.over_at.is_none() && self.monitor.now() < end && self.command.exit_status().is_none() {
            self.monitor.next_poll().await;
            turn.update(&self.monitor, &mut self.reads, &self.buses);
        }
    }

    /// Sets points as a step does, except that no signal takes a point back. The error says why it cannot.
    pub(super) fn set_inputs(
        &mut self,
        values: &[(PointRef, Raw)],
        output_devices: BTreeSet<DeviceRef>,
        within: Option<Duration>,
    ) -> Result<Turn, String> {
        let (mut changed, mut switched) = (Vec::new(), Vec::new());
        let devices = BTreeSet::from_iter(values.iter().map(|(point, _)| point.device));
        for device in devices {
            let own_values = values.iter().filter(|(point, _)| point.device == device);
            let (mut plain, mut against_signal) = (Vec::new(), Vec::new());
            let was_powered = self.buses.device(device, |own| own.is_powered());
            for (point, raw) in own_values {
                let at = BusPoint { device: device.index, point: point.id };
                let (present, is_forced, is_driven) = self.buses.with_bus(device.bus, |parts| {
                    (
                        parts.bus.device(at.device).raw(at.point),
                        at.is_forced(parts.bus),
                        parts.scenario.overwrites(at),
                    )
                });
                if is_forced && !self.hold.has(*point) {
                    return Err(format!("{} is forced; release it", self.buses.path(*point)));
                }
                self.reads.probe_if_unread(*point, &self.monitor.polling, &self.buses);
                changed.extend((present != *raw).then_some(*point));
                match raw.number() {
                    Some(number) if is_driven || is_forced => against_signal.push((*point, number)),
                    _ => plain.push((point.id, raw.clone())),
                }
            }
            self.hold.set(&against_signal);
            let set = self.buses.with_bus(device.bus, |parts| parts.bus.set(device.index, &plain));
            set.map_err(|error| format!("rbsim could not set its points: {error}"))?;
            let is_powered = self.buses.device(device, |own| own.is_powered());
            if !was_powered || !is_powered {
                changed.retain(|point| point.device != device);
                switched.extend((was_powered != is_powered).then_some(device));
            }
        }
        for &point in &changed {
            self.reads.probe_if_unread(point, &self.monitor.polling, &self.buses);
        }
        Ok(Turn::new(&mut self.monitor, changed, switched, output_devices, within.unwrap_or_default()))
    }

    pub(super) fn stop_watching(&self) {
        self.buses.with_each_bus(|parts| parts.scenario.watch(None, parts.bus));
    }

    fn publish(&self, index: usize, result: RowResult) {
        let text = format!("row {} {}: {}", result.row, result.outcome.name(), result.name);
        if result.outcome == RowOutcome::Passed {
            self.log(Level::Info, &text);
        } else {
            self.log(Level::Warning, &format!("{text}: {}", result.message));
            self.buses.with_bus(0, |parts| parts.bus.mark(MarkKind::Failure, text));
        }
        self.report.lock().rows[index] = result;
    }

    fn log(&self, level: Level, text: &str) {
        self.buses.with_bus(0, |parts| parts.bus.note(level, format!("test plan: {text}")));
    }

    fn list_untouched(&mut self, rows: &[PlanRow]) {
        let set = BTreeSet::from_iter(rows.iter().flat_map(|row| &row.set).map(|(point, _)| *point));
        let mut inputs = self.reads.all(&self.monitor.polling, &self.buses);
        inputs.retain(|input| !set.contains(input));

        let checked = BTreeSet::from_iter(rows.iter().flat_map(expected_points));
        let mut outputs = BTreeSet::new();
        for (written, _) in self.monitor.outputs.iter() {
            let following = self.reads.following(written, &self.buses);
            if !following.iter().any(|&id| checked.contains(&PointRef { id, ..written })) {
                outputs.insert(self.reads.plant_output(written, &self.buses));
            }
        }
        let untouched_inputs = inputs.into_iter().map(|point| self.buses.path(point)).collect();
        let untouched_outputs = outputs.into_iter().map(|point| self.buses.path(point)).collect();
        let mut report = self.report.lock();
        report.untouched_inputs = untouched_inputs;
        report.untouched_outputs = untouched_outputs;
    }
}

impl Drop for PlanRunner {
    fn drop(&mut self) {
        self.stop_watching();
        self.report.lock().is_over = true;
    }
}
