//! The verdict as JUnit XML.

use std::{
    collections::{HashMap, HashSet},
    io,
};

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::run_result::RunResult;
use crate::{
    judge::{Finding, TrialOutcome, TrialResult, Verdict},
    scenario::Outcome,
};

pub(super) fn is_our_report(head: &[u8]) -> bool {
    head.starts_with(b"<?xml") && String::from_utf8_lossy(head).contains("<testsuites name=\"rbsim\"")
}

pub(super) fn render(result: &RunResult) -> io::Result<String> {
    let mut cases = cases(&result.verdict, result.command_status);
    cases.extend(result.write_failures.iter().map(|message| error_case("output", message)));
    document(cases)
}

pub(super) fn render_error(message: &str) -> io::Result<String> {
    document(vec![error_case("run", message)])
}

fn error_case(name: &str, message: &str) -> TestCase {
    let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
    status.set_message(xml_safe(message.lines().next().unwrap_or(""))).set_description(xml_safe(message));
    let mut case = TestCase::new(name, status);
    case.set_classname("rbsim.run");
    case
}

fn document(mut cases: Vec<TestCase>) -> io::Result<String> {
    number_repeated_names(&mut cases);
    let mut suite = TestSuite::new("rbsim");
    suite.add_test_cases(cases);
    let mut report = Report::new("rbsim");
    report.add_test_suite(suite);
    report.to_string().map_err(io::Error::other)
}

/// CI systems keep only one of the cases that share a name, and it may be the one that passed.
fn number_repeated_names(cases: &mut [TestCase]) {
    let given: HashSet<String> = cases.iter().map(|case| case.name.as_str().into()).collect();
    let mut counts = HashMap::new();
    for case in cases {
        let name = case.name.as_str().to_owned();
        let count = counts.entry(name.clone()).or_insert(0);
        *count += 1;
        if *count > 1 {
            while given.contains(&format!("{name} ({count})")) {
                *count += 1;
            }
            case.name = format!("{name} ({count})").into();
        }
    }
}

/// XML has no way at all to write these two characters (XML 1.0, section 2.2). The crate removes the others.
fn xml_safe(text: &str) -> String {
    text.replace(['\u{FFFE}', '\u{FFFF}'], "\u{FFFD}")
}

/// `failure` is the kind and the message, if the case has failed.
fn case(class: &str, name: &str, failure: Option<(&str, &str)>, detail: String) -> TestCase {
    let mut status = TestCaseStatus::success();
    if let Some((kind, message)) = failure {
        status = TestCaseStatus::non_success(NonSuccessKind::Failure);
        status.set_type(kind).set_message(xml_safe(message)).set_description(xml_safe(&detail));
    }
    let mut case = TestCase::new(xml_safe(name), status);
    case.set_classname(format!("rbsim.{class}"));
    if failure.is_none() {
        case.set_system_out(xml_safe(&detail));
    }
    case
}

fn cases(verdict: &Verdict, command_status: Option<u8>) -> Vec<TestCase> {
    let mut cases = Vec::new();
    if let Some(status) = command_status {
        let message = format!("the command exited with status {status}");
        cases.push(case(
            "command",
            "exit status",
            (status != 0).then_some(("status", &message)),
            message.clone(),
        ));
    }
    let has_finding =
        |id: &String| verdict.findings.iter().any(|finding| finding.device.as_ref() == Some(id));
    for device in verdict.devices.iter().filter(|device| !has_finding(&device.id)) {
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
        let failure = report.no_pass_reason().map(|no_pass_reason| ("unfinished", no_pass_reason));
        let detail = report.no_pass_reason().into_iter().chain(report.remarks.iter().map(String::as_str));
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
    case.add_property(("values_checked", if result.values_checked { "true" } else { "false" }));
    if result.outcome == TrialOutcome::Skipped {
        case.status = TestCaseStatus::skipped();
        case.status.set_message(xml_safe(first_line));
    }
    case
}
