//! The last line of a verdict, which says pass or fail, and why.

use std::collections::BTreeSet;

use super::{
    trial_report::{TrialOutcome, TrialReport},
    verdict::Verdict,
};
use crate::{
    scenario::Outcome,
    text::{counted, list},
};

/// What decides a run besides its verdict.
#[derive(Clone, Copy)]
pub(crate) struct Conditions {
    /// Findings fail the run.
    pub(crate) is_strict: bool,
    pub(crate) command_status: Option<u8>,
}

impl Verdict {
    pub(crate) fn conclusion(&self, conditions: Conditions) -> String {
        let reasons = self.reasons_to_fail(conditions);
        if !reasons.is_empty() {
            return format!("FAIL: {}.", reasons.join("; "));
        }
        let mut parts = Vec::new();
        parts.extend(self.trial.as_ref().map(describe_passed_trial));
        if !self.expectations.is_empty() {
            parts.push(format!("{} met", counted(self.expectations.len(), "expectation")));
        }
        let uncounted = self.findings.iter().filter(|finding| !finding.allowed).count();
        if uncounted > 0 {
            parts.push(format!("{}, which would fail the run with --strict", counted(uncounted, "finding")));
        } else if !self.findings.is_empty() {
            parts.push("all findings are allowed".into());
        } else if parts.is_empty() {
            parts.push("no findings".into());
        }
        let advice: BTreeSet<_> =
            self.advice.iter().filter(|advice| !advice.allowed).map(|advice| advice.kind).collect();
        if !advice.is_empty() {
            parts.push(format!("see the advice on {}", list(advice)));
        }
        let mut line = format!("PASS: {}.", parts.join("; "));
        if self.trial.as_ref().is_some_and(|trial| trial.survived() > 0) {
            line += " Nothing showed what the master made of the values there. For a real pass, let it print them, or \
                     name its log, topic or web API with --trial-watch.";
        }
        if self.is_command_stopped {
            line += " The command was still running, and --for has stopped it.";
        }
        line
    }

    fn reasons_to_fail(&self, conditions: Conditions) -> Vec<String> {
        let mut reasons = Vec::new();
        if let Some(trial) = &self.trial {
            reasons.extend(describe_failed_cases(trial));
            reasons.extend(trial.no_pass_reason().map(String::from));
        }
        // A trial that the command's failure has ended says so itself.
        if let Some(status @ 1..) = conditions.command_status
            && reasons.is_empty()
        {
            reasons.push(format!("the command exited with status {status}"));
        }
        let unmet = self.expectations.iter().filter(|expectation| expectation.outcome != Outcome::Passed);
        if let count @ 1.. = unmet.count() {
            reasons.push(format!("{count} of {} not met", counted(self.expectations.len(), "expectation")));
        }
        let mut kinds = Vec::new();
        for finding in self.findings.iter().filter(|finding| !finding.allowed) {
            let counts = conditions.is_strict || self.denied_kinds.contains(finding.kind);
            if counts && !kinds.contains(&finding.kind) {
                kinds.push(finding.kind);
            }
        }
        if !kinds.is_empty() {
            reasons.push(format!(
                "{} {}",
                if kinds.len() == 1 { "the finding" } else { "the findings" },
                list(kinds)
            ));
        }
        reasons
    }
}

fn tried_cases(trial: &TrialReport) -> String {
    counted(trial.results.len() - trial.with(TrialOutcome::Skipped).count(), "case")
}

fn describe_failed_cases(trial: &TrialReport) -> Option<String> {
    let mut causes = trial.causes();
    causes.retain(|cause| !cause.is_allowed);
    let failed: usize = causes.iter().map(|cause| cause.cases.len()).sum();
    let why = match causes.as_slice() {
        [] => return None,
        [only] => format!("because {}", only.first.summary),
        several => format!("for the {} causes above", several.len()),
    };
    Some(format!("{failed} of {} failed, {why}", tried_cases(trial)))
}

fn describe_passed_trial(trial: &TrialReport) -> String {
    let survived = trial.survived();
    let passed = trial.with(TrialOutcome::Passed).count() - survived;
    let allowed = trial.with(TrialOutcome::Failed).count();
    let mut text = format!("{passed} of {} passed", tried_cases(trial));
    if allowed > 0 {
        text += &format!(", and --allow excuses {allowed}");
    }
    if survived > 0 {
        text += &format!(", and the master only survived {survived}");
    }
    text
}
