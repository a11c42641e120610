//! Matches what the master showed in the rounds of the tracing to the inputs. It has no state.

use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    sync::Arc,
};

use super::{
    inputs::{InputId, Reading},
    point_ref::PointRef,
    trace::{
        fit::Fit,
        misreading::Sample,
        raw_data::quotes_reply,
        series::find_series,
        tokens::{CommaMeaning, Line, has_comma_between_digits},
    },
    traces::{Place, Trace},
};

const MAX_TRACES_PER_INPUT: usize = 4;

/// One round, during which the inputs stood still.
pub(super) struct Round {
    /// One for each input.
    pub(super) readings: Vec<Reading>,
    /// The lines of each source.
    pub(super) text: Vec<Vec<Arc<str>>>,
    /// The analog outputs at its end, each in its unit.
    pub(super) outputs: BTreeMap<PointRef, f64>,
}

pub(super) struct Matcher<'a> {
    rounds: &'a [Round],
    /// For each input, its register's value in each round.
    registers: Vec<Vec<f64>>,
}

impl<'a> Matcher<'a> {
    pub(super) fn new(rounds: &'a [Round]) -> Self {
        let of_input = |input: InputId| rounds.iter().map(|round| round.readings[input].register).collect();
        Self { rounds, registers: (0..rounds[0].readings.len()).map(of_input).collect() }
    }

    /// The one input that these values follow. If another fits nearly as well, neither is sure.
    fn input_behind(&self, values: &[f64], resolution: f64) -> Option<(InputId, Fit)> {
        if values[0] == values[1] {
            return None;
        }
        let fit = |(input, xs): (InputId, &Vec<f64>)| Some((input, Fit::new(xs, values, resolution)?));
        let mut fits: Vec<_> = self.registers.iter().enumerate().filter_map(fit).collect();
        fits.sort_by(|a, b| a.1.error.total_cmp(&b.1.error));
        match fits[..] {
            [(_, best), (_, second), ..] if second.error < 1.5 * best.error + 0.1 * best.tolerance => None,
            _ => fits.first().copied(),
        }
    }

    fn samples(&self, input: InputId, values: &[f64]) -> Vec<Sample> {
        let sample = |(round, &reported): (&Round, &f64)| Sample {
            words: round.readings[input].words.clone(),
            reported,
        };
        self.rounds.iter().zip(values).map(sample).collect()
    }

    pub(super) fn trace_output(&self, output: PointRef, label: String, resolution: f64) -> Option<Trace> {
        let values: Vec<_> =
            self.rounds.iter().map(|round| round.outputs.get(&output).copied()).collect::<Option<_>>()?;
        let (input, fit) = self.input_behind(&values, resolution)?;
        let samples = self.samples(input, &values);
        Some(Trace::new(input, Place::Output(output), label, fit, resolution, samples, HashSet::new()))
    }

    /// `reply_headers` has, for each input, the first three bytes of the reply that carries it.
    pub(super) fn trace_text(&self, source: usize, reply_headers: &[[u8; 3]]) -> Vec<Trace> {
        let traces = self.trace_text_with(source, CommaMeaning::Separator, reply_headers);
        let mut lines = self.rounds.iter().flat_map(|round| round.text.get(source)).flatten();
        if !lines.any(|line| has_comma_between_digits(line)) {
            return traces;
        }
        let others = self.trace_text_with(source, CommaMeaning::InNumber, reply_headers);
        if quality(&others) > quality(&traces) { others } else { traces }
    }

    fn trace_text_with(&self, source: usize, comma: CommaMeaning, reply_headers: &[[u8; 3]]) -> Vec<Trace> {
        let lines_of = |round: &Round| Line::all(round.text.get(source).into_iter().flatten(), comma);
        let rounds: Vec<_> = self.rounds.iter().map(lines_of).collect();
        let mut traces = Vec::new();
        let mut counts = vec![0; self.registers.len()];
        for series in find_series(&rounds) {
            let values = series.final_values();
            let resolution = series.resolution();
            let Some((input, fit)) = self.input_behind(&values, resolution) else { continue };
            if counts[input] == MAX_TRACES_PER_INPUT
                || !series.settles_within(fit.tolerance)
                || quotes_reply(series.example_line(), reply_headers[input])
            {
                continue;
            }
            counts[input] += 1;
            let place = Place::Text { source, comma, label: series.label.clone(), is_hex: series.is_hex() };
            let samples = self.samples(input, &values);
            traces.push(Trace::new(
                input,
                place,
                series.describe(),
                fit,
                resolution,
                samples,
                series.words(),
            ));
        }
        traces
    }
}

/// The better reading of the commas traces more inputs, then gives more usual conversions, and then more digits.
fn quality(traces: &[Trace]) -> (usize, usize, i64) {
    let inputs: BTreeSet<_> = traces.iter().map(|trace| trace.input).collect();
    let usual: BTreeSet<_> =
        traces.iter().filter(|trace| trace.fit.is_usual).map(|trace| trace.input).collect();
    let digits =
        |trace: &Trace| (trace.fit.gain.abs() / trace.resolution).log10().round().clamp(-99.0, 99.0) as i64;
    (inputs.len(), usual.len(), traces.iter().map(digits).sum())
}
