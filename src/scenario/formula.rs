//! Expressions over the points of a bus.

use std::{sync::Arc, time::Duration};

use super::{Board, Node, PointAt, Stage};
use crate::{
    bus::{Bus, Level},
    device::{Time, Value},
    expr::{Datum, Expr, Undefined},
    text,
};

/// How often an expression is worked out if it calculates with `time`.
pub(super) const TICK: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub(crate) struct Formula {
    expr: Expr,
    pub(crate) inputs: Vec<PointAt>,
    /// As the verdict shows it.
    pub(crate) text: String,
    /// What `time` is compared with, or `None` if the value can change at any moment.
    time_limits: Option<Vec<Expr>>,
}

impl Formula {
    pub(crate) fn new(expr: Expr, inputs: Vec<PointAt>, text: String) -> Arc<Self> {
        let mut limits = Vec::new();
        let time_limits = expr.time_limits(&mut limits).then(|| limits.into_iter().cloned().collect());
        Arc::new(Self { expr, inputs, text, time_limits })
    }

    pub(super) fn ticks(&self) -> bool {
        self.time_limits.is_none()
    }
}

/// A formula, tied to the board.
pub(super) struct Gauge {
    pub(super) formula: Arc<Formula>,
    slots: Vec<usize>,
    has_complained: bool,
}

impl Gauge {
    pub(super) fn new(formula: &Arc<Formula>, bus: &Bus, board: &mut Board) -> Self {
        let slots = formula.inputs.iter().map(|at| board.slot(*at, bus)).collect();
        Self { formula: Arc::clone(formula), slots, has_complained: false }
    }

    pub(super) fn listen(&self, node: Node, wanted: bool, board: &mut Board) {
        self.slots.iter().for_each(|&slot| board.listen(slot, node, wanted));
    }

    fn evaluate<'a>(&self, expr: &'a Expr, board: &'a Board, now: Time) -> Result<Datum<'a>, Undefined> {
        let input = |index: usize| match board.value(self.slots[index]) {
            Value::Bool(flag) => Datum::Flag(*flag),
            Value::Number(number) => Datum::Number(*number),
            Value::Integer(whole) => Datum::Number(*whole as f64),
            Value::Text(_) if board.is_invalid(self.slots[index]) => Datum::Number(f64::NAN),
            Value::Text(text) => Datum::Text(text),
        };
        expr.evaluate(&input, now.as_secs_f64())
    }

    /// The value as `convert` makes it. The first time that there is none, the log says why.
    pub(super) fn read<T>(
        &mut self,
        stage: &mut Stage<'_>,
        convert: impl FnOnce(Datum<'_>, &Bus) -> Result<T, String>,
    ) -> Option<T> {
        let datum = self.evaluate(&self.formula.expr, stage.board, stage.bus.now());
        let result =
            datum.map_err(|undefined| undefined.to_string()).and_then(|datum| convert(datum, stage.bus));
        if let Err(problem) = &result
            && !std::mem::replace(&mut self.has_complained, true)
        {
            let text = format!(
                "`{}` has no value, because {problem} ({}); while that lasts it moves no point and passes nothing",
                self.formula.text,
                self.values(stage)
            );
            stage.bus.note(Level::Warning, text);
        }
        result.ok()
    }

    pub(super) fn truth(&mut self, stage: &mut Stage<'_>) -> Option<bool> {
        self.read(stage, |datum, _| Ok(datum == Datum::Flag(true)))
    }

    /// When the passing of time alone can next change the value.
    pub(super) fn next_change(&self, tick: Duration, stage: &Stage<'_>) -> Option<Time> {
        let now = stage.bus.now();
        let Some(limits) = &self.formula.time_limits else {
            return Some(now + tick - Duration::from_nanos((now.as_nanos() % tick.as_nanos()) as u64));
        };
        let limits =
            limits.iter().filter_map(|limit| self.evaluate(limit, stage.board, now).ok()?.number().ok());
        // `>=` turns at the limit, and `>` just after it.
        let turns = limits.flat_map(|limit| [limit, limit + (limit * 1e-12).max(1e-6)]);
        turns.filter_map(|seconds| Duration::try_from_secs_f64(seconds).ok()).filter(|turn| *turn > now).min()
    }

    /// The present values of the points involved, in words.
    pub(super) fn values(&self, stage: &Stage<'_>) -> String {
        let pairs = self.formula.inputs.iter().zip(&self.slots);
        let values: Vec<_> = pairs
            .map(|(at, &slot)| format!("{} was {}", at.path(stage.bus), shortened(stage.board.value(slot))))
            .collect();
        if values.is_empty() {
            format!("time was {}", text::seconds(stage.bus.now()))
        } else {
            values.join(", ")
        }
    }

    /// The same, and why there is no value if that is so.
    pub(super) fn account(&self, stage: &Stage<'_>) -> String {
        match self.evaluate(&self.formula.expr, stage.board, stage.bus.now()) {
            Ok(_) => self.values(stage),
            Err(undefined) => format!("{}, so {undefined}", self.values(stage)),
        }
    }
}

/// Nine digits tell enough about a lag's value, and all about any register's but the largest.
fn shortened(value: &Value) -> Value {
    match value {
        Value::Number(number) if number.fract() != 0.0 => {
            Value::Number(format!("{number:.8e}").parse().unwrap_or(*number))
        }
        other => other.clone(),
    }
}
