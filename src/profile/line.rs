//! Line settings as people write them, in flags and in profiles.

use std::{ops::RangeInclusive, str::FromStr};

use super::SyntaxError;
use crate::{
    rtu::{Line, Parity},
    text::{Invalid, Item, Keys},
};

const BAUDS: RangeInclusive<u32> = 50..=12_000_000;

/// Speed and character format, as far as they are given.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct LineOptions {
    pub(super) baud: Option<u32>,
    pub(super) parity: Option<Parity>,
    pub(super) stop_bits: Option<u8>,
}

impl LineOptions {
    /// The settings to open a port with. They are the devices' if all devices have the same ones and those match
    /// these options, and otherwise `default`.
    pub(crate) fn for_port(self, mut devices: impl Iterator<Item = Line>, default: Line) -> Line {
        let Some(first) = devices.next() else { return default };
        let all_agree = devices.all(|line| line == first) && self.over(first) == first;
        if all_agree { first } else { default }
    }

    /// These settings, with the rest taken from `usual`.
    pub(crate) fn over(self, usual: Line) -> Line {
        let parity = self.parity.unwrap_or(usual.parity);
        let stop_bits = if parity == usual.parity { usual.stop_bits } else { parity.standard_stop_bits() };
        Line { baud: self.baud.unwrap_or(usual.baud), parity, stop_bits: self.stop_bits.unwrap_or(stop_bits) }
    }

    pub(super) fn or(self, other: Self) -> Self {
        Self {
            baud: self.baud.or(other.baud),
            parity: self.parity.or(other.parity),
            stop_bits: self.stop_bits.or(other.stop_bits),
        }
    }

    /// Merges two sets of options, and fails if they contradict each other.
    pub(super) fn merge(self, other: Self) -> Result<Self, String> {
        let both = self.or(other);
        let conflict = match other.or(self) {
            swapped if swapped.baud != both.baud => "speeds",
            swapped if swapped.parity != both.parity => "parities",
            swapped if swapped.stop_bits != both.stop_bits => "numbers of stop bits",
            _ => return Ok(both),
        };
        Err(format!("the line is given two different {conflict}; leave one out"))
    }

    pub(super) fn read(keys: &Keys<'_>) -> Result<Self, Invalid> {
        let parts = Self {
            baud: keys.read("baud", |item| item.integer(BAUDS))?,
            parity: keys.read("parity", Item::parsed)?,
            stop_bits: keys.read("stop_bits", |item| item.integer(1..=2))?,
        };
        let whole =
            keys.read("line", |item| parts.merge(item.parsed()?).map_err(|error| item.error(error)))?;
        Ok(whole.unwrap_or(parts))
    }
}

/// `9600`, `9k6` or `9.6k`.
fn parse_baud(word: &str) -> Option<u32> {
    let Some((thousands, rest)) = word.split_once('k') else { return word.parse().ok() };
    let number = if rest.is_empty() { thousands.into() } else { format!("{thousands}.{rest}") };
    number.parse::<f64>().ok().map(|thousands| (thousands * 1000.0).round() as u32)
}

/// Takes `9600`, `8E1`, `19k2 8E1`, `9600,8,N,1`, `9600,n,8,1` and the like.
impl FromStr for LineOptions {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let mut text = text.trim().to_ascii_lowercase();
        for (word, short) in
            [("baud", ""), ("bps", ""), ("bit/s", ""), ("bd", ""), ("none", "n"), ("even", "e"), ("odd", "o")]
        {
            text = text.replace(word, short);
        }
        let mut words = text.split([' ', ',', ';', ':', '/', '-', '_']);
        let baud = words.clone().next().and_then(parse_baud).filter(|baud| BAUDS.contains(baud));
        let format: String = words.by_ref().skip(baud.is_some().into()).collect();
        let (parity, stop_bits) = match *format.as_bytes() {
            [] if baud.is_some() => return Ok(Self { baud, ..Self::default() }),
            [b'8', parity, stop @ (b'1' | b'2')] | [parity, b'8', stop @ (b'1' | b'2')] => {
                (parity, stop - b'0')
            }
            [b'7', b'a'..=b'z', _] | [b'a'..=b'z', b'7', _] => {
                return Err(SyntaxError::SevenDataBits);
            }
            _ => return Err(SyntaxError::Line),
        };
        let parity = char::from(parity).to_string().parse().map_err(|_| SyntaxError::Line)?;
        Ok(Self { baud, parity: Some(parity), stop_bits: Some(stop_bits) })
    }
}
