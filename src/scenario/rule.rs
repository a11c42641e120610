//! Rules, which must hold throughout a run.

use std::{sync::Arc, time::Duration};

use super::{
    cache::PointCache,
    context::Context,
    evaluator::Evaluator,
    expectation::{Expectation, Outcome, Status},
    formula::{Formula, TIME_SAMPLE_INTERVAL},
    scheduler::{Scheduler, Task},
};
use crate::{
    bus::{Bus, Excerpt, Level, MarkKind},
    device::Time,
    text::show_duration,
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

#[derive(Clone, Copy)]
enum State {
    Unstarted,
    Holds,
    InGrace {
        since: Time,
    },
    /// It does not hold, but rules are suspended.
    Suspended,
    Broken,
}

/// Checks one rule throughout the run, and counts how often it is broken.
pub(super) struct RuleMonitor {
    rule: Rule,
    task: Task,
    evaluator: Evaluator,
    state: State,
    breaks: u64,
    first_break: Option<String>,
    traffic: Option<Excerpt>,
    is_suspended: bool,
    /// It stays suspended for the rest of the run.
    is_set_aside: bool,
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
        let evaluator = Evaluator::new(&rule.formula, bus, cache);
        Self {
            rule,
            task: Task::CheckRule(index),
            evaluator,
            state: State::Unstarted,
            breaks: 0,
            first_break: None,
            traffic: None,
            is_suspended: false,
            is_set_aside: false,
        }
    }

    pub(super) fn update(&mut self, context: &mut Context<'_>) {
        let now = context.bus.now();
        if let State::Unstarted = self.state {
            self.evaluator.listen(self.task, true, context.cache);
        }
        self.state = match self.state {
            _ if self.evaluator.read_bool(context) == Some(self.rule.wanted) => State::Holds,
            _ if self.is_suspended || self.is_set_aside => State::Suspended,
            State::Unstarted | State::Holds | State::Suspended => State::InGrace { since: now },
            other => other,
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

    pub(super) fn suspend(&mut self, is_suspended: bool, scheduler: &mut Scheduler) {
        self.is_suspended = is_suspended;
        scheduler.wake(self.task);
    }

    /// Tells whether it has just been set aside.
    pub(super) fn set_aside_if_suspended(&mut self) -> bool {
        let is_newly_set_aside = !self.is_set_aside && matches!(self.state, State::Suspended);
        self.is_set_aside |= is_newly_set_aside;
        is_newly_set_aside
    }

    pub(super) fn name_and_breaks(&self) -> (&str, u64) {
        (&self.rule.name, self.breaks)
    }

    pub(super) fn is_in_grace(&self) -> bool {
        !self.is_set_aside && matches!(self.state, State::InGrace { .. } | State::Suspended)
    }

    fn record_break(&mut self, since: Time, context: &mut Context<'_>) {
        self.state = State::Broken;
        self.breaks += 1;
        context.bus.mark(MarkKind::Failure, format!("rule broken: {}", self.rule.name));
        if self.first_break.is_some() {
            return;
        }
        let mut message =
            format!("at {}, {}", show_duration(context.bus.now()), self.evaluator.explain_value(context));
        if !self.rule.grace.is_zero() {
            message += &format!("; broken since {}, which is longer than its grace", show_duration(since));
        }
        context.bus.note(Level::Warning, format!("rule broken: {}: {message}", self.rule.name));
        self.first_break = Some(message);
        self.traffic = Some(context.bus.excerpt(context.bus.now()));
    }

    pub(super) fn status(&self, bus: &Bus) -> Status {
        let state = match self.state {
            State::Unstarted | State::Holds => "holds",
            State::InGrace { .. } => "in grace",
            State::Suspended => "suspended",
            State::Broken => "broken",
        };
        let key = if self.rule.wanted { "always" } else { "never" };
        Status {
            name: self.rule.name.clone(),
            terms: format!("{key} {}", self.rule.formula.text),
            state,
            has_failed: self.breaks > 0,
            message: self.expectation(bus).message,
        }
    }

    pub(super) fn expectation(&self, bus: &Bus) -> Expectation {
        let (outcome, message) = match (&self.first_break, self.state) {
            (Some(message), _) if self.breaks == 1 => (Outcome::Failed, message.clone()),
            (Some(message), _) => {
                (Outcome::Failed, format!("{message} (the first of {} times)", self.breaks))
            }
            (None, State::InGrace { since }) => (
                Outcome::Passed,
                format!(
                    "it has been broken for the last {}, which is within its grace",
                    show_duration(bus.now() - since)
                ),
            ),
            (None, _) => (Outcome::Passed, "it has held".into()),
        };
        Expectation {
            traffic: self.traffic.clone(),
            ..Expectation::new(self.rule.name.clone(), bus, outcome, message)
        }
    }
}
