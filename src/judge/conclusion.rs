//! The last line of a verdict, which gives its grade, and why.

use std::collections::BTreeSet;

use super::{
    survey_report::Survey,
    test_plan_report::{RowOutcome, TestPlanReport},
    trial_report::TrialReport,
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

/// How a run, or one of its results, has turned out. The worst one stands for the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Grade {
    Pass,
    /// There is no pass, but the master is not to blame for that.
    NoVerdict,
    Fail,
}

impl Verdict {
    pub(crate) fn grade(&self, conditions: Conditions) -> Grade {
        self.reasons_for_no_pass(conditions).iter().map(|(grade, _)| *grade).max().unwrap_or(Grade::Pass)
    }

    pub(crate) fn grade_of_command(&self, status: u8) -> Grade {
        match status {
            0 => Grade::Pass,
            _ if self.is_stopped_by_user || self.internal_error.is_some() => Grade::NoVerdict,
            _ => Grade::Fail,
        }
    }

    pub(crate) fn grade_of_expectation(&self, outcome: Outcome) -> Grade {
        match outcome {
            Outcome::Passed => Grade::Pass,
            Outcome::Unreached if self.is_stopped_by_user || self.has_interrupted_trial() => Grade::NoVerdict,
            _ => Grade::Fail,
        }
    }

    pub(crate) fn grade_of_row(&self, outcome: RowOutcome) -> Grade {
        match outcome {
            RowOutcome::Passed => Grade::Pass,
            RowOutcome::NotRun if !self.test_plan.as_ref().is_some_and(|plan| plan.is_master_at_fault) => {
                Grade::NoVerdict
            }
            _ => Grade::Fail,
        }
    }

    pub(crate) fn grade_of_survey(&self) -> Grade {
        match &self.survey {
            Some(survey) if survey.is_master_at_fault => Grade::Fail,
            Some(survey) if survey.no_pass_reason().is_some() => Grade::NoVerdict,
            _ => Grade::Pass,
        }
    }

    /// Whether there is a survey, and nothing that has checked what the master does.
    pub(crate) fn is_only_surveyed(&self) -> bool {
        self.survey.is_some() && self.test_plan.is_none() && self.trial.is_none()
    }

    pub(crate) fn has_unchecked_trial(&self) -> bool {
        self.trial.as_ref().is_some_and(TrialReport::is_unchecked)
    }

    /// The grade of a trial that has a problem.
    pub(crate) fn grade_of_unfinished_trial(&self) -> Grade {
        if self.has_interrupted_trial() { Grade::NoVerdict } else { Grade::Fail }
    }

    fn has_interrupted_trial(&self) -> bool {
        self.trial.as_ref().is_some_and(|trial| trial.is_interrupted)
    }

    pub(crate) fn conclusion(&self, conditions: Conditions) -> String {
        let grade = self.grade(conditions);
        if grade != Grade::Pass {
            let reasons = self.reasons_for_no_pass(conditions).into_iter().map(|(_, reason)| reason);
            let reasons = reasons.collect::<Vec<_>>().join("; ");
            return match grade {
                Grade::Fail => format!("FAIL: {reasons}."),
                _ if self.is_stopped_by_user => format!("NO VERDICT: the user stopped the run; {reasons}."),
                _ => format!("NO VERDICT: {reasons}."),
            };
        }
        let mut parts = Vec::new();
        parts.extend(self.test_plan.as_ref().map(TestPlanReport::summary));
        parts.extend(self.survey.as_ref().filter(|_| self.trial.is_none()).map(Survey::summary));
        parts.extend(self.trial.as_ref().map(TrialReport::summary));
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
        if self.is_only_surveyed() {
            return format!(
                "SURVEYED: {}. Only you can tell whether that is what the program should do.",
                parts.join("; ")
            );
        }
        let word = if self.has_unchecked_trial() { "UNCHECKED" } else { "PASS" };
        let mut line = format!("{word}: {}.", parts.join("; "));
        // For a controller whose outputs follow its inputs, the notes say what was out of reach.
        let has_effects = self.survey.as_ref().is_some_and(|survey| !survey.effects.is_empty());
        if self.trial.as_ref().is_some_and(|trial| trial.survived() > 0) && !has_effects {
            line += " Nothing showed what the master made of the values there. For a real pass, let it print them, or \
                     name its log, topic or web API with --trial-watch.";
        }
        if self.is_command_stopped {
            line += " The command was still running, and --for has stopped it.";
        }
        line
    }

    fn reasons_for_no_pass(&self, conditions: Conditions) -> Vec<(Grade, String)> {
        let mut reasons = Vec::new();
        reasons.extend(self.internal_error.clone().map(|error| (Grade::NoVerdict, error)));
        if let Some(plan) = &self.test_plan {
            reasons.extend(plan.describe_failures().map(|text| (Grade::Fail, text)));
            reasons.extend(
                plan.describe_rows_not_run().map(|text| (self.grade_of_row(RowOutcome::NotRun), text)),
            );
        }
        let unfinished_survey = self.survey.as_ref().and_then(Survey::no_pass_reason);
        reasons.extend(unfinished_survey.map(|text| (self.grade_of_survey(), text)));
        if let Some(trial) = &self.trial {
            reasons.extend(trial.describe_failures().map(|text| (Grade::Fail, text)));
            reasons
                .extend(trial.no_pass_reason().map(|text| (self.grade_of_unfinished_trial(), text.into())));
        }
        // A trial that the command's failure has ended says so itself.
        if let Some(status @ 1..) = conditions.command_status
            && reasons.is_empty()
        {
            reasons.push((self.grade_of_command(status), format!("the command exited with status {status}")));
        }
        let grades =
            self.expectations.iter().map(|expectation| self.grade_of_expectation(expectation.outcome));
        let unmet: Vec<_> = grades.filter(|grade| *grade != Grade::Pass).collect();
        if let Some(&worst) = unmet.iter().max() {
            let all = counted(self.expectations.len(), "expectation");
            let missed = if worst == Grade::Fail { "not met" } else { "not reached" };
            reasons.push((worst, format!("{} of {all} {missed}", unmet.len())));
        }
        let mut kinds = Vec::new();
        for finding in self.findings.iter().filter(|finding| !finding.allowed) {
            let counts = conditions.is_strict || self.denied_kinds.contains(finding.kind);
            if counts && !kinds.contains(&finding.kind) {
                kinds.push(finding.kind);
            }
        }
        if !kinds.is_empty() {
            let noun = if kinds.len() == 1 { "finding" } else { "findings" };
            reasons.push((Grade::Fail, format!("the {noun} {}", list(kinds))));
        }
        reasons
    }
}
