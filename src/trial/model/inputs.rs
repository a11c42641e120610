//! The numeric inputs that the master reads, and how far the trial moves each of them.

use std::collections::BTreeMap;

use super::baseline::{Baseline, TargetRequest};
use crate::{
    bus::DeviceRef,
    device::{
        Device,
        map::{Kind, Origin, Point, PointId, WatchdogTime},
    },
    trial::{bench::buses::Buses, point_ref::PointRef, trace::shown::Shown},
};

/// So many are traced at most. Each needs a pattern of its own.
pub(in crate::trial) const MAX_INPUTS: usize = 256;
/// The largest level of a pattern.
const REACH: f64 = 4.0;
/// Near zero or an end of its range, an input moves to one side only: by its level and so many steps more.
const ONE_SIDED_SHIFT: f64 = 6.0;

/// An index into the list of inputs.
pub(in crate::trial) type InputId = usize;

pub(in crate::trial) struct Input {
    /// The point that the trial moves.
    pub(in crate::trial) point: PointRef,
    /// The point that the master reads. It is another one for a sensor, whose register may hold an error code.
    pub(in crate::trial) register: PointRef,
    pub(in crate::trial) read: TargetRequest,
    /// The device file calls it an input. Any other register might as well be a status word or a type code.
    pub(in crate::trial) is_declared: bool,
    /// The raw value at level 0, and the raw size of one step.
    middle: f64,
    step: f64,
    /// The lowest and the highest value that the plant has given the register.
    pub(in crate::trial) plant_range: (f64, f64),
    /// The value that the trial has moved the register to, for as long as the master may still show that.
    pub(in crate::trial) moved_to: Option<f64>,
    /// The trial is holding it now.
    pub(in crate::trial) is_held: bool,
    /// The trial has broken its sensor, so its register is no value of the plant's.
    pub(in crate::trial) has_failed: bool,
}

/// An input at one moment.
#[derive(Clone)]
pub(in crate::trial) struct Reading {
    /// The moved point and the register, each in its own unit.
    pub(in crate::trial) input: f64,
    pub(in crate::trial) register: f64,
    pub(in crate::trial) words: Vec<u16>,
}

impl Input {
    pub(in crate::trial) fn raw_at(&self, level: i8) -> f64 {
        self.middle + f64::from(level) * self.step
    }

    /// Whether the plant has left it alone.
    pub(in crate::trial) fn is_still(&self) -> bool {
        self.plant_range.0 == self.plant_range.1
    }

    pub(in crate::trial) fn widen_plant_range(&mut self, value: f64) {
        self.plant_range = (self.plant_range.0.min(value), self.plant_range.1.max(value));
    }

    pub(in crate::trial) fn reading(&self, buses: &Buses) -> Reading {
        buses.device(self.point.device, |device| reading(device, self.point.id, self.register.id))
    }
}

/// A value is NaN while the device has none.
fn reading(device: &Device, input: PointId, register: PointId) -> Reading {
    let in_units =
        |id, raw: Option<f64>| raw.map_or(f64::NAN, |raw| device.map().point(id).to_engineering(raw));
    let point = device.map().point(register);
    let words = device.words_of(register);
    let as_read = point.undo_scale_by(point.decode(&words), device.exponent_of(register));
    Reading {
        input: in_units(input, device.raw(input).number()),
        register: in_units(register, as_read.number()),
        words,
    }
}

/// The inputs of one trial.
pub(in crate::trial) struct Selection {
    pub(in crate::trial) inputs: Vec<Input>,
    /// How many there were to choose from.
    pub(in crate::trial) available: usize,
}

/// Takes turns among the devices, and among the `chosen` ones first. `shown` is what the undisturbed master showed.
pub(in crate::trial) fn select(
    buses: &Buses,
    baseline: &Baseline,
    chosen: &[DeviceRef],
    shown: &Shown,
) -> Selection {
    let mut ranked = BTreeMap::new();
    for (&device, device_baseline) in &baseline.devices {
        let inputs = buses.with_bus(device.bus, |parts| {
            inputs_of(parts.bus.device(device.index), &device_baseline.reads, shown)
        });
        for (turn, input) in inputs.into_iter().enumerate() {
            ranked.insert((!chosen.contains(&device), turn, device), input);
        }
    }
    let available = ranked.len();
    let mut inputs: Vec<_> = ranked.into_values().take(MAX_INPUTS).collect();
    inputs.sort_by_key(|input| input.point);
    Selection { inputs, available }
}

fn inputs_of(device: &Device, reads: &[TargetRequest], shown: &Shown) -> Vec<Input> {
    let map = device.map();
    let mut inputs = Vec::new();
    let mut seen = device.forced().clone();
    for &read in reads.iter().filter(|read| read.shape.reads_registers()) {
        for register in read.shape.points(map) {
            let source = map.point(register).set_by.as_deref().and_then(|name| map.find(name).ok());
            let id = source.unwrap_or(register);
            if !map.point(register).is_analog()
                || !map.point(id).is_analog()
                || !may_be_input(device, id)
                || !seen.insert(id)
            {
                continue;
            }
            let Some(present) = device.raw(id).number().filter(|raw| raw.is_finite()) else { continue };
            let point = map.point(id);
            let step = step_size(point, present, register_resolution(device, register), shown);
            let Some((middle, step)) = fit_into_range(point, present, step) else { continue };
            if point.kind == Kind::Register && device.overwrites(id, point.rounded(middle + step)) {
                continue;
            }
            let value = reading(device, id, register).register;
            inputs.push(Input {
                point: PointRef { device: read.device, id },
                register: PointRef { device: read.device, id: register },
                read,
                is_declared: point.kind == Kind::Input,
                middle,
                step,
                plant_range: (value, value),
                moved_to: None,
                is_held: false,
                has_failed: false,
            });
        }
    }
    inputs
}

/// Whether the plant gives a point its value, and neither the master nor whoever has set the device up.
pub(in crate::trial) fn may_be_input(device: &Device, id: PointId) -> bool {
    let map = device.map();
    let point = map.point(id);
    // An imported register list does not say which of its registers are inputs.
    let may_be_input = point.kind == Kind::Input
        || (point.kind == Kind::Register && device.identity.model.origin != Origin::BuiltIn);
    let roles = &map.roles;
    let sets_watchdog = map
        .watchdog
        .as_ref()
        .is_some_and(|watchdog| matches!(watchdog.time, WatchdogTime::Point(time) if time == id));
    let is_setting = [roles.address, roles.baud, roles.parity].contains(&id)
        || roles.stop_bits == Some(id)
        || map.factors.contains(&id)
        || sets_watchdog;
    may_be_input && !is_setting && map.check_drivable(id).is_ok() && !device.is_written_by_master(id)
}

/// The smallest change that a register can carry, in its unit. A float has none.
fn register_resolution(device: &Device, id: PointId) -> f64 {
    let point = device.map().point(id);
    if point.ty.is_integer() { point.scale.abs() * 10f64.powf(device.exponent_of(id)) } else { 0.0 }
}

/// Small enough to stay clear of most alarms, and large enough to show through rounding. The result is raw.
fn step_size(point: &Point, present_raw: f64, register_resolution: f64, shown: &Shown) -> f64 {
    let size = point.to_engineering(present_raw).abs();
    let width = (point.range.1 - point.range.0) * point.scale.abs();
    let has_own_range = !point.is_unbounded() && point.range.1 - point.range.0 < point.ty.limits().1 / 2.0;
    let of_range = if has_own_range { width * 0.0005 } else { 0.0 };
    let of_value = (size * 0.025).min(1.0).max(size * 0.01);
    let wanted = of_range.max(of_value);
    let one_digit: f64 = format!("{wanted:.0e}").parse().unwrap_or(wanted);
    let step = one_digit.max(register_resolution).max(shown.resolution_of(point.to_engineering(present_raw)));
    let step = if step > 0.0 { step } else { 0.25 };
    match point.resolution() {
        Some(resolution) => (step / resolution).round().max(1.0) * resolution / point.scale.abs(),
        None => step / point.scale.abs(),
    }
}

/// Gives the raw middle and step of moves that stay within the range, and on one side of zero.
fn fit_into_range(point: &Point, present: f64, wanted_step: f64) -> Option<(f64, f64)> {
    let (low, high) = point.range;
    let (low, high) = if present < 0.0 { (low, high.min(-f64::MIN_POSITIVE)) } else { (low.max(0.0), high) };
    let room = (high - present).max(present - low) / (ONE_SIDED_SHIFT + REACH);
    let smaller_step = if point.is_whole() { room.floor() } else { room };
    for step in [wanted_step, smaller_step].into_iter().filter(|step| *step > 0.0 && *step <= wanted_step) {
        for shift in [0.0, ONE_SIDED_SHIFT, -ONE_SIDED_SHIFT] {
            let middle = present + shift * step;
            if middle - REACH * step >= low && middle + REACH * step <= high {
                return Some((middle, step));
            }
        }
    }
    None
}
