//! The verdict as one page that needs no other file and no script. The template escapes all text.

use std::time::Duration;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::Ending;
use crate::{
    bus::{Entry, Excerpt, Level},
    judge::{Finding, Report, TrialOutcome, Verdict},
    scenario::Outcome,
    text::{printable, seconds, show_duration},
};

/// Later failures are listed without their traffic, which keeps the page within a few megabytes.
const MAX_EXCERPTS: usize = 200;

/// One thing that went wrong.
struct Case<'a> {
    title: String,
    /// Whether it counts against the master.
    is_failure: bool,
    text: String,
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
                style { (PreEscaped(include_str!("page.css"))) }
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
    html! { @for line in text.lines() { p { (printable(line)) } } }
}

pub(super) fn of_error(message: &str) -> String {
    page("No verdict", "bad", paragraphs(message))
}

pub(super) fn of_ending(Ending { verdict, command, exit_status, setup }: &Ending) -> String {
    let command_failure = command.filter(|&status| status != 0);
    let has_passed = verdict.passed() && command_failure.is_none();
    let cases = cases(verdict);
    let body = html! {
        @if let Some(status) = command_failure { p.bad { "The command exited with status " (status) "." } }
        @if !has_passed && *exit_status == 0 {
            p { "The run itself ended with status 0, because findings fail it only with --strict." }
        }
        @if let Some(report) = &verdict.trial { (trial(report)) }
        h2 { "Failures, findings and advice" }
        @if cases.is_empty() { p { "None." } }
        @for (number, case) in cases.iter().enumerate() {
            section id={ "case-" (number) } {
                h3 class=[case.is_failure.then_some("bad")] { (printable(&case.title)) }
                (paragraphs(&case.text))
                @if let Some(excerpt) = case.traffic.filter(|_| number < MAX_EXCERPTS) {
                    (traffic(excerpt, case.is_failure && number < 3))
                }
            }
        }
        (passes(verdict))
        h2 { "Devices" }
        (devices(verdict))
        h2 { "Setup" }
        pre { @for line in setup.lines() { (printable(line)) "\n" } }
    };
    if has_passed { page("The master passed", "good", body) } else { page("The master failed", "bad", body) }
}

/// The trial's failures come first, so that its table can count its way to them.
fn cases(verdict: &Verdict) -> Vec<Case<'_>> {
    let mut cases = Vec::new();
    for result in verdict.trials().iter().filter(|result| result.outcome == TrialOutcome::Failed) {
        cases.push(Case {
            title: format!("{}: {}", if result.allowed { "Allowed" } else { "Failed" }, result.title()),
            is_failure: !result.allowed,
            text: result.message.clone(),
            traffic: result.traffic.as_ref(),
        });
    }
    for expectation in
        verdict.expectations.iter().filter(|expectation| expectation.outcome != Outcome::Passed)
    {
        cases.push(Case {
            title: format!("Expectation {}: {}", expectation.outcome.name(), expectation.name),
            is_failure: true,
            text: expectation.message.clone(),
            traffic: expectation.traffic.as_ref(),
        });
    }
    cases.extend(verdict.findings.iter().map(|finding| mistake(finding, "Finding", !finding.allowed)));
    cases.extend(verdict.advice.iter().map(|advice| mistake(advice, "Advice", false)));
    cases
}

fn mistake<'a>(finding: &'a Finding, level: &str, is_failure: bool) -> Case<'a> {
    let Finding { count, first_at, example, cure, allowed, traffic, .. } = finding;
    Case {
        title: format!("{}: {} ({count}×)", if *allowed { "Allowed" } else { level }, finding.title()),
        is_failure,
        text: format!("first at {first_at:.3} s: {example}\ncure: {cure}"),
        traffic: Some(traffic),
    }
}

fn trial(report: &Report) -> Markup {
    let rows = report.rows();
    let mut failures = 0..;
    html! {
        h2 { "Trial" }
        @if let Some(obstacle) = report.obstacle() { p.bad { "No pass: " (printable(obstacle)) } }
        @if let Some(heads) = rows.first() {
            .wide { table #trial {
                tr { th { "Trouble" } @for head in *heads { th { (printable(&head.device)) } } }
                @for row in &rows {
                    tr {
                        th { (row[0].kind) }
                        @for result in *row {
                            td class=(result.cell().to_lowercase()) {
                                @if result.outcome == TrialOutcome::Failed {
                                    a href={ "#case-" (failures.next().unwrap_or(0)) } { (result.cell()) }
                                } @else {
                                    (result.cell())
                                }
                            }
                        }
                    }
                }
            } }
        }
        @for remark in &report.remarks { p { "Note: " (printable(remark)) } }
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

fn passes(verdict: &Verdict) -> Markup {
    let mut lines = Vec::new();
    for met in verdict.expectations.iter().filter(|expectation| expectation.outcome == Outcome::Passed) {
        lines.push(("passed", met.name.clone(), &met.message));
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
            tr { th { "Device" } th { "Requests" } th { "Longest gap" } th { "Watchdog" } }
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
