//! The codes with which a device says that it has no value.

use std::collections::BTreeSet;

use crate::{
    device::{Device, SensorFailure, map::Raw},
    trial::{
        bench::buses::Buses,
        model::{
            baseline::TargetRequest,
            inputs::{Input, may_be_input},
        },
    },
};

/// Each input with an `invalid` code that the master reads, as a sensor that can fail.
pub(in crate::trial) fn sensors(
    device: &Device,
    reads: &[TargetRequest],
) -> Vec<(SensorFailure, TargetRequest)> {
    let mut sensors = Vec::new();
    let mut seen = BTreeSet::new();
    for &read in reads {
        for id in read.shape.points(device.map()) {
            let can_fail = device.map().point(id).invalid.is_some()
                && may_be_input(device, id)
                && !device.forced().contains(&id)
                && device.raw(id) != Raw::Invalid;
            if can_fail && seen.insert(id) {
                let failure =
                    SensorFailure { cause: id, raw_values: vec![f64::NAN], readings: vec![id], flag: None };
                sensors.push((failure, read));
            }
        }
    }
    sensors
}

/// The error code in the register of a failed sensor. Values are in the input's unit.
pub(in crate::trial) struct ErrorCode {
    /// As a master reads it that does not know the code.
    pub(in crate::trial) value: f64,
    /// The end of the input's range on the code's side. For a code inside the range, it is halfway to the code.
    pub(in crate::trial) limit: f64,
    /// 1 if the code is above the readings, and -1 if it is below them.
    pub(in crate::trial) direction: f64,
}

impl ErrorCode {
    /// Gives nothing if the register holds no number, or a reading: a WRF07 repeats its last one.
    pub(in crate::trial) fn of(input: &Input, buses: &Buses) -> Option<Self> {
        let value = Some(register_as_number(input, buses)).filter(|value| value.is_finite())?;
        let [one, other] = buses
            .point(input.point, |point| [point.range.0, point.range.1].map(|raw| point.to_engineering(raw)));
        let (lowest, highest) = (one.min(other), one.max(other));
        let limit = if !(lowest..=highest).contains(&value) {
            value.clamp(lowest, highest)
        } else if input.reading(buses).register.is_nan() {
            value.midpoint(input.plant_range.1)
        } else {
            return None;
        };
        Some(Self { value, limit, direction: (value - limit).signum() })
    }
}

/// The input's register as a master reads it that knows no `invalid` code.
pub(in crate::trial) fn register_as_number(input: &Input, buses: &Buses) -> f64 {
    let reading = input.reading(buses).register;
    if !reading.is_nan() {
        return reading;
    }
    buses.device(input.register.device, |device| {
        let point = device.map().point(input.register.id);
        let raw = point.undo_scale_by(point.invalid_as_number(), device.exponent_of(input.register.id));
        raw.number().filter(|raw| raw.is_finite()).map_or(f64::NAN, |raw| point.to_engineering(raw))
    })
}
