//! A scenario on device time: signals that move points, steps that act and expect, and rules that must hold.
//!
//! It acts on its bus through the same methods as the API. Each part runs only when a point that it reads has
//! changed or its own deadline has come, so a scenario in which nothing changes costs nothing.

mod cache;
mod context;
mod delay;
mod evaluator;
mod expectation;
mod formula;
mod master_outputs;
mod motion;
mod rule;
mod rule_parts;
mod scheduler;
mod shape;
mod signal;
mod signal_runner;
mod step;
mod watch;

use std::sync::Arc;

pub(crate) use cache::BusPoint;
pub(crate) use expectation::{Expectation, Outcome, ScenarioStatus};
pub(crate) use formula::Formula;
pub(crate) use motion::Response;
pub(crate) use rule::{Rule, Suspension, UnmetRule};
pub(crate) use shape::Shape;
pub(crate) use signal::{Signal, Source};
pub(crate) use step::{Assignment, Step};
pub(crate) use watch::Sample;

use self::{
    cache::PointCache,
    context::Context,
    master_outputs::MasterOutputs,
    rule::RuleMonitor,
    scheduler::{Scheduler, Task},
    signal_runner::SignalRunner,
    step::StepRunner,
    watch::Watch,
};
use crate::{
    bus::{Bus, Event, Level},
    device::{
        self, Time,
        map::{PointId, Raw},
    },
    text::show_duration,
};

/// How often each signal and step may run at one instant, on average, before that counts as an endless loop.
const MAX_REACTIONS: usize = 100;

/// One bus's part of a profile's scenario.
#[derive(Clone, Debug, Default)]
pub(crate) struct ScenarioPlan {
    pub(crate) steps: Vec<Step>,
    pub(crate) signals: Vec<Signal>,
    pub(crate) rules: Vec<Rule>,
    /// After this time nothing acts any more, so each expectation keeps its outcome.
    pub(crate) end: Option<Time>,
}

/// The running signals, steps and rules of one bus.
pub(crate) struct Scenario {
    signals: Vec<SignalRunner>,
    steps: Vec<StepRunner>,
    rules: Vec<RuleMonitor>,
    outputs: MasterOutputs,
    watch: Option<Watch>,
    cache: PointCache,
    scheduler: Scheduler,
    /// How often signals and steps have run since the scenario was last idle, or since a step's first run.
    reactions: usize,
    end: Time,
    /// Set once an endless loop has stopped the scenario.
    loop_error: Option<String>,
}

impl Scenario {
    pub(crate) fn new(plan: ScenarioPlan, seed: u64, bus: &Bus) -> Self {
        let mut cache = PointCache::new(bus);
        let mut scheduler = Scheduler::default();
        let mut signals = Vec::with_capacity(plan.signals.len());
        for (index, signal) in plan.signals.into_iter().enumerate() {
            signals.push(SignalRunner::new(index, signal, seed, bus, &mut cache, &mut scheduler));
        }
        let mut steps = Vec::new();
        for (index, step) in plan.steps.into_iter().enumerate() {
            steps.push(StepRunner::new(index, step, bus, &mut cache, &mut scheduler));
        }
        let mut rules = Vec::new();
        for (index, rule) in plan.rules.into_iter().enumerate() {
            rules.push(RuleMonitor::new(index, rule, bus, &mut cache, &mut scheduler));
        }
        let end = plan.end.unwrap_or(Time::MAX);
        Self {
            signals,
            steps,
            rules,
            outputs: MasterOutputs::default(),
            watch: None,
            cache,
            scheduler,
            reactions: 0,
            end,
            loop_error: None,
        }
    }

    /// How many samples the signals with a `shape` take between two times.
    pub(crate) fn samples_between(&self, now: Time, end: Time) -> f64 {
        self.signals.iter().map(|runner| runner.signal.samples_between(now, end)).sum()
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        self.scheduler.next_deadline().filter(|&time| self.loop_error.is_none() && time <= self.end)
    }

    pub(crate) fn record(&mut self, event: &Event) {
        match *event {
            Event::DeviceChanged(device) => self.cache.mark_stale(device),
            Event::Device(device, device::Event::Set(point, _)) => {
                self.cache.record_outside_set(BusPoint { device, point }, &mut self.scheduler);
            }
            _ => {}
        }
    }

    /// Runs the next task that is due at the bus's present time. Returns false if there was none.
    pub(crate) fn act(&mut self, bus: &mut Bus) -> bool {
        if bus.now() > self.end {
            return false;
        }
        self.cache.refresh(bus, &mut self.scheduler);
        let (Some(task), None) = (self.scheduler.next(bus.now()), &self.loop_error) else {
            self.reactions = 0;
            return false;
        };
        let context = &mut Context { bus, cache: &mut self.cache, scheduler: &mut self.scheduler };
        match task {
            Task::RefreshDevice(device) => context.cache.mark_stale(device),
            Task::CheckTarget(index) => self.signals[index].check_target(context),
            Task::UpdateSignal { index, .. } => {
                if self.signals[index].start_if_due(context) {
                    signal_runner::end_other_signals(index, &mut self.signals, context);
                }
                self.signals[index].update(context);
                self.reactions += 1;
            }
            Task::CheckRule(index) | Task::StartRule(index) => self.rules[index].update(context),
            Task::CheckStep(index) => step::check_and_start_followers(index, &mut self.steps, context),
            Task::RunStep(index) => {
                let runs = self.steps[index].runs;
                self.steps[index].run(context);
                let is_first = runs == 0 && self.steps[index].runs == 1;
                self.reactions = if is_first { 0 } else { self.reactions + 1 };
            }
            Task::CheckWatch => self.watch.iter_mut().for_each(|watch| watch.update(context)),
            Task::ExpireStep(index) => self.steps[index].expire(context),
        }
        if self.reactions > MAX_REACTIONS * (self.signals.len() + self.steps.len() + 1) {
            self.stop_endless_loop(task, bus);
        }
        true
    }

    fn stop_endless_loop(&mut self, task: Task, bus: &mut Bus) {
        let cause = match task {
            Task::UpdateSignal { index, .. } => {
                format!("the signal of {}", self.signals[index].signal.target.path(bus))
            }
            Task::RunStep(index) => format!("the step `{}`", self.steps[index].title()),
            _ => return,
        };
        let message = format!(
            "at {}, {cause} was triggered again and again with no time passing, so the scenario has been stopped; \
             put a `lag` or a `delay` into that loop",
            show_duration(bus.now())
        );
        bus.note(Level::Warning, message.clone());
        self.loop_error = Some(message);
    }

    /// Brings the points of lags and integrals up to date, without waiting for their next sample.
    pub(crate) fn sample_now(&mut self) {
        self.signals.iter_mut().for_each(|runner| runner.sample_now(&mut self.scheduler));
    }

    /// Pauses or resumes all signals with a `shape`. Signals with an expression keep running.
    pub(crate) fn hold_shapes(&mut self, is_held: bool, now: Time) {
        self.signals.iter_mut().for_each(|runner| runner.set_held(is_held, now, &mut self.scheduler));
    }

    /// While rules are suspended, one that does not hold is not counted as broken.
    pub(crate) fn suspend_rules(&mut self, by: Suspension, is_suspended: bool, bus: &Bus) {
        for monitor in &mut self.rules {
            let is_concerned = match by {
                Suspension::Device(device) => monitor.names_output_of(device, &self.outputs, bus),
                Suspension::All | Suspension::Moves => true,
            };
            monitor.suspend(by, is_suspended && is_concerned, &mut self.scheduler);
        }
    }

    pub(crate) fn record_power_on(&mut self, device: usize, now: Time) {
        self.rules.iter_mut().for_each(|monitor| monitor.record_power_on(device, now));
    }

    /// Whether a rule names both this input and an output.
    pub(crate) fn has_output_rule_on(&self, input: BusPoint, bus: &Bus) -> bool {
        self.rules.iter().any(|monitor| monitor.ties_to_output(input, &self.outputs, bus))
    }

    pub(crate) fn rules_unmet_by_moves(&self, bus: &Bus) -> Vec<UnmetRule> {
        let rules =
            self.rules.iter().enumerate().filter(|_| self.loop_error.is_none() && bus.now() <= self.end);
        rules.filter_map(|(index, monitor)| monitor.unmet_by_moves(index, &self.outputs, bus)).collect()
    }

    /// Counts one of [`Self::rules_unmet_by_moves`] as broken.
    pub(crate) fn break_rule(&mut self, rule: &UnmetRule, bus: &mut Bus) {
        let context = &mut Context { bus, cache: &mut self.cache, scheduler: &mut self.scheduler };
        self.rules[rule.index].break_if_unmet_since(rule.since, context);
    }

    /// Whether [`Self::set_aside_suspended_rules`] would find one.
    pub(crate) fn has_suspended_rule(&self) -> bool {
        self.rules.iter().any(RuleMonitor::is_suspended_and_unmet)
    }

    /// The names of the rules that nothing has put to the test.
    pub(crate) fn unexercised_rules(&self, bus: &Bus) -> impl Iterator<Item = &str> {
        let rules = self.rules.iter().filter(|monitor| monitor.why_unexercised(&self.outputs, bus).is_some());
        rules.map(|monitor| monitor.name_and_breaks().0)
    }

    /// Suspends for good the suspended rules that do not hold now, except for `kept`, and gives their names.
    pub(crate) fn set_aside_suspended_rules(&mut self, kept: &[UnmetRule]) -> Vec<String> {
        let mut set_aside = Vec::new();
        for (index, monitor) in self.rules.iter_mut().enumerate() {
            if kept.iter().all(|rule| rule.index != index) && monitor.set_aside_if_suspended() {
                set_aside.push(monitor.name_and_breaks().0.to_string());
            }
        }
        set_aside
    }

    /// While triggers are paused, no `when` starts a step.
    pub(crate) fn pause_step_triggers(&mut self, is_paused: bool) {
        self.steps.iter_mut().for_each(|runner| runner.pause_trigger(is_paused, &mut self.scheduler));
    }

    /// Keeps samples of this condition from now on, in place of any earlier one.
    pub(crate) fn watch(&mut self, formula: Option<&Arc<Formula>>, bus: &mut Bus) {
        let context = &mut Context { bus, cache: &mut self.cache, scheduler: &mut self.scheduler };
        if let Some(earlier) = self.watch.take() {
            earlier.stop(context);
        }
        self.watch = formula.map(|formula| Watch::start(formula, context));
    }

    /// `None` if the scenario has stopped, so that they are out of date.
    pub(crate) fn watched_samples(&self, now: Time) -> Option<&[Sample]> {
        let watch = self.watch.as_ref().filter(|_| self.loop_error.is_none() && now <= self.end)?;
        Some(&watch.samples)
    }

    /// Whether a signal follows this point.
    pub(crate) fn feeds_signal(&self, at: BusPoint) -> bool {
        self.cache.find(at).is_some_and(|slot| self.cache.has_signal_listening(slot))
    }

    /// Each rule's name, and how often it has been broken.
    pub(crate) fn rule_breaks(&self) -> impl Iterator<Item = (&str, u64)> {
        self.rules.iter().map(RuleMonitor::name_and_breaks)
    }

    /// Whether some rule does not hold, but has not been counted as broken yet.
    pub(crate) fn has_rule_in_grace(&self) -> bool {
        self.rules.iter().any(RuleMonitor::is_in_grace)
    }

    pub(crate) fn has_steps_under_way(&self) -> bool {
        self.loop_error.is_none() && self.steps.iter().any(StepRunner::is_under_way)
    }

    /// Keeps a point at a value until it is released, whatever else writes to it.
    pub(crate) fn force(&mut self, at: BusPoint, raw: Raw, bus: &mut Bus) {
        let value = at.point(bus).value(&raw);
        bus.note(Level::Info, format!("{} is forced to {value}", at.path(bus)));
        self.set_force(at, Some(raw), bus);
    }

    pub(crate) fn release(&mut self, at: BusPoint, bus: &mut Bus) {
        if at.is_forced(bus) {
            bus.note(Level::Info, format!("{} is released", at.path(bus)));
            self.set_force(at, None, bus);
        }
    }

    /// Forces a point that signals may drive, or releases it with `None`. Nothing goes into the journal.
    pub(crate) fn hold_quietly(&mut self, at: BusPoint, raw: Option<Raw>, bus: &mut Bus) {
        if self.cache.find(at).is_some() {
            self.set_force(at, raw, bus);
        }
    }

    fn set_force(&mut self, at: BusPoint, raw: Option<Raw>, bus: &mut Bus) {
        bus.force(at.device, at.point, raw);
        if let Some(slot) = self.cache.find(at) {
            self.restart_latest_signal(slot);
        }
    }

    /// Makes a point's signal write to it again. Of several, this is the one that started last.
    fn restart_latest_signal(&mut self, slot: usize) {
        let running = self.cache.signals_of(slot).iter().filter(|&&index| self.signals[index].is_running());
        if let Some(&index) = running.max_by_key(|&&index| self.signals[index].signal.start) {
            self.signals[index].restart_from_point(&mut self.scheduler);
        }
    }

    /// The points of a device that a signal moves, or is going to.
    pub(crate) fn driven(&self, device: usize) -> impl Iterator<Item = PointId> {
        let is_driven =
            |slot| self.cache.signals_of(slot).iter().any(|&index| !self.signals[index].is_over());
        self.cache.of_device(device).filter(move |&(slot, _)| is_driven(slot)).map(|(_, point)| point)
    }

    /// Whether a signal is going to overwrite a value that the user sets on this point.
    pub(crate) fn overwrites(&self, at: BusPoint) -> bool {
        let Some(slot) = self.cache.find(at) else { return false };
        self.cache.signals_of(slot).iter().any(|&index| self.signals[index].overwrites())
    }

    /// The points that signals drive, followed by all that the scenario uses. A point may come twice.
    pub(crate) fn points(&self, devices: usize) -> impl Iterator<Item = BusPoint> {
        let of_device =
            |device| self.cache.of_device(device).map(move |(_, point)| BusPoint { device, point });
        self.signals.iter().map(|runner| runner.signal.target).chain((0..devices).flat_map(of_device))
    }

    pub(crate) fn add_status_to(&self, status: &mut ScenarioStatus, bus: &Bus) {
        status.signals.extend(self.signals.iter().map(|runner| runner.status(bus)));
        status.steps.extend(self.steps.iter().map(|runner| runner.status(&self.steps, bus)));
        status.rules.extend(self.rules.iter().map(|monitor| monitor.status(&self.outputs, bus)));
    }

    /// The present outcome of each step's expectation and of each rule.
    pub(crate) fn expectations(&self, bus: &Bus) -> impl Iterator<Item = Expectation> {
        let steps = self.steps.iter().filter_map(|runner| runner.expectation(&self.steps, bus));
        let rules = self.rules.iter().map(|monitor| monitor.expectation(&self.outputs, bus));
        let loop_error = self.loop_error.iter().map(|message| {
            Expectation::new("the scenario settles".into(), bus, Outcome::Failed, message.clone())
        });
        steps.chain(rules).chain(loop_error)
    }
}
