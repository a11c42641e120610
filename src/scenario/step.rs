//! Steps, which wait for a time or a condition, change the bus, and check what follows.

use std::{sync::Arc, time::Duration};

use super::{
    cache::{BusPoint, PointCache},
    context::Context,
    evaluator::Evaluator,
    expectation::{Expectation, Outcome, Status},
    formula::{Formula, TIME_SAMPLE_INTERVAL},
    scheduler::{Scheduler, Task},
};
use crate::{
    bus::{Bus, Excerpt, Fault, Level, MarkKind},
    device::{Power, Time, map::Raw},
    text::show_duration,
};

/// One point and value of a step's `set`.
#[derive(Clone, Debug)]
pub(crate) struct Assignment {
    pub(crate) at: BusPoint,
    pub(crate) raw: Raw,
}

/// One `[[step]]` of a profile.
#[derive(Clone, Debug, Default)]
pub(crate) struct Step {
    pub(crate) name: Option<String>,
    pub(crate) at: Time,
    /// The step that must have passed first.
    pub(crate) after: Option<usize>,
    /// The steps that name this one in their `after`.
    pub(crate) followers: Vec<usize>,
    pub(crate) when: Option<Arc<Formula>>,
    /// It runs again each time that `when` goes from false to true.
    pub(crate) repeat: bool,
    pub(crate) set: Vec<Assignment>,
    pub(crate) power: Vec<(usize, Power)>,
    pub(crate) faults: Vec<Fault>,
    pub(crate) expect: Option<Arc<Formula>>,
    /// How long the expectation may take to come true.
    pub(crate) within: Duration,
    /// How long it must then stay true.
    pub(crate) hold: Duration,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// It waits for the step that its `after` names.
    Blocked,
    /// It waits for its `at`.
    Scheduled,
    /// It waits for `when`.
    AwaitingTrue,
    /// It is about to act.
    Due,
    /// It has acted, and repeats once `when` has been false.
    AwaitingFalse,
    Done,
}

/// An expectation that is not yet decided.
#[derive(Clone, Copy)]
enum OpenExpectation {
    Expecting { since: Time },
    Holding { took: Duration, since: Time, until: Time },
}

/// One step, with its state in the run.
pub(super) struct StepRunner {
    step: Step,
    index: usize,
    when: Option<Evaluator>,
    expect: Option<Evaluator>,
    phase: Phase,
    open_expectation: Option<OpenExpectation>,
    pub(super) runs: u64,
    has_passed: bool,
    /// Its `when` is not looked at for now.
    is_trigger_paused: bool,
    /// The first failure, or else the first pass.
    result: Option<(Outcome, String)>,
    traffic: Option<Excerpt>,
}

/// Checks one step's condition and expectation, and starts its followers once it has passed.
pub(super) fn check_and_start_followers(index: usize, steps: &mut [StepRunner], context: &mut Context<'_>) {
    steps[index].check(context);
    if steps[index].has_passed {
        for follower in std::mem::take(&mut steps[index].step.followers) {
            steps[follower].phase = Phase::Scheduled;
            context.scheduler.schedule(Task::CheckStep(follower), Some(steps[follower].step.at));
        }
    }
}

impl StepRunner {
    pub(super) fn new(
        index: usize,
        step: Step,
        bus: &Bus,
        cache: &mut PointCache,
        scheduler: &mut Scheduler,
    ) -> Self {
        let phase = if step.after.is_some() { Phase::Blocked } else { Phase::Scheduled };
        if phase == Phase::Scheduled {
            scheduler.schedule(Task::CheckStep(index), Some(step.at));
        }
        let when = step.when.as_ref().map(|formula| Evaluator::new(formula, bus, cache));
        let expect = step.expect.as_ref().map(|formula| Evaluator::new(formula, bus, cache));
        Self {
            step,
            index,
            when,
            expect,
            phase,
            open_expectation: None,
            runs: 0,
            has_passed: false,
            is_trigger_paused: false,
            result: None,
            traffic: None,
        }
    }

    pub(super) fn pause_trigger(&mut self, is_paused: bool, scheduler: &mut Scheduler) {
        self.is_trigger_paused = is_paused && self.when.is_some();
        if matches!(self.phase, Phase::AwaitingTrue | Phase::AwaitingFalse) {
            scheduler.wake(Task::CheckStep(self.index));
        }
    }

    fn check(&mut self, context: &mut Context<'_>) {
        self.check_expectation(context);
        if self.is_trigger_paused {
            if self.phase == Phase::Scheduled {
                self.phase = Phase::AwaitingTrue;
            }
        } else if self.phase != Phase::Done {
            let is_true = self.when.as_mut().is_none_or(|when| when.read_bool(context) == Some(true));
            if !is_true {
                self.phase = Phase::AwaitingTrue;
            } else if self.phase != Phase::AwaitingFalse {
                self.phase = Phase::Due;
                context.scheduler.wake(Task::RunStep(self.index));
            }
        }
        self.listen_and_schedule(context);
    }

    /// Listens only to the points that can advance this step, and sets its next deadline.
    fn listen_and_schedule(&self, context: &mut Context<'_>) {
        let task = Task::CheckStep(self.index);
        let evaluators =
            [(&self.when, self.phase != Phase::Done), (&self.expect, self.open_expectation.is_some())];
        let mut deadline = match self.open_expectation {
            Some(OpenExpectation::Holding { until, .. }) => Some(until),
            _ => None,
        };
        // The two formulas may share points, so it stops listening to one before it listens to the other.
        for (evaluator, is_needed) in evaluators {
            if let Some(evaluator) = evaluator
                && !is_needed
            {
                evaluator.listen(task, false, context.cache);
            }
        }
        for (evaluator, is_needed) in evaluators {
            let Some(evaluator) = evaluator else { continue };
            if !is_needed {
                continue;
            }
            evaluator.listen(task, true, context.cache);
            let next_change = evaluator.next_change(TIME_SAMPLE_INTERVAL, context);
            deadline = [deadline, next_change].into_iter().flatten().min();
        }
        context.scheduler.schedule(task, deadline);
    }

    /// Carries out the step's actions, unless an earlier step has made its condition false in the meantime.
    pub(super) fn run(&mut self, context: &mut Context<'_>) {
        if self.phase != Phase::Due {
            return;
        }
        self.runs += 1;
        self.phase = if self.step.repeat { Phase::AwaitingFalse } else { Phase::Done };
        // The step is checked again once the signals have reacted.
        context.scheduler.wake(Task::CheckStep(self.index));
        apply_actions(&self.step, context.bus);
        let now = context.bus.now();
        match &mut self.open_expectation {
            _ if self.expect.is_none() => self.has_passed = true,
            // The deadline of the earlier run stays: it is the nearer one, and meeting it meets both.
            Some(OpenExpectation::Expecting { .. }) => {}
            Some(OpenExpectation::Holding { until, .. }) => *until = now + self.step.hold,
            None => {
                self.open_expectation = Some(OpenExpectation::Expecting { since: now });
                context.scheduler.schedule(Task::ExpireStep(self.index), Some(now + self.step.within));
            }
        }
    }

    fn check_expectation(&mut self, context: &mut Context<'_>) {
        let Some(expect) = &mut self.expect else { return };
        if self.open_expectation.is_none() {
            return;
        }
        let now = context.bus.now();
        let holds = expect.read_bool(context) == Some(true);
        if holds && let Some(OpenExpectation::Expecting { since }) = self.open_expectation {
            self.open_expectation =
                Some(OpenExpectation::Holding { took: now - since, since: now, until: now + self.step.hold });
            context.scheduler.schedule(Task::ExpireStep(self.index), None);
        }
        let Some(OpenExpectation::Holding { took, since, until }) = self.open_expectation else { return };
        if now >= until {
            // The master had nothing to do then, which the user may not have intended.
            let mut message = match took {
                Duration::ZERO => "was true already when the step ran".into(),
                _ => format!("came true after {}", show_duration(took)),
            };
            if !self.step.hold.is_zero() {
                message += &format!(", and stayed true for {}", show_duration(self.step.hold));
            }
            self.has_passed = true;
            self.record_outcome(Outcome::Passed, message, context.bus);
        } else if !holds {
            let [at, held] = [now, now - since].map(show_duration);
            let message =
                format!("at {at}, {}, after it had held for only {held}", expect.explain_value(context));
            self.record_outcome(Outcome::Failed, message, context.bus);
        }
    }

    pub(super) fn expire(&mut self, context: &mut Context<'_>) {
        if let (Some(expect), Some(OpenExpectation::Expecting { .. })) = (&self.expect, self.open_expectation)
        {
            let message =
                format!("at {}, {}", show_duration(context.bus.now()), expect.explain_value(context));
            self.record_outcome(Outcome::Failed, message, context.bus);
            self.listen_and_schedule(context);
        }
    }

    fn record_outcome(&mut self, outcome: Outcome, message: String, bus: &mut Bus) {
        self.open_expectation = None;
        if outcome == Outcome::Failed {
            bus.mark(MarkKind::Failure, format!("step failed: {}", self.title()));
        }
        let replaces_result = match self.result {
            None => true,
            Some((so_far, _)) => so_far == Outcome::Passed && outcome == Outcome::Failed,
        };
        if replaces_result {
            let level = if outcome == Outcome::Passed { Level::Info } else { Level::Warning };
            bus.note(level, format!("expectation {}: {}: {message}", outcome.name(), self.title()));
            self.result = Some((outcome, message));
            self.traffic = (outcome == Outcome::Failed).then(|| bus.excerpt(bus.now()));
        }
    }

    /// Whether waiting is enough to decide its expectation, or to start the steps that follow it.
    pub(super) fn is_under_way(&self) -> bool {
        let matters = self.expect.is_some() || !self.step.followers.is_empty();
        (self.open_expectation.is_some() && self.result.is_none())
            || (self.phase == Phase::Scheduled && matters)
    }

    pub(super) fn title(&self) -> String {
        let Step { name, when, expect, within, at, .. } = &self.step;
        let trigger = when.as_ref().map_or_else(|| show_duration(*at), |when| when.text.clone());
        match (name, expect) {
            (Some(name), _) => name.clone(),
            (None, None) => format!("at {trigger}"),
            (None, Some(expect)) if self.step.after.is_some() && when.is_none() => expect.text.clone(),
            (None, Some(expect)) if within.is_zero() => format!("{} at {trigger}", expect.text),
            (None, Some(expect)) => format!("{} within {} of {trigger}", expect.text, show_duration(*within)),
        }
    }

    /// The outcome of its expectation, if it has one. One that is not yet decided counts as unreached.
    pub(super) fn expectation(&self, steps: &[Self], bus: &Bus) -> Option<Expectation> {
        self.expect.as_ref()?;
        if let Some((outcome, message)) = &self.result {
            let run_count =
                if self.runs > 1 { format!(" (the step ran {} times)", self.runs) } else { String::new() };
            let expectation = Expectation::new(self.title(), bus, *outcome, format!("{message}{run_count}"));
            return Some(Expectation { traffic: self.traffic.clone(), ..expectation });
        }
        Some(Expectation::new(self.title(), bus, Outcome::Unreached, self.describe_wait(steps)))
    }

    pub(super) fn status(&self, steps: &[Self], bus: &Bus) -> Status {
        let has_failed = matches!(self.result, Some((Outcome::Failed, _)));
        let state = match self.open_expectation {
            _ if has_failed => "failed",
            Some(OpenExpectation::Expecting { .. }) => "expecting",
            Some(OpenExpectation::Holding { .. }) => "holding",
            None if self.runs == 0 => "waiting",
            None if self.expect.is_some() => "passed",
            None => "done",
        };
        let message = match (self.expectation(steps, bus), self.runs) {
            (Some(expectation), _) => expectation.message,
            (None, 0) => self.describe_wait(steps),
            (None, 1) => "it has run".into(),
            (None, runs) => format!("it has run {runs} times"),
        };
        let parts = [("when", &self.step.when), ("expect", &self.step.expect)];
        let terms =
            parts.iter().filter_map(|(key, formula)| Some(format!("{key} {}", formula.as_ref()?.text)));
        Status { name: self.title(), terms: terms.collect::<Vec<_>>().join(", "), state, has_failed, message }
    }

    fn describe_wait(&self, steps: &[Self]) -> String {
        match (self.open_expectation, self.phase, &self.step.when, self.step.after) {
            (Some(OpenExpectation::Expecting { .. }), ..) => {
                "it does not hold, and its time has not run out".into()
            }
            (Some(OpenExpectation::Holding { until, .. }), ..) => {
                format!("it holds, and must keep holding until {}", show_duration(until))
            }
            (_, Phase::Blocked, _, Some(first)) => {
                format!("the step `{}` has not passed", steps[first].title())
            }
            (_, Phase::AwaitingTrue, Some(when), _) => format!("{} has not come true", when.text),
            _ => format!("the run has not reached {}", show_duration(self.step.at)),
        }
    }
}

fn apply_actions(step: &Step, bus: &mut Bus) {
    for group in step.set.chunk_by(|a, b| a.at.device == b.at.device) {
        let assignments: Vec<_> = group.iter().map(|set| (set.at.point, set.raw.clone())).collect();
        if let Err(error) = bus.set(group[0].at.device, &assignments) {
            bus.note(Level::Warning, format!("a step could not set its points: {error}"));
        }
    }
    step.power.iter().for_each(|&(device, power)| bus.switch(device, power));
    for fault in &step.faults {
        if let Err(error) = bus.add_fault(fault.clone()) {
            bus.note(Level::Warning, error.to_string());
        }
    }
}
