//! An output against its input, as inline SVG.

use maud::{Markup, html};

use super::{name, rounded_output, with_unit};
use crate::{
    judge::{Effect, EffectKind},
    text::printable,
};

/// In pixels: the ends of the line, and between them its first and last corner.
const LEFT: f64 = 70.0;
const FIRST: f64 = 110.0;
const LAST: f64 = 230.0;
const RIGHT: f64 = 270.0;
/// In pixels: the output's highest and lowest value, and the input's axis.
const TOP: f64 = 10.0;
const BOTTOM: f64 = 80.0;
const AXIS: f64 = 90.0;
const CHARACTER_WIDTH: f64 = 7.0;

/// A place on an axis, with its text.
type Label = (f64, String);

/// Only a curve, and a switch that has both its limits, have a plot.
pub(super) fn of_effect(effect: &Effect) -> Option<Markup> {
    match effect.kind {
        EffectKind::Curve { ref points } => curve(effect, points),
        EffectKind::Switch { on_at: Some(on_at), off_at: Some(off_at), .. } => {
            Some(hysteresis(effect, on_at, off_at))
        }
        _ => None,
    }
}

/// Where `value` lies between `from` and `to`, from 0 to 1.
fn share(value: f64, from: f64, to: f64) -> f64 {
    if from == to { 0.5 } else { (value - from) / (to - from) }
}

fn curve(effect: &Effect, points: &[(f64, f64)]) -> Option<Markup> {
    let (first, last) = (points.first()?, points.last()?);
    let outputs = || points.iter().map(|point| point.1);
    let (low, high) = (outputs().fold(first.1, f64::min), outputs().fold(first.1, f64::max));
    let x = |input| FIRST + (LAST - FIRST) * share(input, first.0, last.0);
    let y = |output| BOTTOM + (TOP - BOTTOM) * share(output, low, high);
    let corners =
        String::from_iter(points.iter().map(|point| format!("L{:.1} {:.1}", x(point.0), y(point.1))));
    let line = html! { path.line d={ "M" (LEFT) " " (y(first.1).round()) (corners) "H" (RIGHT) } {} };
    let inputs = points.iter().map(|point| (x(point.0).round(), with_unit(point.0, &effect.input_unit)));
    let levels = [low, high].map(|level| (y(level), with_unit(rounded_output(level), &effect.output_unit)));
    Some(figure(effect, &line, inputs.collect(), levels))
}

fn hysteresis(effect: &Effect, on_at: f64, off_at: f64) -> Markup {
    let is_on_above = on_at > off_at;
    let (on_x, off_x) = if is_on_above { (LAST, FIRST) } else { (FIRST, LAST) };
    let (y_below, y_above) = if is_on_above { (BOTTOM, TOP) } else { (TOP, BOTTOM) };
    let middle = f64::midpoint(TOP, BOTTOM);
    let line = html! {
        path.line d=(format!("M{LEFT} {y_below}H{LAST}V{y_above}M{RIGHT} {y_above}H{FIRST}V{y_below}")) {}
        path.arrow d=(format!("M{on_x} {middle}m0 -5l5 10h-10z")) {}
        path.arrow d=(format!("M{off_x} {middle}m0 5l5 -10h-10z")) {}
    };
    let inputs = [(FIRST, on_at.min(off_at)), (LAST, on_at.max(off_at))];
    let inputs = inputs.map(|(x, limit)| (x, with_unit(limit, &effect.input_unit)));
    let [off, on] = &effect.levels;
    figure(effect, &line, inputs.into(), [(BOTTOM, printable(off)), (TOP, printable(on))])
}

/// The labels at both ends, and of the others those that have room.
fn spaced(mut labels: Vec<Label>) -> Vec<Label> {
    let half_width = |label: &Label| CHARACTER_WIDTH * label.1.chars().count() as f64 / 2.0;
    let overlap = |left: &Label, right: &Label| right.0 - left.0 < half_width(left) + half_width(right);
    let Some(last) = labels.pop() else { return labels };
    labels.dedup_by(|label, before| overlap(before, label) || overlap(label, &last));
    labels.push(last);
    labels
}

fn figure(effect: &Effect, line: &Markup, inputs: Vec<Label>, levels: [Label; 2]) -> Markup {
    html! {
        figure {
            svg viewBox="0 0 280 108" role="img" aria-label=(printable(&effect.text)) {
                path.axis d=(format!("M{LEFT} 0V{AXIS}H{RIGHT}")) {}
                @for (x, text) in spaced(inputs) {
                    path.guide d=(format!("M{x} {TOP}V{AXIS}")) {}
                    text x=(x) y=(AXIS + 14.0) text-anchor="middle" { (text) }
                }
                @for (y, text) in levels { text x=(LEFT - 5.0) y=(y + 4.0) text-anchor="end" { (text) } }
                (line)
            }
            figcaption { b { (name(&effect.display_output)) } span { "against " (name(&effect.display_input)) } }
        }
    }
}
