//! The value of `--clock`.

use std::{fmt, str::FromStr};

use super::SyntaxError;
use crate::bus::FastForward;

pub(super) const MAX_FACTOR: f64 = 1e6;

/// How device time relates to the wall clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ClockMode {
    Manual,
    /// Real time is a factor of 1.
    Scaled(f64),
}

impl ClockMode {
    pub(crate) const REAL: Self = Self::Scaled(1.0);

    /// The mode against the real clock, if this is the mode against the master's.
    pub(crate) fn in_real_time(self, fast_forward: FastForward) -> Self {
        match self {
            Self::Manual => Self::Manual,
            Self::Scaled(factor) => Self::Scaled(factor * fast_forward.factor()),
        }
    }

    /// Seconds of device time per second of the master's time. The manual clock counts as 1.
    pub(crate) fn speed(self) -> f64 {
        match self {
            Self::Manual => 1.0,
            Self::Scaled(factor) => factor,
        }
    }
}

impl FromStr for ClockMode {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let text = text.trim().to_ascii_lowercase();
        match (&*text, text.strip_suffix('x').and_then(|factor| factor.parse().ok())) {
            ("real", _) => Ok(Self::REAL),
            ("manual", _) => Ok(Self::Manual),
            (_, Some(factor @ 0.001..=MAX_FACTOR)) => Ok(Self::Scaled(factor)),
            _ => Err(SyntaxError::Clock),
        }
    }
}

impl fmt::Display for ClockMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Manual => f.write_str("manual"),
            Self::Scaled(1.0) => f.write_str("real"),
            Self::Scaled(factor) => write!(f, "{factor}x"),
        }
    }
}
