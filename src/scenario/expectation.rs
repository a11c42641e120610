//! How an expectation of the scenario stands.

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
