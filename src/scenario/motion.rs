//! First-order lags and integrals, in closed form between two changes of their input.
//!
//! A sample is taken only when it would change the point, so a motion that has settled has no deadline.

use std::time::Duration;

use crate::device::{
    Time,
    map::{Point, Type},
};

/// A lag is sampled at most this often within its time, which keeps its point within half a percent.
const SAMPLES_PER_LAG: u32 = 200;
const FASTEST_LAG_SAMPLING: Duration = Duration::from_millis(10);
const FASTEST_RATE_SAMPLING: Duration = Duration::from_millis(100);
/// A sample that is further away than this is not scheduled.
const MAX_WAIT_SECONDS: f64 = 1e12;

/// How a point responds to its signal's input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Response {
    AtOnce,
    Lag(Duration),
    /// The input is the point's change per second.
    Rate,
}

impl Response {
    /// The least time between two samples, unless the user gives one.
    pub(super) fn default_interval(self) -> Option<Duration> {
        match self {
            Self::AtOnce => None,
            Self::Lag(lag) => Some((lag / SAMPLES_PER_LAG).max(FASTEST_LAG_SAMPLING)),
            Self::Rate => Some(FASTEST_RATE_SAMPLING),
        }
    }
}

/// The nearest raw value that the point can hold.
pub(super) fn nearest_raw(point: &Point, raw: f64) -> f64 {
    if !point.choices.is_empty() {
        return raw;
    }
    point.rounded(raw.clamp(point.range.0, point.range.1))
}

/// The course of a lag or an integral since its input last changed. All values are raw and not rounded.
#[derive(Clone, Copy)]
pub(super) struct Motion {
    response: Response,
    since: Time,
    value: f64,
    /// Without an input, the value stays where it is.
    input: Option<f64>,
}

impl Motion {
    pub(super) fn new(response: Response, now: Time, value: f64, input: Option<f64>) -> Self {
        Self { response, since: now, value, input }
    }

    pub(super) fn value_at(&self, now: Time, point: &Point) -> f64 {
        let elapsed = now - self.since;
        let value = match (self.response, self.input) {
            (Response::Lag(lag), Some(goal)) if !elapsed.is_zero() => {
                let remainder = (self.value - goal) * (-elapsed.div_duration_f64(lag)).exp();
                // An exponential never reaches its goal, so a tiny remainder is dropped.
                if remainder.abs() < visible_step(point, goal) / 1000.0 && !point.is_whole() {
                    goal
                } else {
                    goal + remainder
                }
            }
            (Response::Rate, Some(rate)) => self.value + rate * elapsed.as_secs_f64(),
            _ => self.value,
        };
        value.clamp(point.range.0, point.range.1)
    }

    pub(super) fn set_input(&mut self, now: Time, input: Option<f64>, point: &Point) {
        if input != self.input {
            *self = Self::new(self.response, now, self.value_at(now, point), input);
        }
    }

    /// When the point, whose raw value is now `shown`, needs its next sample. That may be now.
    pub(super) fn next_sample(&self, now: Time, shown: f64, point: &Point) -> Option<Time> {
        let value = self.value_at(now, point);
        let is_whole = point.is_whole();
        let speed = match (self.response, self.input) {
            (Response::Lag(lag), Some(goal)) => (goal - value) / lag.as_secs_f64(),
            (_, rate) => rate.unwrap_or(0.0),
        };
        let end = if speed > 0.0 { point.range.1 } else { point.range.0 };
        let is_at_rest = speed == 0.0 || value == end;
        let step = if is_whole { 0.5 } else { visible_step(point, shown) };
        if nearest_raw(point, value) != shown && (is_at_rest || (value - shown).abs() >= step) {
            return Some(now);
        }
        if is_at_rest {
            return None;
        }
        let level = (shown + step.copysign(speed)).clamp(point.range.0, point.range.1);
        let seconds = match (self.response, self.input) {
            (Response::Lag(lag), Some(goal)) if (goal - level) * speed > 0.0 => {
                lag.as_secs_f64() * ((goal - value) / (goal - level)).ln()
            }
            (Response::Lag(_), _) if is_whole => return None,
            (Response::Lag(lag), _) => lag.as_secs_f64(),
            _ => (level - value) / speed,
        };
        // The extra microsecond makes sure that the value has passed the level by then.
        (seconds < MAX_WAIT_SECONDS)
            .then(|| now + Duration::from_secs_f64(seconds.max(0.0)) + Duration::from_micros(1))
    }
}

/// The change that is worth a sample in a point that holds fractions: a thousandth of its value, but at most a
/// hundredth of its unit.
fn visible_step(point: &Point, raw: f64) -> f64 {
    let step = ((raw * point.scale).abs() / 1000.0).clamp(1e-4, 0.01) / point.scale.abs();
    let finest = if point.ty == Type::F16 { half::f16::EPSILON.into() } else { f64::from(f32::EPSILON) };
    step.max(raw.abs() * finest)
}
