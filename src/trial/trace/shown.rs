//! All the numbers that a master showed while the inputs had one set of values, whatever their labels.

use std::{collections::BTreeSet, sync::Arc};

use super::{
    label::named_numbers,
    notation::Notation,
    tokens::{Number, TextLine, TokenKind, hash_of},
};

/// Numbers in brackets, with nothing but commas between them.
struct List {
    values: Vec<f64>,
    /// It ends with its bracket, and not with something like `... 25 more items`.
    is_complete: bool,
}

#[derive(Default)]
pub(in crate::trial) struct Shown {
    /// Each with a hash of its name. They are sorted by value, and each stands once.
    numbers: Vec<(Number, u64)>,
    lists: Vec<List>,
}

impl Shown {
    /// `sources` has the lines of each source of text, and `outputs` each output's name and raw value.
    pub(in crate::trial) fn new(
        sources: &[Vec<Arc<str>>],
        outputs: impl Iterator<Item = (u64, f64)>,
    ) -> Self {
        let mut shown = Self::default();
        for (source, texts) in sources.iter().enumerate() {
            let mut lines = TextLine::all(texts, Notation::Plain);
            shown.add_lists(&lines);
            for notation in Notation::OTHERS {
                lines.extend(TextLine::all(texts.iter().filter(|text| notation.differs_in(text)), notation));
            }
            for (name, _, number) in lines.iter().flat_map(named_numbers) {
                shown.numbers.push((number, hash_of((source, name))));
            }
        }
        let as_number = |value| Number { value, resolution: 1.0, is_hex: false };
        shown.numbers.extend(outputs.map(|(name, value)| (as_number(value), name)));
        shown.numbers.sort_by(|a, b| a.0.value.total_cmp(&b.0.value).then(a.1.cmp(&b.1)));
        shown.numbers.dedup();
        shown
    }

    fn add_lists(&mut self, lines: &[TextLine]) {
        let mut open: Option<Vec<f64>> = None;
        for (line, token) in lines.iter().flat_map(|line| line.tokens.iter().map(move |token| (line, token)))
        {
            let text = line.text_of(token);
            if let TokenKind::Number(number) = token.kind {
                open.iter_mut().for_each(|values| values.push(number.value));
            } else if !matches!(text, "," | "\t") {
                if let Some(values) = open.take().filter(|values| !values.is_empty()) {
                    self.lists.push(List { values, is_complete: matches!(text, "]" | ")" | "}") });
                }
                open = matches!(text, "[" | "(" | "{").then(Vec::new);
            }
        }
    }

    /// The numbers that lie within a tenth of `value`.
    pub(super) fn near(&self, value: f64) -> &[(Number, u64)] {
        let position = |limit: f64| self.numbers.partition_point(|(number, _)| number.value < limit);
        let margin = value.abs() / 10.0 + f64::MIN_POSITIVE;
        if value.is_finite() {
            &self.numbers[position(value - margin)..position(value + margin)]
        } else {
            &[]
        }
    }

    /// The numbers that are `value`, rounded to their own last digit.
    pub(super) fn rounding(&self, value: f64) -> impl Iterator<Item = &(Number, u64)> {
        let is_same = move |number: &Number| {
            (number.value - value).abs() <= number.resolution * 0.501 + value.abs() * 1e-6
        };
        self.near(value).iter().filter(move |(number, _)| is_same(number))
    }

    /// How coarsely the master seems to print a value, in the value's own unit. It is 0 if it is not seen to.
    pub(in crate::trial) fn resolution_of(&self, value: f64) -> f64 {
        let mut finest: Option<f64> = None;
        // As it is, in kilo, and in mega.
        for factor in [1.0, 1e-3, 1e-6] {
            for (number, _) in self.rounding(value * factor) {
                let has_two_digits = number.value.abs() >= 10.0 * number.resolution;
                let resolution = number.resolution / factor;
                if has_two_digits && finest.is_none_or(|finest| resolution < finest) {
                    finest = Some(resolution);
                }
            }
        }
        finest.unwrap_or(0.0)
    }

    /// The names under which a register is shown as it is, signed or not.
    pub(in crate::trial) fn names_of_register(&self, word: u16) -> BTreeSet<u64> {
        let values = [f64::from(word), f64::from(word as i16)];
        let exact = values
            .into_iter()
            .flat_map(|value| self.near(value).iter().filter(move |(number, _)| number.value == value));
        exact.map(|(_, name)| *name).collect()
    }

    pub(super) fn values_of(&self, name: u64) -> Vec<f64> {
        self.numbers.iter().filter(|(_, own)| *own == name).map(|(number, _)| number.value).collect()
    }

    /// Whether there is a list of `count` registers that has these `words` from its index `offset` on.
    pub(super) fn has_list(&self, count: usize, offset: usize, words: &[u16]) -> bool {
        self.lists.iter().any(|list| {
            let is_same =
                |(value, word): (&f64, &u16)| *value == f64::from(*word) || *value == f64::from(*word as i16);
            let place = list.values.get(offset..offset + words.len());
            (list.values.len() == count || !list.is_complete)
                && place.is_some_and(|values| values.iter().zip(words).all(is_same))
        })
    }
}
