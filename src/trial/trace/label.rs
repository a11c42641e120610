//! Where a number stands in a master's text, so that it can be found again.

use super::tokens::{Number, TextLine, Token, TokenKind};
use crate::text::printable;

/// How far above a number a part of its label can stand.
pub(in crate::trial) const CONTEXT_LINES: usize = 300;
/// How many tokens are shown on each side of a number.
const SHOWN_TOKENS: usize = 12;
const SHOWN_CHARACTERS: usize = 40;

/// The last word before a number, and how many fields lie between the two. Many numbers may share a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::trial) struct Name {
    word: u64,
    column: usize,
    /// The punctuation right before the number.
    punctuation: u64,
}

/// Each number of a line, with its name and the index of its token.
pub(in crate::trial) fn named_numbers(line: &TextLine) -> impl Iterator<Item = (Name, usize, Number)> {
    named_tokens(line).filter_map(|(name, index, token)| Some((name, index, token.number()?)))
}

/// The numbers of a line, and a hash for each id. An id that happens to be all digits has the name of the other ids,
/// and so does not look like a number that comes seldom.
pub(in crate::trial) fn named_numbers_and_ids(line: &TextLine) -> impl Iterator<Item = (Name, f64)> {
    named_tokens(line).filter_map(|(name, _, token)| match token.kind {
        TokenKind::Number(number) => Some((name, number.value)),
        TokenKind::Id => Some((name, f64::from(token.hash as u32))),
        _ => None,
    })
}

fn named_tokens(line: &TextLine) -> impl Iterator<Item = (Name, usize, &Token)> {
    let mut name = Name { word: 0, column: 0, punctuation: 0 };
    let mut follows_value = false;
    line.tokens.iter().enumerate().map(move |(index, token)| {
        // Counting separators keeps the columns in place when a field is empty.
        match token.kind {
            TokenKind::Word => name = Name { word: token.hash, column: 0, punctuation: 0 },
            TokenKind::Punctuation => {
                name = Name { column: name.column + 1, punctuation: token.hash, ..name }
            }
            _ if follows_value => name = Name { column: name.column + 1, punctuation: 0, ..name },
            _ => {}
        }
        follows_value = token.is_value();
        (name, index, token)
    })
}

/// One number in the text.
#[derive(Clone, Copy)]
pub(in crate::trial) struct Position<'a> {
    /// The lines up to its own, which is the last.
    pub(in crate::trial) lines: &'a [TextLine],
    pub(in crate::trial) token: usize,
}

impl<'a> Position<'a> {
    pub(in crate::trial) fn line(self) -> &'a TextLine {
        &self.lines[self.lines.len() - 1]
    }

    /// The index of the word in its name.
    fn last_word(self) -> Option<usize> {
        self.line().tokens[..self.token].iter().rposition(|token| token.kind == TokenKind::Word)
    }

    fn line_above(self, distance: usize) -> Option<&'a TextLine> {
        self.lines.iter().rev().nth(distance)
    }
}

/// Something around a number that may tell it from others of the same name. The most telling sort first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum LabelFeature {
    /// The token so many places before it.
    Before(usize),
    After(usize),
    /// The token with this index in its line.
    InLine(usize),
    /// Its own index in its line.
    Index,
    /// The token with this index in an earlier line.
    Above {
        distance: usize,
        index: usize,
    },
    /// How many lines like its own stand right above it.
    Row,
}

impl LabelFeature {
    /// Those of a number. Its line gives the cheap ones, and the lines above it the rest.
    pub(super) fn all_around(position: Position<'_>) -> impl Iterator<Item = Self> {
        const REACH: usize = 32;
        let above = (1..=CONTEXT_LINES).map_while(move |distance| {
            let count = position.line_above(distance)?.tokens.len().min(REACH);
            Some((0..count).map(move |index| Self::Above { distance, index }))
        });
        let before = (1..=REACH).map(Self::Before);
        let in_line = before.chain((1..=REACH).map(Self::After)).chain((0..REACH).map(Self::InLine));
        in_line.chain([Self::Index, Self::Row]).chain(above.flatten())
    }

    /// It is unknown if it lies before the first line.
    pub(super) fn value_at(self, position: Position<'_>) -> Option<u64> {
        let hash = |line: &TextLine, index: usize| line.tokens.get(index).map_or(0, |token| token.hash);
        let line = position.line();
        match self {
            Self::Before(places) => {
                Some(position.token.checked_sub(places).map_or(0, |index| hash(line, index)))
            }
            Self::After(places) => Some(hash(line, position.token + places)),
            Self::InLine(index) => Some(hash(line, index)),
            Self::Index => Some(position.token as u64),
            Self::Above { distance, index } => Some(hash(position.line_above(distance)?, index)),
            Self::Row => line.row,
        }
    }
}

/// A name, and as few conditions as tell one number from all others of that name.
#[derive(Clone)]
pub(in crate::trial) struct Label {
    pub(in crate::trial) name: Name,
    pub(super) conditions: Vec<(LabelFeature, u64)>,
}

impl Label {
    /// Whether a number that has the label's name is the one meant.
    pub(in crate::trial) fn conditions_hold(&self, position: Position<'_>) -> bool {
        self.conditions.iter().all(|(feature, value)| feature.value_at(position) == Some(*value))
    }

    /// The label in words. It is the text that is the same around two of its numbers.
    pub(super) fn describe(&self, one: Position<'_>, other: Position<'_>) -> String {
        let mut parts = self.text_above(one, other);
        let before = same_text(one.line(), one.token, other.line(), other.token, Side::Left);
        let after = same_text(one.line(), one.token + 1, other.line(), other.token + 1, Side::Right);
        parts.extend(self.text_further_left(one, other, before.len()));
        let has_own_text = before.contains(char::is_alphabetic)
            || self.uses(|feature| matches!(feature, LabelFeature::Before(_) | LabelFeature::InLine(_)));
        let is_alone = one.line().tokens.iter().filter(|token| token.is_value()).count() == 1;
        if has_own_text && before.contains(char::is_alphanumeric) {
            let needs_column = self.uses(|feature| feature == LabelFeature::Index);
            parts.push(if needs_column { format!("{before}, column {}", self.column(one)) } else { before });
        } else if !is_alone || parts.is_empty() {
            parts.push(format!("column {}", self.column(one)));
        }
        if after.contains(char::is_alphanumeric)
            && self.uses(|feature| matches!(feature, LabelFeature::After(_)))
        {
            parts.push(after);
        }
        let parts = parts.iter().map(|part| part.trim_matches([' ', '\t', ',', ';', '{']));
        printable(&parts.collect::<Vec<_>>().join(" … "))
    }

    fn uses(&self, is_meant: impl Fn(LabelFeature) -> bool) -> bool {
        self.conditions.iter().any(|(feature, _)| is_meant(*feature))
    }

    /// The part of the label that a changing field, such as a timestamp, separates from its number. `shown` is the
    /// length of the text right before the number, which is shown anyway.
    fn text_further_left(&self, one: Position<'_>, other: Position<'_>, shown: usize) -> Option<String> {
        let (line, other_line) = (one.line(), other.line());
        let shown_from = line.tokens[..one.token].last()?.span.end - shown;
        let conditions = self.conditions.iter().filter_map(|(feature, _)| match *feature {
            LabelFeature::Before(places) => {
                one.token.checked_sub(places).zip(other.token.checked_sub(places))
            }
            LabelFeature::InLine(index) => Some((index, index)),
            _ => None,
        });
        // A single letter names nothing: it is mostly the `T` or `Z` of a timestamp.
        let name =
            one.last_word().zip(other.last_word()).filter(|(index, _)| line.tokens[*index].span.len() > 1);
        let is_hidden =
            |index: usize| line.tokens.get(index).is_some_and(|token| token.span.end <= shown_from);
        let (index, other_index) = conditions.chain(name).find(|(index, _)| is_hidden(*index))?;
        let text = |side| same_text(line, index + 1, other_line, other_index + 1, side);
        Some(text(Side::Left) + &text(Side::Right)).filter(|text| text.contains(char::is_alphanumeric))
    }

    /// The parts of the label that stand in earlier lines.
    fn text_above(&self, one: Position<'_>, other: Position<'_>) -> Vec<String> {
        let text_at = |distance: usize, index: usize| {
            let (line, other) = (one.line_above(distance)?, other.line_above(distance)?);
            let left = same_text(line, index + 1, other, index + 1, Side::Left);
            Some(left + &same_text(line, index + 1, other, index + 1, Side::Right))
        };
        let mut parts = Vec::new();
        for (feature, _) in &self.conditions {
            if let LabelFeature::Above { distance, index } = *feature {
                parts.extend(text_at(distance, index).filter(|text| text.contains(char::is_alphanumeric)));
            }
        }
        // A row of a bare list is known only by how far it is below the list's name.
        let has_words =
            |distance: &usize| one.line_above(*distance).is_some_and(|line| line.words().next().is_some());
        if parts.is_empty()
            && self.uses(|feature| matches!(feature, LabelFeature::Above { .. } | LabelFeature::Row))
            && let Some(distance) = (1..=CONTEXT_LINES).find(has_words)
        {
            parts.extend(text_at(distance, 0));
            parts.push(format!("row {distance}"));
        }
        parts
    }

    /// Counts the fields before the number, by the punctuation before it or else by spaces.
    fn column(&self, position: Position<'_>) -> usize {
        let line = position.line();
        let earlier = &line.tokens[..position.token];
        match earlier.last() {
            Some(last) if last.kind == TokenKind::Punctuation => {
                1 + earlier.iter().filter(|token| token.hash == last.hash).count()
            }
            _ => 1 + line.text[..line.tokens[position.token].span.start].split_whitespace().count(),
        }
    }
}

enum Side {
    Left,
    Right,
}

/// The text on one side of a place in a line, for as long as another line has the same.
fn same_text(line: &TextLine, at: usize, other: &TextLine, other_at: usize, side: Side) -> String {
    let (left, right) = line.tokens.split_at(at.min(line.tokens.len()));
    let (other_left, other_right) = other.tokens.split_at(other_at.min(other.tokens.len()));
    let is_time = |token: &Token| {
        token.kind == TokenKind::Blank || token.number().is_some_and(|number| number.value > 1e9)
    };
    let is_same = |(a, b): &(&Token, &Token)| a.hash == b.hash && !is_time(a);
    let tokens = match side {
        Side::Left => {
            let pairs = left.iter().rev().zip(other_left.iter().rev());
            &left[left.len() - pairs.take_while(is_same).take(SHOWN_TOKENS).count()..]
        }
        Side::Right => &right[..right.iter().zip(other_right).take_while(is_same).take(SHOWN_TOKENS).count()],
    };
    let (Some(first), Some(last)) = (tokens.first(), tokens.last()) else { return String::new() };
    let start = match side {
        Side::Left => first.span.start,
        Side::Right => left.last().map_or(0, |token| token.span.end),
    };
    let characters: Vec<_> = line.text[start..last.span.end].chars().collect();
    let excess = characters.len().saturating_sub(SHOWN_CHARACTERS);
    match side {
        Side::Left if excess > 0 => ['…'].iter().chain(&characters[excess..]).collect(),
        Side::Left => characters.iter().collect(),
        Side::Right => characters[..characters.len() - excess].iter().collect(),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::{
        super::{notation::Notation, series::find_series},
        *,
    };

    /// The labels of two things, whose lines `format` makes from a name, a second and a value.
    fn labels(format: fn(&str, usize, usize) -> String) -> Vec<String> {
        let round = |round: usize| {
            let cycle = |second| [format("oil", second, 70 + round), format("air", second, 30 + 2 * round)];
            let texts: Vec<_> = (4 * round..4 * round + 4).flat_map(cycle).map(Arc::from).collect();
            TextLine::all(&texts, Notation::Plain)
        };
        let rounds: Vec<_> = (0..4).map(round).collect();
        let series = find_series(&rounds);
        let label =
            |first| series.iter().find(|series| series.final_values()[0] == first).unwrap().describe();
        vec![label(70.0), label(30.0)]
    }

    #[test]
    fn a_name_before_a_timestamp_is_part_of_the_label() {
        // As collectd prints its values.
        let putval =
            labels(|name, second, value| format!("PUTVAL site/{name} 17980495{second:02}.633:{value}"));
        assert_eq!(putval, ["PUTVAL site/oil … column 2", "PUTVAL site/air … column 2"]);
        let log = labels(|name, second, value| format!("{name} 10:07:{second:02} degrees={value}"));
        assert_eq!(log, ["oil … degrees=", "air … degrees="]);
    }

    #[test]
    fn a_name_next_to_its_number_is_shown_once() {
        let log = labels(|name, second, value| format!("10:07:{second:02} {name} degrees={value}"));
        assert_eq!(log, ["oil degrees=", "air degrees="]);
    }
}
