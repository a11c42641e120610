//! A survey's results as a piece of HTML, which the report and the panel both show. The template escapes all text.

mod matrix;
mod plot;
#[cfg(test)]
mod tests;

use maud::{Markup, html};

use crate::{
    device::Value,
    judge::{Effect, Survey},
    text::printable,
};

pub(crate) const STYLE: &str = include_str!("style.css");
/// Later effects have no plot, which keeps the page small.
const MAX_PLOTS: usize = 100;

pub(crate) fn render(survey: &Survey) -> Markup {
    let effects = Vec::from_iter(survey.effects.iter().filter(|effect| !effect.is_failure()));
    let plots = Vec::from_iter(effects.iter().filter_map(|effect| plot::of_effect(effect)));
    let lists = [("No effect", &survey.display_unused), ("Never changed", &survey.display_constant)];
    html! {
        .survey {
            @if !effects.is_empty() { (lines(&effects)) }
            @for unexplained in &survey.unexplained {
                p { b { "Not explained: " (printable(&unexplained.display_output)) ": " } (printable(&unexplained.reason)) }
            }
            @for (title, names) in lists {
                @if !names.is_empty() { p { b { (title) ": " } (printable(&names.join(", "))) } }
            }
            @for note in &survey.notes { p { b { "Note: " } (printable(note)) } }
            @if !survey.effects.is_empty() {
                h3 { "Causes and effects" }
                (matrix::tables(survey))
            }
            @if !plots.is_empty() {
                h3 { "Curves and hystereses" }
                @if plots.len() > MAX_PLOTS { p { "Only the first " (MAX_PLOTS) " are shown." } }
                .plots { @for plot in plots.iter().take(MAX_PLOTS) { (plot) } }
            }
        }
    }
}

fn lines(effects: &[&Effect]) -> Markup {
    html! {
        table.lines {
            @for of_output in effects.chunk_by(|a, b| a.output == b.output) {
                tr {
                    th scope="row" { (name(&of_output[0].display_output)) }
                    td { @for effect in of_output { div { (printable(&effect.text)) } } }
                }
            }
        }
    }
}

/// A point's name, which may be broken after the device's id.
fn name(path: &str) -> Markup {
    html! { @for part in printable(path).split_inclusive('.') { (part) wbr; } }
}

fn with_unit(number: f64, unit: &str) -> String {
    printable(format!("{}\u{A0}{unit}", Value::Number(number)).trim_end())
}

/// A scaled output such as 2.9996875 V gets four digits, as in the effect's words.
fn rounded_output(number: f64) -> f64 {
    if number.fract() == 0.0 { number } else { format!("{number:.3e}").parse().unwrap_or(number) }
}
