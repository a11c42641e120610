//! Matches what the master showed in the rounds of the tracing to the inputs. It has no state.

use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    sync::Arc,
};

use super::{
    fit::Fit,
    followed::{Place, TracedValue},
    misreading::Sample,
    notation::Notation,
    raw_data::quotes_reply,
    series::find_series,
    tokens::TextLine,
};
use crate::trial::{
    model::inputs::{InputId, Reading},
    point_ref::PointRef,
};

const MAX_TRACES_PER_INPUT: usize = 4;

/// One round, during which the inputs stood still.
pub(in crate::trial) struct Round {
    /// One for each input.
    pub(in crate::trial) readings: Vec<Reading>,
    /// The lines of each source.
    pub(in crate::trial) text: Vec<Vec<Arc<str>>>,
    /// The analog outputs at its end, each in its unit.
    pub(in crate::trial) outputs: BTreeMap<PointRef, f64>,
}

pub(in crate::trial) struct Matcher<'a> {
    rounds: &'a [Round],
    /// For each input, its register's value in each round.
    registers: Vec<Vec<f64>>,
}

impl<'a> Matcher<'a> {
    pub(in crate::trial) fn new(rounds: &'a [Round]) -> Self {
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

    pub(in crate::trial) fn trace_output(
        &self,
        output: PointRef,
        label: String,
        resolution: f64,
    ) -> Option<TracedValue> {
        let values: Vec<_> =
            self.rounds.iter().map(|round| round.outputs.get(&output).copied()).collect::<Option<_>>()?;
        let (input, fit) = self.input_behind(&values, resolution)?;
        let samples = self.samples(input, &values);
        Some(TracedValue::new(input, Place::Output(output), label, fit, resolution, samples, HashSet::new()))
    }

    /// `reply_headers` has, for each input, the first three bytes of the reply that carries it.
    pub(in crate::trial) fn trace_text(&self, source: usize, reply_headers: &[[u8; 3]]) -> Vec<TracedValue> {
        let mut best = (Notation::Plain, self.trace_text_with(source, Notation::Plain, reply_headers));
        for notation in Notation::OTHERS {
            let mut lines = self.rounds.iter().flat_map(|round| round.text.get(source)).flatten();
            if lines.any(|line| notation.differs_in(line)) {
                let candidate = (notation, self.trace_text_with(source, notation, reply_headers));
                if is_better(&candidate, &best) {
                    best = candidate;
                }
            }
        }
        best.1
    }

    fn trace_text_with(
        &self,
        source: usize,
        notation: Notation,
        reply_headers: &[[u8; 3]],
    ) -> Vec<TracedValue> {
        let lines_of = |round: &Round| TextLine::all(round.text.get(source).into_iter().flatten(), notation);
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
            let place = Place::Text {
                source,
                notation,
                label: series.label.clone(),
                is_hex: series.is_hex(),
                text_after: series.text_after(),
            };
            let samples = self.samples(input, &values);
            traces.push(TracedValue::new(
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

/// The better notation traces more inputs, and then gives more usual conversions.
fn is_better(
    (notation, traces): &(Notation, Vec<TracedValue>),
    (best_notation, best): &(Notation, Vec<TracedValue>),
) -> bool {
    let counts = |traces| (count_inputs(traces, |_| true), count_inputs(traces, |fit| fit.is_usual));
    if counts(traces) != counts(best) {
        return counts(traces) > counts(best);
    }
    if *notation == Notation::DecimalComma {
        return count_digits(traces) > count_digits(best);
    }
    // `1,500` for 1500 W is more likely watts than kilowatts. For `1.500` it is the other way round.
    let unconverted = |traces| count_inputs(traces, |fit| fit.gain == 1.0);
    *best_notation != Notation::Plain && unconverted(traces) > unconverted(best)
}

fn count_inputs(traces: &[TracedValue], is_counted: fn(&Fit) -> bool) -> usize {
    let counted = traces.iter().filter(|trace| is_counted(&trace.fit));
    counted.map(|trace| trace.input).collect::<BTreeSet<_>>().len()
}

fn count_digits(traces: &[TracedValue]) -> i64 {
    let digits = |trace: &TracedValue| {
        (trace.fit.gain.abs() / trace.resolution).log10().round().clamp(-99.0, 99.0) as i64
    };
    traces.iter().map(digits).sum()
}
