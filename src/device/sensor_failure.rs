//! How a trial can break one of a device's sensors.

use super::{
    Points, Value,
    map::{PointId, Raw},
};
use crate::error::Error;

/// How a trial can break one sensor, for [`Behaviour::sensor_failures`](crate::Behaviour::sensor_failures).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SensorFailure {
    /// Setting this from 0 to one of `raw_values` breaks the sensor. NaN stands for its code for "no value".
    pub(crate) cause: PointId,
    pub(crate) raw_values: Vec<f64>,
    /// The points that are then no valid readings.
    pub(crate) readings: Vec<PointId>,
    /// The point that shows the failure, if the readings still look valid.
    pub(crate) flag: Option<PointId>,
}

impl SensorFailure {
    /// The sensor works while the point `cause` is 0, false, or the choice with the code 0. Each of `values` is a way
    /// for it to fail, and your behaviour then spoils the registers in `readings`.
    pub fn new(
        points: &Points<'_>,
        cause: &str,
        values: impl IntoIterator<Item = impl Into<Value>>,
        readings: &[&str],
    ) -> Result<Self, Error> {
        let id = points.map().settable(points.find(cause)?).map_err(Error::invalid)?;
        let point = points.map().point(id);
        if !point.accepts(&Raw::Number(0.0)) {
            return Err(Error::invalid(format!("{cause} cannot be 0; let 0 stand for a working sensor")));
        }
        let mut raw_values = Vec::new();
        for value in values.into_iter().map(Into::into) {
            match point.raw(&value).map_err(Error::invalid)? {
                Raw::Number(raw) if raw != 0.0 => raw_values.push(raw),
                _ => {
                    let cure = "give only the values that stand for a failure";
                    return Err(Error::invalid(format!("{cause} = {value} cannot break a sensor; {cure}")));
                }
            }
        }
        if raw_values.is_empty() || readings.is_empty() {
            return Err(Error::invalid(format!(
                "the failure {cause} needs at least one value and one reading"
            )));
        }
        let readings = readings.iter().map(|name| register(points, name)).collect::<Result<_, _>>()?;
        Ok(Self { cause: id, raw_values, readings, flag: None })
    }

    /// Names the register that shows the failure, for a device whose readings then still look valid.
    pub fn with_flag(self, points: &Points<'_>, flag: &str) -> Result<Self, Error> {
        Ok(Self { flag: Some(register(points, flag)?), ..self })
    }
}

/// With a point that no master can read, the trial would skip the sensor.
fn register(points: &Points<'_>, name: &str) -> Result<PointId, Error> {
    let id = points.find(name)?;
    let point = points.map().point(id);
    if point.places.is_empty() || !point.readable {
        return Err(Error::invalid(format!("a master cannot read {name}; name the register that it reads")));
    }
    Ok(id)
}
