//! Evaluates a formula with the cached values of its points.

use std::{sync::Arc, time::Duration};

use super::{cache::PointCache, context::Context, formula::Formula, scheduler::Task};
use crate::{
    bus::{Bus, Level},
    device::{Time, Value},
    expr::{EvalError, Expr, ExprValue},
    text,
};

/// A formula, with the cache slots of its inputs.
pub(super) struct Evaluator {
    formula: Arc<Formula>,
    slots: Vec<usize>,
    has_warned: bool,
}

impl Evaluator {
    pub(super) fn new(formula: &Arc<Formula>, bus: &Bus, cache: &mut PointCache) -> Self {
        let slots = formula.inputs.iter().map(|at| cache.slot(*at, bus)).collect();
        Self { formula: Arc::clone(formula), slots, has_warned: false }
    }

    pub(super) fn listen(&self, task: Task, is_listening: bool, cache: &mut PointCache) {
        self.slots.iter().for_each(|&slot| cache.listen(slot, task, is_listening));
    }

    fn evaluate<'a>(
        &self,
        expr: &'a Expr,
        cache: &'a PointCache,
        now: Time,
    ) -> Result<ExprValue<'a>, EvalError> {
        let input = |index: usize| match cache.value(self.slots[index]) {
            Value::Bool(flag) => ExprValue::Flag(*flag),
            Value::Number(number) => ExprValue::Number(*number),
            Value::Integer(whole) => ExprValue::Number(*whole as f64),
            Value::Text(_) if cache.is_invalid(self.slots[index]) => ExprValue::Number(f64::NAN),
            Value::Text(text) => ExprValue::Text(text),
        };
        expr.evaluate(&input, now.as_secs_f64())
    }

    /// Evaluates the formula and converts the result. The first time that this fails, the log says why.
    pub(super) fn read<T>(
        &mut self,
        context: &mut Context<'_>,
        convert: impl FnOnce(ExprValue<'_>, &Bus) -> Result<T, String>,
    ) -> Option<T> {
        let datum = self.evaluate(&self.formula.expr, context.cache, context.bus.now());
        let result =
            datum.map_err(|undefined| undefined.to_string()).and_then(|datum| convert(datum, context.bus));
        if let Err(problem) = &result
            && !self.has_warned
        {
            self.has_warned = true;
            let text = format!(
                "`{}` has no value, because {problem} ({}); until it has one, it moves no point and passes no rule or step",
                self.formula.text,
                self.describe_inputs(context)
            );
            context.bus.note(Level::Warning, text);
        }
        result.ok()
    }

    pub(super) fn read_bool(&mut self, context: &mut Context<'_>) -> Option<bool> {
        self.read(context, |datum, _| Ok(datum == ExprValue::Flag(true)))
    }

    /// The value of a condition within the formula.
    pub(super) fn truth_of(&self, part: &Expr, context: &Context<'_>) -> Option<bool> {
        self.evaluate(part, context.cache, context.bus.now()).ok().map(|value| value == ExprValue::Flag(true))
    }

    /// When the passing of time alone can next change the value.
    pub(super) fn next_change(&self, interval: Duration, context: &Context<'_>) -> Option<Time> {
        let now = context.bus.now();
        let Some(limits) = &self.formula.time_limits else {
            return Some(
                now + interval - Duration::from_nanos((now.as_nanos() % interval.as_nanos()) as u64),
            );
        };
        let limits =
            limits.iter().filter_map(|limit| self.evaluate(limit, context.cache, now).ok()?.number().ok());
        // `>=` changes at the limit, and `>` just after it.
        let changes = limits.flat_map(|limit| [limit, limit + (limit * 1e-12).max(1e-6)]);
        changes
            .filter_map(|seconds| Duration::try_from_secs_f64(seconds).ok())
            .filter(|change| *change > now)
            .min()
    }

    /// The present values of the points involved.
    pub(super) fn values(&self, cache: &PointCache) -> Vec<Value> {
        self.slots.iter().map(|&slot| round_to_nine_digits(cache.value(slot))).collect()
    }

    /// The same in words.
    fn describe_inputs(&self, context: &Context<'_>) -> String {
        let pairs = self.formula.inputs.iter().zip(&self.slots);
        let values: Vec<_> = pairs
            .map(|(at, &slot)| {
                format!("{} was {}", at.path(context.bus), round_to_nine_digits(context.cache.value(slot)))
            })
            .collect();
        if values.is_empty() {
            format!("time was {}", text::seconds(context.bus.now()))
        } else {
            values.join(", ")
        }
    }

    /// Describes the inputs and, if the formula has no value, the reason.
    pub(super) fn explain_value(&self, context: &Context<'_>) -> String {
        match self.evaluate(&self.formula.expr, context.cache, context.bus.now()) {
            Ok(_) => self.describe_inputs(context),
            Err(undefined) => format!("{}, so {undefined}", self.describe_inputs(context)),
        }
    }
}

/// Shortens a fraction for a message. Nine digits are enough for a lag, and exact for all but the widest registers.
fn round_to_nine_digits(value: &Value) -> Value {
    match value {
        Value::Number(number) if number.fract() != 0.0 => {
            Value::Number(format!("{number:.8e}").parse().unwrap_or(*number))
        }
        other => other.clone(),
    }
}
