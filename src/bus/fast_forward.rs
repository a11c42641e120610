//! The value of `--fast-forward`.

use std::{fmt, str::FromStr, time::Duration};

/// How many times as fast as real time the master's clocks run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FastForward(f64);

#[derive(Debug, thiserror::Error)]
#[error("give a factor from 1 to 1000, such as 50")]
pub(crate) struct BadFactor;

impl Default for FastForward {
    fn default() -> Self {
        Self(1.0)
    }
}

impl FastForward {
    pub(crate) fn factor(self) -> f64 {
        self.0
    }

    pub(crate) fn is_on(self) -> bool {
        self.0 > 1.0
    }

    /// Whether a cure may suggest the flag.
    pub(crate) fn can_be_turned_on(self) -> bool {
        cfg!(target_os = "linux") && !self.is_on()
    }

    pub(crate) fn to_master_time(self, real_time: Duration) -> Duration {
        if self.is_on() { real_time.mul_f64(self.0) } else { real_time }
    }

    pub(crate) fn to_real_time(self, master_time: Duration) -> Duration {
        if self.is_on() { master_time.div_f64(self.0) } else { master_time }
    }

    /// Tells the user to try again with a factor that is so many times smaller.
    pub(crate) fn suggest_slower(self, by: f64) -> String {
        match (self.0 / by.max(2.0)).floor() {
            ..2.0 => "leave --fast-forward out".into(),
            factor => format!("try --fast-forward {factor}"),
        }
    }
}

impl FromStr for FastForward {
    type Err = BadFactor;

    fn from_str(text: &str) -> Result<Self, BadFactor> {
        match text.trim().trim_end_matches(['x', 'X']).parse() {
            Ok(factor @ 1.0..=1000.0) => Ok(Self(factor)),
            _ => Err(BadFactor),
        }
    }
}

impl fmt::Display for FastForward {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--fast-forward {}", self.0)
    }
}
