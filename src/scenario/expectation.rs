//! How the parts of a scenario stand.

use serde::Serialize;

use crate::bus::{Bus, Excerpt};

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

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Expectation {
    pub(crate) name: String,
    pub(crate) bus: String,
    pub(crate) outcome: Outcome,
    pub(crate) message: String,
    /// Around its first failure.
    #[serde(skip)]
    pub(crate) traffic: Option<Excerpt>,
}

impl Expectation {
    pub(super) fn new(name: String, bus: &Bus, outcome: Outcome, message: String) -> Self {
        Self { name, bus: bus.name.to_string(), outcome, message, traffic: None }
    }
}

/// A signal, step or rule at this moment.
#[derive(Serialize)]
pub(crate) struct Status {
    pub(super) name: String,
    /// What it does or demands.
    pub(super) terms: String,
    pub(super) state: &'static str,
    #[serde(rename = "failed")]
    pub(super) has_failed: bool,
    pub(super) message: String,
}

#[derive(Default, Serialize)]
pub(crate) struct Overview {
    pub(super) signals: Vec<Status>,
    pub(super) steps: Vec<Status>,
    pub(super) rules: Vec<Status>,
}
