//! ZIEHL WR250: six radio temperature sensors, three alarms and a fault relay.

use std::{array, time::Duration};

use crate::{
    device::{
        Refusal, SensorFailure, State, Time,
        map::{Map, PointId},
        raw_behaviour::RawBehaviour,
    },
    rtu::{Exception, Request},
};

// Error numbers, which are also the codes of the fault choices in the map.
const NO_ERROR: i32 = 0;
const SHORT: i32 = 1;
const BREAK: i32 = 2;
const RADIO: i32 = 3;

// What a sensor reads instead of a temperature.
const READS_SHORT: i32 = 32767;
const READS_BREAK: i32 = 32766;
const READS_NOTHING: i32 = 32748;

/// The first software version with short-circuit monitoring.
const MONITORING_SINCE: i32 = 6;

#[derive(Clone)]
pub(super) struct Wr250 {
    sensors: [Sensor; 6],
    alarms: [Alarm; 3],
    lowest: MinMaxMemory,
    highest: MinMaxMemory,
    fault_alarm: PointId,
    fault_relay: PointId,
    software_version: PointId,
    monitoring: PointId,
}

/// The points of one radio sensor.
#[derive(Clone, Copy)]
struct Sensor {
    temperature: PointId,
    on: PointId,
    fault: PointId,
    reading: PointId,
    error: PointId,
}

/// The lowest or the highest temperature so far, for each sensor and for all of them together.
#[derive(Clone)]
struct MinMaxMemory {
    each: [PointId; 6],
    all: PointId,
    pick: fn(i32, i32) -> i32,
}

/// One temperature alarm with its relay: its points, and the state of its timers.
#[derive(Clone)]
struct Alarm {
    limit: PointId,
    hysteresis: PointId,
    on_delay: PointId,
    off_delay: PointId,
    relay_mode: PointId,
    test_interval: PointId,
    test_duration: PointId,
    on_radio_fault: PointId,
    flag: PointId,
    relay: PointId,

    /// Whether the temperature alarm is active, with its delays applied.
    raised: bool,
    /// When the delay that is now running began.
    pending_since: Option<Time>,
    tests_counted_from: Time,
    /// When the last finished relay test began. Setting a longer duration does not restart that test.
    finished_test_began: Time,
    /// When the running relay test ends, or the next one begins.
    next_test_edge: Option<Time>,
}

fn is_temperature(reading: &i32) -> bool {
    *reading < READS_NOTHING
}

impl Sensor {
    /// Updates the reading and the error number, and returns both.
    fn measure(self, state: &mut State, monitoring: bool) -> (i32, i32) {
        let (reading, error) = match state.int(self.fault) {
            _ if !state.is_on(self.on) => (READS_NOTHING, NO_ERROR),
            SHORT if monitoring => (READS_SHORT, SHORT),
            SHORT => (0, NO_ERROR),
            BREAK => (READS_BREAK, BREAK),
            RADIO => (READS_NOTHING, RADIO),
            _ => (state.int(self.temperature), NO_ERROR),
        };
        state.set(self.reading, reading);
        state.set(self.error, error);
        (reading, error)
    }
}

impl MinMaxMemory {
    fn extreme_of(&self, values: impl IntoIterator<Item = i32>) -> i32 {
        values.into_iter().filter(is_temperature).reduce(self.pick).unwrap_or(READS_NOTHING)
    }

    fn record(&self, state: &mut State, readings: [i32; 6]) {
        for (memory, reading) in self.each.into_iter().zip(readings) {
            state.set(memory, self.extreme_of([state.int(memory), reading]));
        }
        state.set(self.all, self.extreme_of(self.each.map(|memory| state.int(memory))));
    }

    /// Handles the master's write if `point` is one of these memories, and returns whether it is. Writing 1
    /// clears the memory, and other values are ignored.
    fn write(&self, state: &mut State, point: PointId, raw: f64) -> bool {
        for memory in self.each {
            if raw == 1.0 && (point == memory || point == self.all) {
                state.set(memory, READS_NOTHING);
            }
        }
        point == self.all || self.each.contains(&point)
    }
}

impl Alarm {
    fn new(map: &Map, number: usize) -> Self {
        let id = |suffix| map.id(&format!("alarm{number}{suffix}"));
        Self {
            limit: id("_limit"),
            hysteresis: id("_hysteresis"),
            on_delay: id("_on_delay"),
            off_delay: id("_off_delay"),
            relay_mode: id("_relay_mode"),
            test_interval: id("_test_interval"),
            test_duration: id("_test_duration"),
            on_radio_fault: id("_on_radio_fault"),
            flag: id(""),
            relay: map.id(&format!("k{number}")),
            raised: false,
            pending_since: None,
            tests_counted_from: Time::ZERO,
            finished_test_began: Time::ZERO,
            next_test_edge: None,
        }
    }

    /// Whether the temperatures violate the limit. A positive hysteresis makes it a lower limit, and any
    /// other an upper one. The hysteresis applies while the alarm is raised.
    fn is_limit_violated(&self, state: &State, min_and_max: Option<(i32, i32)>) -> bool {
        let Some((coldest, hottest)) = min_and_max else { return false };
        let limit = state.int(self.limit);
        let hysteresis = state.int(self.hysteresis);
        match (hysteresis, self.raised) {
            (1.., false) => coldest <= limit,
            (1.., true) => coldest < limit + hysteresis,
            (..=-1, true) => hottest > limit + hysteresis,
            _ => hottest >= limit,
        }
    }

    fn delay_ends(&self, state: &State) -> Option<Time> {
        let since = self.pending_since?;
        let delay = if self.raised { self.off_delay } else { self.on_delay };
        Some(since + state.seconds(delay))
    }

    /// Whether a relay test is running, and when it ends or the next one begins. `None` if tests are off.
    fn relay_test(&mut self, state: &State) -> Option<(bool, Time)> {
        let hours = state.int(self.test_interval);
        if hours <= 0 {
            return None;
        }
        let interval = hours as u64 * 3600;
        let elapsed = (state.now - self.tests_counted_from).as_secs();
        let began = self.tests_counted_from + Duration::from_secs(elapsed - elapsed % interval);
        let next = began + Duration::from_secs(interval);
        let ends = began + state.seconds(self.test_duration);
        if elapsed >= interval && began > self.finished_test_began && state.now < ends {
            return Some((true, ends.min(next)));
        }
        self.finished_test_began = began;
        Some((false, next))
    }

    fn update(&mut self, state: &mut State, min_and_max: Option<(i32, i32)>, radio_fault: bool) {
        let wants_change = self.is_limit_violated(state, min_and_max) != self.raised;
        if !wants_change {
            self.pending_since = None;
        } else if self.pending_since.is_none() {
            self.pending_since = Some(state.now);
        }
        if self.delay_ends(state).is_some_and(|end| end <= state.now) {
            self.raised = !self.raised;
            self.pending_since = None;
        }
        let alarm = self.raised || (radio_fault && state.is_on(self.on_radio_fault));
        let (testing, next_edge) = self.relay_test(state).unzip();
        self.next_test_edge = next_edge;
        state.set(self.flag, alarm);
        state.set(self.relay, (alarm || testing == Some(true)) != state.is_on(self.relay_mode));
    }
}

impl Wr250 {
    pub(super) fn new(map: &Map) -> Self {
        let sensor = |index: usize| {
            let id = |suffix| map.id(&format!("sensor{}{suffix}", index + 1));
            Sensor {
                temperature: id(""),
                on: id("_on"),
                fault: id("_fault"),
                reading: id("_reading"),
                error: id("_error"),
            }
        };
        Self {
            sensors: array::from_fn(sensor),
            alarms: array::from_fn(|index| Alarm::new(map, index + 1)),
            lowest: MinMaxMemory {
                each: map.ids("sensor{n}_min"),
                all: map.id("overall_min"),
                pick: i32::min,
            },
            highest: MinMaxMemory {
                each: map.ids("sensor{n}_max"),
                all: map.id("overall_max"),
                pick: i32::max,
            },
            fault_alarm: map.id("alarm4"),
            fault_relay: map.id("k4"),
            software_version: map.id("software_version"),
            monitoring: map.id("short_circuit_monitoring"),
        }
    }
}

impl RawBehaviour for Wr250 {
    fn power_on(&mut self, state: &mut State) {
        for alarm in &mut self.alarms {
            alarm.raised = false;
            alarm.pending_since = None;
            alarm.tests_counted_from = state.now;
        }
    }

    fn update(&mut self, state: &mut State) {
        let monitoring = state.is_on(self.monitoring);
        let measured = self.sensors.map(|sensor| sensor.measure(state, monitoring));
        let readings = measured.map(|(reading, _)| reading);
        let errors = measured.map(|(_, error)| error);
        self.lowest.record(state, readings);
        self.highest.record(state, readings);
        let coldest = self.lowest.extreme_of(readings);
        let hottest = self.highest.extreme_of(readings);
        let min_and_max = is_temperature(&coldest).then_some((coldest, hottest));
        for alarm in &mut self.alarms {
            alarm.update(state, min_and_max, errors.contains(&RADIO));
        }
        let faulty = errors.iter().any(|&error| error != NO_ERROR);
        state.set(self.fault_alarm, faulty);
        state.set(self.fault_relay, !faulty);
    }

    fn next_deadline(&self, state: &State) -> Option<Time> {
        self.alarms.iter().flat_map(|alarm| [alarm.delay_ends(state), alarm.next_test_edge]).flatten().min()
    }

    fn sensor_failures(&self, state: &State) -> Vec<SensorFailure> {
        let mut faults = vec![f64::from(BREAK), RADIO.into()];
        // Without monitoring, a short looks like 0 °C, so no master could notice it.
        if state.is_on(self.monitoring) {
            faults.push(SHORT.into());
        }
        let working =
            self.sensors.iter().filter(|sensor| state.is_on(sensor.on) && !state.is_on(sensor.fault));
        working
            .map(|sensor| SensorFailure {
                cause: sensor.fault,
                raw_values: faults.clone(),
                readings: vec![sensor.reading],
                flag: None,
            })
            .collect()
    }

    fn set(&mut self, state: &mut State, point: PointId, raw: f64) {
        state.set(point, raw);
        if let Some(alarm) = self.alarms.iter_mut().find(|alarm| alarm.test_interval == point) {
            alarm.tests_counted_from = state.now;
        }
    }

    fn write(&mut self, state: &mut State, point: PointId, raw: f64) {
        let is_error_number = self.sensors.iter().any(|sensor| sensor.error == point);
        let is_memory = self.lowest.write(state, point, raw) || self.highest.write(state, point, raw);
        if !is_error_number && !is_memory {
            self.set(state, point, raw);
        }
    }

    fn check_request(&self, state: &State, request: &Request<'_>) -> Result<(), Refusal> {
        if state.int(self.software_version) < MONITORING_SINCE && state.map.touches(request, self.monitoring)
        {
            let reason = "short-circuit monitoring needs software version 6";
            return Err(Refusal::new(
                Exception::ADDRESS,
                reason,
                "read register 51 first, and stop there on older units",
            ));
        }
        Ok(())
    }
}
