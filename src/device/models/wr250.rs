//! ZIEHL WR250: six radio temperature sensors, three alarms and a fault relay.

use std::{array, time::Duration};

use crate::{
    device::{
        Refusal, State, Time,
        behaviour::{Behaviour, SensorFailure},
        map::{Map, PointId},
    },
    rtu::{Exception, Request},
};

// Error numbers, which are also the codes of the fault choices in the map.
const HEALTHY: i32 = 0;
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
    lowest: Extremes,
    highest: Extremes,
    fault_alarm: PointId,
    fault_relay: PointId,
    software_version: PointId,
    monitoring: PointId,
}

#[derive(Clone, Copy)]
struct Sensor {
    temperature: PointId,
    on: PointId,
    fault: PointId,
    reading: PointId,
    error: PointId,
}

/// The minimum or maximum memory of each sensor, and of all.
#[derive(Clone)]
struct Extremes {
    each: [PointId; 6],
    all: PointId,
    pick: fn(i32, i32) -> i32,
}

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

    /// The temperature alarm, after its delays.
    raised: bool,
    /// Since when the temperature has called for the other state.
    pending_since: Option<Time>,
    tests_counted_from: Time,
    /// When the latest test that is over began. A longer duration does not revive it.
    finished_test: Time,
    next_test_edge: Option<Time>,
}

fn is_temperature(reading: &i32) -> bool {
    *reading < READS_NOTHING
}

impl Sensor {
    /// Updates the reading and the error number, and returns both.
    fn measure(self, state: &mut State, monitoring: bool) -> (i32, i32) {
        let (reading, error) = match state.int(self.fault) {
            _ if !state.is(self.on) => (READS_NOTHING, HEALTHY),
            SHORT if monitoring => (READS_SHORT, SHORT),
            SHORT => (0, HEALTHY),
            BREAK => (READS_BREAK, BREAK),
            RADIO => (READS_NOTHING, RADIO),
            _ => (state.int(self.temperature), HEALTHY),
        };
        state.set(self.reading, reading);
        state.set(self.error, error);
        (reading, error)
    }
}

impl Extremes {
    fn of(&self, values: impl IntoIterator<Item = i32>) -> i32 {
        values.into_iter().filter(is_temperature).reduce(self.pick).unwrap_or(READS_NOTHING)
    }

    fn follow(&self, state: &mut State, readings: [i32; 6]) {
        for (memory, reading) in self.each.into_iter().zip(readings) {
            state.set(memory, self.of([state.int(memory), reading]));
        }
        state.set(self.all, self.of(self.each.map(|memory| state.int(memory))));
    }

    /// Takes a write to one of the memories, if `point` is one.
    fn write(&self, state: &mut State, point: PointId, raw: f64) -> bool {
        for memory in
            self.each.into_iter().filter(|&memory| raw == 1.0 && (point == memory || point == self.all))
        {
            state.set(memory, READS_NOTHING);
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
            finished_test: Time::ZERO,
            next_test_edge: None,
        }
    }

    /// Whether the temperatures call for the alarm, given its present state.
    fn is_called_for(&self, state: &State, span: Option<(i32, i32)>) -> bool {
        let (limit, hysteresis) = (state.int(self.limit), state.int(self.hysteresis));
        span.is_some_and(|(coldest, hottest)| match (hysteresis, self.raised) {
            (1.., false) => coldest <= limit,
            (1.., true) => coldest < limit + hysteresis,
            (..=-1, true) => hottest > limit + hysteresis,
            _ => hottest >= limit,
        })
    }

    fn delay_ends(&self, state: &State) -> Option<Time> {
        Some(self.pending_since? + state.seconds(if self.raised { self.off_delay } else { self.on_delay }))
    }

    /// Whether a relay test is running, and when the next one starts or this one ends.
    fn test(&mut self, state: &State) -> Option<(bool, Time)> {
        let interval = u64::try_from(state.int(self.test_interval)).ok().filter(|&hours| hours > 0)? * 3600;
        let elapsed = (state.now - self.tests_counted_from).as_secs();
        let began = self.tests_counted_from + Duration::from_secs(elapsed - elapsed % interval);
        let next = began + Duration::from_secs(interval);
        let ends = began + state.seconds(self.test_duration);
        if elapsed >= interval && began > self.finished_test && state.now < ends {
            return Some((true, ends.min(next)));
        }
        self.finished_test = began;
        Some((false, next))
    }

    fn update(&mut self, state: &mut State, span: Option<(i32, i32)>, radio_fault: bool) {
        let wants_change = self.is_called_for(state, span) != self.raised;
        self.pending_since = wants_change.then(|| self.pending_since.unwrap_or(state.now));
        if self.delay_ends(state).is_some_and(|end| end <= state.now) {
            self.raised = !self.raised;
            self.pending_since = None;
        }
        let alarm = self.raised || (radio_fault && state.is(self.on_radio_fault));
        let (testing, next_edge) = self.test(state).unzip();
        self.next_test_edge = next_edge;
        state.set(self.flag, alarm);
        state.set(self.relay, (alarm || testing == Some(true)) != state.is(self.relay_mode));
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
            lowest: Extremes { each: map.ids("sensor{n}_min"), all: map.id("overall_min"), pick: i32::min },
            highest: Extremes { each: map.ids("sensor{n}_max"), all: map.id("overall_max"), pick: i32::max },
            fault_alarm: map.id("alarm4"),
            fault_relay: map.id("k4"),
            software_version: map.id("software_version"),
            monitoring: map.id("short_circuit_monitoring"),
        }
    }
}

impl Behaviour for Wr250 {
    fn power_on(&mut self, state: &mut State) {
        for alarm in &mut self.alarms {
            (alarm.raised, alarm.pending_since, alarm.tests_counted_from) = (false, None, state.now);
        }
    }

    fn update(&mut self, state: &mut State) {
        let monitoring = state.is(self.monitoring);
        let measured = self.sensors.map(|sensor| sensor.measure(state, monitoring));
        let (readings, errors) = (measured.map(|(reading, _)| reading), measured.map(|(_, error)| error));
        self.lowest.follow(state, readings);
        self.highest.follow(state, readings);
        let span = Some((self.lowest.of(readings), self.highest.of(readings)))
            .filter(|span| is_temperature(&span.0));
        for alarm in &mut self.alarms {
            alarm.update(state, span, errors.contains(&RADIO));
        }
        let faulty = errors.iter().any(|&error| error != HEALTHY);
        state.set(self.fault_alarm, faulty);
        state.set(self.fault_relay, !faulty);
    }

    fn next_deadline(&self, state: &State) -> Option<Time> {
        self.alarms.iter().flat_map(|alarm| [alarm.delay_ends(state), alarm.next_test_edge]).flatten().min()
    }

    fn sensor_failures(&self, state: &State) -> Vec<SensorFailure> {
        let working = self.sensors.iter().filter(|sensor| state.is(sensor.on) && !state.is(sensor.fault));
        working
            .map(|sensor| SensorFailure {
                cause: sensor.fault,
                raw: BREAK.into(),
                readings: vec![sensor.reading],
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
        if !(is_error_number || self.lowest.write(state, point, raw) || self.highest.write(state, point, raw))
        {
            self.set(state, point, raw);
        }
    }

    fn check(&self, state: &State, request: &Request<'_>) -> Result<(), Refusal> {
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
