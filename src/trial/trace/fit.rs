//! Fits a straight line through an input's values and a reported number's.

/// `y` = `gain` × `x` + `offset`, within `tolerance`.
#[derive(Clone, Copy, Debug)]
pub(in crate::trial) struct Fit {
    pub(in crate::trial) gain: f64,
    pub(in crate::trial) offset: f64,
    /// How far a reported value may lie from the line, through rounding or a filter that has not quite settled.
    pub(in crate::trial) tolerance: f64,
    /// How far the worst of the fitted values lay from it.
    pub(in crate::trial) error: f64,
    /// It is a power of ten, or a conversion of temperatures.
    pub(in crate::trial) is_usual: bool,
    /// The middle of the fitted `x`, and how far they reach on each side.
    pub(super) center: f64,
    pub(super) reach: f64,
}

impl Fit {
    /// Gives nothing for a doubtful fit. `resolution` is what the last digit of a `y` is worth.
    pub(in crate::trial) fn new(xs: &[f64], ys: &[f64], resolution: f64) -> Option<Self> {
        let mut levels = xs.to_vec();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        // Any two points lie on a line, and three easily do.
        let [lowest, _, .., _, highest] = levels[..] else { return None };
        let (gain, offset) = least_squares(xs, ys);
        // The inputs span eight steps.
        let step = gain.abs() * (highest - lowest) / 8.0;
        let allowed = (0.75 * resolution).max(0.25 * step).min(0.7 * step);
        let error_of = |gain: f64, offset: f64| {
            xs.iter().zip(ys).map(|(x, y)| (gain * x + offset - y).abs()).fold(0.0, f64::max)
        };
        let error = error_of(gain, offset);
        let is_sound = step.is_finite() && offset.is_finite() && step > 0.0 && error <= allowed;
        // No unit is so far from another. A float with swapped words can follow its input by such a factor.
        if !is_sound || !(1e-13..1e13).contains(&gain.abs()) {
            return None;
        }
        // Rounding blurs the line, so a usual conversion is taken wherever it fits as well.
        let blur = (0.51 * resolution).max(1.5 * error).max(step * 1e-6).min(allowed);
        let usual =
            usual_conversions(gain).into_iter().find(|&(gain, offset)| error_of(gain, offset) <= blur);
        let (gain, offset) = usual.unwrap_or((gain, offset));
        let reach = (highest - lowest) / 2.0;
        Some(Self {
            gain,
            offset,
            tolerance: 1.3 * allowed,
            error,
            is_usual: usual.is_some(),
            center: lowest + reach,
            reach,
        })
    }

    pub(in crate::trial) fn at(&self, x: f64) -> f64 {
        self.gain * x + self.offset
    }

    /// Whether `y` lies on the line. Far from the fitted values, a small error in the gain counts for more.
    pub(in crate::trial) fn explains(&self, x: f64, y: f64) -> bool {
        let leverage = ((x - self.center).abs() / self.reach).max(1.0);
        (self.at(x) - y).abs() <= self.tolerance * leverage
    }
}

/// The gain and the offset.
pub(in crate::trial) fn least_squares(xs: &[f64], ys: &[f64]) -> (f64, f64) {
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let (mean_x, mean_y) = (mean(xs), mean(ys));
    // Measured from the first value, a constant has a covariance of exactly 0.
    let covariance: f64 = xs.iter().zip(ys).map(|(x, y)| (x - mean_x) * (y - ys[0])).sum();
    let variance: f64 = xs.iter().map(|x| (x - mean_x).powi(2)).sum();
    let gain = covariance / variance;
    (gain, mean_y - gain * mean_x)
}

/// A power of ten, and from °C to °F and to kelvin.
fn usual_conversions(gain: f64) -> [(f64, f64); 3] {
    let power_of_ten = |near: f64| format!("1e{}", near.abs().log10().round()).parse().unwrap_or(1.0);
    let fahrenheit = power_of_ten(gain / 1.8);
    [(power_of_ten(gain), 0.0), (1.8 * fahrenheit, 32.0 * fahrenheit), (1.0, 273.15)]
}

#[cfg(test)]
mod tests {
    use super::*;

    const CELSIUS: [f64; 6] = [76.0, 72.0, 69.0, 75.0, 68.0, 74.0];

    fn fit(report: impl Fn(f64) -> f64, resolution: f64) -> Option<(f64, f64)> {
        Fit::new(&CELSIUS, &CELSIUS.map(report), resolution).map(|fit| (fit.gain, fit.offset))
    }

    #[test]
    fn conversions_are_found_through_rounding() {
        assert_eq!(fit(|celsius| celsius, 1.0), Some((1.0, 0.0)));
        assert_eq!(fit(|celsius| (celsius * 1.8 + 32.0).round(), 1.0), Some((1.8, 32.0)));
        assert_eq!(fit(|celsius| celsius / 1000.0, 0.001), Some((0.001, 0.0)));
        assert_eq!(fit(|celsius| celsius * 1.4e-45, 1e-50), None);
        let (gain, offset) = fit(|celsius| 400.0 - 2.5 * celsius, 0.1).unwrap();
        assert!((gain + 2.5).abs() < 1e-9 && (offset - 400.0).abs() < 1e-6);
    }

    #[test]
    fn what_is_no_line_is_no_fit() {
        assert_eq!(fit(|_| 0.1, 0.1), None);
        assert_eq!(fit(|celsius| celsius.min(73.0), 1.0), None);
        assert_eq!(fit(|celsius| f64::from(celsius > 73.0), 1.0), None);
        assert_eq!(fit(|celsius| (celsius / 10.0).round(), 1.0), None);
        assert!(Fit::new(&CELSIUS, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 1.0).is_none());
        assert!(Fit::new(&[1.0, 2.0, 3.0, 1.0], &[1.0, 2.0, 3.0, 1.0], 1.0).is_none());
    }
}
