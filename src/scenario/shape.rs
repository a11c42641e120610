//! Values that depend on time alone.

use std::{f64::consts::TAU, sync::Arc, time::Duration};

use oorandom::Rand32;

/// The waveform of a signal. All values are raw, and all times count from the signal's start.
#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Ramp {
        from: f64,
        to: f64,
        over: Duration,
    },
    /// Starts in the middle, rising.
    Sine {
        min: f64,
        max: f64,
        period: Duration,
    },
    /// Moves by up to `step` either way at each sample.
    Walk {
        position: f64,
        step: f64,
        min: f64,
        max: f64,
    },
    /// Starts at `max`, and stays there for `high` of each period.
    Square {
        min: f64,
        max: f64,
        period: Duration,
        high: Duration,
    },
    /// Moves by `step` at each sample, and wraps around at `min` and `max`.
    Counter {
        position: f64,
        step: f64,
        min: f64,
        max: f64,
    },
    /// The rows of a CSV log, sorted by time. Each value lasts until the next.
    Log(Arc<[(Duration, f64)]>),
}

impl Shape {
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Ramp { .. } => "ramp",
            Self::Sine { .. } => "sine",
            Self::Walk { .. } => "walk",
            Self::Square { .. } => "square",
            Self::Counter { .. } => "counter",
            Self::Log(_) => "csv",
        }
    }

    /// When it stops changing, if it ever does.
    pub(super) fn end(&self) -> Option<Duration> {
        match self {
            Self::Ramp { over, .. } => Some(*over),
            Self::Log(rows) => rows.last().map(|(time, _)| *time),
            _ => None,
        }
    }

    /// The time between its samples, unless the signal has `every`.
    pub(super) fn default_interval(&self) -> Duration {
        match self {
            Self::Ramp { over: span, .. } | Self::Sine { period: span, .. } => {
                (*span / 100).clamp(Duration::from_millis(10), Duration::from_secs(1))
            }
            Self::Walk { .. } | Self::Counter { .. } => Duration::from_secs(1),
            Self::Square { period, .. } => *period / 2,
            Self::Log(rows) => {
                (self.end().unwrap_or_default() / rows.len() as u32).max(Duration::from_millis(10))
            }
        }
    }

    /// The value at a time, and the time of the next sample.
    pub(super) fn sample(
        &mut self,
        now: Duration,
        every: Duration,
        rng: &mut Rand32,
    ) -> (Option<f64>, Option<Duration>) {
        let mut next = now + every;
        let value = match self {
            Self::Ramp { to, over, .. } if now >= *over => return (Some(*to), None),
            Self::Ramp { from, to, over } => {
                next = next.min(*over);
                *from + (*to - *from) * now.div_duration_f64(*over)
            }
            Self::Sine { min, max, period } => {
                let wave = (TAU * now.div_duration_f64(*period).fract()).sin();
                (*min + (*max - *min) * (1.0 + wave) / 2.0).clamp(min.min(*max), max.max(*min))
            }
            Self::Walk { position, step, min, max } => {
                let moved = *position + *step * (2.0 * f64::from(rng.rand_float()) - 1.0);
                std::mem::replace(position, moved.clamp(*min, *max))
            }
            Self::Square { min, max, period, high } => {
                let phase = Duration::from_nanos((now.as_nanos() % period.as_nanos()) as u64);
                next = now - phase + if phase < *high { *high } else { *period };
                if phase < *high { *max } else { *min }
            }
            Self::Counter { position, step, min, max } => {
                let moved = *position + *step;
                let tolerance = step.abs() * 1e-6;
                let wrapped = match moved {
                    _ if moved > *max + tolerance => *min,
                    _ if moved < *min - tolerance => *max,
                    _ => moved.clamp(*min, *max),
                };
                std::mem::replace(position, wrapped)
            }
            Self::Log(rows) => {
                let (past, future) = rows.split_at(rows.partition_point(|(time, _)| *time <= now));
                return (past.last().map(|(_, value)| *value), future.first().map(|(time, _)| *time));
            }
        };
        (Some(value), Some(next))
    }
}
