//! Properties of moist air, by the ASHRAE Handbook of Fundamentals (2017), chapter 1.

/// The range in which the saturation formulae hold, in °C.
const COLDEST: f64 = -100.0;
const HOTTEST: f64 = 200.0;
const TRIPLE_POINT: f64 = 0.01;
const ZERO_CELSIUS: f64 = 273.15;
/// The gas constant of water vapour, in J/(kg K).
const R_VAPOUR: f64 = 461.52;
/// The molar mass of water over that of dry air.
const MASS_RATIO: f64 = 0.621_945;

/// The quantities that the WRF07 derives from temperature and humidity.
pub(super) struct Air {
    /// g/m³
    pub(super) absolute_humidity: f64,
    /// kJ/kg of dry air
    pub(super) enthalpy: f64,
    /// °C
    pub(super) dew_point: f64,
}

impl Air {
    /// A value can be infinite, such as the dew point of dry air. The caller limits it.
    pub(super) fn new(celsius: f64, percent: f64, altitude_m: f64) -> Self {
        let celsius = celsius.clamp(COLDEST, HOTTEST);
        let vapour = saturation_pressure(celsius) * percent.clamp(0.0, 100.0) / 100.0;
        // Equation 3.
        let pressure = 101_325.0 * (1.0 - 2.255_77e-5 * altitude_m).powf(5.2559);
        // Equations 20 and 30.
        let humidity_ratio = MASS_RATIO * vapour / (pressure - vapour).max(0.0);
        Self {
            absolute_humidity: 1000.0 * vapour / (R_VAPOUR * (celsius + ZERO_CELSIUS)),
            enthalpy: 1.006 * celsius + humidity_ratio * (2501.0 + 1.86 * celsius),
            dew_point: dew_point(vapour, celsius),
        }
    }
}

/// In Pa, over ice or water (equations 5 and 6).
fn saturation_pressure(celsius: f64) -> f64 {
    log_saturation_pressure(celsius).exp()
}

fn log_saturation_pressure(celsius: f64) -> f64 {
    let t = celsius + ZERO_CELSIUS;
    let (inverse, polynomial, logarithmic): (f64, &[f64], f64) = if celsius <= TRIPLE_POINT {
        (
            -5.674_535_9e3,
            &[6.392_524_7, -9.677_843e-3, 6.221_570_1e-7, 2.074_782_5e-9, -9.484_024e-13],
            4.163_501_9,
        )
    } else {
        (-5.800_220_6e3, &[1.391_499_3, -4.864_023_9e-2, 4.176_476_8e-5, -1.445_209_3e-8], 6.545_967_3)
    };
    inverse / t + polynomial.iter().rfold(0.0, |sum, factor| sum * t + factor) + logarithmic * t.ln()
}

/// The temperature at which this vapour pressure saturates.
///
/// The logarithm of the pressure is nearly a straight line over 1/T, so a few secants find it.
fn dew_point(vapour: f64, celsius: f64) -> f64 {
    let target = vapour.ln();
    let point = |celsius: f64| (1.0 / (celsius + ZERO_CELSIUS), log_saturation_pressure(celsius) - target);
    let (mut earlier, mut latest) = (point(COLDEST), point(celsius));
    if earlier.1 > 0.0 {
        return f64::NEG_INFINITY;
    }
    let mut guess = celsius;
    for _ in 0..20 {
        if latest.1.abs() < 1e-6 || latest.1 == earlier.1 {
            break;
        }
        let inverse = latest.0 - latest.1 * (latest.0 - earlier.0) / (latest.1 - earlier.1);
        guess = (1.0 / inverse - ZERO_CELSIUS).clamp(COLDEST, celsius);
        earlier = std::mem::replace(&mut latest, point(guess));
    }
    guess
}
