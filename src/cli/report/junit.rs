//! The verdict as JUnit XML.

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use crate::{
    judge::{Finding, TrialOutcome, TrialResult, Verdict},
    scenario::Outcome,
};

/// `command` is the exit status of the command, if there was one.
pub(super) fn of_verdict(verdict: &Verdict, command: Option<u8>) -> Result<String, String> {
    document(cases(verdict, command))
}

pub(super) fn of_error(message: &str) -> Result<String, String> {
    let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
    status.set_message(legal(message.lines().next().unwrap_or(""))).set_description(legal(message));
    let mut case = TestCase::new("run", status);
    case.set_classname("rbsim.run");
    document(vec![case])
}

fn document(cases: Vec<TestCase>) -> Result<String, String> {
    let (mut suite, mut report) = (TestSuite::new("rbsim"), Report::new("rbsim"));
    suite.add_test_cases(cases);
    report.add_test_suite(suite);
    report.to_string().map_err(|error| error.to_string())
}

/// XML has no way at all to write these two characters (XML 1.0, section 2.2). The crate removes the others.
fn legal(text: &str) -> String {
    text.replace(['\u{FFFE}', '\u{FFFF}'], "\u{FFFD}")
}

fn case(class: &str, name: &str, failure: Option<(&str, &str)>, detail: String) -> TestCase {
    let mut status = TestCaseStatus::success();
    if let Some((kind, message)) = failure {
        status = TestCaseStatus::non_success(NonSuccessKind::Failure);
        status.set_type(kind).set_message(legal(message)).set_description(legal(&detail));
    }
    let mut case = TestCase::new(legal(name), status);
    case.set_classname(format!("rbsim.{class}"));
    if failure.is_none() {
        case.set_system_out(legal(&detail));
    }
    case
}

fn cases(verdict: &Verdict, command: Option<u8>) -> Vec<TestCase> {
    let mut cases = Vec::new();
    if let Some(status) = command {
        let message = format!("the command exited with status {status}");
        cases.push(case(
            "command",
            "exit status",
            (status != 0).then_some(("status", &message)),
            message.clone(),
        ));
    }
    let is_faulted = |id: &String| verdict.findings.iter().any(|finding| finding.device.as_ref() == Some(id));
    for device in verdict.devices.iter().filter(|device| !is_faulted(&device.id)) {
        cases.push(case("devices", &device.id, None, format!("{} requests, no findings", device.requests)));
    }
    for finding @ Finding { kind, example, allowed, .. } in &verdict.findings {
        let name = finding.title();
        cases.push(case("findings", &name, (!allowed).then_some((kind, example)), finding.to_string()));
    }
    for advice in &verdict.advice {
        cases.push(case("advice", &advice.title(), None, advice.to_string()));
    }
    for expectation in &verdict.expectations {
        let failure = (expectation.outcome != Outcome::Passed)
            .then_some((expectation.outcome.name(), &*expectation.message));
        cases.push(case("expectations", &expectation.name, failure, expectation.message.clone()));
    }
    if let Some(report) = &verdict.trial {
        let failure = report.obstacle().map(|obstacle| ("unfinished", obstacle));
        let detail = report.obstacle().into_iter().chain(report.remarks.iter().map(String::as_str));
        cases.push(case(
            "trial",
            "the trial runs to its end",
            failure,
            detail.collect::<Vec<_>>().join("\n"),
        ));
    }
    cases.extend(verdict.trials().iter().map(trouble_case));
    cases
}

fn trouble_case(result: &TrialResult) -> TestCase {
    let first_line = result.message.lines().next().unwrap_or("");
    let has_failed = result.outcome == TrialOutcome::Failed && !result.allowed;
    let mut case = case(
        "trial",
        &result.title(),
        has_failed.then_some((result.kind, first_line)),
        result.message.clone(),
    );
    if result.outcome == TrialOutcome::Skipped {
        case.status = TestCaseStatus::skipped();
        case.status.set_message(legal(first_line));
    }
    case
}
