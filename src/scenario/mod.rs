//! A scenario on device time: steps that act and expect, and the signals beside them.
//!
//! It acts on its bus through the same methods as the API.

mod expectation;
mod signal;

use std::{collections::BTreeSet, time::Duration};

pub(crate) use expectation::{Expectation, Outcome};
use oorandom::Rand32;
pub(crate) use signal::{Shape, Signal};

use crate::{
    bus::{Bus, Event, Fault, Level},
    device::{
        Power, Time,
        map::{PointId, Raw, Type},
    },
    text::show_duration,
};

/// A value for a point of one of the bus's devices, to set or to compare with.
#[derive(Clone, Debug)]
pub(crate) struct Assignment {
    pub(crate) device: usize,
    pub(crate) point: PointId,
    pub(crate) raw: Raw,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Step {
    pub(crate) name: Option<String>,
    pub(crate) at: Time,
    /// From `at` on, the step waits until all of these hold.
    pub(crate) when: Vec<Assignment>,
    pub(crate) set: Vec<Assignment>,
    pub(crate) power: Vec<(usize, Power)>,
    pub(crate) faults: Vec<Fault>,
    pub(crate) expect: Vec<Assignment>,
    /// How long after the step the expectation may take to hold.
    pub(crate) within: Duration,
}

#[derive(Clone, Debug, PartialEq)]
enum Progress {
    Scheduled,
    Armed,
    Expecting(Time),
    Done(Outcome, String),
}

/// One bus's part of a profile's scenario.
#[derive(Clone, Debug, Default)]
pub(crate) struct Script {
    pub(crate) steps: Vec<Step>,
    pub(crate) signals: Vec<Signal>,
}

/// What can fall due, in the order in which things happen at one instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Due {
    Signal(usize),
    Step(usize),
    Expiry(usize),
}

#[derive(Default)]
pub(crate) struct Scenario {
    steps: Vec<(Step, Progress)>,
    /// The steps that are armed or expecting, and so must see every change.
    watching: Vec<usize>,
    signals: Vec<(Signal, Rand32)>,
    agenda: BTreeSet<(Time, Due)>,
    /// Something has changed since the watching steps last looked.
    is_stale: bool,
}

impl Scenario {
    pub(crate) fn new(script: Script, seed: u64) -> Self {
        let mut scenario = Self::default();
        for (index, signal) in script.signals.into_iter().enumerate() {
            scenario.agenda.insert((signal.start, Due::Signal(index)));
            // Counted down, to stay clear of the faults' dice.
            scenario.signals.push((signal, Rand32::new_inc(seed, u64::MAX / 2 - index as u64)));
        }
        for (index, step) in script.steps.into_iter().enumerate() {
            scenario.agenda.insert((step.at, Due::Step(index)));
            scenario.steps.push((step, Progress::Scheduled));
        }
        scenario
    }

    /// How many samples the signals take between two times.
    pub(crate) fn samples_between(&self, now: Time, end: Time) -> f64 {
        let samples = |(signal, _): &(Signal, _)| {
            let span = signal.end().unwrap_or(end).min(end).saturating_sub(signal.start.max(now));
            span.div_duration_f64(signal.every)
        };
        self.signals.iter().map(samples).sum()
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        self.agenda.first().map(|&(time, _)| time)
    }

    pub(crate) fn see(&mut self, event: &Event) {
        self.is_stale |= matches!(event, Event::Touched);
    }

    /// Does the next thing that is called for at the bus's present time, and tells whether there was one.
    pub(crate) fn act(&mut self, bus: &mut Bus) -> bool {
        if self.is_stale && self.watch(bus) {
            return true;
        }
        self.is_stale = false;
        let Some(&(_, due)) = self.agenda.first().filter(|(time, _)| *time <= bus.now()) else {
            return false;
        };
        self.agenda.pop_first();
        match due {
            Due::Signal(index) => self.sample(index, bus),
            Due::Step(index) => {
                self.steps[index].1 = Progress::Armed;
                self.watching.push(index);
                self.is_stale = true;
            }
            Due::Expiry(index) => self.expire(index, bus),
        }
        true
    }

    /// How the expectations stand. Those not yet decided count as unreached.
    pub(crate) fn expectations(&self, bus: &Bus) -> impl Iterator<Item = Expectation> {
        self.steps.iter().filter(|(step, _)| !step.expect.is_empty()).map(|(step, progress)| {
            let (outcome, message) = match progress {
                Progress::Scheduled => {
                    (Outcome::Unreached, format!("the run has not reached {}", show_duration(step.at)))
                }
                Progress::Armed => {
                    (Outcome::Unreached, format!("{} has not come true", describe(&step.when, bus)))
                }
                Progress::Expecting(_) => {
                    (Outcome::Unreached, "it does not hold, and its time has not run out".into())
                }
                Progress::Done(outcome, message) => (*outcome, message.clone()),
            };
            Expectation { name: title(step, bus), bus: bus.name.to_string(), outcome, message }
        })
    }

    fn sample(&mut self, index: usize, bus: &mut Bus) {
        let (signal, dice) = &mut self.signals[index];
        let (value, next) = signal.sample(bus.now(), dice);
        self.agenda.extend(next.map(|next| (next, Due::Signal(index))));
        let raw = match bus.device(signal.device).map().point(signal.point).ty {
            Type::Number => value,
            Type::F32 => f64::from(value as f32),
            _ => value.round(),
        };
        bus.drive(signal.device, signal.point, Raw::Number(raw));
    }

    /// Runs one step whose condition has come true, or passes one expectation that now holds.
    fn watch(&mut self, bus: &mut Bus) -> bool {
        let ready = self.watching.iter().copied().find(|&index| match &self.steps[index] {
            (step, Progress::Armed) => first_unmet(&step.when, bus).is_none(),
            (step, _) => first_unmet(&step.expect, bus).is_none(),
        });
        let Some(index) = ready else { return false };
        match self.steps[index].1 {
            Progress::Expecting(since) => {
                let message = format!("held after {}", show_duration(bus.now() - since));
                self.conclude(index, Outcome::Passed, message, bus);
            }
            _ => self.run(index, bus),
        }
        true
    }

    fn expire(&mut self, index: usize, bus: &mut Bus) {
        let (step, Progress::Expecting(_)) = &self.steps[index] else { return };
        if let Some(unmet) = first_unmet(&step.expect, bus) {
            let actual = bus.device(unmet.device).value(unmet.point);
            let message = format!("at {}, {} was {actual}", show_duration(bus.now()), path(unmet, bus));
            self.conclude(index, Outcome::Failed, message, bus);
        }
    }

    fn run(&mut self, index: usize, bus: &mut Bus) {
        let step = self.steps[index].0.clone();
        for group in step.set.chunk_by(|a, b| a.device == b.device) {
            let assignments: Vec<_> = group.iter().map(|set| (set.point, set.raw.clone())).collect();
            if let Err(error) = bus.set(group[0].device, &assignments) {
                bus.note(Level::Warning, format!("a step could not set its points: {error}"));
            }
        }
        step.power.into_iter().for_each(|(device, power)| bus.switch(device, power));
        for fault in step.faults {
            if let Err(error) = bus.add_fault(fault) {
                bus.note(Level::Warning, error);
            }
        }
        if step.expect.is_empty() {
            self.stop_watching(index, Outcome::Passed, String::new());
        } else {
            self.steps[index].1 = Progress::Expecting(bus.now());
            self.agenda.insert((bus.now() + step.within, Due::Expiry(index)));
        }
    }

    fn conclude(&mut self, index: usize, outcome: Outcome, message: String, bus: &mut Bus) {
        let level = if outcome == Outcome::Passed { Level::Info } else { Level::Warning };
        let title = title(&self.steps[index].0, bus);
        bus.note(level, format!("expectation {}: {title}: {message}", outcome.name()));
        self.stop_watching(index, outcome, message);
    }

    fn stop_watching(&mut self, index: usize, outcome: Outcome, message: String) {
        self.steps[index].1 = Progress::Done(outcome, message);
        self.watching.retain(|&watched| watched != index);
    }
}

fn first_unmet<'a>(conditions: &'a [Assignment], bus: &Bus) -> Option<&'a Assignment> {
    conditions.iter().find(|condition| {
        let device = bus.device(condition.device);
        device.value(condition.point) != device.map().point(condition.point).value(&condition.raw)
    })
}

fn path(assignment: &Assignment, bus: &Bus) -> String {
    let device = bus.device(assignment.device);
    format!("{}.{}", device.identity.id, device.map().point(assignment.point).name)
}

fn describe(conditions: &[Assignment], bus: &Bus) -> String {
    let describe = |condition: &Assignment| {
        let point = bus.device(condition.device).map().point(condition.point);
        format!("{} = {}", path(condition, bus), point.value(&condition.raw))
    };
    conditions.iter().map(describe).collect::<Vec<_>>().join(" and ")
}

fn title(step: &Step, bus: &Bus) -> String {
    step.name.clone().unwrap_or_else(|| {
        let moment = if step.when.is_empty() { show_duration(step.at) } else { describe(&step.when, bus) };
        let timing = if step.within.is_zero() {
            "at".into()
        } else {
            format!("within {} of", show_duration(step.within))
        };
        format!("{} {timing} {moment}", describe(&step.expect, bus))
    })
}
