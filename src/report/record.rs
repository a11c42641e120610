//! The part of the HTML report that a customer signs: what was tested, each row of the test plan, and the signatures.

use maud::{Markup, html};

use super::{plot, run_result::RunResult};
use crate::{
    judge::{RowOutcome, RowResult, TestPlanReport},
    text::{printable, show_duration},
};

/// Later failed rows have no plot, which keeps the page within a few megabytes.
const MAX_PLOTS: usize = 100;

pub(super) fn head(result: &RunResult) -> Markup {
    let plan = result.verdict.test_plan.as_ref();
    let plan_file = plan.map(|plan| (format!("the test plan {}", plan.file.0), Some(plan.file.1.clone())));
    let date = humantime::format_rfc3339_seconds(std::time::SystemTime::now()).to_string();
    html! {
        @if plan.is_some() || !result.notes.is_empty() {
            table #record {
                @for (key, value) in &result.notes { tr { th { (printable(key)) } td { (printable(value)) } } }
                tr { th { "Date" } td { (date.replace('T', " ").replace('Z', " UTC")) } }
                tr { th { "Tested with" } td { "rbsim " (env!("CARGO_PKG_VERSION")) } }
                @for (file, checksum) in plan_file.iter().chain(&result.checksums) {
                    tr {
                        th { "SHA-256" }
                        td { (printable(file)) code { (checksum.as_deref().unwrap_or("none: it is no regular file")) } }
                    }
                }
            }
        }
    }
}

pub(super) fn test_plan(report: &TestPlanReport) -> Markup {
    let mut plots_left = (0..MAX_PLOTS).fuse();
    let untouched = [
        ("Inputs that the master reads and no row sets", &report.untouched_inputs),
        ("Outputs that the master writes and no row checks", &report.untouched_outputs),
    ];
    html! {
        h2 { "Test plan" }
        table #rows {
            thead { tr { th { "Row" } th { "Test and stimulus" } th { "Expected" } th { "Observed" } th { "Reaction" } th { "Result" } } }
            @for (index, row) in report.rows.iter().enumerate() {
                @let previous = report.rows[..index].last();
                (rows_of(row, has_remark(row, previous), !row.plots.is_empty() && plots_left.next().is_some()))
            }
        }
        h2 { "Not tested" }
        @if report.problem.is_some() {
            p { "The plan did not run to its end, so this is not known." }
        } @else {
            @for (title, names) in untouched {
                p { b { (title) ": " } (if names.is_empty() { "none".into() } else { printable(&names.join(", ")) }) }
            }
        }
    }
}

/// They end the page and repeat its conclusion, so that they cover all of it and never stand alone on a sheet.
pub(super) fn signatures(report: &TestPlanReport, conclusion: &str) -> Markup {
    html! {
        #signatures {
            h2 { "Signatures" }
            p { "Test plan " (report.file.0) code { "SHA-256 " (report.file.1) } }
            p { b { (printable(conclusion)) } }
            @for role in ["Tested by", "Witness"] {
                .signer { b { (role) } @for field in ["Name", "Date", "Signature"] { span { (field) } } }
            }
        }
    }
}

/// Rows that were not run for the same reason give it once.
fn has_remark(row: &RowResult, previous: Option<&RowResult>) -> bool {
    match row.outcome {
        RowOutcome::Passed => row.message.contains("did not read"),
        RowOutcome::Failed => true,
        RowOutcome::NotRun => previous.is_none_or(|previous| previous.message != row.message),
    }
}

fn rows_of(row: &RowResult, has_remark: bool, has_plot: bool) -> Markup {
    let lines = |text: &str| html! { @for part in text.split(", ") { div { (printable(part)) } } };
    html! {
        tbody {
            tr {
                td { (row.row) }
                td { b { (row.name) } (lines(&row.set)) }
                td { (printable(&row.expect)) div.skipped { (row.times) } }
                td { (lines(&row.seen)) }
                td { (row.reaction.map_or("–".into(), show_duration)) }
                td class=(row.outcome.name()) { b { (row.outcome.name().replace('-', " ")) } }
            }
            @if has_remark {
                tr { td {} td colspan="5" { (printable(&row.message)) @if has_plot { (plot::over_time(&row.plots)) } } }
            }
        }
    }
}
