//! Cuts a line into words, punctuation and numbers.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    ops::Range,
    sync::Arc,
};

use super::notation::{Notation, leading_digits};

/// What a line has beyond this many tokens is ignored.
const MAX_TOKENS: usize = 8192;
/// What programs print in place of a number that they do not have.
const NO_VALUE: [&str; 6] = ["none", "null", "nan", "nil", "undefined", "inf"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::trial) struct Number {
    pub(in crate::trial) value: f64,
    /// What its last digit is worth.
    pub(in crate::trial) resolution: f64,
    pub(in crate::trial) is_hex: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TokenKind {
    Word,
    Punctuation,
    Number(Number),
    /// It takes the place of a number, but is none: `null` or a time of day.
    Blank,
    /// A hash, a UUID or the like. It may be new in every line, or name a device.
    Id,
}

pub(super) struct Token {
    pub(super) kind: TokenKind,
    /// Of its text. All blanks have the same.
    pub(super) hash: u64,
    pub(super) span: Range<usize>,
}

impl Token {
    pub(super) fn number(&self) -> Option<Number> {
        if let TokenKind::Number(number) = self.kind { Some(number) } else { None }
    }

    pub(super) fn is_value(&self) -> bool {
        matches!(self.kind, TokenKind::Number(_) | TokenKind::Blank | TokenKind::Id)
    }
}

pub(in crate::trial) struct TextLine {
    pub(in crate::trial) text: Arc<str>,
    pub(super) tokens: Vec<Token>,
    /// A hash of its words and punctuation.
    form: u64,
    /// How many lines of the same form stand right above it. Unknown if they reach back to the first line.
    pub(super) row: Option<u64>,
}

pub(in crate::trial) fn hash_of(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

impl TextLine {
    pub(in crate::trial) fn new(text: Arc<str>, notation: Notation, line_above: Option<&Self>) -> Self {
        let tokens = tokenize(&text, notation);
        let fixed_parts = tokens.iter().filter(|token| !token.is_value());
        let form = fixed_parts.fold(0, |form: u64, token| form.rotate_left(5) ^ token.hash);
        let row = match line_above {
            Some(above) if above.form == form => above.row.map(|row| row + 1),
            Some(_) => Some(0),
            None => None,
        };
        Self { text, tokens, form, row }
    }

    pub(in crate::trial) fn all<'a>(
        texts: impl IntoIterator<Item = &'a Arc<str>>,
        notation: Notation,
    ) -> Vec<Self> {
        let mut lines = Vec::new();
        for text in texts {
            lines.push(Self::new(Arc::clone(text), notation, lines.last()));
        }
        lines
    }

    /// The hashes of its words.
    pub(in crate::trial) fn words(&self) -> impl Iterator<Item = u64> {
        self.tokens.iter().filter(|token| token.kind == TokenKind::Word).map(|token| token.hash)
    }

    pub(super) fn text_of(&self, token: &Token) -> &str {
        &self.text[token.span.clone()]
    }
}

fn tokenize(text: &str, notation: Notation) -> Vec<Token> {
    let mut tokens = Vec::new();
    let mut start = 0;
    while let Some(first) = text[start..].chars().next()
        && tokens.len() < MAX_TOKENS
    {
        // A tab is punctuation, because two in a row enclose an empty field.
        if first.is_whitespace() && first != '\t' {
            start += first.len_utf8();
            continue;
        }
        let follows_text = text[..start].chars().next_back().is_some_and(char::is_alphanumeric);
        let (kind, length) = next_token(&text[start..], first, follows_text, notation);
        let span = start..start + length;
        let hash = if kind == TokenKind::Blank { 1 } else { hash_of(&text[span.clone()]) };
        tokens.push(Token { kind, hash, span });
        start += length;
    }
    tokens
}

fn next_token(rest: &str, first: char, follows_text: bool, notation: Notation) -> (TokenKind, usize) {
    let id = if follows_text { None } else { id_length(rest) };
    if let Some(length) = id {
        return (TokenKind::Id, length);
    }
    if let Some(length) = time_length(rest) {
        return (TokenKind::Blank, length);
    }
    if let Some((number, length)) = hex_number(rest).or_else(|| decimal_number(rest, notation)) {
        return (number, length);
    }
    // In `meter-7` or a date, the dash is no sign.
    if matches!(first, '-' | '−')
        && !follows_text
        && let Some((mut kind, length)) = decimal_number(&rest[first.len_utf8()..], notation)
    {
        if let TokenKind::Number(number) = &mut kind {
            number.value = -number.value;
        }
        return (kind, first.len_utf8() + length);
    }
    let word = &rest[..rest.find(|c: char| !c.is_alphabetic() && c != '_').unwrap_or(rest.len())];
    if word.is_empty() {
        (TokenKind::Punctuation, first.len_utf8())
    } else if NO_VALUE.iter().any(|blank| word.eq_ignore_ascii_case(blank)) {
        (TokenKind::Blank, word.len())
    } else {
        (TokenKind::Word, word.len())
    }
}

/// A UUID, a hash or a short id in hex, whose letters would otherwise be words that are new in every line.
fn id_length(rest: &str) -> Option<usize> {
    // A short name with a dash, such as `dc-1500`, is no id.
    let with_dashes =
        rest.bytes().take(80).take_while(|byte| byte.is_ascii_hexdigit() || *byte == b'-').count();
    let length = if with_dashes >= 12 { with_dashes } else { leading_hex_digits(rest) };
    let id = &rest[..length];
    // It may have an exponent, or a capital as its name or unit, as `1.5e3` and `12000A` have.
    let without_capital =
        id.strip_suffix(['A', 'B', 'C', 'F']).or(id.strip_prefix(['A', 'B', 'C', 'D', 'E', 'F']));
    let is_number = without_capital.unwrap_or(id).parse::<f64>().is_ok();
    let has_both =
        id.contains(|c: char| c.is_ascii_alphabetic()) && id.contains(|c: char| c.is_ascii_digit());
    let after = &rest[length..];
    let has_decimals = after.strip_prefix('.').is_some_and(|after| leading_digits(after) > 0);
    let is_whole_word = !after.starts_with(char::is_alphanumeric) && !has_decimals;
    (length >= 6 && has_both && !is_number && is_whole_word).then_some(length)
}

fn leading_hex_digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_hexdigit).count()
}

/// A time of day such as `10:07:59` or `10:07:59.250`.
fn time_length(rest: &str) -> Option<usize> {
    let [
        b'0'..=b'2',
        b'0'..=b'9',
        b':',
        b'0'..=b'5',
        b'0'..=b'9',
        b':',
        b'0'..=b'5',
        b'0'..=b'9',
        after @ ..,
    ] = rest.as_bytes()
    else {
        return None;
    };
    match after {
        [b'0'..=b'9', ..] => None,
        [b'.', b'0'..=b'9', ..] => Some(9 + leading_digits(&rest[9..])),
        _ => Some(8),
    }
}

fn hex_number(rest: &str) -> Option<(TokenKind, usize)> {
    let digits = rest.strip_prefix("0x").or(rest.strip_prefix("0X"))?;
    let length = leading_hex_digits(digits);
    let kind = match u64::from_str_radix(&digits[..length], 16) {
        Ok(value) => TokenKind::Number(Number { value: value as f64, resolution: 1.0, is_hex: true }),
        Err(_) => TokenKind::Blank,
    };
    Some((kind, 2 + length))
}

/// A number without its sign. One that is too large for an `f64` is a blank.
fn decimal_number(rest: &str, notation: Notation) -> Option<(TokenKind, usize)> {
    if leading_digits(rest) == 0 {
        return None;
    }
    let (length, decimals) = notation.mantissa(rest);
    let digits = rest[..length].replace(|c: char| !c.is_ascii_digit(), "");
    let (exponent, exponent_length) = exponent(&rest[length..]).unwrap_or((0, 0));
    let power = i64::from(exponent) - decimals as i64;
    let value = format!("{digits}e{power}").parse().unwrap_or(f64::NAN);
    let number = Number { value, resolution: 10f64.powf(power as f64), is_hex: false };
    let is_finite = value.is_finite() && number.resolution.is_finite();
    Some((if is_finite { TokenKind::Number(number) } else { TokenKind::Blank }, length + exponent_length))
}

fn exponent(rest: &str) -> Option<(i16, usize)> {
    let signed = rest.strip_prefix(['e', 'E'])?;
    let digits = signed.strip_prefix(['+', '-']).unwrap_or(signed);
    let length = rest.len() - digits.len() + leading_digits(digits);
    Some((rest[1..length].parse().ok()?, length))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(text: &str, notation: Notation) -> Vec<f64> {
        tokenize(text, notation).iter().filter_map(Token::number).map(|number| number.value).collect()
    }

    #[test]
    fn numbers_are_read_as_programs_print_them() {
        let cases: &[(&str, &[f64])] = &[
            ("oil1=-7.5 oil2=None", &[1.0, -7.5, 2.0]),
            ("[2]: \t65529 (-7)", &[2.0, 65529.0, -7.0]),
            ("meter-7,1500,−3", &[7.0, 1500.0, -3.0]),
            ("2026-12-21T10:07:59.250Z,72", &[2026.0, 12.0, 21.0, 72.0]),
            ("2.417e-41 1E3 5eV 0x0048", &[2.417e-41, 1000.0, 5.0, 72.0]),
            ("550e8400-e29b-41d4-a716-446655440000;72", &[72.0]),
            ("span=9f03c1a7 7 12e4e567 8 a00001 9", &[7.0, 8.0, 9.0]),
            ("dc-1500 12000A 1500e03 abc123.5", &[1500.0, 12000.0, 1.5e6, 123.5]),
            ("1e999 7", &[7.0]),
        ];
        for (text, expected) in cases {
            assert_eq!(numbers(text, Notation::Plain), *expected, "{text}");
        }
        assert_eq!(
            numbers("72,5;-1.234,5;1,234.5;1,234,567, 8", Notation::DecimalComma),
            [72.5, -1234.5, 1234.5, 1234567.0, 8.0]
        );
    }

    #[test]
    fn only_three_digits_after_a_mark_are_a_group() {
        let english = "1,500 W; -1,234,567.5; 1'500; 2_000; 1 500.25; 72,31; 2026 100";
        let expected = [1500.0, -1234567.5, 1500.0, 2000.0, 1500.25, 72.0, 31.0, 2026.0, 100.0];
        assert_eq!(numbers(english, Notation::GroupsAndPoint), expected);
        let german = "1.500; 1.234.567,5; 1\u{202F}500,25; 72,5";
        assert_eq!(numbers(german, Notation::GroupsAndComma), [1500.0, 1234567.5, 1500.25, 72.5]);
    }

    #[test]
    fn the_last_digit_gives_the_resolution() {
        let tokens = tokenize("72 1.50 1.5e3", Notation::Plain);
        let resolutions: Vec<_> =
            tokens.iter().filter_map(Token::number).map(|number| number.resolution).collect();
        assert_eq!(resolutions, [1.0, 0.01, 100.0]);
    }
}
