//! Rules, which must hold throughout a run.

use std::{sync::Arc, time::Duration};

use super::{
    Agenda, Board, Expectation, Formula, Node, Outcome, Stage, Status,
    formula::{Gauge, TICK},
};
use crate::{
    bus::{Bus, Excerpt, Level, MarkKind},
    device::Time,
    text::show_duration,
};

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub(crate) name: String,
    pub(crate) formula: Arc<Formula>,
    /// True for `always`, and false for `never`.
    pub(crate) wanted: bool,
    /// How long at a time it may be broken.
    pub(crate) grace: Duration,
}

#[derive(Clone, Copy)]
enum State {
    Unstarted,
    Holds,
    InGrace {
        since: Time,
    },
    /// It does not hold, while that does not count.
    Excused,
    Broken,
}

/// A rule in force.
pub(super) struct Watch {
    rule: Rule,
    node: Node,
    gauge: Gauge,
    state: State,
    breaks: u64,
    first_break: Option<String>,
    traffic: Option<Excerpt>,
    is_suspended: bool,
}

impl Watch {
    pub(super) fn new(index: usize, rule: Rule, bus: &Bus, board: &mut Board, agenda: &mut Agenda) -> Self {
        agenda.schedule(Node::RuleStart(index), Some(Time::ZERO));
        let gauge = Gauge::new(&rule.formula, bus, board);
        Self {
            rule,
            node: Node::Rule(index),
            gauge,
            state: State::Unstarted,
            breaks: 0,
            first_break: None,
            traffic: None,
            is_suspended: false,
        }
    }

    pub(super) fn update(&mut self, stage: &mut Stage<'_>) {
        let now = stage.bus.now();
        if let State::Unstarted = self.state {
            self.gauge.listen(self.node, true, stage.board);
        }
        self.state = match self.state {
            _ if self.gauge.truth(stage) == Some(self.rule.wanted) => State::Holds,
            _ if self.is_suspended => State::Excused,
            State::Unstarted | State::Holds | State::Excused => State::InGrace { since: now },
            other => other,
        };
        let mut grace_ends = None;
        if let State::InGrace { since } = self.state {
            if self.rule.grace.is_zero() || now > since + self.rule.grace {
                self.fail(since, stage);
            } else {
                grace_ends = Some(since + self.rule.grace + Duration::from_nanos(1));
            }
        }
        let deadline = grace_ends.into_iter().chain(self.gauge.next_change(TICK, stage)).min();
        stage.agenda.schedule(self.node, deadline);
    }

    pub(super) fn suspend(&mut self, is_suspended: bool, agenda: &mut Agenda) {
        self.is_suspended = is_suspended;
        agenda.alert(self.node);
    }

    pub(super) fn breaks(&self) -> (&str, u64) {
        (&self.rule.name, self.breaks)
    }

    pub(super) fn is_strained(&self) -> bool {
        matches!(self.state, State::InGrace { .. } | State::Excused)
    }

    fn fail(&mut self, since: Time, stage: &mut Stage<'_>) {
        self.state = State::Broken;
        self.breaks += 1;
        stage.bus.mark(MarkKind::Failure, format!("rule broken: {}", self.rule.name));
        if self.first_break.is_some() {
            return;
        }
        let mut message = format!("at {}, {}", show_duration(stage.bus.now()), self.gauge.account(stage));
        if !self.rule.grace.is_zero() {
            message += &format!("; broken since {}, which is longer than its grace", show_duration(since));
        }
        stage.bus.note(Level::Warning, format!("rule broken: {}: {message}", self.rule.name));
        self.first_break = Some(message);
        self.traffic = Some(stage.bus.excerpt(stage.bus.now()));
    }

    pub(super) fn status(&self, bus: &Bus) -> Status {
        let state = match self.state {
            State::Unstarted | State::Holds => "holds",
            State::InGrace { .. } => "in grace",
            State::Excused => "suspended",
            State::Broken => "broken",
        };
        Status {
            name: self.rule.name.clone(),
            terms: format!(
                "{} {}",
                if self.rule.wanted { "always" } else { "never" },
                self.rule.formula.text
            ),
            state,
            has_failed: self.breaks > 0,
            message: self.standing(bus).message,
        }
    }

    pub(super) fn standing(&self, bus: &Bus) -> Expectation {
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
