//! Inputs that move by themselves, sampled on device time.

use std::{f64::consts::TAU, time::Duration};

use oorandom::Rand32;

use crate::device::{Time, map::PointId};

/// All values are raw.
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
}

#[derive(Clone, Debug)]
pub(crate) struct Signal {
    pub(crate) device: usize,
    pub(crate) point: PointId,
    pub(crate) shape: Shape,
    pub(crate) start: Time,
    pub(crate) every: Duration,
}

impl Signal {
    pub(super) fn end(&self) -> Option<Time> {
        if let Shape::Ramp { over, .. } = self.shape { Some(self.start + over) } else { None }
    }

    /// The value now, and when the next sample is due.
    pub(super) fn sample(&mut self, now: Time, dice: &mut Rand32) -> (f64, Option<Time>) {
        let elapsed = now - self.start;
        let value = match &mut self.shape {
            Shape::Ramp { to, over, .. } if elapsed >= *over => return (*to, None),
            Shape::Ramp { from, to, over } => *from + (*to - *from) * elapsed.div_duration_f64(*over),
            Shape::Sine { min, max, period } => {
                let wave = (TAU * elapsed.div_duration_f64(*period).fract()).sin();
                (*min + (*max - *min) * (1.0 + wave) / 2.0).clamp(*min, *max)
            }
            Shape::Walk { position, step, min, max } => {
                let next = *position + *step * (2.0 * f64::from(dice.rand_float()) - 1.0);
                std::mem::replace(position, next.clamp(*min, *max))
            }
        };
        let next = now + self.every;
        (value, Some(self.end().map_or(next, |end| end.min(next))))
    }
}
