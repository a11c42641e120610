//! A scenario on device time: steps that act and expect, and the signals beside them.

pub(crate) mod signal;

use std::time::Duration;

use oorandom::Rand32;

use self::signal::Signal;
use crate::{
    bus::{Bus, Due, Fault, Level, Script},
    device::{
        Power, Time,
        map::{PointId, Raw, Type},
    },
    judge::verdict::{Expectation, Outcome},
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

#[derive(Default)]
pub(crate) struct Timeline {
    steps: Vec<(Step, Progress)>,
    /// The steps that are armed or expecting, and so must see every change.
    watching: Vec<usize>,
    signals: Vec<(Signal, Rand32)>,
}

impl Bus {
    pub(crate) fn start_timeline(&mut self, script: Script) {
        for (index, signal) in script.signals.into_iter().enumerate() {
            self.agenda.insert((signal.start, Due::Signal(index)));
            // Counted down, to stay clear of the faults' dice.
            self.timeline.signals.push((signal, Rand32::new_inc(script.seed, u64::MAX / 2 - index as u64)));
        }
        for (index, step) in script.steps.into_iter().enumerate() {
            self.agenda.insert((step.at, Due::Step(index)));
            self.timeline.steps.push((step, Progress::Scheduled));
        }
    }

    /// How many samples the signals take between now and `end`.
    pub(crate) fn samples_until(&self, end: Time) -> f64 {
        let samples = |(signal, _): &(Signal, _)| {
            let span = signal.end().unwrap_or(end).min(end).saturating_sub(signal.start.max(self.now));
            span.div_duration_f64(signal.every)
        };
        self.timeline.signals.iter().map(samples).sum()
    }

    pub(crate) fn sample(&mut self, index: usize) {
        let (signal, dice) = &mut self.timeline.signals[index];
        let ((value, next), device, point) = (signal.sample(self.now, dice), signal.device, signal.point);
        self.agenda.extend(next.map(|next| (next, Due::Signal(index))));
        self.intervene(device, |device| {
            let raw = match device.map().point(point).ty {
                Type::Number => value,
                Type::F32 => f64::from(value as f32),
                _ => value.round(),
            };
            device.drive(point, Raw::Number(raw));
        });
    }

    pub(crate) fn arm(&mut self, index: usize) {
        self.timeline.steps[index].1 = Progress::Armed;
        self.timeline.watching.push(index);
    }

    /// Runs the steps whose condition has come true, and passes the expectations that now hold.
    pub(crate) fn watch(&mut self) {
        loop {
            let ready =
                self.timeline.watching.iter().copied().find(|&index| match &self.timeline.steps[index] {
                    (step, Progress::Armed) => self.first_unmet(&step.when).is_none(),
                    (step, _) => self.first_unmet(&step.expect).is_none(),
                });
            let Some(index) = ready else { return };
            match self.timeline.steps[index].1 {
                Progress::Expecting(since) => {
                    self.conclude(
                        index,
                        Outcome::Passed,
                        format!("held after {}", show_duration(self.now - since)),
                    );
                }
                _ => self.run(index),
            }
        }
    }

    pub(crate) fn expire(&mut self, index: usize) {
        let (step, Progress::Expecting(_)) = &self.timeline.steps[index] else { return };
        if let Some(unmet) = self.first_unmet(&step.expect) {
            let actual = self.stations[unmet.device].device.value(unmet.point);
            let message = format!("at {}, {} was {actual}", show_duration(self.now), self.path(unmet));
            self.conclude(index, Outcome::Failed, message);
        }
    }

    /// How the expectations stand. Those not yet decided count as unreached.
    pub(crate) fn expectations(&self) -> impl Iterator<Item = Expectation> {
        self.timeline.steps.iter().filter(|(step, _)| !step.expect.is_empty()).map(|(step, progress)| {
            let (outcome, message) = match progress {
                Progress::Scheduled => {
                    (Outcome::Unreached, format!("the run has not reached {}", show_duration(step.at)))
                }
                Progress::Armed => {
                    (Outcome::Unreached, format!("{} has not come true", self.describe(&step.when)))
                }
                Progress::Expecting(_) => {
                    (Outcome::Unreached, "it does not hold, and its time has not run out".into())
                }
                Progress::Done(outcome, message) => (*outcome, message.clone()),
            };
            Expectation { name: self.title(step), bus: self.name.to_string(), outcome, message }
        })
    }

    fn run(&mut self, index: usize) {
        let step = self.timeline.steps[index].0.clone();
        for group in step.set.chunk_by(|a, b| a.device == b.device) {
            let assignments: Vec<_> = group.iter().map(|set| (set.point, set.raw.clone())).collect();
            if let Err(error) = self.intervene(group[0].device, |device| device.set(&assignments)) {
                self.note(Level::Warning, format!("a step could not set its points: {error}"));
            }
        }
        step.power.into_iter().for_each(|(device, power)| self.switch_power(device, power));
        for fault in step.faults {
            if let Err(error) = self.add_fault(fault) {
                self.note(Level::Warning, error);
            }
        }
        if step.expect.is_empty() {
            self.stop_watching(index, Outcome::Passed, String::new());
        } else {
            self.timeline.steps[index].1 = Progress::Expecting(self.now);
            self.agenda.insert((self.now + step.within, Due::Expiry(index)));
        }
    }

    fn conclude(&mut self, index: usize, outcome: Outcome, message: String) {
        let level = if outcome == Outcome::Passed { Level::Info } else { Level::Warning };
        let title = self.title(&self.timeline.steps[index].0);
        self.note(level, format!("expectation {}: {title}: {message}", outcome.name()));
        self.stop_watching(index, outcome, message);
    }

    fn stop_watching(&mut self, index: usize, outcome: Outcome, message: String) {
        self.timeline.steps[index].1 = Progress::Done(outcome, message);
        self.timeline.watching.retain(|&watched| watched != index);
    }

    fn first_unmet<'a>(&self, conditions: &'a [Assignment]) -> Option<&'a Assignment> {
        conditions.iter().find(|condition| {
            let device = &self.stations[condition.device].device;
            device.value(condition.point) != device.map().point(condition.point).value(&condition.raw)
        })
    }

    fn path(&self, assignment: &Assignment) -> String {
        let device = &self.stations[assignment.device].device;
        format!("{}.{}", device.identity.id, device.map().point(assignment.point).name)
    }

    fn describe(&self, conditions: &[Assignment]) -> String {
        let describe = |condition: &Assignment| {
            let point = self.stations[condition.device].device.map().point(condition.point);
            format!("{} = {}", self.path(condition), point.value(&condition.raw))
        };
        conditions.iter().map(describe).collect::<Vec<_>>().join(" and ")
    }

    fn title(&self, step: &Step) -> String {
        step.name.clone().unwrap_or_else(|| {
            let moment =
                if step.when.is_empty() { show_duration(step.at) } else { self.describe(&step.when) };
            let timing = if step.within.is_zero() {
                "at".into()
            } else {
                format!("within {} of", show_duration(step.within))
            };
            format!("{} {timing} {moment}", self.describe(&step.expect))
        })
    }
}
