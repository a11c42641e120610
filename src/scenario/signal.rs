//! Signals. The value of a shape or an expression passes through a dead time, then through a lag or an integral,
//! and is written to a point.

use std::{sync::Arc, time::Duration};

use super::{
    cache::BusPoint,
    formula::{Formula, TIME_SAMPLE_INTERVAL},
    motion::Response,
    shape::Shape,
};
use crate::{device::Time, text::show_duration};

/// Where a signal's value comes from.
#[derive(Clone, Debug)]
pub(crate) enum Source {
    Shape(Shape),
    Formula(Arc<Formula>),
}

/// What drives one point. A `[[signal]]` that names several points becomes one of these for each.
#[derive(Clone, Debug)]
pub(crate) struct Signal {
    pub(crate) target: BusPoint,
    pub(crate) source: Source,
    pub(crate) delay: Duration,
    pub(crate) response: Response,
    pub(crate) start: Time,
    pub(crate) every: Option<Duration>,
    /// The order of updates within one instant. A signal ranks above those whose points it follows at once.
    pub(crate) rank: usize,
}

impl Signal {
    /// Its expression, if it follows that with neither a lag nor a delay.
    pub(crate) fn instant_formula(&self) -> Option<&Formula> {
        match &self.source {
            Source::Formula(formula) if self.response == Response::AtOnce && self.delay.is_zero() => {
                Some(formula)
            }
            _ => None,
        }
    }

    pub(super) fn terms(&self) -> String {
        let mut terms = match &self.source {
            Source::Shape(shape) => shape.name().into(),
            Source::Formula(formula) if self.response == Response::Rate => format!("rate {}", formula.text),
            Source::Formula(formula) => format!("follows {}", formula.text),
        };
        if let Response::Lag(lag) = self.response {
            terms += &format!(", lag {}", show_duration(lag));
        }
        if !self.delay.is_zero() {
            terms += &format!(", delay {}", show_duration(self.delay));
        }
        terms
    }

    /// Whether it is a shape without a lag. That only writes its samples, so several can share a point.
    pub(crate) fn is_plain_shape(&self) -> bool {
        matches!(self.source, Source::Shape(_)) && self.response == Response::AtOnce
    }

    /// The most samples that it takes in a second of device time.
    pub(crate) fn sample_rate(&self) -> f64 {
        let intervals = self.source_interval().into_iter().chain(self.motion_interval());
        intervals.map(|interval| 1.0 / interval.as_secs_f64()).sum()
    }

    pub(super) fn samples_between(&self, now: Time, end: Time) -> f64 {
        let (Source::Shape(shape), Some(interval)) = (&self.source, self.source_interval()) else {
            return 0.0;
        };
        let end = shape.end().map_or(end, |own| end.min(self.start + own));
        end.saturating_sub(self.start.max(now)).div_duration_f64(interval)
    }

    pub(super) fn source_interval(&self) -> Option<Duration> {
        let default = match &self.source {
            Source::Shape(shape) => shape.default_interval(),
            Source::Formula(formula) if formula.varies_with_time() => {
                self.response.default_interval().unwrap_or(TIME_SAMPLE_INTERVAL).max(TIME_SAMPLE_INTERVAL)
            }
            Source::Formula(_) => return None,
        };
        Some(self.every.unwrap_or(default))
    }

    pub(super) fn motion_interval(&self) -> Option<Duration> {
        self.response.default_interval().map(|default| self.every.unwrap_or(default))
    }
}
