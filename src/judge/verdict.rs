//! The verdict on the master.

use std::collections::BTreeSet;

use super::{
    device_report::DeviceReport,
    finding::Finding,
    kind::Level,
    policy::{AllowOrDeny, Policy},
    survey_report::Survey,
    test_plan_report::{RowResult, TestPlanReport},
    trial_report::{Trace, TrialReport},
    trial_result::TrialResult,
};
use crate::scenario::{Expectation, Outcome};

/// What the master has done so far, and what it did wrong. Displays as a report.
#[derive(Clone, Debug)]
pub struct Verdict {
    pub(crate) devices: Vec<DeviceReport>,
    pub(crate) findings: Vec<Finding>,
    pub(crate) advice: Vec<Finding>,
    /// The kinds among the findings that the user has denied.
    pub(crate) denied_kinds: BTreeSet<&'static str>,
    pub(crate) expectations: Vec<Expectation>,
    pub(crate) test_plan: Option<TestPlanReport>,
    pub(crate) survey: Option<Survey>,
    pub(crate) trial: Option<TrialReport>,
    /// `--for` has stopped the COMMAND, so its exit status is not known.
    pub(crate) is_command_stopped: bool,
    /// A signal has ended the run, so the master is not to blame for what is unfinished.
    pub(crate) is_stopped_by_user: bool,
    /// An error of rbsim's own. It may have caused any result, so the verdict then has none.
    pub(crate) internal_error: Option<String>,
}

impl Verdict {
    pub(crate) fn empty() -> Self {
        Self {
            devices: Vec::new(),
            findings: Vec::new(),
            advice: Vec::new(),
            denied_kinds: BTreeSet::new(),
            expectations: Vec::new(),
            test_plan: None,
            survey: None,
            trial: None,
            is_command_stopped: false,
            is_stopped_by_user: false,
            internal_error: None,
        }
    }

    pub(crate) fn add_survey(&mut self, mut survey: Survey, policy: &Policy) {
        for advice in std::mem::take(&mut survey.advice) {
            self.add(advice, Level::Advice, policy);
        }
        self.survey = Some(survey);
    }

    pub(crate) fn add_trial(&mut self, mut report: TrialReport, policy: &Policy) {
        for result in &mut report.results {
            result.allowed = policy.decision(result.kind) == Some(AllowOrDeny::Allow);
        }
        for advice in std::mem::take(&mut report.advice) {
            self.add(advice, Level::Advice, policy);
        }
        // That of `--survey` says more.
        let survey = report.survey.take().map(|survey| survey.lock().clone());
        if let Some(survey) = survey.filter(|survey| survey.is_over && self.survey.is_none()) {
            self.add_survey(survey, policy);
        }
        self.trial = Some(report);
    }

    /// Advice of a kind that the user has denied counts as a finding.
    pub(super) fn add(&mut self, mut finding: Finding, level: Level, policy: &Policy) {
        let decision = policy.decision(finding.kind);
        let is_denied = decision == Some(AllowOrDeny::Deny);
        finding.allowed = decision == Some(AllowOrDeny::Allow);
        if is_denied {
            self.denied_kinds.insert(finding.kind);
        }
        if level == Level::Advice && !is_denied {
            self.advice.push(finding);
        } else {
            self.findings.push(finding);
        }
    }

    /// The rows of the latest test plan.
    pub fn test_plan(&self) -> &[RowResult] {
        self.test_plan.as_ref().map_or(&[], |report| &report.rows)
    }

    /// What the latest survey has found. It is filled in when the survey ends.
    pub fn survey(&self) -> Option<&Survey> {
        self.survey.as_ref()
    }

    /// The troubles of the latest trial that have been decided, each on one device.
    pub fn trials(&self) -> &[TrialResult] {
        self.trial.as_ref().map_or(&[], |report| &report.results)
    }

    /// The reported values and outputs that the latest trial has found to follow an input.
    pub fn traces(&self) -> &[Trace] {
        self.trial.as_ref().map_or(&[], |report| &report.traces)
    }

    /// The master's mistakes, allowed ones included.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// What the master could do better. It fails nothing; a kind that is denied is among the findings instead.
    pub fn advice(&self) -> &[Finding] {
        &self.advice
    }

    /// Whether every expectation of the profile and every row of a test plan was met, every finding is allowed, and a trial, if there is
    /// one, has run to its end with no failure that is not allowed. It is also false if rbsim itself has failed.
    pub fn passed(&self) -> bool {
        self.demands_met() && self.findings.iter().all(|finding| finding.allowed)
    }

    /// Whether a run without `--strict` passes.
    pub(crate) fn passed_leniently(&self) -> bool {
        self.demands_met() && self.denied_kinds.is_empty()
    }

    fn demands_met(&self) -> bool {
        self.internal_error.is_none()
            && self.expectations.iter().all(|expectation| expectation.outcome == Outcome::Passed)
            && self.test_plan.as_ref().is_none_or(TestPlanReport::passed)
            && self.survey.as_ref().is_none_or(|survey| survey.no_pass_reason().is_none())
            && self.trial.as_ref().is_none_or(TrialReport::passed)
    }

    pub(crate) fn to_json(&self) -> serde_json::Value {
        serde_json::json!({
            "passed": self.passed(),
            "internal_error": self.internal_error,
            "devices": self.devices,
            "findings": self.findings,
            "advice": self.advice,
            "expectations": self.expectations,
            "test_plan": Vec::from_iter(self.test_plan().iter().map(RowResult::to_json)),
            "test_plan_status": self.test_plan.as_ref().map(TestPlanReport::status_json),
            "survey": self.survey.as_ref().map(Survey::to_json),
            "trial": self.trial.as_ref().map(TrialReport::to_json),
            "trials": self.trials(),
            "traces": self.traces(),
        })
    }
}
