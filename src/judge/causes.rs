//! Groups the failed cases of a trial by their cause, so that each cause is told once.

use serde_json::json;

use super::trial_result::{FailureDetails, TrialResult};
use crate::text::list;

/// The cases that have failed for one reason.
pub(crate) struct Cause<'a> {
    /// The first of them, which serves as the example.
    pub(crate) first: &'a FailureDetails,
    pub(crate) is_allowed: bool,
    pub(crate) cases: Vec<&'a TrialResult>,
}

impl Cause<'_> {
    pub(super) fn to_json(&self) -> serde_json::Value {
        json!({
            "summary": self.first.summary,
            "allowed": self.is_allowed,
            "cases": name_cases(&self.cases),
            "example": self.first.example,
            "output": self.first.output,
            "instructions": self.first.instructions(),
        })
    }
}

/// In the order in which they first showed.
pub(super) fn group(results: &[TrialResult]) -> Vec<Cause<'_>> {
    let mut causes: Vec<Cause<'_>> = Vec::new();
    for result in results {
        let Some(failure) = &result.failure else { continue };
        let is_same =
            |cause: &&mut Cause<'_>| cause.first.cause == failure.cause && cause.is_allowed == result.allowed;
        match causes.iter_mut().find(is_same) {
            Some(cause) => cause.cases.push(result),
            None => causes.push(Cause { first: failure, is_allowed: result.allowed, cases: vec![result] }),
        }
    }
    causes
}

/// Names cases in few words, as in `silence, busy on relay, meter; outage on meter`.
pub(crate) fn name_cases(cases: &[&TrialResult]) -> String {
    let mut groups: Vec<(Vec<&str>, Vec<&str>)> = Vec::new();
    for of_trouble in cases.chunk_by(|a, b| a.kind == b.kind) {
        let devices: Vec<_> = of_trouble.iter().map(|case| case.device.as_str()).collect();
        match groups.iter_mut().find(|(_, others)| *others == devices) {
            Some((troubles, _)) => troubles.push(of_trouble[0].kind),
            None => groups.push((vec![of_trouble[0].kind], devices)),
        }
    }
    let name = |(troubles, devices): &(Vec<&str>, Vec<&str>)| {
        format!("{} on {}", troubles.join(", "), list(devices))
    };
    groups.iter().map(name).collect::<Vec<_>>().join("; ")
}
