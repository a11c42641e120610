//! The reported values and outputs that follow an input, and what the master shows in them.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use super::{
    fit::Fit,
    label::{CONTEXT_LINES, Label, Name, Position, named_numbers},
    misreading::Sample,
    notation::Notation,
    tokens::TextLine,
};
use crate::trial::{
    model::inputs::{Input, InputId},
    point_ref::PointRef,
};

/// How many unexpected and how many safe values of one trace are kept.
const MAX_VALUES: usize = 256;
const MAX_WORDS: usize = 4096;
/// A trace whose lines bring new words in so many checks in a row has random text in them.
const MAX_CHECKS_WITH_NEW_WORDS: u32 = 2;

/// An index into the list of traces.
pub(in crate::trial) type TraceId = usize;

#[derive(Clone)]
pub(in crate::trial) enum Place {
    Text { source: usize, notation: Notation, label: Label, is_hex: bool, text_after: String },
    Output(PointRef),
}

/// What the master has shown in one trace since the present observation began.
#[derive(Clone, Default)]
pub(in crate::trial) struct Reported {
    /// Since the inputs were last moved.
    pub(in crate::trial) latest: Option<f64>,
    /// The values that the input does not explain, each once.
    pub(in crate::trial) unexpected: Vec<f64>,
    /// The first such value in a line with unusual words, which may mark it as bad.
    pub(in crate::trial) marked: Option<f64>,
    /// When it last showed a value that the input explains.
    pub(in crate::trial) last_expected_at: Option<Duration>,
    /// It has shown the value that [`Traces::await_value`] has named.
    pub(in crate::trial) has_shown_awaited: bool,
    /// The other values that it has shown since, each once.
    pub(in crate::trial) after_awaited: Vec<f64>,
}

/// A reported value or an output that follows one input along a straight line.
#[derive(Clone)]
pub(in crate::trial) struct TracedValue {
    pub(in crate::trial) input: InputId,
    pub(in crate::trial) place: Place,
    /// The place in words.
    pub(in crate::trial) label: String,
    /// From the input's register to the reported value.
    pub(in crate::trial) fit: Fit,
    /// What the last digit of the reported value is worth.
    pub(in crate::trial) resolution: f64,
    /// One for each round of the tracing.
    pub(in crate::trial) samples: Vec<Sample>,
    pub(in crate::trial) reported: Reported,
    /// The values that it showed while requests were lost.
    safe: Vec<f64>,
    /// The words that its lines usually have. A line with others is an error message, or marks its value as bad.
    usual_words: HashSet<u64>,
    checks_with_new_words: u32,
    /// The register's value that the master should show next.
    awaited: Option<f64>,
}

impl TracedValue {
    pub(in crate::trial) fn new(
        input: InputId,
        place: Place,
        label: String,
        fit: Fit,
        resolution: f64,
        samples: Vec<Sample>,
        usual_words: HashSet<u64>,
    ) -> Self {
        let reported = Reported::default();
        let safe = Vec::new();
        Self {
            input,
            place,
            label,
            fit,
            resolution,
            samples,
            reported,
            safe,
            usual_words,
            checks_with_new_words: 0,
            awaited: None,
        }
    }

    pub(in crate::trial) fn output(&self) -> Option<PointRef> {
        if let Place::Output(output) = self.place { Some(output) } else { None }
    }

    pub(in crate::trial) fn is_text(&self) -> bool {
        self.output().is_none()
    }

    /// Whether some value that the register has had explains this reported value. So does one in between, for
    /// a master that filters.
    pub(in crate::trial) fn expects(&self, input: &Input, value: f64) -> bool {
        let (low, high) = input.plant_range;
        // The plant is sampled, and may have gone a little further in between.
        let margin = (high - low) / 4.0;
        let moved_to = input.moved_to.unwrap_or(low);
        let ends = [(low - margin).min(moved_to), (high + margin).max(moved_to)];
        let [one, other] = ends.map(|end| self.fit.at(end));
        (one.min(other)..=one.max(other)).contains(&value)
            || ends.iter().any(|end| self.fit.explains(*end, value))
    }

    /// The first value that neither its input nor lost requests explain.
    pub(in crate::trial) fn wrong_value(&self) -> Option<f64> {
        self.reported.unexpected.iter().copied().find(|value| !self.is_safe(*value))
    }

    pub(in crate::trial) fn is_safe(&self, value: f64) -> bool {
        if self.safe.iter().any(|safe| (safe - value).abs() <= self.fit.tolerance) {
            return true;
        }
        // A value that drifts away while there is no data is never caught at quite the same moments.
        let is_drifting = self.safe.len() >= 3;
        let usual = self.samples[1].reported;
        is_drifting && self.safe.iter().any(|safe| (safe.min(usual)..=safe.max(usual)).contains(&value))
    }

    pub(in crate::trial) fn shows_awaited_now(&self) -> bool {
        self.awaited
            .zip(self.reported.latest)
            .is_some_and(|(awaited, latest)| self.fit.explains(awaited, latest))
    }

    fn record(&mut self, input: &Input, value: f64, line: Option<&TextLine>, at: Duration) {
        self.reported.latest = Some(value);
        let has_new_words = self.checks_with_new_words < MAX_CHECKS_WITH_NEW_WORDS
            && line.is_some_and(|line| line.words().any(|word| !self.usual_words.contains(&word)));
        if self.shows_awaited_now() && !self.reported.has_shown_awaited {
            self.reported.has_shown_awaited = true;
            self.learn_words(line, has_new_words);
        }
        if has_new_words {
            if !self.expects(input, value) {
                self.reported.marked.get_or_insert(value);
            }
            return;
        }
        let is_after_awaited = self.reported.has_shown_awaited && !self.shows_awaited_now();
        let after_awaited = &mut self.reported.after_awaited;
        if is_after_awaited && after_awaited.len() < MAX_VALUES && !after_awaited.contains(&value) {
            after_awaited.push(value);
        }
        if self.expects(input, value) {
            self.reported.last_expected_at = Some(at);
        } else if self.reported.unexpected.len() < MAX_VALUES && !self.reported.unexpected.contains(&value) {
            self.reported.unexpected.push(value);
        }
    }

    /// A line that has just shown a new and right value is a usual one.
    fn learn_words(&mut self, line: Option<&TextLine>, has_new_words: bool) {
        if has_new_words {
            self.checks_with_new_words += 1;
            let room = MAX_WORDS.saturating_sub(self.usual_words.len());
            self.usual_words.extend(line.into_iter().flat_map(TextLine::words).take(room));
        } else if self.checks_with_new_words < MAX_CHECKS_WITH_NEW_WORDS {
            self.checks_with_new_words = 0;
        }
    }
}

/// Finds the traces of one source in its lines.
#[derive(Default)]
struct SourceReader {
    notation: Notation,
    by_name: HashMap<Name, Vec<TraceId>>,
    recent: Vec<TextLine>,
}

#[derive(Default)]
pub(in crate::trial) struct Traces {
    all: BTreeMap<TraceId, TracedValue>,
    readers: BTreeMap<usize, SourceReader>,
    by_output: BTreeMap<PointRef, TraceId>,
}

impl Traces {
    /// Follows these from now on, and no others. The latest lines are kept, as a label may reach back into them.
    pub(in crate::trial) fn follow(&mut self, traces: BTreeMap<TraceId, TracedValue>) {
        self.by_output.clear();
        self.readers.values_mut().for_each(|reader| reader.by_name.clear());
        for (&id, trace) in &traces {
            match trace.place {
                Place::Text { source, notation, ref label, .. } => {
                    let reader = self.readers.entry(source).or_default();
                    reader.notation = notation;
                    reader.by_name.entry(label.name).or_default().push(id);
                }
                Place::Output(output) => drop(self.by_output.insert(output, id)),
            }
        }
        self.all = traces;
    }

    pub(in crate::trial) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub(in crate::trial) fn get(&self, id: TraceId) -> Option<&TracedValue> {
        self.all.get(&id)
    }

    pub(in crate::trial) fn iter(&self) -> impl Iterator<Item = (TraceId, &TracedValue)> {
        self.all.iter().map(|(id, trace)| (*id, trace))
    }

    pub(in crate::trial) fn of_input(&self, input: InputId) -> impl Iterator<Item = (TraceId, &TracedValue)> {
        self.iter().filter(move |(_, trace)| trace.input == input)
    }

    pub(in crate::trial) fn remove(&mut self, id: TraceId) -> Option<TracedValue> {
        self.all.remove(&id)
    }

    pub(in crate::trial) fn start_observing(&mut self) {
        self.all.values_mut().for_each(|trace| trace.reported = Reported::default());
    }

    /// Names for each trace the register value that it should show next, if any.
    pub(in crate::trial) fn await_value(&mut self, value_of: impl Fn(InputId) -> Option<f64>) {
        for trace in self.all.values_mut() {
            trace.awaited = value_of(trace.input);
            trace.reported.latest = None;
            trace.reported.has_shown_awaited = false;
            trace.reported.after_awaited.clear();
        }
    }

    /// Those that have not yet shown the value that is awaited.
    pub(in crate::trial) fn lagging(&self) -> impl Iterator<Item = TraceId> {
        self.iter()
            .filter(|(_, trace)| trace.awaited.is_some() && !trace.reported.has_shown_awaited)
            .map(|(id, _)| id)
    }

    /// Those that have shown it, and then something else.
    pub(in crate::trial) fn wavering(&self) -> impl Iterator<Item = TraceId> {
        self.iter()
            .filter(|(_, trace)| trace.reported.has_shown_awaited && !trace.shows_awaited_now())
            .map(|(id, _)| id)
    }

    /// Takes each unexpected value of the present observation as a safe value.
    pub(in crate::trial) fn accept_unexpected_as_safe(&mut self) {
        for trace in self.all.values_mut() {
            for value in &trace.reported.unexpected {
                if trace.safe.len() < MAX_VALUES && !trace.safe.contains(value) {
                    trace.safe.push(*value);
                }
            }
        }
    }

    /// `value` is in the output's unit.
    pub(in crate::trial) fn record_output(
        &mut self,
        inputs: &[Input],
        output: PointRef,
        value: impl FnOnce() -> f64,
        at: Duration,
    ) {
        if let Some(trace) = self.by_output.get(&output).and_then(|id| self.all.get_mut(id)) {
            trace.record(&inputs[trace.input], value(), None, at);
        }
    }

    pub(in crate::trial) fn record_line(
        &mut self,
        inputs: &[Input],
        source: usize,
        text: Arc<str>,
        at: Duration,
    ) {
        let Some(reader) = self.readers.get_mut(&source) else { return };
        if reader.recent.len() > CONTEXT_LINES + CONTEXT_LINES / 4 {
            reader.recent.drain(..CONTEXT_LINES / 4);
        }
        reader.recent.push(TextLine::new(text, reader.notation, reader.recent.last()));
        let line = &reader.recent[reader.recent.len() - 1];
        for (name, token, number) in named_numbers(line) {
            let position = Position { lines: &reader.recent, token };
            for id in reader.by_name.get(&name).into_iter().flatten() {
                if let Some(trace) = self.all.get_mut(id)
                    && matches!(&trace.place, Place::Text { label, .. } if label.conditions_hold(position))
                {
                    trace.record(&inputs[trace.input], number.value, Some(line), at);
                    break;
                }
            }
        }
    }
}
