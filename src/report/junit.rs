//! The verdict as JUnit XML.

use std::{
    collections::{HashMap, HashSet},
    env, io,
    path::Path,
};

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::run_result::RunResult;
use crate::{
    judge::{Finding, Grade, TrialOutcome, TrialResult, Verdict},
    scenario::Expectation,
};

pub(super) fn is_our_report(head: &[u8]) -> bool {
    head.starts_with(b"<?xml") && String::from_utf8_lossy(head).contains("<testsuites name=\"rbsim\"")
}

/// GitLab shows only one of the suites of a job that share a name, and it may be the one that passed. So the name
/// tells runs apart, yet is the same in each pipeline. The command line goes in as a checksum, as it may hold secrets.
pub(super) fn suite_name(report: &Path) -> String {
    let crc = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
    let mut digest = crc.digest();
    let folder = env::current_dir().unwrap_or_default();
    for word in env::args_os().skip(1).chain(folder.file_name().map(Into::into)) {
        digest.update(word.as_encoded_bytes());
        digest.update(&[0]);
    }
    format!("rbsim {} {:08x}", report.file_stem().unwrap_or_default().display(), digest.finalize())
}

pub(super) fn render(suite_name: &str, result: &RunResult) -> io::Result<String> {
    let mut cases = cases(&result.verdict, result.command_status);
    cases.extend(result.verdict.internal_error.iter().map(|message| error_case("run", message)));
    cases.extend(result.write_failures.iter().map(|message| error_case("output", message)));
    document(suite_name, &result.notes, cases)
}

pub(super) fn render_error(suite_name: &str, message: &str) -> io::Result<String> {
    document(suite_name, &[], vec![error_case("run", message)])
}

fn error_case(name: &str, message: &str) -> TestCase {
    let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
    status.set_message(xml_safe(message.lines().next().unwrap_or(""))).set_description(xml_safe(message));
    let mut case = TestCase::new(name, status);
    case.set_classname("rbsim.run");
    case
}

fn document(suite_name: &str, notes: &[(String, String)], mut cases: Vec<TestCase>) -> io::Result<String> {
    number_repeated_names(&mut cases);
    let mut suite = TestSuite::new(xml_safe(suite_name));
    suite.add_properties(notes.iter().map(|(key, value)| (xml_safe(key), xml_safe(value))));
    suite.add_test_cases(cases);
    let mut report = Report::new("rbsim");
    report.add_test_suite(suite);
    let xml = report.to_string().map_err(io::Error::other)?;
    // The schema of Jenkins' xUnit plugin, junit-10.xsd, does not allow this attribute on `<testsuites>`.
    Ok(xml.replacen(&format!(" skipped=\"{}\"", report.skipped), "", 1))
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

/// `kind` and `message` are shown unless the case has passed. What is not the master's fault is an `<error>`.
fn case(class: &str, name: &str, grade: Grade, (kind, message): (&str, &str), detail: &str) -> TestCase {
    let mut case = TestCase::new(xml_safe(name), TestCaseStatus::success());
    case.set_classname(format!("rbsim.{class}"));
    if grade == Grade::Pass {
        case.set_system_out(xml_safe(detail));
    } else {
        let is_failure = grade == Grade::Fail;
        case.status = TestCaseStatus::non_success(if is_failure {
            NonSuccessKind::Failure
        } else {
            NonSuccessKind::Error
        });
        case.status.set_type(kind).set_message(xml_safe(message)).set_description(xml_safe(detail));
    }
    case
}

fn passed_case(class: &str, name: &str, detail: &str) -> TestCase {
    case(class, name, Grade::Pass, ("", ""), detail)
}

fn cases(verdict: &Verdict, command_status: Option<u8>) -> Vec<TestCase> {
    let mut cases = Vec::new();
    if let Some(status) = command_status {
        let mut message = format!("the command exited with status {status}");
        if verdict.is_stopped_by_user {
            message += ", after the user stopped the run";
        }
        cases.push(case(
            "command",
            "exit status",
            verdict.grade_of_command(status),
            ("status", &message),
            &message,
        ));
    }
    if verdict.internal_error.is_some() {
        return cases;
    }
    let has_finding =
        |id: &String| verdict.findings.iter().any(|finding| finding.device.as_ref() == Some(id));
    for device in verdict.devices.iter().filter(|device| !has_finding(&device.id)) {
        cases.push(passed_case("devices", &device.id, &format!("{} requests, no findings", device.requests)));
    }
    for finding @ Finding { kind, example, allowed, .. } in &verdict.findings {
        let grade = if *allowed { Grade::Pass } else { Grade::Fail };
        cases.push(case("findings", &finding.title(), grade, (kind, example), &finding.to_string()));
    }
    for advice in &verdict.advice {
        cases.push(passed_case("advice", &advice.title(), &advice.to_string()));
    }
    for Expectation { name, outcome, message, .. } in &verdict.expectations {
        let grade = verdict.grade_of_expectation(*outcome);
        cases.push(case("expectations", name, grade, (outcome.name(), message), message));
    }
    for row in verdict.test_plan() {
        let failure = (row.outcome.name(), row.message.as_str());
        cases.push(case(
            "test-plan",
            &row.title(),
            verdict.grade_of_row(row.outcome),
            failure,
            &row.details(),
        ));
    }
    // A trial goes on even if its own survey has ended early.
    if let Some(survey) = verdict.survey.as_ref().filter(|_| verdict.trial.is_none()) {
        let reason = survey.no_pass_reason().unwrap_or_default();
        let detail = format!("{survey}{reason}");
        cases.push(case(
            "survey",
            "the survey runs to its end",
            verdict.grade_of_survey(),
            ("unfinished", &reason),
            &detail,
        ));
    }
    if let Some(report) = &verdict.trial {
        let reason = report.no_pass_reason();
        let grade = if reason.is_some() { verdict.grade_of_unfinished_trial() } else { Grade::Pass };
        let detail: Vec<_> = reason
            .into_iter()
            .chain(report.remarks.iter().chain(&report.unchecked).map(String::as_str))
            .collect();
        let failure = ("unfinished", reason.unwrap_or(""));
        cases.push(case("trial", "the trial runs to its end", grade, failure, &detail.join("\n")));
        if report.is_unchecked() {
            let mut case = passed_case("trial", "at least one case is passed", "");
            case.status = TestCaseStatus::skipped();
            case.status.set_message("UNCHECKED: in no case would a mistake with the values have shown");
            cases.push(case);
        }
    }
    cases.extend(verdict.trials().iter().map(trouble_case));
    cases
}

fn trouble_case(result: &TrialResult) -> TestCase {
    let first_line = result.message.lines().next().unwrap_or("");
    let has_failed = result.outcome == TrialOutcome::Failed && !result.allowed;
    let grade = if has_failed { Grade::Fail } else { Grade::Pass };
    // junit-10.xsd allows no `<properties>` in a test case, so this is a line of its text.
    let detail = format!("{}\nvalues_checked: {}", result.message, result.values_checked);
    let mut case = case("trial", &result.title(), grade, (result.kind, first_line), &detail);
    if result.outcome == TrialOutcome::Skipped {
        case.status = TestCaseStatus::skipped();
        case.status.set_message(xml_safe(first_line));
    }
    case
}
