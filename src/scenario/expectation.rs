//! The state of signals, steps and rules, as the verdict and the API show it.

use serde::Serialize;

use crate::bus::{Bus, Excerpt};

/// How an expectation has turned out. It is `Unreached` until it is decided.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Outcome {
    Passed,
    Failed,
    Unreached,
}

impl Outcome {
    pub(crate) fn name(self) -> &'static str {
        ["passed", "failed", "unreached"][self as usize]
    }
}

/// The result of a step's `expect`, or of a rule.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Expectation {
    pub(crate) name: String,
    pub(crate) bus: String,
    pub(crate) outcome: Outcome,
    pub(crate) message: String,
    /// What a rule demands, for a reader who has not got the profile.
    #[serde(skip)]
    pub(crate) terms: Option<String>,
    /// The traffic around its first failure.
    #[serde(skip)]
    pub(crate) traffic: Option<Excerpt>,
}

impl Expectation {
    pub(super) fn new(name: String, bus: &Bus, outcome: Outcome, message: String) -> Self {
        Self { name, bus: bus.name.to_string(), outcome, message, terms: None, traffic: None }
    }

    /// As in `frost (never air < 3 && !pump, with a grace of 2 s)`.
    pub(crate) fn name_with_terms(&self) -> String {
        match &self.terms {
            // A rule with no name of its own is named after its terms.
            Some(terms) if terms.starts_with(&self.name) => terms.clone(),
            Some(terms) => format!("{} ({terms})", self.name),
            None => self.name.clone(),
        }
    }
}

/// The present state of one signal, step or rule.
#[derive(Serialize)]
pub(crate) struct Status {
    pub(super) name: String,
    /// Its definition in short, such as `follows a.x, lag 10s`.
    pub(super) terms: String,
    pub(super) state: &'static str,
    #[serde(rename = "failed")]
    pub(super) has_failed: bool,
    pub(super) message: String,
}

/// The present state of all signals, steps and rules.
#[derive(Default, Serialize)]
pub(crate) struct ScenarioStatus {
    pub(super) signals: Vec<Status>,
    pub(super) steps: Vec<Status>,
    pub(super) rules: Vec<Status>,
}
