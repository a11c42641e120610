//! The verdict as JUnit XML.

use std::{
    fs::File,
    io::Write,
    path::{Path, PathBuf},
};

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use crate::{
    judge::{Finding, Verdict},
    scenario::Outcome,
    sim::Error,
};

pub(super) struct JunitFile {
    path: PathBuf,
    file: File,
}

fn unwritable(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::Failed(format!(
        "cannot write the report {}: {error}; choose a path that you may write to",
        path.display()
    ))
}

impl JunitFile {
    /// Opened before the run, so that a bad path does not cost a whole run.
    pub(super) fn open(path: &Path) -> Result<Self, Error> {
        let file = File::options().write(true).create(true).truncate(false).open(path);
        Ok(Self { path: path.into(), file: file.map_err(|error| unwritable(path, error))? })
    }

    /// `command` is the exit status of the command, if there was one.
    pub(super) fn write(mut self, verdict: &Verdict, command: Option<u8>) -> Result<(), Error> {
        let xml = report(verdict, command).to_string().map_err(|error| unwritable(&self.path, error))?;
        // A pipe has no length to reset.
        let _ = self.file.set_len(0);
        self.file.write_all(xml.as_bytes()).map_err(|error| unwritable(&self.path, error))
    }
}

fn case(class: &str, name: &str, failure: Option<(&str, &str)>, detail: String) -> TestCase {
    let mut status = TestCaseStatus::success();
    if let Some((kind, message)) = failure {
        status = TestCaseStatus::non_success(NonSuccessKind::Failure);
        status.set_type(kind).set_message(message).set_description(&*detail);
    }
    let mut case = TestCase::new(name, status);
    case.set_classname(format!("rbsim.{class}"));
    if failure.is_none() {
        case.set_system_out(detail);
    }
    case
}

fn report(verdict: &Verdict, command: Option<u8>) -> Report {
    let mut suite = TestSuite::new("rbsim");
    if let Some(status) = command {
        let message = format!("the command exited with status {status}");
        suite.add_test_case(case(
            "command",
            "exit status",
            (status != 0).then_some(("status", &message)),
            message.clone(),
        ));
    }
    let is_faulted = |id: &String| verdict.findings.iter().any(|finding| finding.device.as_ref() == Some(id));
    for device in verdict.devices.iter().filter(|device| !is_faulted(&device.id)) {
        suite.add_test_case(case(
            "devices",
            &device.id,
            None,
            format!("{} requests, no findings", device.requests),
        ));
    }
    for finding @ Finding { kind, example, allowed, .. } in &verdict.findings {
        let name = finding.title();
        suite.add_test_case(case(
            "findings",
            &name,
            (!allowed).then_some((kind, example)),
            finding.to_string(),
        ));
    }
    for advice in &verdict.advice {
        suite.add_test_case(case("advice", &advice.title(), None, advice.to_string()));
    }
    for expectation in &verdict.expectations {
        let failure = (expectation.outcome != Outcome::Passed)
            .then_some((expectation.outcome.name(), &*expectation.message));
        suite.add_test_case(case("expectations", &expectation.name, failure, expectation.message.clone()));
    }
    let mut report = Report::new("rbsim");
    report.add_test_suite(suite);
    report
}
