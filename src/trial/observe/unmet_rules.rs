//! Decides whether the master is to blame for a rule that does not hold while rbsim moves inputs.
//!
//! It is once it has had its turn, the rule's grace and another turn. But no plant jumps as rbsim does, so what a
//! latch or a timer may have kept from an earlier move is not held against it.

use std::{collections::BTreeMap, time::Duration};

use super::{monitor::Monitor, outputs::Output, turn::Turn};
use crate::{
    bus::DeviceRef,
    scenario::{BusPoint, UnmetRule},
    trial::{
        bench::{buses::Buses, pause::Paused},
        model::read_inputs::ReadInputs,
        point_ref::PointRef,
    },
};

/// How long a master may keep an output at rest after it has switched it, as for a compressor.
const LONGEST_TIMER: Duration = Duration::from_secs(120);
/// Inputs stand still for a rule with no longer grace than the first time, and for the second time in all.
const LONGEST_GRACE: Duration = Duration::from_secs(15);
const ALL_WAITS: Duration = Duration::from_secs(180);
/// An output that changes within this time and a few cycles may still answer the move before.
const LATE_ANSWER: Duration = Duration::from_secs(1);

/// What the moves have done to one output.
struct OutputHistory {
    /// Its value before the first move.
    rest: f64,
    changed_at: Duration,
    /// When it came back to that value, while it has stayed there.
    back_at: Option<Duration>,
    /// The shortest time from that to its next change. No timer keeps it at rest for longer.
    shortest_rest: Duration,
}

enum Stage {
    NotBegun,
    FirstTurn(Turn),
    Grace { until: Duration },
    LastTurn(Turn),
}

/// A rule that is on its way to being broken.
struct OpenCase {
    /// From when nothing excuses it.
    from: Duration,
    stage: Stage,
}

/// All times here are the master's own.
#[derive(Default)]
pub(in crate::trial) struct UnmetRules {
    /// The sensors and devices that a survey has failed, by the point that does so.
    pub(in crate::trial) failures: Vec<PointRef>,
    /// How long the master's filters take, if that is known.
    pub(in crate::trial) report_delay: Duration,
    has_rules: bool,
    /// `None` until the first move.
    outputs: Option<BTreeMap<PointRef, OutputHistory>>,
    /// The latest time with such a failure, or with the master down.
    disturbed_at: Duration,
    /// By bus and index.
    cases: BTreeMap<(usize, usize), OpenCase>,
    reads: ReadInputs,
    is_worth_waiting: bool,
    waited: Duration,
}

fn on_bus(bus: usize, points: &[BusPoint]) -> Vec<PointRef> {
    points.iter().map(|at| PointRef { device: DeviceRef { bus, index: at.device }, id: at.point }).collect()
}

/// Keeps the inputs still until each rule holds, is broken or is excused.
pub(in crate::trial) async fn wait_for_decisions(monitor: &mut Monitor) {
    let began = monitor.now();
    let limit = ALL_WAITS.saturating_sub(monitor.unmet_rules.waited);
    monitor.wait_until(limit, |monitor| !monitor.unmet_rules.is_worth_waiting).await;
    monitor.unmet_rules.waited += monitor.now() - began;
}

/// Gives up the rules that the moves have left unmet, and gives their names. One whose output has dropped with its
/// device's power is kept, since the troubles judge that.
pub(in crate::trial) fn set_aside(monitor: &Monitor, buses: &Buses) -> Vec<String> {
    let has_dropped = |point: &PointRef| monitor.outputs.get(*point).is_some_and(|it| !it.is_set_by_master);
    let of_bus = |bus| {
        buses.with_bus(bus, |parts| {
            let mut kept = parts.scenario.rules_unmet_by_moves(parts.bus);
            kept.retain(|rule| on_bus(bus, &rule.outputs).iter().any(has_dropped));
            parts.scenario.set_aside_suspended_rules(&kept)
        })
    };
    (0..buses.count()).flat_map(of_bus).collect()
}

impl UnmetRules {
    pub(super) fn new(buses: &Buses) -> Self {
        Self { has_rules: !buses.rule_breaks().is_empty(), ..Self::default() }
    }

    pub(super) fn update(&mut self, monitor: &mut Monitor, buses: &Buses) {
        if !self.has_rules || (self.outputs.is_none() && !buses.is_paused(Paused::InputRules)) {
            return;
        }
        if !self.failures.is_empty() || buses.is_paused(Paused::Rules) {
            self.disturbed_at = monitor.now();
        }
        self.follow_outputs(monitor);

        let mut earlier = std::mem::take(&mut self.cases);
        self.is_worth_waiting = false;
        let of_buses = buses.with_each_bus(|parts| parts.scenario.rules_unmet_by_moves(parts.bus));
        for (bus, rules) in of_buses.into_iter().enumerate() {
            for rule in rules {
                if self.has_unseen_plant(bus, &rule, monitor, buses) {
                    continue;
                }
                let Some(from) = self.unexcused_from(bus, &rule, monitor, buses) else { continue };
                let case = earlier.remove(&(bus, rule.index)).filter(|case| case.from == from);
                let mut case = case.unwrap_or(OpenCase { from, stage: Stage::NotBegun });
                if self.is_overdue(&mut case, bus, &rule, monitor, buses) {
                    buses.with_bus(bus, |parts| parts.scenario.break_rule(&rule, parts.bus));
                    continue;
                }
                let is_short = buses.to_master_time(rule.grace) <= LONGEST_GRACE;
                self.is_worth_waiting |= is_short && !rule.has_been_broken;
                self.cases.insert((bus, rule.index), case);
            }
        }
    }

    fn follow_outputs(&mut self, monitor: &Monitor) {
        let is_first = self.outputs.is_none();
        let histories = self.outputs.get_or_insert_default();
        for (point, output) in monitor.outputs.iter() {
            let history = histories.entry(point).or_insert(OutputHistory {
                rest: if is_first { output.value } else { output.initial },
                changed_at: output.changed_at,
                back_at: None,
                shortest_rest: LONGEST_TIMER,
            });
            if std::mem::replace(&mut history.changed_at, output.changed_at) == output.changed_at {
                continue;
            }
            // A safe state or a restart may cut a timer short.
            if let Some(back_at) = history.back_at.filter(|at| *at > self.disturbed_at) {
                history.shortest_rest = history.shortest_rest.min(output.changed_at.saturating_sub(back_at));
            }
            history.back_at =
                (output.value == history.rest && output.is_set_by_master).then_some(output.changed_at);
        }
    }

    /// Whether the rule names a point that the plant moves in answer to rbsim, and that the master does not read.
    fn has_unseen_plant(&mut self, bus: usize, rule: &UnmetRule, monitor: &Monitor, buses: &Buses) -> bool {
        rule.inputs.iter().zip(on_bus(bus, &rule.inputs)).any(|(&at, input)| {
            buses.with_bus(bus, |parts| parts.scenario.driven(at.device).any(|id| id == at.point))
                && self.reads.reads_of(input, &monitor.polling, buses).is_empty()
        })
    }

    /// `None` if a latch or a timer of unknown length may be the cause.
    fn unexcused_from(
        &self,
        bus: usize,
        rule: &UnmetRule,
        monitor: &Monitor,
        buses: &Buses,
    ) -> Option<Duration> {
        let histories = self.outputs.as_ref()?;
        let (inputs, outputs) = (on_bus(bus, &rule.inputs), on_bus(bus, &rule.outputs));
        if self.failures.iter().any(|failure| !inputs.contains(failure)) {
            return None;
        }
        let since = buses.to_master_time(rule.since);
        let is_analog = |point| buses.point(point, |point| point.is_analog());
        let is_away =
            |point, output: &Output| histories.get(&point).is_some_and(|it| it.rest != output.value);
        let late_answer =
            LATE_ANSWER + monitor.polling.cycle().unwrap_or_default() * 4 + buses.machine_delay();
        let answered_by = buses.to_master_time(rule.situation_since).max(self.disturbed_at) + late_answer;

        let (mut from, mut has_acted) = (since, false);
        for &point in &outputs {
            // The troubles judge a master that does not bring an output back after its device was off.
            let output = monitor.outputs.get(point).filter(|output| output.is_set_by_master)?;
            if output.changed_at >= since && (is_analog(point) || output.changed_at > answered_by) {
                // The master has chosen this value in the present situation, and may not have finished.
                from = from.max(output.changed_at);
                has_acted = true;
            } else if inputs.is_empty() {
                // Outputs that exclude each other must do so whatever has come before.
            } else if is_away(point, output) {
                return None;
            } else if let Some(OutputHistory { back_at: Some(at), shortest_rest, .. }) = histories.get(&point)
            {
                from = from.max(*at + *shortest_rest);
            }
        }
        // A trip that an earlier move has latched may block other outputs.
        let may_block = |(point, output): (PointRef, &Output)| {
            output.changed_at < since && is_away(point, output) && !is_analog(point)
        };
        let may_be_blocked = !has_acted && !inputs.is_empty() && monitor.outputs.iter().any(may_block);
        (!may_be_blocked).then_some(from)
    }

    fn is_overdue(
        &mut self,
        case: &mut OpenCase,
        bus: usize,
        rule: &UnmetRule,
        monitor: &mut Monitor,
        buses: &Buses,
    ) -> bool {
        let now = monitor.now();
        match &mut case.stage {
            Stage::NotBegun if now >= case.from => {
                case.stage = Stage::FirstTurn(self.start_turn(bus, rule, monitor, buses));
            }
            Stage::FirstTurn(turn) => {
                turn.update(monitor, &mut self.reads, buses);
                if turn.over_at.is_some() {
                    case.stage =
                        Stage::Grace { until: now + buses.to_master_time(rule.grace) + self.report_delay };
                }
            }
            Stage::Grace { until } if now >= *until => {
                case.stage = Stage::LastTurn(self.start_turn(bus, rule, monitor, buses));
            }
            Stage::LastTurn(turn) => {
                turn.update(monitor, &mut self.reads, buses);
                return turn.over_at.is_some();
            }
            Stage::NotBegun | Stage::Grace { .. } => {}
        }
        false
    }

    fn start_turn(&mut self, bus: usize, rule: &UnmetRule, monitor: &mut Monitor, buses: &Buses) -> Turn {
        let mut inputs = on_bus(bus, &rule.inputs);
        inputs.retain(|&input| {
            buses.device(input.device, |device| device.is_powered())
                && !self.reads.reads_of(input, &monitor.polling, buses).is_empty()
        });
        let devices = on_bus(bus, &rule.outputs).into_iter().map(|output| output.device).collect();
        Turn::with_writes(monitor, inputs, devices)
    }
}
