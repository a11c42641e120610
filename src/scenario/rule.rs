//! Rules, which must hold throughout a run.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use super::{
    cache::{BusPoint, PointCache},
    context::Context,
    evaluator::Evaluator,
    expectation::{Expectation, Outcome, Status},
    formula::{Formula, TIME_SAMPLE_INTERVAL},
    master_outputs::MasterOutputs,
    rule_parts::RuleParts,
    scheduler::{Scheduler, Task},
};
use crate::{
    bus::{Bus, Excerpt, Level, MarkKind},
    device::{Time, Value},
    text::{list, show_duration},
};

/// One `[[rule]]` of a profile.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub(crate) name: String,
    pub(crate) formula: Arc<Formula>,
    /// True for `always`, and false for `never`.
    pub(crate) wanted: bool,
    /// How long at a stretch it may fail to hold before it counts as broken.
    pub(crate) grace: Duration,
}

impl Rule {
    fn terms(&self) -> String {
        format!("{} {}", if self.wanted { "always" } else { "never" }, self.formula.text)
    }
}

/// What rbsim is doing that may break a rule, with no fault of the master's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Suspension {
    /// The master is down or cut off.
    All,
    /// rbsim moves inputs. Only [`super::Scenario::break_rule`] then breaks a rule.
    Moves,
    /// rbsim has switched off the device with this index. That concerns the rules that name its outputs.
    Device(usize),
}

/// A rule about outputs that has stopped holding while rbsim moved inputs.
pub(crate) struct UnmetRule {
    pub(crate) index: usize,
    pub(crate) since: Time,
    /// Since when its conditions on inputs have been met.
    pub(crate) situation_since: Time,
    pub(crate) grace: Duration,
    pub(crate) inputs: Vec<BusPoint>,
    /// As the master writes them.
    pub(crate) outputs: Vec<BusPoint>,
    pub(crate) has_been_broken: bool,
}

#[derive(Clone, Copy)]
enum State {
    Unstarted,
    Holds,
    InGrace {
        since: Time,
    },
    /// It does not hold, but it is suspended. After moves, it stays so until it holds again.
    Suspended {
        since: Time,
        by: Suspension,
    },
    Broken,
}

/// Checks one rule throughout the run, and counts how often it is broken.
pub(super) struct RuleMonitor {
    rule: Rule,
    task: Task,
    evaluator: Evaluator,
    parts: RuleParts,
    state: State,
    breaks: u64,
    first_break: Option<String>,
    traffic: Option<Excerpt>,
    suspensions: Vec<Suspension>,
    /// It stays suspended for the rest of the run.
    is_set_aside: bool,
    /// The longest that it has failed to hold while it was suspended, apart from the present time.
    longest_suspended: Duration,
    first_values: Option<Vec<Value>>,
    /// One of its points has changed while it was in force.
    has_changed: bool,
}

impl RuleMonitor {
    pub(super) fn new(
        index: usize,
        rule: Rule,
        bus: &Bus,
        cache: &mut PointCache,
        scheduler: &mut Scheduler,
    ) -> Self {
        scheduler.schedule(Task::StartRule(index), Some(Time::ZERO));
        Self {
            evaluator: Evaluator::new(&rule.formula, bus, cache),
            parts: RuleParts::new(&rule.formula.expr, !rule.wanted),
            rule,
            task: Task::CheckRule(index),
            state: State::Unstarted,
            breaks: 0,
            first_break: None,
            traffic: None,
            suspensions: Vec::new(),
            is_set_aside: false,
            longest_suspended: Duration::ZERO,
            first_values: None,
            has_changed: false,
        }
    }

    pub(super) fn update(&mut self, context: &mut Context<'_>) {
        let now = context.bus.now();
        if let State::Unstarted = self.state {
            self.evaluator.listen(self.task, true, context.cache);
        }
        let holds = self.evaluator.read_bool(context) == Some(self.rule.wanted);
        let suspension = self.suspension();
        let counts = holds && matches!(suspension, None | Some(Suspension::Moves));
        self.parts.update(|part| self.evaluator.truth_of(part, context), counts, now);
        if suspension.is_none() && !self.has_changed {
            let values = self.evaluator.values(context.cache);
            self.has_changed = *self.first_values.get_or_insert_with(|| values.clone()) != values;
        }

        self.longest_suspended = self.longest_suspended(now);
        self.state = match (self.state, suspension) {
            _ if holds => State::Holds,
            (State::Broken, None | Some(Suspension::Moves)) => State::Broken,
            (State::Suspended { by: Suspension::Moves, .. }, Some(by @ Suspension::Device(_)))
                if !self.suspensions.contains(&Suspension::Moves) =>
            {
                State::Suspended { since: now, by }
            }
            (state @ State::Suspended { by: Suspension::Moves, .. }, _) => state,
            (state @ State::Suspended { by, .. }, Some(present)) if by == present => state,
            // The master has had its time to recover since the device came back.
            (State::Suspended { since, by: Suspension::Device(_) }, None | Some(Suspension::Moves)) => {
                State::InGrace { since }
            }
            (_, Some(by)) => State::Suspended { since: now, by },
            (state @ State::InGrace { .. }, None) => state,
            (_, None) => State::InGrace { since: now },
        };
        let mut grace_ends = None;
        if let State::InGrace { since } = self.state {
            if self.rule.grace.is_zero() || now > since + self.rule.grace {
                self.record_break(since, context);
            } else {
                grace_ends = Some(since + self.rule.grace + Duration::from_nanos(1));
            }
        }
        let deadline =
            grace_ends.into_iter().chain(self.evaluator.next_change(TIME_SAMPLE_INTERVAL, context)).min();
        context.scheduler.schedule(self.task, deadline);
    }

    /// The one that goes furthest.
    fn suspension(&self) -> Option<Suspension> {
        if self.is_set_aside || self.suspensions.contains(&Suspension::All) {
            return Some(Suspension::All);
        }
        self.suspensions.iter().copied().max_by_key(|by| *by != Suspension::Moves)
    }

    fn longest_suspended(&self, now: Time) -> Duration {
        match self.state {
            State::Suspended { since, .. } => self.longest_suspended.max(now - since),
            _ => self.longest_suspended,
        }
    }

    pub(super) fn suspend(&mut self, by: Suspension, is_suspended: bool, scheduler: &mut Scheduler) {
        self.suspensions.retain(|other| *other != by);
        self.suspensions.extend(is_suspended.then_some(by));
        scheduler.wake(self.task);
    }

    /// The time for which its device was off does not count against the grace.
    pub(super) fn record_power_on(&mut self, device: usize, now: Time) {
        if let State::Suspended { by, .. } = self.state
            && by == Suspension::Device(device)
        {
            self.longest_suspended = self.longest_suspended(now);
            self.state = State::Suspended { since: now, by };
        }
    }

    /// The indexes of those of its points that the master drives.
    fn outputs(&self, known: &MasterOutputs, bus: &Bus) -> BTreeSet<usize> {
        let points = &self.rule.formula.inputs;
        (0..points.len()).filter(|&index| !known.written_for(points[index], bus).is_empty()).collect()
    }

    pub(super) fn names_output_of(&self, device: usize, known: &MasterOutputs, bus: &Bus) -> bool {
        self.outputs(known, bus).iter().any(|&index| self.rule.formula.inputs[index].device == device)
    }

    pub(super) fn ties_to_output(&self, input: BusPoint, known: &MasterOutputs, bus: &Bus) -> bool {
        self.rule.formula.inputs.contains(&input) && !self.outputs(known, bus).is_empty()
    }

    pub(super) fn unmet_by_moves(&self, index: usize, known: &MasterOutputs, bus: &Bus) -> Option<UnmetRule> {
        let (State::Suspended { since, by: Suspension::Moves }, None | Some(Suspension::Moves)) =
            (self.state, self.suspension())
        else {
            return None;
        };
        let outputs = self.outputs(known, bus);
        let points = &self.rule.formula.inputs;
        // One output alone, as in `never = "trip"`, describes the normal plant, which rbsim has left.
        let mut ways = self.parts.ways(&outputs);
        ways.retain(|way| way.points.len() > 1 && !way.points.is_disjoint(&outputs));
        let way = ways.into_iter().find(|way| way.broken_in_situation_since.is_some())?;
        let written = way.points.iter().flat_map(|&index| known.written_for(points[index], bus));
        Some(UnmetRule {
            index,
            since,
            situation_since: way.broken_in_situation_since?,
            grace: self.rule.grace,
            inputs: way.points.difference(&outputs).map(|&index| points[index]).collect(),
            outputs: written.collect(),
            has_been_broken: self.breaks > 0,
        })
    }

    /// Does nothing if the rule has held since then.
    pub(super) fn break_if_unmet_since(&mut self, time: Time, context: &mut Context<'_>) {
        if matches!(self.state, State::Suspended { since, .. } if since == time) {
            self.record_break(time, context);
        }
    }

    /// Tells whether it has just been set aside.
    pub(super) fn set_aside_if_suspended(&mut self) -> bool {
        let is_newly_set_aside = self.is_suspended_and_unmet();
        self.is_set_aside |= is_newly_set_aside;
        is_newly_set_aside
    }

    pub(super) fn is_suspended_and_unmet(&self) -> bool {
        !self.is_set_aside && matches!(self.state, State::Suspended { .. })
    }

    pub(super) fn name_and_breaks(&self) -> (&str, u64) {
        (&self.rule.name, self.breaks)
    }

    /// What rbsim's moves have caused need not end, however long the master is given.
    pub(super) fn is_in_grace(&self) -> bool {
        match self.state {
            State::InGrace { .. } => true,
            State::Suspended { by, .. } => by != Suspension::Moves && !self.is_set_aside,
            _ => false,
        }
    }

    fn record_break(&mut self, since: Time, context: &mut Context<'_>) {
        let follows_moves = matches!(self.state, State::Suspended { .. });
        self.state = State::Broken;
        self.breaks += 1;
        context.bus.mark(MarkKind::Failure, format!("rule broken: {}", self.rule.name));
        if self.first_break.is_some() {
            return;
        }
        let mut message =
            format!("at {}, {}", show_duration(context.bus.now()), self.evaluator.explain_value(context));
        if follows_moves {
            message += &format!(
                "; rbsim had moved the inputs, and it was broken since {}, which is longer than its grace and the \
                 master's response time",
                show_duration(since)
            );
        } else if !self.rule.grace.is_zero() {
            message += &format!("; broken since {}, which is longer than its grace", show_duration(since));
        }
        context.bus.note(Level::Warning, format!("rule broken: {}: {message}", self.rule.name));
        self.first_break = Some(message);
        self.traffic = Some(context.bus.excerpt(context.bus.now()));
    }

    /// Why it proves nothing that the rule has not been broken.
    pub(super) fn why_unexercised(&self, known: &MasterOutputs, bus: &Bus) -> Option<String> {
        if self.breaks > 0 {
            return None;
        }
        let points = &self.rule.formula.inputs;
        let mut outputs = self.outputs(known, bus);
        let is_driven = !outputs.is_empty();
        if !is_driven {
            // A master may write an output only once it is needed.
            outputs = (0..points.len()).filter(|&index| points[index].point(bus).writable).collect();
        }
        let ways = self.parts.ways(&outputs);
        if let Some(way) = ways.iter().find(|way| !way.has_arisen) {
            let names = list(way.situation_points.iter().map(|&index| points[index].path(bus)));
            let subject = if names.is_empty() { "the run" } else { &names };
            let lasting = if self.rule.grace.is_zero() { "" } else { " for long enough" };
            return Some(format!("{subject} never reached the situation that it is about{lasting}"));
        }
        let has_situation = ways.iter().any(|way| !way.situation_points.is_empty());
        let is_exercised = is_driven || has_situation || self.has_changed || points.is_empty();
        (!is_exercised).then(|| "none of its points changed while it was in force".into())
    }

    pub(super) fn status(&self, known: &MasterOutputs, bus: &Bus) -> Status {
        let state = match self.state {
            State::Unstarted | State::Holds => "holds",
            State::InGrace { .. } => "in grace",
            State::Suspended { .. } => "suspended",
            State::Broken => "broken",
        };
        Status {
            name: self.rule.name.clone(),
            terms: self.rule.terms(),
            state,
            has_failed: self.breaks > 0,
            message: self.expectation(known, bus).message,
        }
    }

    pub(super) fn expectation(&self, known: &MasterOutputs, bus: &Bus) -> Expectation {
        let (outcome, message) = match &self.first_break {
            Some(message) if self.breaks == 1 => (Outcome::Failed, message.clone()),
            Some(message) => (Outcome::Failed, format!("{message} (the first of {} times)", self.breaks)),
            None => (Outcome::Passed, self.describe_pass(known, bus)),
        };
        let grace = show_duration(self.rule.grace);
        Expectation {
            terms: Some(format!("{}, with a grace of {grace}", self.rule.terms())),
            traffic: self.traffic.clone(),
            ..Expectation::new(self.rule.name.clone(), bus, outcome, message)
        }
    }

    fn describe_pass(&self, known: &MasterOutputs, bus: &Bus) -> String {
        let mut doubts = Vec::new();
        if let State::InGrace { since } = self.state {
            let time = show_duration(bus.now() - since);
            doubts.push(format!("it has been broken for the last {time}, which is within its grace"));
        } else if let Some(reason) = self.why_unexercised(known, bus) {
            doubts.push(format!("it was not put to the test: {reason}"));
        }
        let suspended = self.longest_suspended(bus.now());
        if suspended > self.rule.grace {
            doubts.push(format!(
                "it did not hold for up to {} at a time, which does not count, since rbsim's own tests may have \
                 caused that",
                show_duration(suspended)
            ));
        }
        if doubts.is_empty() { "it has held".into() } else { doubts.join("; ") }
    }
}
