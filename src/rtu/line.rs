//! Serial line settings and the times that follow from them.

use std::{fmt, str::FromStr, time::Duration};

/// Text that cannot be read as line settings.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ParseLineError {
    /// It is no [`Parity`].
    #[error("parity is none, even or odd")]
    Parity,
    /// It is no [`Line`].
    #[error("write line settings like \"9600 8E1\"")]
    Line,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Parity {
    None,
    Even,
    Odd,
}

impl Parity {
    pub(crate) const ALL: [Self; 3] = [Self::Even, Self::Odd, Self::None];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Even => "even",
            Self::Odd => "odd",
        }
    }

    /// The stop bits that fill a character up to 11 bits (SL 2.5.1).
    pub(crate) fn standard_stop_bits(self) -> u8 {
        if self == Self::None { 2 } else { 1 }
    }
}

impl FromStr for Parity {
    type Err = ParseLineError;

    fn from_str(text: &str) -> Result<Self, ParseLineError> {
        match text.trim().to_ascii_lowercase().as_str() {
            "none" | "n" => Ok(Self::None),
            "even" | "e" => Ok(Self::Even),
            "odd" | "o" => Ok(Self::Odd),
            _ => Err(ParseLineError::Parity),
        }
    }
}

/// Speed and character format. RTU always has 8 data bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Line {
    pub(crate) baud: u32,
    pub(crate) parity: Parity,
    pub(crate) stop_bits: u8,
}

impl Line {
    /// The default that SL 3.2 and 2.5.1 ask for.
    pub(crate) const STANDARD: Self = Self { baud: 19200, parity: Parity::Even, stop_bits: 1 };

    /// How long the line takes to carry this many bytes.
    pub(crate) fn wire_time(self, bytes: usize) -> Duration {
        let bits = 9 + u64::from(self.parity != Parity::None) + u64::from(self.stop_bits);
        Duration::from_nanos(bytes as u64 * bits * 1_000_000_000 / u64::from(self.baud.max(1)))
    }

    /// The silence between frames: 3.5 characters, or a fixed time on fast lines (SL 2.5.1.1).
    pub(crate) fn frame_silence(self) -> Duration {
        if self.baud > 19200 { Duration::from_micros(1750) } else { self.wire_time(7) / 2 }
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} 8{}{}", self.baud, self.parity.name()[..1].to_ascii_uppercase(), self.stop_bits)
    }
}

impl FromStr for Line {
    type Err = ParseLineError;

    fn from_str(text: &str) -> Result<Self, ParseLineError> {
        let parse = || {
            let (baud, format) = text.trim().split_once(' ')?;
            let &[b'8', parity, stop @ (b'1' | b'2')] = format.trim().as_bytes() else { return None };
            let parity = char::from(parity).to_string().parse().ok()?;
            Some(Self { baud: baud.parse().ok().filter(|&baud| baud > 0)?, parity, stop_bits: stop - b'0' })
        };
        parse().ok_or(ParseLineError::Line)
    }
}

/// What a link knows about the settings a frame was sent with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SenderLine {
    /// The link has no line settings, so every device understands it.
    Any,
    /// A pty shows its client's speed and nothing more.
    #[cfg_attr(not(unix), allow(dead_code))]
    Baud(u32),
    Line(Line),
    /// A character format that no RTU device has, such as 7 data bits.
    NotRtu,
}

impl SenderLine {
    pub(crate) fn matches_line(self, device: Line) -> bool {
        match self {
            Self::Any => true,
            Self::Baud(baud) => baud == device.baud,
            // A second stop bit is just idle line to a receiver.
            Self::Line(line) => Line { stop_bits: line.stop_bits.min(device.stop_bits), ..line } == device,
            Self::NotRtu => false,
        }
    }
}

impl fmt::Display for SenderLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Any => f.write_str("any setting"),
            Self::Baud(baud) => write!(f, "{baud} baud"),
            Self::Line(line) => line.fmt(f),
            Self::NotRtu => f.write_str("a character format that RTU does not use"),
        }
    }
}
