//! The inputs that a survey moves, and the values that it gives them.

use std::collections::BTreeSet;

use crate::{
    device::{Device, map::PointId},
    trial::{
        bench::buses::Buses,
        model::read_inputs::{ReadInputs, own_reading},
        observe::polling::Polling,
        point_ref::PointRef,
    },
};

pub(super) const MAX_INPUTS: usize = 1024;
/// A 32-bit register or a float is moved over so many steps to each side of zero.
const MAX_STEPS: f64 = 1e9;
/// Each value of the grid lies so many times as far from the input's own value as the one before.
const GRID_RATIO: f64 = 2.2;
const MAX_GRID_SIDE: f64 = 10.0;
const MAX_CHOICES: usize = 16;

/// An index into the survey's inputs.
pub(super) type InputId = usize;
/// An input's raw value as a number of its steps, so that a bisection ends exactly.
pub(super) type Tick = i64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum InputKind {
    Analog,
    /// A contact, a button or a choice.
    State,
    SensorFault,
    Power,
}

#[derive(Clone)]
pub(super) struct SurveyInput {
    pub(super) point: PointRef,
    pub(super) kind: InputKind,
    /// Its value before the survey.
    pub(super) start: Tick,
    /// Where its value in its unit is 0.
    pub(super) zero: Tick,
    start_raw: f64,
    step: f64,
    /// For an analog input its grid, from the lowest value up. For any other, its values besides `start`.
    pub(super) values: Vec<Tick>,
    /// The device reports less than the input's whole range.
    pub(super) is_limited: bool,
    /// A sensor's fault that changes nothing that the master reads, as when a reading only freezes.
    pub(super) is_hidden: bool,
    /// Its own reading, or else the points of its device that follow it, or those that a sensor's fault spoils.
    pub(super) readings: BTreeSet<PointId>,
}

impl SurveyInput {
    pub(super) fn raw(&self, tick: Tick) -> f64 {
        if tick == self.start {
            return self.start_raw;
        }
        let raw = tick as f64 * self.step;
        // This keeps 3 × 0.1 from being 0.30000000000000004.
        format!("{raw:.12e}").parse().unwrap_or(raw)
    }

    pub(super) fn is_failure(&self) -> bool {
        matches!(self.kind, InputKind::SensorFault | InputKind::Power)
    }

    fn discrete(point: PointRef, kind: InputKind, start: f64, values: &[f64]) -> Self {
        let values = values.iter().filter(|value| **value != start).map(|value| *value as Tick).collect();
        let readings = BTreeSet::new();
        Self {
            point,
            kind,
            start: start as Tick,
            zero: 0,
            start_raw: start,
            step: 1.0,
            values,
            is_limited: false,
            is_hidden: false,
            readings,
        }
    }
}

/// The inputs that the master reads, the faults of their sensors, and the supply of each device that it asks.
pub(super) fn select(reads: &mut ReadInputs, polling: &Polling, buses: &Buses) -> Vec<SurveyInput> {
    let mut inputs = Vec::new();
    let read_inputs = reads.all(polling, buses);
    for device in BTreeSet::from_iter(polling.requests().map(|(device, _)| device)) {
        let (failures, powered, is_powered) =
            buses.device(device, |own| (own.sensor_failures(), own.map().roles.powered, own.is_powered()));
        let shapes = polling.requests().filter(|(to, shape)| *to == device && !shape.is_write);
        let read = buses
            .device(device, |own| BTreeSet::from_iter(shapes.flat_map(|(_, shape)| shape.points(own.map()))));
        for failure in failures {
            let cause = PointRef { device, id: failure.cause };
            let is_hidden = !read_inputs.contains(&cause);
            if failure.readings.iter().any(|id| read.contains(id)) || !is_hidden {
                let input = SurveyInput::discrete(cause, InputKind::SensorFault, 0.0, &failure.raw_values);
                inputs.push(SurveyInput {
                    readings: failure.readings.into_iter().collect(),
                    is_hidden,
                    ..input
                });
            }
        }
        if is_powered {
            let supply = PointRef { device, id: powered };
            inputs.push(SurveyInput::discrete(supply, InputKind::Power, 1.0, &[0.0]));
        }
    }
    let failures = inputs.clone();
    for point in read_inputs.into_iter().filter(|point| failures.iter().all(|it| it.point != *point)) {
        let readings = reads.following(point, buses).clone();
        let input = buses.device(point.device, |device| {
            let roles = &device.map().roles;
            // A jumper that changes the address would cut the device off.
            let is_setting = [roles.address, roles.baud, roles.parity, roles.powered]
                .iter()
                .any(|id| readings.contains(id));
            if is_setting { None } else { plant_input(device, point) }
        });
        let Some(mut input) = input else { continue };
        // A sensor that is switched off gives an error code too.
        let is_spoilt =
            |it: &SurveyInput| it.point.device == point.device && !it.readings.is_disjoint(&readings);
        if input.kind == InputKind::State && input.start == 1 && failures.iter().any(is_spoilt) {
            input.kind = InputKind::SensorFault;
        }
        // Other readings, such as a dew point, also follow a second sensor.
        let own = buses.device(point.device, |device| own_reading(device, point.id));
        let readings = own.map_or(readings, |id| BTreeSet::from([id]));
        inputs.push(SurveyInput { readings, ..input });
    }
    inputs.sort_by_key(|input| input.point);
    inputs
}

fn plant_input(device: &Device, at: PointRef) -> Option<SurveyInput> {
    let point = device.map().point(at.id);
    let start_raw = device.raw(at.id).number().filter(|raw| raw.is_finite())?;
    if !point.is_analog() {
        let codes = Vec::from_iter(point.choices.iter().map(|(code, _)| *code).take(MAX_CHOICES));
        let codes = if codes.is_empty() { &[0.0, 1.0] } else { &codes[..] };
        return Some(SurveyInput::discrete(at, InputKind::State, start_raw, codes));
    }
    let reading = own_reading(device, at.id);
    let reading_at = |raw| reading.and_then(|reading| device.reading_at(at.id, raw, reading));
    let (low, high) = reported_range(point.range, &reading_at);
    let step = match (point.resolution(), reading_at(low).zip(reading_at(high))) {
        (Some(resolution), _) => resolution / point.scale.abs(),
        // The register counts in whole numbers.
        (None, Some((first, last))) if first != last => {
            power_of_ten((high - low) / (last - first).abs() * 1.1)
        }
        (None, _) => power_of_ten((high - low).min(start_raw.abs().max(100.0)) / 1000.0),
    };
    // The device's own behaviour sets such a register.
    if device.overwrites(at.id, if start_raw == high { low } else { high }) {
        return None;
    }
    let tick = |raw: f64| (raw / step).round();
    let reach = MAX_STEPS.max(2.0 * tick(start_raw).abs()).min(1e15);
    let inside = |raw: f64| tick(raw).clamp((point.range.0 / step).ceil(), (point.range.1 / step).floor());
    let [first, last] = [low, high].map(|raw| inside(raw).clamp(-reach, reach) as Tick);
    let (start, zero) = (tick(start_raw) as Tick, tick(point.unscaled(0.0)) as Tick);
    (first < last).then(|| SurveyInput {
        point: at,
        kind: InputKind::Analog,
        start,
        zero,
        start_raw,
        step,
        values: grid(first.min(start), start, last.max(start), zero),
        is_limited: (first, last) != (inside(point.range.0) as Tick, inside(point.range.1) as Tick),
        is_hidden: false,
        readings: BTreeSet::new(),
    })
}

/// The largest one that is at most `number`.
fn power_of_ten(number: f64) -> f64 {
    10f64.powf(number.log10().floor())
}

/// The part of a range outside which the reading stays the same, as a WRF07's does beyond its limits.
fn reported_range((low, high): (f64, f64), reading_at: &dyn Fn(f64) -> Option<f64>) -> (f64, f64) {
    let last_alike = |end: f64, mut other: f64| {
        let (reading, mut alike) = (reading_at(end), end);
        for _ in 0..24 {
            let middle = alike.midpoint(other);
            *if reading_at(middle) == reading { &mut alike } else { &mut other } = middle;
        }
        alike
    };
    let (Some(first), Some(last)) = (reading_at(low), reading_at(high)) else { return (low, high) };
    if first == last {
        return (low, high);
    }
    let (inner_low, inner_high) = (last_alike(low, high), last_alike(high, low));
    // The reading is rounded, so it leaves its limit half a count late.
    let half_count = (inner_high - inner_low) / ((last - first).abs() - 1.0).max(1.0) / 2.0;
    ((inner_low - half_count).max(low), (inner_high + half_count).min(high))
}

/// Limits tend to lie near the usual value, so the grid is densest there. It has zero and the first value below it,
/// where a wrong sign shows, and a value a little above it, where frost guards and cold stores work.
fn grid(low: Tick, start: Tick, high: Tick, zero: Tick) -> Vec<Tick> {
    let nearest = ((high - low) as f64 / 200.0).min((start - zero).abs().max(20) as f64 / 4.0).max(1.0);
    let mut ticks = BTreeSet::from([low, start, high, zero, zero - 1, zero + (start - zero) / 4]);
    for end in [low, high] {
        let ratio = (end - start).abs() as f64 / nearest;
        let count = ratio.log(GRID_RATIO).ceil().clamp(0.0, MAX_GRID_SIDE);
        for index in 0..count as u32 {
            let distance = nearest * ratio.powf(f64::from(index) / count);
            ticks.insert(start + (end - start).signum() * distance as Tick);
        }
    }
    ticks.range(low..=high).copied().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_has_both_ends_and_both_sides_of_zero_and_stays_small() {
        for (low, start, high) in
            [(-199, 20, 999), (0, 210, 500), (-1_000_000_000, 1500, 1_000_000_000), (0, 0, 3)]
        {
            let grid = grid(low, start, high, 0);
            let wanted = [low, -1, 0, start, high];
            assert!(wanted.iter().all(|tick| *tick < low || grid.contains(tick)), "{grid:?}");
            assert!(grid.len() <= 26 && grid.is_sorted() && grid[0] == low, "{grid:?}");
        }
    }

    #[test]
    fn the_range_ends_where_the_reading_does() {
        let tenths = |degrees: f64| Some((degrees.clamp(0.0, 50.0) * 10.0).round());
        let (low, high) = reported_range((-50.0, 150.0), &tenths);
        assert!(low.abs() < 0.01 && (high - 50.0).abs() < 0.01, "{low} {high}");
    }
}
