//! The results of a survey.

use std::time::Duration;

use serde_json::{Value as Json, json};

use super::finding::Finding;
use crate::{
    device::Value,
    text::{counted, seconds, show_roughly},
};

/// What a survey has found out about the master. It does not say whether that is right.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Survey {
    /// What each output does.
    pub effects: Vec<Effect>,
    /// The outputs that do something else, or something more, than `effects` says.
    pub unexplained: Vec<Unexplained>,
    /// The inputs that the master reads, and that have changed no output. Each is `ID.POINT`.
    pub unused_inputs: Vec<String>,
    /// The outputs that have never changed.
    pub constant_outputs: Vec<String>,
    /// What it has not tried, and what it has left changed.
    pub notes: Vec<String>,
    /// A test plan in CSV that this master passes. There is none if the survey has ended early or found no effect.
    pub test_plan: Option<String>,
    /// These two are for people, with aliases.
    pub(crate) display_unused: Vec<String>,
    pub(crate) display_constant: Vec<String>,
    /// It moves to the verdict's own advice.
    pub(crate) advice: Vec<Finding>,
    pub(crate) is_over: bool,
    /// Why it has ended early.
    pub(crate) problem: Option<String>,
    pub(crate) is_master_at_fault: bool,
    /// What it is doing.
    pub(crate) step: String,
    /// Its expected end in the master's time, and the real time until then.
    pub(crate) ends_at: Option<Duration>,
    pub(crate) time_left: Option<Duration>,
}

/// What one input does to one output.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Effect {
    /// As `ID.POINT`.
    pub output: String,
    /// As `ID.POINT`.
    pub input: String,
    /// How the output depends on the input, with all values in their units.
    pub kind: EffectKind,
    /// The same in words. For a failure, it is only what the output does.
    pub text: String,
    /// These two are for people, with aliases. A device's `powered` has the name of the device.
    pub(crate) display_output: String,
    pub(crate) display_input: String,
    /// The input that clears the output's latch, by its alias.
    pub(crate) display_reset: Option<String>,
    pub(crate) input_unit: String,
    pub(crate) output_unit: String,
    /// The lower and the higher value of a switch, in words.
    pub(crate) levels: [String; 2],
}

/// How an output depends on an input.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum EffectKind {
    /// It switches at limits. An analog output is on at the higher of its two values.
    #[non_exhaustive]
    Switch {
        /// The first value at which it goes on. A latch lacks the limit that never came.
        on_at: Option<f64>,
        /// The first value at which it goes off.
        off_at: Option<f64>,
        /// How long the input must stay at `on_at`.
        on_delay: Duration,
        /// How long it must stay at `off_at`.
        off_delay: Duration,
        /// The input that clears a latch, if one does.
        reset_by: Option<String>,
        /// It is false for a latch that could be tripped only once, and whose limit may lie before the given one.
        is_exact: bool,
    },
    /// It follows straight lines, and is flat beyond the first and the last corner.
    #[non_exhaustive]
    Curve {
        /// The corners, as input and output.
        points: Vec<(f64, f64)>,
    },
    /// It keeps moving, as under PI control.
    #[non_exhaustive]
    Drift {
        /// A higher input drives it up.
        rises: bool,
    },
    /// A contact or a choice gives it a value.
    #[non_exhaustive]
    State {
        /// The input's value.
        when: Value,
        /// The output's value.
        value: Value,
    },
    /// A sensor or a device fails.
    #[non_exhaustive]
    Failure {
        /// The value of the sensor's fault, or of the device's `powered`.
        when: Value,
        /// The output's value, or `None` if it stays as it was.
        value: Option<Value>,
    },
}

/// An output that a survey could not explain, wholly or in part.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Unexplained {
    /// As `ID.POINT`.
    pub output: String,
    /// What was seen.
    pub reason: String,
    pub(crate) display_output: String,
}

impl Effect {
    fn to_json(&self) -> Json {
        let mut json = match &self.kind {
            EffectKind::Switch { on_at, off_at, on_delay, off_delay, reset_by, is_exact } => json!({
                "kind": "switch",
                "on_at": on_at.map(Value::Number),
                "off_at": off_at.map(Value::Number),
                "on_delay": seconds(*on_delay),
                "off_delay": seconds(*off_delay),
                "reset_by": reset_by,
                "exact": is_exact,
            }),
            EffectKind::Curve { points } => json!({ "kind": "curve", "points": points }),
            EffectKind::Drift { rises } => {
                json!({ "kind": "drift", "direction": if *rises { "up" } else { "down" } })
            }
            EffectKind::State { when, value } => json!({ "kind": "state", "when": when, "value": value }),
            EffectKind::Failure { when, value } => {
                json!({ "kind": "failure", "when": when, "value": value.clone().unwrap_or("keeps".into()) })
            }
        };
        json["output"] = json!(self.output);
        json["input"] = json!(self.input);
        json["input_unit"] = json!(self.input_unit);
        json["output_unit"] = json!(self.output_unit);
        json["text"] = json!(self.text);
        json
    }
}

impl Survey {
    /// Ends it because of something that the master has done.
    pub(crate) fn give_up(&mut self, problem: String) {
        self.problem = Some(problem);
        self.is_master_at_fault = true;
        self.is_over = true;
    }

    /// Why a run with it has no pass.
    pub(crate) fn no_pass_reason(&self) -> Option<String> {
        match &self.problem {
            Some(problem) if self.is_master_at_fault => {
                Some(format!("the survey has ended early, because {problem}"))
            }
            Some(problem) => Some(problem.clone()),
            None => (!self.is_over).then(|| "the survey is still running".into()),
        }
    }

    pub(crate) fn summary(&self) -> String {
        let found = format!("the survey has found {}", counted(self.effects.len(), "effect"));
        match self.unexplained.len() {
            0 => found,
            count => format!("{found}, and could not explain {}", counted(count, "output")),
        }
    }

    pub(crate) fn progress(&self) -> String {
        match self.time_left {
            Some(left) => format!("{}, about {} left", self.step, show_roughly(left)),
            None => self.step.clone(),
        }
    }

    pub(crate) fn to_json(&self) -> Json {
        let unexplained =
            self.unexplained.iter().map(|it| json!({ "output": it.output, "reason": it.reason }));
        json!({
            "state": if self.is_over { "over" } else { "running" },
            "progress": (!self.is_over).then(|| self.progress()),
            "seconds_left": self.time_left.map(seconds),
            "problem": self.problem,
            "interrupted": self.problem.is_some() && !self.is_master_at_fault,
            "summary": self.summary(),
            "effects": Vec::from_iter(self.effects.iter().map(Effect::to_json)),
            "unexplained": Vec::from_iter(unexplained),
            "unused_inputs": self.unused_inputs,
            "constant_outputs": self.constant_outputs,
            "notes": self.notes,
            "has_plan": self.test_plan.is_some(),
        })
    }
}
