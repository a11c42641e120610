//! The WRF07's measurements: offsets, limits, unit systems, failures and the traffic light.

use super::air::Air;
use crate::device::{
    SensorFailure, State,
    map::{Map, PointId},
};

/// In the order of their registers, and of their bits in 501 and 506.
const QUANTITIES: [&str; 9] = [
    "temperature",
    "humidity",
    "absolute_humidity",
    "enthalpy",
    "dew_point",
    "co2",
    "voc",
    "mix",
    "potentiometer",
];
const TEMPERATURE: usize = 0;
const HUMIDITY: usize = 1;
const ABSOLUTE_HUMIDITY: usize = 2;
const ENTHALPY: usize = 3;
const DEW_POINT: usize = 4;
const CO2: usize = 5;
const VOC: usize = 6;
const MIX: usize = 7;
const POTENTIOMETER: usize = 8;

/// Each sensor, and the bits of the readings that depend on it.
const SENSORS: [(&str, i32); 4] = [("temperature", 0x1D), ("humidity", 0x1E), ("co2", 0xA0), ("voc", 0xC0)];
/// What the traffic light's channels 1..5 watch.
const CHANNELS: [usize; 5] = [TEMPERATURE, HUMIDITY, CO2, VOC, POTENTIOMETER];
const IMPERIAL: i32 = 2;

const GRAINS_PER_CUBIC_FOOT: f64 = 0.436_995_7;
const KJ_PER_KG_IN_BTU_PER_LB: f64 = 2.326;

/// The points of one reading and its limits.
#[derive(Clone, Copy)]
struct Quantity {
    reading: PointId,
    min: PointId,
    max: PointId,
}

/// A measured value, and the unit system that it was measured in.
#[derive(Clone, Copy)]
struct Measurement {
    value: f64,
    imperial: bool,
}

impl Measurement {
    fn in_units(self, quantity: usize, imperial: bool) -> f64 {
        let (factor, offset) = imperial_scale(quantity);
        match (self.imperial, imperial) {
            (false, true) => self.value * factor + offset,
            (true, false) => (self.value - offset) / factor,
            _ => self.value,
        }
    }
}

/// The factor and the offset that turn a quantity's SI value into its imperial one.
fn imperial_scale(quantity: usize) -> (f64, f64) {
    match quantity {
        TEMPERATURE | DEW_POINT => (1.8, 32.0),
        ABSOLUTE_HUMIDITY => (GRAINS_PER_CUBIC_FOOT, 0.0),
        ENTHALPY => (1.0 / KJ_PER_KG_IN_BTU_PER_LB, 0.0),
        _ => (1.0, 0.0),
    }
}

/// The points and the state behind the WRF07's readings.
#[derive(Clone)]
pub(super) struct Readings {
    quantities: [Quantity; 9],
    /// Registers with a copy for each unit system.
    unit_views: [PointId; 9],
    failed: [PointId; 4],
    temperature: PointId,
    humidity: PointId,
    co2: PointId,
    voc_ppb: PointId,
    potentiometer: PointId,
    /// For temperature, humidity, CO2 and VOC.
    offsets: [PointId; 4],
    voc_scale: PointId,
    altitude: PointId,
    co2_share: PointId,
    unit_system: PointId,
    variant: PointId,
    sensors_present: PointId,
    sensor_failures: PointId,
    channel: PointId,
    thresholds: [PointId; 2],
    pub(super) zone: PointId,
    /// The last measurement of each quantity, which its reading keeps while the sensor has failed. `None`
    /// before the first one.
    measured: [Option<Measurement>; 9],
}

impl Readings {
    pub(super) fn new(map: &Map) -> Self {
        let id = |name: &str, suffix| map.id(&format!("{name}_{suffix}"));
        let quantities = QUANTITIES.map(|name| Quantity {
            reading: id(name, "reading"),
            min: id(name, "min"),
            max: id(name, "max"),
        });
        let offsets = SENSORS.map(|(name, _)| id(name, "offset"));
        let [t, _, a, e, d, ..] = quantities;
        Self {
            quantities,
            unit_views: [offsets[0], t.min, t.max, a.min, a.max, e.min, e.max, d.min, d.max],
            failed: SENSORS.map(|(name, _)| id(name, "failed")),
            temperature: map.id("temperature"),
            humidity: map.id("humidity"),
            co2: map.id("co2"),
            voc_ppb: map.id("voc_ppb"),
            potentiometer: map.id("potentiometer"),
            offsets,
            voc_scale: map.id("voc_scale"),
            altitude: map.id("altitude"),
            co2_share: map.id("mix_co2_share"),
            unit_system: map.id("unit_system"),
            variant: map.id("variant"),
            sensors_present: map.id("sensors_present"),
            sensor_failures: map.id("sensor_failures"),
            channel: map.id("traffic_light_channel"),
            thresholds: map.ids("traffic_light_threshold{n}"),
            zone: map.id("traffic_light_zone"),
            measured: [None; 9],
        }
    }

    fn is_imperial(&self, state: &State) -> bool {
        state.int(self.unit_system) == IMPERIAL
    }

    /// The copy that a register shows at present, if it is one with copies.
    pub(super) fn active_copy(&self, state: &State, view: PointId) -> Option<PointId> {
        let units = usize::from(self.is_imperial(state));
        let index = match state.int(self.channel) as usize {
            _ if !self.thresholds.contains(&view) => units,
            0 => 0,
            // Temperature takes two places in the list of copies, one for each unit system.
            1 => 1 + units,
            channel => channel + 1,
        };
        state.map.point(view).copies.get(index).copied()
    }

    pub(super) fn sensor_failures(&self, state: &State) -> Vec<SensorFailure> {
        let working = self.failed.into_iter().zip(SENSORS).filter(|(failed, _)| !state.is_on(*failed));
        let failure = |(cause, (_, affected)): (PointId, (&str, i32))| {
            let bits = affected & state.int(self.variant);
            let affected = (0..).zip(&self.quantities).filter(|(bit, _)| bits >> bit & 1 == 1);
            SensorFailure {
                cause,
                raw_values: vec![1.0],
                readings: affected.map(|(_, quantity)| quantity.reading).collect(),
                flag: Some(self.sensor_failures),
            }
        };
        working.map(failure).collect()
    }

    pub(super) fn update(&mut self, state: &mut State) {
        for view in self.unit_views.into_iter().chain(self.thresholds) {
            if let Some(copy) = self.active_copy(state, view) {
                state.set(view, state.get(copy));
            }
        }
        // A variant's code is its mask of readings. Every variant has the potentiometer.
        let present = state.int(self.variant);
        let mut failures = 0;
        for (failed, (_, affected)) in self.failed.into_iter().zip(SENSORS) {
            if state.is_on(failed) {
                failures |= affected & present;
            }
        }
        state.set(self.sensors_present, present);
        state.set(self.sensor_failures, failures);
        let imperial = self.is_imperial(state);
        for (index, value) in self.measure(state).into_iter().enumerate() {
            let has_failed = failures >> index & 1 == 1;
            let measured = match self.measured[index] {
                Some(last) if has_failed => last,
                _ => Measurement { value, imperial },
            };
            self.measured[index] = Some(measured);
            let reading = self.quantities[index].reading;
            if index != POTENTIOMETER && present >> index & 1 == 0 {
                state.set(reading, 0);
            } else {
                // As a float, 21.35 can be just below the half. The tiny factor makes it round away from
                // zero.
                let counts =
                    measured.in_units(index, imperial) / state.map.point(reading).scale * (1.0 + 1e-12);
                state.set(reading, counts.round() as i16);
            }
        }
        state.set(self.zone, self.zone(state));
    }

    /// All nine readings in the present unit system, within their limits.
    fn measure(&self, state: &State) -> [f64; 9] {
        let imperial = self.is_imperial(state);
        let limits =
            |index: usize| (state.get(self.quantities[index].min), state.get(self.quantities[index].max));
        let limited = |index: usize, value: f64| value.max(limits(index).0).min(limits(index).1);
        let converted =
            |index, value| limited(index, Measurement { value, imperial: false }.in_units(index, imperial));
        let [offset, humidity_offset, co2_offset, voc_offset] =
            self.offsets.map(|id| state.get(id) * state.map.point(id).scale);

        let celsius = state.get(self.temperature) + if imperial { offset / 1.8 } else { offset };
        let humidity = state.get(self.humidity) + humidity_offset;
        let air = Air::new(celsius, humidity, state.get(self.altitude));
        let co2 = limited(CO2, state.get(self.co2) + co2_offset);
        let voc = limited(VOC, state.get(self.voc_ppb) / state.get(self.voc_scale) + voc_offset);
        let (co2_min, co2_max) = limits(CO2);
        let co2_percent = if co2_max > co2_min { 100.0 * (co2 - co2_min) / (co2_max - co2_min) } else { 0.0 };
        let share = state.get(self.co2_share) / 100.0;
        let (left, right) = limits(POTENTIOMETER);
        [
            converted(TEMPERATURE, celsius),
            limited(HUMIDITY, humidity),
            converted(ABSOLUTE_HUMIDITY, air.absolute_humidity),
            converted(ENTHALPY, air.enthalpy),
            converted(DEW_POINT, air.dew_point),
            co2,
            voc,
            limited(MIX, co2_percent * share + voc * (1.0 - share)),
            left + (right - left) * state.get(self.potentiometer) / 100.0,
        ]
    }

    /// The traffic light's zone 1..3, or 0 if it watches nothing.
    fn zone(&self, state: &State) -> i32 {
        let channel = (state.int(self.channel) as usize).checked_sub(1);
        let Some(&watched) = channel.and_then(|channel| CHANNELS.get(channel)) else { return 0 };
        // Humidity and VOC read in tenths, but their thresholds are whole percent.
        let factor = if matches!(watched, HUMIDITY | VOC) { 10 } else { 1 };
        let [first, second] = self.thresholds.map(|id| state.int(id) * factor);
        match state.int(self.quantities[watched].reading) {
            reading if reading < first => 1,
            reading if reading >= second => 3,
            _ => 2,
        }
    }
}
