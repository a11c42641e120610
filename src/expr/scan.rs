//! Replaces names and strings with plain identifiers before parsing.
//!
//! A device may then be called `loop`, `1st` or `Küche`, none of which CEL would take.

use std::collections::HashMap;

use super::{ExprError, Op, cures, words::is_in_word};

const MAX_LENGTH: usize = 1000;
/// How deep brackets may nest.
const MAX_NESTING: usize = 16;

/// A name or a string that was replaced with an identifier.
#[derive(Debug)]
pub(super) enum Word {
    Name(String),
    Function(String),
    Text(String),
}

/// An expression as it is given to the CEL parser, with what is needed to map it back to the source.
#[derive(Debug, Default)]
pub(super) struct Scanned {
    /// ASCII on one line, with `w7` for the word at index 7.
    pub(super) code: String,
    pub(super) words: Vec<Word>,
    /// A run of `!` and `-` before a value becomes a single `!` in the code. This maps the offset of that `!`
    /// to the operators of the run. The parser would cancel them in pairs, and their types would go
    /// unchecked.
    pub(super) prefixes: HashMap<usize, Vec<Op>>,
    /// For each byte of the code, where it stood in the source.
    offsets: Vec<usize>,
    /// The length of the source.
    end: usize,
}

impl Scanned {
    pub(super) fn offset(&self, in_code: usize) -> usize {
        self.offsets.get(in_code).copied().unwrap_or(self.end)
    }

    pub(super) fn word(&self, identifier: &str) -> Option<&Word> {
        self.words.get(identifier.strip_prefix('w')?.parse::<usize>().ok()?)
    }

    fn expects_value(&self) -> bool {
        !self.code.trim_end().ends_with(|c| is_in_word(c) || c == ')')
    }

    fn push(&mut self, code: &str, offset: usize) {
        self.code += code;
        self.offsets.resize(self.code.len(), offset);
    }

    fn push_word(&mut self, word: Word, offset: usize) {
        self.push(&format!("w{} ", self.words.len()), offset);
        self.words.push(word);
    }
}

pub(super) fn scan(source: &str) -> Result<Scanned, ExprError> {
    if source.chars().count() > MAX_LENGTH {
        let message =
            format!("an expression can have at most {MAX_LENGTH} characters; split it into several");
        return Err(ExprError { offset: 0, message });
    }
    let mut scanned = Scanned { end: source.len(), ..Scanned::default() };
    let mut offset = 0;
    // For each open bracket, whether it holds a function's arguments.
    let mut open_brackets = Vec::new();
    while let Some(first) = source[offset..].chars().next() {
        let (before, rest) = source.split_at(offset);
        let fail = |message: &str| Err(ExprError { offset, message: message.into() });
        let mut length = first.len_utf8();
        match first {
            '"' | '\'' => {
                let Some((text, _)) = rest[1..].split_once(first) else {
                    return fail("this text has no closing quote; add one");
                };
                length = text.len() + 2;
                scanned.push_word(Word::Text(text.into()), offset);
            }
            _ if is_in_word(first) => {
                length = word_length(rest);
                let (word, after) = rest.split_at(length);
                if let Some(cure) = cures::for_word(before, word, after, scanned.expects_value()) {
                    return fail(&cure);
                }
                match word {
                    "true" | "false" => scanned.push(word, offset),
                    // The parser takes neither `0XFF` nor `5.`.
                    _ if is_number(word) => {
                        scanned.push(word.to_ascii_lowercase().trim_end_matches('.'), offset)
                    }
                    _ if after.trim_start().starts_with('(') => {
                        scanned.push_word(Word::Function(word.into()), offset)
                    }
                    _ => scanned.push_word(Word::Name(word.into()), offset),
                }
            }
            '!' | '-' if scanned.expects_value() && prefixes(rest).0.len() > 1 => {
                let (ops, run_length) = prefixes(rest);
                length = run_length;
                scanned.prefixes.insert(scanned.code.len(), ops);
                scanned.push("!", offset);
            }
            _ if first.is_whitespace() => scanned.push(" ", offset),
            _ => {
                if let Some(cure) = cures::for_symbol(before, rest, scanned.expects_value()) {
                    return fail(&cure);
                }
                let pair = rest.get(..2).filter(|pair| ["==", "!=", "<=", ">=", "&&", "||"].contains(pair));
                length = pair.map_or(length, str::len);
                match first {
                    '(' if open_brackets.len() == MAX_NESTING => {
                        return fail(&format!("brackets can nest at most {MAX_NESTING} deep; simplify this"));
                    }
                    '(' => open_brackets.push(before.trim_end().ends_with(is_in_word)),
                    ')' if open_brackets.is_empty() => {
                        return fail("this bracket closes nothing; remove it, or add a `(`");
                    }
                    ')' => drop(open_brackets.pop()),
                    ',' if open_brackets.last() != Some(&true) => {
                        return fail(
                            "a comma only separates a function's arguments; write a point for a decimal comma, and \
                             leave out a thousands mark",
                        );
                    }
                    _ => {}
                }
                scanned.push(&rest[..length], offset);
            }
        }
        offset += length;
    }
    Ok(scanned)
}

/// The signs and negations at the start of `text`, and their length in it.
fn prefixes(text: &str) -> (Vec<Op>, usize) {
    let length = text.find(|c: char| c != '!' && c != '-' && !c.is_whitespace()).unwrap_or(text.len());
    let ops = text[..length].matches(['!', '-']).map(|sign| if sign == "!" { Op::Not } else { Op::Negate });
    (ops.collect(), length)
}

/// A name as it is written in an expression, with `_` for characters such as `-`.
pub(crate) fn spelling(name: &str) -> String {
    name.replace(|c| !is_in_word(c), "_")
}

fn is_number(word: &str) -> bool {
    let is_decimal =
        word.starts_with(|c: char| c.is_ascii_digit() || c == '.') && word.parse::<f64>().is_ok();
    is_decimal || crate::text::hex_integer(word).is_some()
}

fn word_length(text: &str) -> usize {
    let end_from =
        |start: usize| text[start..].find(|c| !is_in_word(c)).map_or(text.len(), |end| start + end);
    let end = end_from(0);
    // The sign in 1e-3 belongs to the number.
    if text[end..].starts_with(['+', '-']) && is_number(&text[..end_from(end + 1)]) {
        end_from(end + 1)
    } else {
        end
    }
}
