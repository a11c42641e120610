//! Steps, which wait for their moment, act, and expect something to follow.

use std::{sync::Arc, time::Duration};

use super::{
    Agenda, Board, Expectation, Formula, Node, Outcome, PointAt, Stage, Status,
    formula::{Gauge, TICK},
};
use crate::{
    bus::{Bus, Excerpt, Fault, Level, MarkKind},
    device::{Power, Time, map::Raw},
    text::show_duration,
};

#[derive(Clone, Debug)]
pub(crate) struct Assignment {
    pub(crate) at: PointAt,
    pub(crate) raw: Raw,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Step {
    pub(crate) name: Option<String>,
    pub(crate) at: Time,
    /// The step that must have passed first, and those that wait for this one.
    pub(crate) after: Option<usize>,
    pub(crate) followers: Vec<usize>,
    pub(crate) when: Option<Arc<Formula>>,
    /// It runs again each time that `when` comes true anew.
    pub(crate) repeat: bool,
    pub(crate) set: Vec<Assignment>,
    pub(crate) power: Vec<(usize, Power)>,
    pub(crate) faults: Vec<Fault>,
    pub(crate) expect: Option<Arc<Formula>>,
    /// How long the expectation may take to come true, and how long it must then stay so.
    pub(crate) within: Duration,
    pub(crate) hold: Duration,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Blocked,
    Scheduled,
    /// It waits for `when`.
    Armed,
    /// It is about to act.
    Due,
    /// It has acted, and repeats once `when` has been false.
    Resting,
    Spent,
}

/// An expectation that is not yet decided.
#[derive(Clone, Copy)]
enum Pending {
    Expecting { since: Time },
    Holding { took: Duration, since: Time, until: Time },
}

/// A step under way.
pub(super) struct Runner {
    step: Step,
    index: usize,
    when: Option<Gauge>,
    expect: Option<Gauge>,
    phase: Phase,
    pending: Option<Pending>,
    pub(super) runs: u64,
    has_passed: bool,
    /// The first failure, or else the first pass.
    result: Option<(Outcome, String)>,
    traffic: Option<Excerpt>,
}

/// Lets one step look at the bus, and starts its followers once it has passed.
pub(super) fn look(index: usize, runners: &mut [Runner], stage: &mut Stage<'_>) {
    runners[index].look(stage);
    if runners[index].has_passed {
        for follower in std::mem::take(&mut runners[index].step.followers) {
            runners[follower].phase = Phase::Scheduled;
            stage.agenda.schedule(Node::Step(follower), Some(runners[follower].step.at));
        }
    }
}

impl Runner {
    pub(super) fn new(index: usize, step: Step, bus: &Bus, board: &mut Board, agenda: &mut Agenda) -> Self {
        let phase = if step.after.is_some() { Phase::Blocked } else { Phase::Scheduled };
        if phase == Phase::Scheduled {
            agenda.schedule(Node::Step(index), Some(step.at));
        }
        let when = step.when.as_ref().map(|formula| Gauge::new(formula, bus, board));
        let expect = step.expect.as_ref().map(|formula| Gauge::new(formula, bus, board));
        Self {
            step,
            index,
            when,
            expect,
            phase,
            pending: None,
            runs: 0,
            has_passed: false,
            result: None,
            traffic: None,
        }
    }

    fn look(&mut self, stage: &mut Stage<'_>) {
        self.check_expectation(stage);
        if self.phase != Phase::Spent {
            let is_true = self.when.as_mut().is_none_or(|when| when.truth(stage) == Some(true));
            if !is_true {
                self.phase = Phase::Armed;
            } else if self.phase != Phase::Resting {
                self.phase = Phase::Due;
                stage.agenda.alert(Node::Action(self.index));
            }
        }
        self.wait(stage);
    }

    /// Listens to what can move this step on, and to nothing else.
    fn wait(&self, stage: &mut Stage<'_>) {
        let node = Node::Step(self.index);
        let wanted = [(&self.when, self.phase != Phase::Spent), (&self.expect, self.pending.is_some())];
        let mut deadline =
            if let Some(Pending::Holding { until, .. }) = self.pending { Some(until) } else { None };
        // The two may share points, so the one that is wanted goes last.
        for pass in [false, true] {
            for gauge in wanted
                .iter()
                .filter(|(_, is_wanted)| *is_wanted == pass)
                .filter_map(|(gauge, _)| gauge.as_ref())
            {
                gauge.listen(node, pass, stage.board);
                deadline = deadline.into_iter().chain(gauge.next_change(TICK, stage).filter(|_| pass)).min();
            }
        }
        stage.agenda.schedule(node, deadline);
    }

    /// Acts, unless an earlier step has undone its condition meanwhile.
    pub(super) fn run(&mut self, stage: &mut Stage<'_>) {
        if self.phase != Phase::Due {
            return;
        }
        self.runs += 1;
        self.phase = if self.step.repeat { Phase::Resting } else { Phase::Spent };
        // It looks again once the plant has reacted.
        stage.agenda.alert(Node::Step(self.index));
        act(&self.step, stage.bus);
        let now = stage.bus.now();
        match &mut self.pending {
            _ if self.expect.is_none() => self.has_passed = true,
            // The earlier round's deadline comes first, and what meets it meets this one's too.
            Some(Pending::Expecting { .. }) => {}
            Some(Pending::Holding { until, .. }) => *until = now + self.step.hold,
            None => {
                self.pending = Some(Pending::Expecting { since: now });
                stage.agenda.schedule(Node::Expiry(self.index), Some(now + self.step.within));
            }
        }
    }

    fn check_expectation(&mut self, stage: &mut Stage<'_>) {
        let (Some(expect), Some(_), now) = (&mut self.expect, self.pending, stage.bus.now()) else { return };
        let holds = expect.truth(stage) == Some(true);
        if let (Some(Pending::Expecting { since }), true) = (self.pending, holds) {
            self.pending =
                Some(Pending::Holding { took: now - since, since: now, until: now + self.step.hold });
            stage.agenda.schedule(Node::Expiry(self.index), None);
        }
        let Some(Pending::Holding { took, since, until }) = self.pending else { return };
        if now >= until {
            let mut message = format!("held after {}", show_duration(took));
            if !self.step.hold.is_zero() {
                message += &format!(", and for {}", show_duration(self.step.hold));
            }
            self.has_passed = true;
            self.conclude(Outcome::Passed, message, stage.bus);
        } else if !holds {
            let [at, held] = [now, now - since].map(show_duration);
            let message = format!("at {at}, {}, after it had held for only {held}", expect.account(stage));
            self.conclude(Outcome::Failed, message, stage.bus);
        }
    }

    pub(super) fn expire(&mut self, stage: &mut Stage<'_>) {
        if let (Some(expect), Some(Pending::Expecting { .. })) = (&self.expect, self.pending) {
            let message = format!("at {}, {}", show_duration(stage.bus.now()), expect.account(stage));
            self.conclude(Outcome::Failed, message, stage.bus);
            self.wait(stage);
        }
    }

    fn conclude(&mut self, outcome: Outcome, message: String, bus: &mut Bus) {
        self.pending = None;
        if outcome == Outcome::Failed {
            bus.mark(MarkKind::Failure, format!("step failed: {}", self.title()));
        }
        if self
            .result
            .as_ref()
            .is_none_or(|(so_far, _)| (*so_far, outcome) == (Outcome::Passed, Outcome::Failed))
        {
            let level = if outcome == Outcome::Passed { Level::Info } else { Level::Warning };
            bus.note(level, format!("expectation {}: {}: {message}", outcome.name(), self.title()));
            self.result = Some((outcome, message));
            self.traffic = (outcome == Outcome::Failed).then(|| bus.excerpt(bus.now()));
        }
    }

    /// Whether time alone is going to decide an expectation of it, or start steps that wait for it.
    pub(super) fn is_under_way(&self) -> bool {
        let matters = self.expect.is_some() || !self.step.followers.is_empty();
        (self.pending.is_some() && self.result.is_none()) || (self.phase == Phase::Scheduled && matters)
    }

    pub(super) fn title(&self) -> String {
        let Step { name, when, expect, within, at, .. } = &self.step;
        let moment = when.as_ref().map_or_else(|| show_duration(*at), |when| when.text.clone());
        match (name, expect) {
            (Some(name), _) => name.clone(),
            (None, None) => format!("at {moment}"),
            (None, Some(expect)) if self.step.after.is_some() && when.is_none() => expect.text.clone(),
            (None, Some(expect)) if within.is_zero() => format!("{} at {moment}", expect.text),
            (None, Some(expect)) => format!("{} within {} of {moment}", expect.text, show_duration(*within)),
        }
    }

    /// How its expectation stands, if it has one. One that is not yet decided counts as unreached.
    pub(super) fn standing(&self, all: &[Self], bus: &Bus) -> Option<Expectation> {
        self.expect.as_ref()?;
        if let Some((outcome, message)) = &self.result {
            let rounds =
                if self.runs > 1 { format!(" (the step ran {} times)", self.runs) } else { String::new() };
            let expectation = Expectation::new(self.title(), bus, *outcome, format!("{message}{rounds}"));
            return Some(Expectation { traffic: self.traffic.clone(), ..expectation });
        }
        Some(Expectation::new(self.title(), bus, Outcome::Unreached, self.waits_for(all)))
    }

    pub(super) fn status(&self, all: &[Self], bus: &Bus) -> Status {
        let has_failed = matches!(self.result, Some((Outcome::Failed, _)));
        let state = match self.pending {
            _ if has_failed => "failed",
            Some(Pending::Expecting { .. }) => "expecting",
            Some(Pending::Holding { .. }) => "holding",
            None if self.runs == 0 => "waiting",
            None if self.expect.is_some() => "passed",
            None => "done",
        };
        let message = match (self.standing(all, bus), self.runs) {
            (Some(expectation), _) => expectation.message,
            (None, 0) => self.waits_for(all),
            (None, 1) => "it has run".into(),
            (None, runs) => format!("it has run {runs} times"),
        };
        let parts = [("when", &self.step.when), ("expect", &self.step.expect)];
        let terms =
            parts.iter().filter_map(|(key, formula)| Some(format!("{key} {}", formula.as_ref()?.text)));
        Status { name: self.title(), terms: terms.collect::<Vec<_>>().join(", "), state, has_failed, message }
    }

    fn waits_for(&self, all: &[Self]) -> String {
        match (self.pending, self.phase, &self.step.when, self.step.after) {
            (Some(Pending::Expecting { .. }), ..) => "it does not hold, and its time has not run out".into(),
            (Some(Pending::Holding { until, .. }), ..) => {
                format!("it holds, and must until {}", show_duration(until))
            }
            (_, Phase::Blocked, _, Some(first)) => {
                format!("the step `{}` has not passed", all[first].title())
            }
            (_, Phase::Armed, Some(when), _) => format!("{} has not come true", when.text),
            _ => format!("the run has not reached {}", show_duration(self.step.at)),
        }
    }
}

fn act(step: &Step, bus: &mut Bus) {
    for group in step.set.chunk_by(|a, b| a.at.device == b.at.device) {
        let assignments: Vec<_> = group.iter().map(|set| (set.at.point, set.raw.clone())).collect();
        if let Err(error) = bus.set(group[0].at.device, &assignments) {
            bus.note(Level::Warning, format!("a step could not set its points: {error}"));
        }
    }
    step.power.iter().for_each(|&(device, power)| bus.switch(device, power));
    for fault in &step.faults {
        if let Err(error) = bus.add_fault(fault.clone()) {
            bus.note(Level::Warning, error);
        }
    }
}
