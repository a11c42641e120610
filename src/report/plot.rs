//! Small plots as inline SVG.

use std::{fmt::Write, time::Duration};

use maud::{Markup, html};

use crate::{
    device::Value,
    judge::PointPlot,
    text::{printable, show_duration},
};

const MAX_STRIPS: usize = 8;
/// So many characters fit left of the line.
const MAX_NAME_LENGTH: usize = 28;
/// In pixels: where the line begins, where the row's `set` is, and where the line ends.
const LEFT: f64 = 200.0;
const SET_AT: f64 = 240.0;
const RIGHT: f64 = 480.0;
const STRIP_HEIGHT: f64 = 30.0;

/// A choice has no level of its own, so it is high wherever it differs from `before`.
fn level(value: &Value, before: &Value) -> f64 {
    match value {
        Value::Bool(flag) => f64::from(*flag),
        _ => value.as_f64().unwrap_or(f64::from(value != before)),
    }
}

/// The end of a long name, since that has the point.
fn end_of(name: &str, length: usize) -> String {
    let surplus = name.chars().count().saturating_sub(length);
    if surplus == 0 {
        return printable(name);
    }
    format!("…{}", printable(&String::from_iter(name.chars().skip(surplus + 1))))
}

/// One strip for each point, from just before a row's `set` to the row's end.
pub(super) fn over_time(plots: &[PointPlot]) -> Markup {
    // The expected points are the last ones. One that is also set comes twice.
    let is_last_of_name =
        |index: &usize| plots[index + 1..].iter().all(|later| later.name != plots[*index].name);
    let plots = Vec::from_iter((0..plots.len()).filter(is_last_of_name).map(|index| &plots[index]));
    let plots = &plots[plots.len().saturating_sub(MAX_STRIPS)..];
    let ends = plots.iter().filter_map(|plot| Some(plot.samples.last()?.0));
    let length = ends.max().unwrap_or_default().max(Duration::from_millis(1));
    let bottom = STRIP_HEIGHT * plots.len() as f64;
    html! {
        svg.plot viewBox={ "0 0 620 " (bottom + 16.0) } role="img" aria-label="The points of this row over time" {
            path.axis d={ "M" (SET_AT) " 0V" (bottom) } {}
            @for (index, plot) in plots.iter().enumerate() {
                @let top = STRIP_HEIGHT * index as f64;
                @let last = plot.samples.last().map_or(&plot.before, |(_, value)| value);
                text x=(LEFT - 8.0) y=(top + 19.0) text-anchor="end" { (end_of(&plot.name, MAX_NAME_LENGTH)) }
                path d=(steps(plot, length, top)) {}
                text x=(RIGHT + 8.0) y=(top + 19.0) {
                    @if *last != plot.before { (printable(&plot.before.to_string())) " → " }
                    (printable(&last.to_string()))
                }
            }
            text x=(SET_AT) y=(bottom + 12.0) text-anchor="middle" { "set" }
            text x=(RIGHT) y=(bottom + 12.0) text-anchor="end" { (show_duration(length)) }
        }
    }
}

fn steps(plot: &PointPlot, length: Duration, top: f64) -> String {
    let before = level(&plot.before, &plot.before);
    let levels = || plot.samples.iter().map(|(_, value)| level(value, &plot.before));
    let (mut low, mut high) = (levels().fold(before, f64::min), levels().fold(before, f64::max));
    if let Value::Bool(_) = plot.before {
        (low, high) = (0.0, 1.0);
    }
    let y = |level: f64| top + 25.0 - 20.0 * if high > low { (level - low) / (high - low) } else { 0.5 };
    let mut path = format!("M{LEFT} {:.1}", y(before));
    for ((at, _), level) in plot.samples.iter().zip(levels()) {
        let x = SET_AT + (RIGHT - SET_AT) * at.div_duration_f64(length);
        // Writing to a string cannot fail.
        let _ = write!(path, "H{x:.1}V{:.1}", y(level));
    }
    path
}
