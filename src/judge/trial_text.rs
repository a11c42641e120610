//! The results of a trial as text for a terminal or a log. It is meant to be read in half a minute.

use std::fmt::{self, Write};

use super::{
    causes::{Cause, name_cases},
    trial_report::TrialReport,
    trial_result::{TrialOutcome, TrialResult},
};
use crate::text::{printable, show_duration};

/// How many devices stand side by side in the table.
const COLUMNS: usize = 6;
/// The JSON and the HTML report have all traces, and more of the COMMAND's output.
const SHOWN_TRACES: usize = 6;
/// A trace with a factor or an offset may be a wrong scale, which only the user can tell. So more of those are shown.
const SHOWN_CONVERSIONS: usize = 20;
const SHOWN_OUTPUT_LINES: usize = 4;

pub(super) fn write(out: &mut impl Write, report: &TrialReport) -> fmt::Result {
    writeln!(out, "Trial of the master")?;
    write_traces(out, report)?;
    write_table(out, report)?;
    write_skipped(out, report)?;
    if let Some((time, case)) = report.slowest_recovery() {
        writeln!(out, "  slowest recovery: {}, after {}", show_duration(time), case.title())?;
    }
    report.remarks.iter().try_for_each(|remark| writeln!(out, "  note: {remark}"))?;
    report.causes().iter().try_for_each(|cause| write_cause(out, cause))?;
    write_output(out, "  ", &report.output_at_problem)?;
    report.unchecked.iter().try_for_each(|sentence| writeln!(out, "{}", printable(sentence)))
}

fn write_traces(out: &mut impl Write, report: &TrialReport) -> fmt::Result {
    let mut traces: Vec<_> = report.traces.iter().collect();
    let conversions = traces.iter().filter(|trace| trace.is_conversion()).count();
    let shown = conversions.clamp(SHOWN_TRACES, SHOWN_CONVERSIONS).min(traces.len());
    if shown < traces.len() {
        traces.sort_by_key(|trace| !trace.is_conversion());
    }
    for trace in &traces[..shown] {
        writeln!(out, "  traced {} {} to `{}`", trace.display_point, trace.formula(), trace.display_label)?;
    }
    if shown < traces.len() {
        let factor = if conversions <= shown { " with × 1" } else { "" };
        writeln!(out, "  traced {} more{factor}, which --html and --json list", traces.len() - shown)?;
    }
    Ok(())
}

/// A trouble that was skipped on all devices gets no row.
fn write_table(out: &mut impl Write, report: &TrialReport) -> fmt::Result {
    let mut rows = report.rows();
    rows.retain(|row| row.iter().any(|result| result.outcome != TrialOutcome::Skipped));
    let Some(first) = rows.first() else { return Ok(()) };
    let title_width = rows.iter().map(|row| row[0].kind.len()).fold(13, usize::max);
    for (block, heads) in first.chunks(COLUMNS).enumerate() {
        let mut write_row = |title: &str, cells: &mut dyn Iterator<Item = &str>| {
            let mut line = format!("  {title:title_width$}");
            for (cell, head) in cells.zip(heads) {
                line += &format!("  {cell:width$}", width = head.device.chars().count().max(8));
            }
            writeln!(out, "{}", line.trim_end())
        };
        write_row("trouble", &mut heads.iter().map(|head| head.device.as_str()))?;
        for row in &rows {
            write_row(row[0].kind, &mut row.iter().skip(block * COLUMNS).map(TrialResult::cell))?;
        }
    }
    Ok(())
}

fn write_skipped(out: &mut impl Write, report: &TrialReport) -> fmt::Result {
    for (reason, cases) in report.skipped_by_reason() {
        writeln!(out, "  skipped {}: {reason}", name_cases(&cases))?;
    }
    Ok(())
}

fn write_cause(out: &mut impl Write, cause: &Cause<'_>) -> fmt::Result {
    writeln!(out, "  {}: {}", if cause.is_allowed { "allowed" } else { "FAILED" }, cause.first.summary)?;
    writeln!(out, "    in: {}", name_cases(&cause.cases))?;
    writeln!(out, "    example: {}", cause.first.example)?;
    write_output(out, "    ", &cause.first.output)?;
    cause.first.instructions().iter().try_for_each(|line| writeln!(out, "    {line}"))
}

fn write_output(out: &mut impl Write, indent: &str, lines: &[String]) -> fmt::Result {
    const HEAD: &str = "last output:";
    for (index, line) in lines[lines.len().saturating_sub(SHOWN_OUTPUT_LINES)..].iter().enumerate() {
        let head = if index == 0 { HEAD } else { "" };
        writeln!(out, "{indent}{head:width$} | {}", printable(line), width = HEAD.len())?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::{super::trial_report::Trace, *};

    fn text_for(gains: &[f64]) -> String {
        let trace = |(index, &gain)| Trace {
            point: String::new(),
            label: String::new(),
            display_point: format!("a.p{index}"),
            display_label: "x".into(),
            gain,
            offset: 0.0,
        };
        let report =
            TrialReport { traces: gains.iter().enumerate().map(trace).collect(), ..Default::default() };
        let mut text = String::new();
        write_traces(&mut text, &report).unwrap();
        text
    }

    #[test]
    fn a_trace_with_a_factor_is_not_hidden_behind_plain_ones() {
        let text = text_for(&[[1.0; 30].as_slice(), &[10.0; 7]].concat());
        assert_eq!(text.matches("× 10 to").count(), 7, "{text}");
        assert!(text.contains("30 more with × 1,"), "{text}");
        assert!(text_for(&[10.0; 25]).contains("5 more, which"));
    }
}
