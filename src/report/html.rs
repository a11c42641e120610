//! The verdict as one page that needs no other file and no script. The template escapes all text.

use std::time::Duration;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{record, run_result::RunResult};
use crate::{
    bus::{Entry, Excerpt, Level},
    judge::{Conditions, Finding, Grade, RowOutcome, TrialOutcome, TrialReport, Verdict, name_cases},
    scenario::Outcome,
    survey_html,
    text::{printable, seconds, show_duration},
};

/// Later failures are listed without their traffic, which keeps the page within a few megabytes.
const MAX_EXCERPTS: usize = 200;
const SURVIVED: &str = "the master kept running, but nothing showed what it made of the values. For a real pass, let it \
                        print them, or name its log, topic or web API with --trial-watch.";

/// A failure, a finding or a piece of advice, which gets a section of the page.
struct Problem<'a> {
    title: String,
    /// Whether it counts against the master.
    is_failure: bool,
    text: String,
    /// The command's last lines before it.
    output: &'a [String],
    traffic: Option<&'a Excerpt>,
}

fn page(headline: &str, class: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { "rbsim: " (headline) }
                style { (PreEscaped(include_str!("page.css"))) (PreEscaped(survey_html::STYLE)) }
            }
            body {
                h1 class=(class) { (headline) }
                (body)
                footer {
                    "rbsim " (env!("CARGO_PKG_VERSION")) ", "
                    (humantime::format_rfc3339_seconds(std::time::SystemTime::now()))
                    ". Times in the traffic are seconds of device time."
                }
            }
        }
    };
    page.into_string()
}

fn paragraphs(text: &str) -> Markup {
    html! {
        @for line in text.lines() {
            @match line.strip_prefix("cure: ") {
                Some(cure) => p { b { "cure: " } (printable(cure)) },
                None => p { (printable(line)) },
            }
        }
    }
}

pub(super) fn is_our_report(head: &[u8]) -> bool {
    head.starts_with(b"<!DOCTYPE html>") && String::from_utf8_lossy(head).contains("<title>rbsim: ")
}

pub(super) fn render_error(message: &str) -> String {
    page("No verdict", "bad", paragraphs(message))
}

pub(super) fn render(result: &RunResult) -> String {
    let RunResult { verdict, command_status, exit_status, command_line, setup, write_failures, .. } = result;
    let conditions = Conditions { is_strict: true, command_status: *command_status };
    let grade = verdict.grade(conditions);
    let problems = problems(verdict);
    let body = html! {
        p #conclusion { (printable(&verdict.conclusion(conditions))) }
        (record::head(result))
        pre #command-line { (printable(command_line)) }
        @for failure in write_failures { p.bad { "Error: " (printable(failure)) } }
        @if grade == Grade::Fail && *exit_status == 0 {
            p { "The run itself ended with status 0, because findings fail it only with --strict." }
        }
        @if let Some(report) = &verdict.test_plan { (record::test_plan(report)) }
        @if let Some(survey) = &verdict.survey { h2 { "What each output does" } (survey_html::render(survey)) }
        @if let Some(report) = &verdict.trial { (trial(report)) }
        h2 { "Failures, findings and advice" }
        @if problems.is_empty() { p { "None." } }
        @if problems.len() > MAX_EXCERPTS { p { "Only the first " (MAX_EXCERPTS) " are shown with their traffic." } }
        @for (number, problem) in problems.iter().enumerate() {
            section id={ "case-" (number) } {
                h3 class=[problem.is_failure.then_some("bad")] { (printable(&problem.title)) }
                (paragraphs(&problem.text))
                @if number < MAX_EXCERPTS {
                    .evidence {
                        @if let Some(excerpt) = problem.traffic { (traffic(excerpt, problem.is_failure && number < 3)) }
                        (output(problem.output, problem.is_failure && number < 3))
                    }
                }
            }
        }
        (passed_and_skipped(verdict))
        h2 { "Devices" }
        (devices(verdict))
        h2 { "Setup" }
        pre { @for line in setup.lines() { (printable(line)) "\n" } }
        @if let Some(report) = &verdict.test_plan { (record::signatures(report, &verdict.conclusion(conditions))) }
    };
    match grade {
        Grade::Pass if verdict.is_only_surveyed() => page("Survey of the master", "", body),
        Grade::Pass if verdict.has_unchecked_trial() => {
            page("Unchecked: no case of the trial passed", "", body)
        }
        Grade::Pass => page("The master passed", "good", body),
        Grade::Fail => page("The master failed", "bad", body),
        Grade::NoVerdict if verdict.is_stopped_by_user => {
            page("No verdict: the user stopped the run", "", body)
        }
        Grade::NoVerdict => page("No verdict", "", body),
    }
}

/// The trial's failures come first, because its table links to them as `#case-0`, `#case-1` and so on.
fn problems(verdict: &Verdict) -> Vec<Problem<'_>> {
    let mut problems = Vec::new();
    for result in verdict.trials().iter().filter(|result| result.outcome == TrialOutcome::Failed) {
        problems.push(Problem {
            title: format!("{}: {}", if result.allowed { "Allowed" } else { "Failed" }, result.title()),
            is_failure: !result.allowed,
            text: result.message.lines().next().unwrap_or("").into(),
            output: result.failure.as_ref().map_or(&[], |failure| &failure.output),
            traffic: result.failure.as_ref().map(|failure| &failure.traffic),
        });
    }
    for row in verdict.test_plan().iter().filter(|row| row.outcome == RowOutcome::Failed) {
        problems.push(Problem {
            title: format!("Failed: {}", row.title()),
            is_failure: true,
            text: row.message.clone(),
            output: &[],
            traffic: row.traffic.as_ref(),
        });
    }
    for expectation in
        verdict.expectations.iter().filter(|expectation| expectation.outcome != Outcome::Passed)
    {
        problems.push(Problem {
            title: format!("Expectation {}: {}", expectation.outcome.name(), expectation.name),
            is_failure: verdict.grade_of_expectation(expectation.outcome) == Grade::Fail,
            text: expectation.message.clone(),
            output: &[],
            traffic: expectation.traffic.as_ref(),
        });
    }
    problems.extend(
        verdict.findings.iter().map(|finding| problem_of_finding(finding, "Finding", !finding.allowed)),
    );
    problems.extend(verdict.advice.iter().map(|advice| problem_of_finding(advice, "Advice", false)));
    problems
}

fn problem_of_finding<'a>(finding: &'a Finding, level: &str, is_failure: bool) -> Problem<'a> {
    let Finding { count, first_at, example, cure, allowed, traffic, .. } = finding;
    Problem {
        title: format!("{}: {} ({count}×)", if *allowed { "Allowed" } else { level }, finding.title()),
        is_failure,
        text: format!("first at {first_at:.3} s: {example}\ncure: {cure}"),
        output: &[],
        traffic: Some(traffic),
    }
}

fn trial(report: &TrialReport) -> Markup {
    let rows = report.rows();
    let mut failure_numbers = 0..;
    html! {
        h2 { "Trial" }
        (output(&report.output_at_problem, true))
        @for cause in report.causes() {
            section.cause {
                h3 class=[(!cause.is_allowed).then_some("bad")] {
                    (if cause.is_allowed { "Allowed: " } else { "Cause: " }) (printable(&cause.first.summary))
                }
                p { "in: " (printable(&name_cases(&cause.cases))) }
                p { "example: " (printable(&cause.first.example)) }
                (paragraphs(&cause.first.instructions().join("\n")))
            }
        }
        @if let Some(first_row) = rows.first() {
            .wide { table #trial {
                tr { th { "Trouble" } @for head in *first_row { th { (printable(&head.device)) } } }
                @for row in &rows {
                    tr {
                        th { (row[0].kind) }
                        @for result in *row {
                            td class=(result.cell().to_lowercase()) {
                                @if result.outcome == TrialOutcome::Failed {
                                    a href={ "#case-" (failure_numbers.next().unwrap_or(0)) } { (result.cell()) }
                                } @else {
                                    (result.cell())
                                }
                            }
                        }
                    }
                }
            } }
        }
        @if report.survived() > 0 { p { b.survived { "Survived" } ": " (SURVIVED) } }
        @if let Some((time, case)) = report.slowest_recovery() {
            p { "Slowest recovery: " (show_duration(time)) ", after " (printable(&case.title())) }
        }
        @for remark in &report.remarks { p { "Note: " (printable(remark)) } }
        @for sentence in &report.unchecked { p { b { "Not checked: " } (printable(sentence)) } }
        @if !report.traces.is_empty() {
            h3 { "Where the inputs come out" }
            details open[report.traces.len() <= 20] {
                summary { "All " (report.traces.len()) " traces" }
                table #traces {
                    tr { th { "Input" } th { "Conversion" } th { "Reported at" } }
                    @for trace in &report.traces {
                        tr { td { (printable(&trace.display_point)) } td { (trace.formula()) } td { (printable(&trace.display_label)) } }
                    }
                }
            }
        }
    }
}

fn output(lines: &[String], is_open: bool) -> Markup {
    html! {
        @if !lines.is_empty() {
            details.output open[is_open] {
                summary { "The command's last output" }
                pre { @for line in lines { (printable(line)) "\n" } }
            }
        }
    }
}

fn traffic(excerpt: &Excerpt, is_open: bool) -> Markup {
    let kept = excerpt.kept();
    let row = |entry: &Entry| {
        html! {
            tr class=[(entry.level() == Level::Warning).then_some("bad")] {
                td { (format!("{:.3}", seconds(entry.time))) }
                td { (printable(entry.subject())) }
                td { (printable(&entry.text())) @if let Some(frames) = entry.frames() { code { (frames) } } }
            }
        }
    };
    html! {
        @if !kept.before.is_empty() || !kept.after.is_empty() {
            details open[is_open] {
                summary { "Traffic around it" }
                table.traffic {
                    @for entry in &kept.before { (row(entry)) }
                    tr.moment { td { (format!("{:.3}", seconds(kept.at))) } td colspan="2" { "It happened here." } }
                    @for entry in &kept.after { (row(entry)) }
                }
            }
        }
    }
}

fn passed_and_skipped(verdict: &Verdict) -> Markup {
    let mut lines = Vec::new();
    for met in verdict.expectations.iter().filter(|expectation| expectation.outcome == Outcome::Passed) {
        lines.push(("passed", met.name_with_terms(), &met.message));
    }
    for result in verdict.trials().iter().filter(|result| result.outcome != TrialOutcome::Failed) {
        lines.push((result.cell(), result.title(), &result.message));
    }
    html! {
        @if !lines.is_empty() {
            h2 { "Passed and skipped" }
            details open[lines.len() <= 10] {
                summary { "All " (lines.len()) }
                table {
                    @for (outcome, title, message) in &lines {
                        tr { td class=(outcome) { (outcome) } td { b { (printable(title)) } ": " (printable(message)) } }
                    }
                }
            }
        }
    }
}

fn devices(verdict: &Verdict) -> Markup {
    let time = |seconds: Option<f64>| {
        seconds.map_or("–".into(), |seconds| show_duration(Duration::from_secs_f64(seconds)))
    };
    html! {
        table {
            tr { th { "Device" } th { "Requests" } th.capitalised { (verdict.gap_heading()) } th { "Watchdog" } }
            @for device in &verdict.devices {
                tr {
                    td { (printable(&device.id)) }
                    td { (device.requests) }
                    td { (time(device.longest_gap)) }
                    td { (time(device.watchdog)) }
                }
            }
        }
    }
}
