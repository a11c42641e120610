//! The time, the hex bytes and the other text of one line.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    time::Duration,
};

use super::clock::take_time;

/// Stands for the text before some bytes, without its numbers. A tool has one for what it sends and one for what it
/// receives, whatever its words for them are. It is `None` if there is no such text.
pub(super) type Label = Option<u64>;

/// Bytes with no other word between them.
#[derive(Clone, Default)]
pub(super) struct Run {
    pub(super) bytes: Vec<u8>,
    pub(super) label: Label,
    /// Where a byte is written as one digit alone. Among those, `10` may be decimal, and only a CRC can tell.
    pub(super) single_digits: Vec<usize>,
}

#[derive(Default)]
pub(super) struct LogLine {
    pub(super) time: Option<Duration>,
    /// A run may begin or end with a counter or a length.
    pub(super) runs: Vec<Run>,
    /// The longest stretch of bytes that are all written alike. It is most likely the data and nothing else.
    pub(super) data: Run,
    data_weight: usize,
    /// The bytes of a string such as `b'\x07\x03\x00d'`.
    pub(super) string: Option<Run>,
    /// The first name in square brackets.
    pub(super) tag: String,
}

/// A word of hex digits.
struct HexWord {
    bytes: Vec<u8>,
    /// The length of its `0x` or `h`, and whether it has several bytes.
    style: (usize, bool),
    is_single_digit: bool,
}

impl Run {
    fn push(&mut self, word: &HexWord) {
        if word.is_single_digit {
            self.single_digits.push(self.bytes.len());
        }
        self.bytes.extend(&word.bytes);
    }
}

impl LogLine {
    pub(super) fn read(text: &[u8]) -> Self {
        let mut text: Vec<u8> = text.iter().map(|&byte| if byte == b'\t' { b' ' } else { byte }).collect();
        if text.contains(&0x1B) {
            text = strip_ansi_escapes::strip(text);
        }
        let mut line = Self {
            time: take_time(&mut text),
            string: escaped_string(&text),
            tag: tag(&text),
            ..Self::default()
        };
        let mut label = LabelText::default();
        let mut is_in_run = false;
        let mut stretch = Stretch::default();
        let mut marks: &[u8] = &[];
        for chunk in text.chunk_by(|a, b| a.is_ascii_alphanumeric() == b.is_ascii_alphanumeric()) {
            if !chunk[0].is_ascii_alphanumeric() {
                marks = chunk;
                continue;
            }
            let word = hex_word(chunk);
            if word.is_none() || !is_in_run {
                label.add(marks);
            }
            let Some(word) = word else {
                label.add(chunk);
                is_in_run = false;
                line.end_stretch(&mut stretch);
                continue;
            };
            if !std::mem::replace(&mut is_in_run, true) {
                line.runs.push(Run { label: label.finish(), ..Run::default() });
            }
            let Some(run) = line.runs.last_mut() else { continue };
            run.push(&word);
            let label = run.label;
            line.extend_stretch(&mut stretch, word, marks, label);
        }
        line.end_stretch(&mut stretch);
        line
    }

    fn extend_stretch(&mut self, stretch: &mut Stretch, word: HexWord, marks: &[u8], label: Label) {
        let separator: Vec<u8> = marks.iter().copied().filter(|mark| *mark != b' ').collect();
        let last = stretch.last.take().filter(|last| last.style == word.style);
        let goes_on = last.is_some() && stretch.separator.as_ref().is_none_or(|known| *known == separator);
        if !goes_on {
            // In `12-07 03`, the 07 belongs to the second stretch. In `07 03 (12)`, the first is the longer anyway.
            self.end_stretch(stretch);
            last.iter().for_each(|last| stretch.run.push(last));
        }
        stretch.separator = last.map(|_| separator);
        stretch.run.label = label;
        stretch.run.push(&word);
        stretch.last = Some(word);
    }

    fn end_stretch(&mut self, stretch: &mut Stretch) {
        let Stretch { run, separator, .. } = std::mem::take(stretch);
        // A lone short word is more likely an offset or a process id, and a lone digit a part of some text.
        let is_lone_number = separator.is_none() && run.bytes.len() <= 4;
        let bytes = if is_lone_number { run.bytes.len().min(1) } else { run.bytes.len() };
        let weight = 2 * bytes - run.single_digits.len();
        if weight > 0 && weight >= self.data_weight {
            self.data = run;
            self.data_weight = weight;
        }
    }
}

/// Words of one style, with one separator between them.
#[derive(Default)]
struct Stretch {
    run: Run,
    separator: Option<Vec<u8>>,
    last: Option<HexWord>,
}

#[derive(Default)]
struct LabelText(Option<DefaultHasher>);

impl LabelText {
    fn add(&mut self, text: &[u8]) {
        let is_telling = |byte: &&u8| byte.is_ascii_alphabetic() || b"<>[".contains(byte) || !byte.is_ascii();
        text.iter().filter(is_telling).for_each(|byte| byte.hash(self.0.get_or_insert_default()));
    }

    fn finish(&self) -> Label {
        self.0.as_ref().map(Hasher::finish)
    }
}

/// `07`, `7`, `0x7`, `07h` or `07030064`.
fn hex_word(word: &[u8]) -> Option<HexWord> {
    let digits = match word {
        [b'0', b'x' | b'X', digits @ ..] => digits,
        [_, _, b'h' | b'H'] => &word[..2],
        _ => word,
    };
    if digits.is_empty() || (digits.len() > 1 && digits.len() % 2 == 1) {
        return None;
    }
    let bytes: Vec<u8> = digits.chunks(2).map(hex_byte).collect::<Option<_>>()?;
    let style = (word.len() - digits.len(), bytes.len() > 1);
    Some(HexWord { bytes, style, is_single_digit: word.len() == 1 })
}

fn hex_byte(digits: &[u8]) -> Option<u8> {
    digits.iter().try_fold(0, |byte, digit| Some(byte << 4 | char::from(*digit).to_digit(16)? as u8))
}

/// Decodes the first quoted string that has `\x` in it, as Python and C write bytes.
fn escaped_string(text: &[u8]) -> Option<Run> {
    let escape = text.windows(2).position(|pair| pair == br"\x")?;
    let start = text[..escape].iter().rposition(|byte| b"'\"".contains(byte));
    let quote = start.map(|at| text[at]);
    let (before, mut rest) = text.split_at(start.map_or(escape, |at| at + 1));
    let mut label = LabelText::default();
    label.add(before);
    let mut bytes = Vec::new();
    loop {
        let (byte, length) = match *rest {
            [b'\\', b'x', high, low, ..] => (hex_byte(&[high, low])?, 4),
            [b'\\', letter, ..] => {
                let control = b"abtnvfr".iter().position(|known| *known == letter);
                (control.map_or(letter, |index| 7 + index as u8), 2)
            }
            [byte, ..] if Some(byte) != quote => (byte, 1),
            _ => return Some(Run { bytes, label: label.finish(), ..Run::default() }),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}

fn tag(text: &[u8]) -> String {
    let inner = text
        .split(|byte| *byte == b'[')
        .skip(1)
        .filter_map(|rest| Some(&rest[..rest.iter().position(|byte| *byte == b']')?]));
    let mut names = inner.filter(|name| name.len() > 2 && name[0].is_ascii_alphabetic());
    String::from_utf8_lossy(names.next().unwrap_or_default()).trim().into()
}
