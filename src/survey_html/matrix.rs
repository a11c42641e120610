//! The matrix of causes and effects: a row for each input and each failure, and a column for each output.

use std::{collections::BTreeMap, time::Duration};

use maud::{Markup, html};

use super::{name, rounded_output, with_unit};
use crate::{
    device::Value,
    judge::{Effect, EffectKind, Survey},
    text::{printable, show_duration},
};

/// So many fit on A4.
const MAX_COLUMNS: usize = 6;

/// The lines of each cell, by output.
type Cells<'a> = BTreeMap<&'a str, Vec<String>>;

/// A wide matrix is cut into several, each with only the rows that concern it.
pub(super) fn tables(survey: &Survey) -> Markup {
    let mut outputs = Vec::from_iter(survey.effects.iter().map(|effect| effect.display_output.as_str()));
    outputs.dedup();
    let groups = [("When this changes", input_rows(survey)), ("When this fails", failure_rows(survey))];
    html! {
        @for columns in outputs.chunks(MAX_COLUMNS) {
            .matrix { table { @for (title, rows) in &groups { (group(title, rows, columns)) } } }
        }
    }
}

fn group(title: &str, rows: &[(String, Cells<'_>)], columns: &[&str]) -> Markup {
    let is_concerned = |cells: &Cells<'_>| columns.iter().any(|output| cells.contains_key(output));
    let rows = Vec::from_iter(rows.iter().filter(|(_, cells)| is_concerned(cells)));
    html! {
        @if !rows.is_empty() {
            tbody {
                tr { th scope="col" { (title) } @for output in columns { th scope="col" { (name(output)) } } }
                @for (cause, cells) in rows {
                    tr {
                        th scope="row" { (name(cause)) }
                        @for output in columns {
                            td { @for line in cells.get(output).into_iter().flatten() { div { (printable(line)) } } }
                        }
                    }
                }
            }
        }
    }
}

fn input_rows(survey: &Survey) -> Vec<(String, Cells<'_>)> {
    let mut rows = BTreeMap::<String, Cells<'_>>::new();
    for effect in &survey.effects {
        let mut add = |input: &str, line: String| {
            let cell = rows.entry(input.into()).or_default().entry(&effect.display_output).or_default();
            if !cell.contains(&line) {
                cell.push(line);
            }
        };
        in_brief(effect).into_iter().for_each(|line| add(&effect.display_input, line));
        if let Some(input) = &effect.display_reset {
            add(input, "clears the latch".into());
        }
    }
    rows.into_iter().collect()
}

fn failure_rows(survey: &Survey) -> Vec<(String, Cells<'_>)> {
    let rows = survey.failure_rows().into_iter().map(|(cause, cells)| {
        (cause, cells.into_iter().map(|(output, text)| (output, vec![text.into()])).collect())
    });
    rows.collect()
}

/// The lines of an effect's cell. A failure has a row of its own.
fn in_brief(effect: &Effect) -> Vec<String> {
    let input = |number: f64| with_unit(number, &effect.input_unit);
    let output = |number: f64| with_unit(rounded_output(number), &effect.output_unit);
    match &effect.kind {
        EffectKind::Switch { on_at, off_at, on_delay, off_delay, is_exact, .. } => {
            let limit = |level: &str, at: f64, delay: Duration| {
                let word = if *is_exact { "at" } else { "on the way to" };
                let after =
                    if delay.is_zero() { String::new() } else { format!(" after {}", show_duration(delay)) };
                format!("{level} {word} {}{after}", input(at))
            };
            let [off, on] = &effect.levels;
            let mut lines = Vec::from_iter(on_at.map(|at| limit(on, at, *on_delay)));
            lines.extend(off_at.map(|at| limit(off, at, *off_delay)));
            if lines.len() == 1 {
                lines.push("latches".into());
            }
            lines
        }
        EffectKind::Curve { points } => {
            points.iter().map(|&(x, y)| format!("{} at {}", output(y), input(x))).collect()
        }
        EffectKind::Drift { rises } => vec![format!("more drives it {}", if *rises { "up" } else { "down" })],
        EffectKind::State { when, value } => {
            let value = match value {
                Value::Bool(is_on) => if *is_on { "on" } else { "off" }.into(),
                other => other.as_f64().map_or_else(|| other.to_string(), output),
            };
            vec![format!("{value} if {when}")]
        }
        EffectKind::Failure { .. } => Vec::new(),
    }
}
