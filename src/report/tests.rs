//! Every form of the verdict must show every result.

use std::collections::HashSet;

use super::{RunResult, html, junit};
use crate::{
    bus::Excerpt,
    device::Time,
    judge::{
        Conditions, FailureDetails, Finding, Policy, RowOutcome, RowResult, Survey, TestPlanReport,
        TrialOutcome, TrialReport, TrialResult, TrialStage, Verdict,
    },
    scenario::{Expectation, Outcome},
    trial::PlanRow,
};

/// Each result has this as its text.
const MARK: &str = "marked-result";

fn finding(allowed: bool) -> Finding {
    Finding {
        kind: "bad-value",
        bus: "bus".into(),
        device: None,
        addresses: Vec::new(),
        count: 1,
        first_at: 0.0,
        example: MARK.into(),
        cure: "mend it".into(),
        allowed,
        traffic: Excerpt::around(Time::ZERO),
    }
}

fn expectation(name: &str, outcome: Outcome) -> Expectation {
    Expectation {
        name: name.into(),
        bus: "bus".into(),
        outcome,
        message: MARK.into(),
        terms: None,
        traffic: None,
    }
}

fn trial(change: impl FnOnce(&mut TrialReport)) -> Verdict {
    let mut report = TrialReport { stage: TrialStage::Over, ..TrialReport::default() };
    let passed = TrialResult::new("silence", "meter".into(), TrialOutcome::Passed, String::new());
    report.results.push(TrialResult { values_checked: true, ..passed });
    change(&mut report);
    with(|verdict| verdict.add_trial(report, &Policy::default()))
}

fn trouble(outcome: TrialOutcome) -> Verdict {
    let result = TrialResult::new("sensor-fault", "meter".into(), outcome, MARK.into());
    trial(|report| report.results.push(result))
}

fn failed_trouble() -> Verdict {
    let details = FailureDetails {
        cause: String::new(),
        summary: "the master hangs".into(),
        example: MARK.into(),
        cure: "mend it".into(),
        setting_cure: "set it up",
        hint: None,
        flags: String::new(),
        output: Vec::new(),
        traffic: Excerpt::around(Time::ZERO),
    };
    trial(|report| report.results.push(TrialResult::failed("silence", "meter".into(), details)))
}

fn plan_with(outcome: RowOutcome) -> Verdict {
    let row = RowResult { outcome, message: MARK.into(), ..PlanRow::default().not_run() };
    with(|verdict| {
        verdict.test_plan = Some(TestPlanReport { rows: vec![row], is_over: true, ..Default::default() })
    })
}

fn with(change: impl FnOnce(&mut Verdict)) -> Verdict {
    let mut verdict = Verdict::empty();
    change(&mut verdict);
    verdict
}

fn ending(verdict: Verdict) -> RunResult {
    RunResult {
        verdict,
        command_status: None,
        exit_status: 0,
        command_line: String::new(),
        setup: String::new(),
        notes: Vec::new(),
        checksums: Vec::new(),
        write_failures: Vec::new(),
    }
}

#[test]
fn each_sort_of_result_shows_in_each_form_and_all_agree_on_the_pass() {
    // A new part of the verdict needs a row below.
    let Verdict {
        devices: _,
        findings: _,
        advice: _,
        denied_kinds: _,
        expectations: _,
        test_plan: _,
        survey: _,
        trial: _,
        is_command_stopped: _,
        is_stopped_by_user: _,
        internal_error: _,
    } = Verdict::empty();
    let expecting = |outcome| with(|verdict| verdict.expectations.push(expectation("rule", outcome)));
    for (verdict, passes) in [
        (with(|verdict| verdict.findings.push(finding(false))), false),
        (with(|verdict| verdict.findings.push(finding(true))), true),
        (with(|verdict| verdict.advice.push(finding(false))), true),
        (expecting(Outcome::Passed), true),
        (expecting(Outcome::Failed), false),
        (expecting(Outcome::Unreached), false),
        (plan_with(RowOutcome::Failed), false),
        (failed_trouble(), false),
        (trouble(TrialOutcome::Skipped), true),
        (trial(|report| report.problem = Some(MARK.into())), false),
        (trial(|report| report.remarks.push(MARK.into())), true),
        (trial(|report| report.unchecked.push(MARK.into())), true),
        (trial(|report| report.advice.push(finding(false))), true),
    ] {
        let (words, json, ending) = (verdict.to_string(), verdict.to_json(), ending(verdict));
        let (xml, page) = (junit::render("suite", &ending).unwrap(), html::render(&ending));
        for form in [&words, &json.to_string(), &xml, &page] {
            assert!(form.contains(MARK), "{form}");
        }
        let says = [json["passed"] == true, !xml.contains("<failure"), page.contains("The master passed")];
        assert_eq!(says, [passes; 3], "{words}");
        assert!(
            words.lines().last().unwrap().starts_with(if passes { "PASS: " } else { "FAIL: " }),
            "{words}"
        );
    }
}

#[test]
fn a_trial_in_which_no_case_is_passed_is_unchecked_in_every_form() {
    for values_checked in [false, true] {
        let mut verdict = trouble(TrialOutcome::Passed);
        verdict.trial.as_mut().unwrap().results.iter_mut().for_each(|it| it.values_checked = values_checked);
        let (words, json, ending) = (verdict.to_string(), verdict.to_json(), ending(verdict));
        let (xml, page) = (junit::render("suite", &ending).unwrap(), html::render(&ending));
        let says_unchecked = [
            words.lines().last().unwrap().starts_with("UNCHECKED: "),
            json["trial"]["only_survived"] == true,
            xml.contains("<skipped message=\"UNCHECKED"),
            !page.contains("The master passed"),
        ];
        assert_eq!(says_unchecked, [!values_checked; 4], "{words}");
        assert!(json["passed"] == true && !xml.contains("<failure"), "{words}");
    }
}

#[test]
fn what_is_not_the_masters_doing_gives_no_pass_and_no_blame() {
    let stopped = |outcome| {
        with(|verdict| {
            verdict.is_stopped_by_user = true;
            verdict.expectations.push(expectation("step", outcome));
        })
    };
    for (verdict, command_status, is_blamed) in [
        (stopped(Outcome::Unreached), None, false),
        (stopped(Outcome::Passed), Some(130), false),
        (stopped(Outcome::Failed), Some(130), true),
        (plan_with(RowOutcome::NotRun), None, false),
        (
            with(|verdict| verdict.survey = Some(Survey { problem: Some(MARK.into()), ..Survey::default() })),
            None,
            false,
        ),
        (trial(|report| report.interrupt(MARK.into())), None, false),
        (with(|verdict| verdict.internal_error = Some(MARK.into())), Some(1), false),
    ] {
        let words = verdict.to_text(Conditions { is_strict: true, command_status });
        let ending = RunResult { command_status, ..ending(verdict) };
        let (xml, page) = (junit::render("suite", &ending).unwrap(), html::render(&ending));
        assert!([&words, &xml, &page].iter().all(|form| form.contains(MARK)), "{words}{xml}");
        let blames = [words.contains("FAIL"), xml.contains("<failure"), page.contains("The master failed")];
        assert_eq!(blames, [is_blamed; 3], "{words}");
        let is_open = [words.contains("\nNO VERDICT: "), page.contains("<title>rbsim: No verdict")];
        assert_eq!(is_open, [!is_blamed; 2], "{words}");
        assert!(xml.contains("<error"), "{xml}");
    }
}

#[test]
fn no_two_junit_cases_share_a_name() {
    let verdict = with(|verdict| {
        verdict.findings.extend([finding(false), finding(false)]);
        // XML has no room for the control character.
        let names = ["rule", "rule (2)", "rule", "rule\u{1}"];
        verdict.expectations.extend(names.map(|name| expectation(name, Outcome::Failed)));
    });
    let xml = junit::render("suite", &ending(verdict)).unwrap();
    let names: HashSet<_> =
        xml.split("<testcase name=\"").skip(1).map(|rest| rest.split('"').next()).collect();
    assert_eq!(names.len(), 6, "{xml}");
}

#[test]
fn a_page_lists_failures_beyond_those_with_traffic_and_says_so() {
    let page = html::render(&ending(with(|verdict| verdict.findings = vec![finding(false); 201])));
    assert_eq!(page.matches(MARK).count(), 201);
    assert!(page.contains("Only the first 200"));
}
