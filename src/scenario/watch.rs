//! Keeps the values of one condition and of its points, for a row of a test plan.

use std::sync::Arc;

use super::{
    context::Context,
    evaluator::Evaluator,
    formula::{Formula, TIME_SAMPLE_INTERVAL},
    scheduler::Task,
};
use crate::device::{Time, Value};

/// Beyond this, the samples in which the condition has not changed are thinned out.
const MAX_SAMPLES: usize = 1024;

/// A condition from one moment on, until the next sample.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sample {
    pub(crate) at: Time,
    pub(crate) holds: bool,
    /// One for each of the formula's inputs.
    pub(crate) values: Vec<Value>,
}

pub(super) struct Watch {
    evaluator: Evaluator,
    pub(super) samples: Vec<Sample>,
}

impl Watch {
    pub(super) fn start(formula: &Arc<Formula>, context: &mut Context<'_>) -> Self {
        let evaluator = Evaluator::new(formula, context.bus, context.cache);
        evaluator.listen(Task::CheckWatch, true, context.cache);
        context.scheduler.wake(Task::CheckWatch);
        Self { evaluator, samples: Vec::new() }
    }

    pub(super) fn stop(self, context: &mut Context<'_>) {
        self.evaluator.listen(Task::CheckWatch, false, context.cache);
        context.scheduler.schedule(Task::CheckWatch, None);
    }

    pub(super) fn update(&mut self, context: &mut Context<'_>) {
        let holds = self.evaluator.read_bool(context) == Some(true);
        let values = self.evaluator.values(context.cache);
        if self.samples.last().is_none_or(|last| last.holds != holds || last.values != values) {
            self.samples.push(Sample { at: context.bus.now(), holds, values });
        }
        if self.samples.len() > MAX_SAMPLES {
            self.thin_out();
        }
        context
            .scheduler
            .schedule(Task::CheckWatch, self.evaluator.next_change(TIME_SAMPLE_INTERVAL, context));
    }

    fn thin_out(&mut self) {
        let (mut index, mut held_before) = (0, None);
        self.samples.retain(|sample| {
            index += 1;
            held_before.replace(sample.holds) != Some(sample.holds) || index % 2 == 1
        });
        // A condition that flips all the time loses early flips.
        let excess = self.samples.len().saturating_sub(MAX_SAMPLES * 3 / 4);
        self.samples.drain(1..1 + excess);
    }
}
