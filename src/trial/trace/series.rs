//! Sorts the numbers of a master's text into series, one for each thing that it reports.
//!
//! The text comes in rounds, and within a round the inputs stand still. Numbers of one name start as one group. If
//! they end a round on different values, the group holds several things. It is then split by a feature that has the
//! same values in every round, such as the `3` of `channel/3`. Text that never separates anything, such as a date,
//! never becomes part of a label.

use std::collections::{BTreeMap, BTreeSet, HashSet, VecDeque};

use super::{
    label::{Label, LabelFeature, Name, Position, named_numbers},
    tokens::{Number, TextLine},
};

/// How many features may be looked at in all. It bounds the time that any text can take.
const WORK_LIMIT: usize = 20_000_000;
const MAX_CONDITIONS: usize = 6;
const MAX_SERIES: usize = 20_000;
/// A feature is part of a label if this share of the numbers has one of the values that come in every round.
const STABLE_SHARE: f64 = 0.75;

#[derive(Clone, Copy)]
struct Occurrence<'a> {
    round: usize,
    position: Position<'a>,
    number: Number,
}

/// One thing that the master has reported in every round.
pub(in crate::trial) struct Series<'a> {
    pub(in crate::trial) label: Label,
    /// In the order of the text.
    occurrences: Vec<Occurrence<'a>>,
}

impl<'a> Series<'a> {
    fn rounds(&self) -> impl Iterator<Item = &[Occurrence<'a>]> {
        by_round(&self.occurrences)
    }

    fn last_of_each_round(&self) -> impl Iterator<Item = &Occurrence<'a>> {
        self.rounds().filter_map(<[_]>::last)
    }

    pub(in crate::trial) fn final_values(&self) -> Vec<f64> {
        self.last_of_each_round().map(|last| last.number.value).collect()
    }

    /// The finest, because many programs leave out trailing zeros.
    pub(in crate::trial) fn resolution(&self) -> f64 {
        self.last_of_each_round().map(|last| last.number.resolution).fold(f64::MAX, f64::min)
    }

    pub(in crate::trial) fn is_hex(&self) -> bool {
        self.occurrences[0].number.is_hex
    }

    /// Whether it came to rest in most rounds. A random number may fit a line by chance, but does not rest.
    pub(in crate::trial) fn settles_within(&self, tolerance: f64) -> bool {
        let still_moves = |round: &&[Occurrence<'_>]| match round {
            [_, .., before, last] => (last.number.value - before.number.value).abs() > tolerance,
            _ => false,
        };
        self.rounds().filter(still_moves).count() * 2 < self.rounds().count()
    }

    /// The hashes of all words in its lines.
    pub(in crate::trial) fn words(&self) -> HashSet<u64> {
        self.last_of_each_round().flat_map(|last| last.position.line().words()).collect()
    }

    pub(in crate::trial) fn example_line(&self) -> &str {
        &self.occurrences[self.occurrences.len() - 1].position.line().text
    }

    /// The start of what follows its latest number, where a unit would stand.
    pub(in crate::trial) fn text_after(&self) -> String {
        const LENGTH: usize = 16;
        let position = self.occurrences[self.occurrences.len() - 1].position;
        let line = position.line();
        line.text[line.tokens[position.token].span.end..].chars().take(LENGTH).collect()
    }

    pub(in crate::trial) fn describe(&self) -> String {
        // Every input has different values in the first two rounds.
        let positions: Vec<_> = self.last_of_each_round().map(|last| last.position).collect();
        self.label.describe(positions[0], positions[1 % positions.len()])
    }
}

fn by_round<'a, 'b>(group: &'b [Occurrence<'a>]) -> impl Iterator<Item = &'b [Occurrence<'a>]> {
    group.chunk_by(|a, b| a.round == b.round)
}

pub(in crate::trial) fn find_series(rounds: &[Vec<TextLine>]) -> Vec<Series<'_>> {
    let mut by_name = BTreeMap::<Name, Vec<Occurrence<'_>>>::new();
    for (round, lines) in rounds.iter().enumerate() {
        for (index, line) in lines.iter().enumerate() {
            for (name, token, number) in named_numbers(line) {
                let position = Position { lines: &lines[..=index], token };
                by_name.entry(name).or_default().push(Occurrence { round, position, number });
            }
        }
    }
    let mut splitter = Splitter { rounds: rounds.len(), work_left: WORK_LIMIT };
    // Breadth first, so that a hopeless group cannot use up the work before an easy one has had its turn.
    let new = |(name, occurrences)| Series { label: Label { name, conditions: Vec::new() }, occurrences };
    let mut open: VecDeque<_> = by_name.into_iter().map(new).collect();
    let mut finished = Vec::new();
    while let Some(series) = open.pop_front()
        && finished.len() < MAX_SERIES
    {
        if series.rounds().count() < rounds.len() {
            continue;
        }
        let Some(feature) = splitter.best_feature(&series) else {
            finished.push(series);
            continue;
        };
        for (value, occurrences) in split(&series.occurrences, feature) {
            let mut label = series.label.clone();
            label.conditions.push((feature, value));
            open.push_back(Series { label, occurrences });
        }
    }
    finished
}

fn split<'a>(group: &[Occurrence<'a>], feature: LabelFeature) -> BTreeMap<u64, Vec<Occurrence<'a>>> {
    let mut parts = BTreeMap::<_, Vec<_>>::new();
    for occurrence in group {
        if let Some(value) = feature.value_at(occurrence.position) {
            parts.entry(value).or_default().push(*occurrence);
        }
    }
    parts
}

/// Whether in each round the values go straight from where they were to where they end, as those of one thing do.
fn is_one_thing(series: &Series<'_>) -> bool {
    let mut previous = None;
    series.rounds().all(|round| {
        let values: Vec<_> =
            previous.into_iter().chain(round.iter().map(|occurrence| occurrence.number.value)).collect();
        previous = values.last().copied();
        values.is_sorted() || values.iter().rev().is_sorted()
    })
}

struct Splitter {
    rounds: usize,
    work_left: usize,
}

impl Splitter {
    fn spend(&mut self, work: usize) -> bool {
        self.work_left = self.work_left.saturating_sub(work);
        self.work_left > 0
    }

    fn best_feature(&mut self, series: &Series<'_>) -> Option<LabelFeature> {
        if series.label.conditions.len() >= MAX_CONDITIONS || is_one_thing(series) {
            return None;
        }
        let mut best = None;
        let mut best_share = STABLE_SHARE;
        for feature in self.candidates(series) {
            if !self.spend(series.occurrences.len()) {
                break;
            }
            let share = self.stable_share(&series.occurrences, feature);
            if share > best_share {
                best = Some(feature);
                best_share = share;
            }
            if share == 1.0 {
                break;
            }
        }
        best
    }

    /// The features in which the last number of some round differs from an earlier one with another value.
    fn candidates(&mut self, series: &Series<'_>) -> BTreeSet<LabelFeature> {
        let mut candidates = BTreeSet::new();
        for round in series.rounds() {
            let last = round[round.len() - 1];
            let Some(other) = round.iter().rfind(|other| other.number.value != last.number.value) else {
                continue;
            };
            for feature in LabelFeature::all_around(last.position) {
                if !self.spend(1) {
                    return candidates;
                }
                if feature.value_at(last.position) != feature.value_at(other.position) {
                    candidates.insert(feature);
                }
            }
        }
        candidates
    }

    /// The share of the numbers whose value of this feature comes in every round. It is 0 for a feature that does
    /// not separate different things.
    fn stable_share(&self, group: &[Occurrence<'_>], feature: LabelFeature) -> f64 {
        let parts = split(group, feature);
        let stable: Vec<_> = parts.values().filter(|part| by_round(part).count() == self.rounds).collect();
        let final_values = |part: &[Occurrence<'_>]| -> Vec<f64> {
            by_round(part).map(|round| round[round.len() - 1].number.value).collect()
        };
        let Some((first, others)) = stable.split_first() else { return 0.0 };
        let first = final_values(first);
        let differs_from_first = |part: &&Vec<Occurrence<'_>>| {
            let differences = final_values(part).into_iter().zip(&first).filter(|(a, b)| a != *b);
            differences.count() * 3 >= self.rounds
        };
        if !others.iter().any(differs_from_first) {
            return 0.0;
        }
        let count_stable: usize = stable.iter().map(|part| part.len()).sum();
        let count_known: usize = parts.values().map(Vec::len).sum();
        count_stable as f64 / count_known as f64
    }
}
