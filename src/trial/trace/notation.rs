//! The ways in which programs write a decimal number.

/// What a mark between two digits means. Only the fit can tell which notation is right.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::trial) enum Notation {
    /// `72.5` is one number, and `72,31` is two.
    #[default]
    Plain,
    /// `72,5` and `1,234.5` are one number each.
    DecimalComma,
    /// As in `1,500`, `1 500.25` and `1'500`.
    GroupsAndPoint,
    /// As in `1.500` and `1 500,25`.
    GroupsAndComma,
}

/// The marks that group thousands in any notation. The last two are the no-break spaces.
const GROUP_MARKS: [char; 6] = [' ', '\'', '’', '_', '\u{A0}', '\u{202F}'];

pub(super) fn leading_digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

impl Notation {
    pub(in crate::trial) const OTHERS: [Self; 3] =
        [Self::DecimalComma, Self::GroupsAndPoint, Self::GroupsAndComma];

    /// Whether this notation may read other numbers in `text` than the plain one.
    pub(in crate::trial) fn differs_in(self, text: &str) -> bool {
        let after_digits = text.match_indices(|c: char| c.is_ascii_digit()).map(|(at, _)| &text[at + 1..]);
        after_digits.into_iter().any(|rest| match self {
            Self::Plain => false,
            Self::DecimalComma => rest.strip_prefix(',').is_some_and(|rest| leading_digits(rest) > 0),
            _ => self.group_length(rest).is_some(),
        })
    }

    /// The length of a mark and three digits at the start of `rest`.
    fn group_length(self, rest: &str) -> Option<usize> {
        let own_mark = if self == Self::GroupsAndPoint { ',' } else { '.' };
        let digits = rest.strip_prefix(|c| c == own_mark || GROUP_MARKS.contains(&c))?;
        (leading_digits(digits) == 3).then_some(rest.len() - digits.len() + 3)
    }

    /// The length of the number at the start of `text`, without any exponent, and how many decimals it has.
    pub(super) fn mantissa(self, text: &str) -> (usize, usize) {
        let mut length = leading_digits(text);
        if self == Self::DecimalComma {
            while let [b'.' | b',', b'0'..=b'9', ..] = text.as_bytes()[length..] {
                length += 1 + leading_digits(&text[length + 1..]);
            }
            // The last mark is the decimal one, unless it stands several times and so groups thousands.
            let mantissa = &text[..length];
            let last_mark =
                mantissa.rfind(['.', ',']).filter(|&at| mantissa.matches(&text[at..=at]).count() == 1);
            return (length, last_mark.map_or(0, |at| length - at - 1));
        }
        if self != Self::Plain && length <= 3 {
            while let Some(group) = self.group_length(&text[length..]) {
                length += group;
            }
        }
        let decimal_mark = if self == Self::GroupsAndComma { ',' } else { '.' };
        match text[length..].strip_prefix(decimal_mark).map(leading_digits) {
            Some(decimals @ 1..) => (length + 1 + decimals, decimals),
            _ => (length, 0),
        }
    }
}
