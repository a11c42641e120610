//! A running device: its power, watchdog and EEPROM, and how its points are set.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use super::{
    DeviceIdentity, Event, FrameCounts, PointError, Power, SaveError, SensorFailure, SetupWindowState, State,
    Time, Value,
    diagnostics::DiagnosticCounters,
    map::{Kind, Map, Point, PointId, Raw, WatchdogTime},
    raw_behaviour::RawBehaviour,
    state::LED_PULSE_TIME,
};
use crate::rtu::{Line, Table};

/// Where a device saves its persistent points, so that they outlast the process.
pub(crate) trait Eeprom: Send {
    /// Replaces the contents, durably and all at once.
    fn save(&mut self, values: &[(&str, Value)]) -> Result<(), SaveError>;
}

/// How a device can be reached at present.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reachability {
    pub(crate) address: u8,
    pub(crate) window: Option<SetupWindowState>,
    pub(crate) line: Line,
    /// Why it ignores every request, such as having no power. `None` if it listens.
    pub(crate) absent: Option<&'static str>,
}

/// One simulated device that has been started. [`DeviceSetup`](super::DeviceSetup) makes it.
pub(crate) struct Device {
    pub(crate) identity: Arc<DeviceIdentity>,
    pub(super) state: State,
    pub(super) behaviour: Box<dyn RawBehaviour>,
    pub(super) counters: DiagnosticCounters,
    pub(super) eeprom: Option<Box<dyn Eeprom>>,
    reachability: Reachability,
    watchdog_fed_at: Time,
    /// The points that the master has written, and that then held the written value.
    pub(super) written_by_master: BTreeSet<PointId>,
    /// What the master wrote to addresses outside the map, if the file has `gaps = "keep"`.
    pub(super) gap_values: BTreeMap<(Table, u16), u16>,
}

const NO_POWER: &str = "it has no power";

impl Device {
    pub(super) fn new(identity: Arc<DeviceIdentity>) -> Self {
        let mut state = State::new(Arc::clone(&identity.model.map));
        state.set_powered(false);
        state.changed = false;
        Self {
            state,
            behaviour: identity.model.behaviour(),
            identity,
            counters: DiagnosticCounters::default(),
            eeprom: None,
            reachability: Reachability {
                address: 0,
                window: None,
                line: Line::STANDARD,
                absent: Some(NO_POWER),
            },
            watchdog_fed_at: Time::ZERO,
            written_by_master: BTreeSet::new(),
            gap_values: BTreeMap::new(),
        }
    }

    /// A copy to try things on. It has power, no EEPROM and no forced points.
    pub(super) fn powered_copy(&self) -> Self {
        let mut copy = Self::new(Arc::clone(&self.identity));
        copy.state = self.state.clone();
        copy.state.forced.clear();
        copy.behaviour = self.behaviour.box_clone();
        copy.switch(Power::On);
        copy
    }

    pub(crate) fn map(&self) -> &Map {
        &self.state.map
    }

    pub(crate) fn reachability(&self) -> Reachability {
        self.reachability
    }

    pub(crate) fn is_powered(&self) -> bool {
        self.state.is_powered()
    }

    /// Whether its own address is one it answers at, rather than a factory placeholder.
    pub(crate) fn is_commissioned(&self) -> bool {
        let (first, last) = self.map().address_range();
        (first..=last).contains(&self.reachability.address)
    }

    /// Whether it still has to be given an address through its setup window.
    pub(crate) fn is_factory_new(&self) -> bool {
        !self.is_commissioned() && self.reachability.window.is_some()
    }

    pub(crate) fn is_timed_out(&self) -> bool {
        self.state.is_timed_out()
    }

    /// A point's registers, as a read would give them.
    pub(crate) fn words_of(&self, id: PointId) -> Vec<u16> {
        self.map().point(id).words(&self.state.apply_scale_by(id))
    }

    /// The present value of a point's `scale_by` point, or 0 if it has none.
    pub(crate) fn exponent_of(&self, id: PointId) -> f64 {
        self.state.exponent_of(id)
    }

    pub(crate) fn raw(&self, id: PointId) -> Raw {
        if self.is_powered()
            && let Some(number) = self.behaviour.live_value(&self.state, id)
        {
            return Raw::Number(number);
        }
        self.state.raw(id)
    }

    pub(crate) fn value(&self, id: PointId) -> Value {
        self.map().point(id).value(&self.raw(id))
    }

    /// The values of the points that other points name in `scale_by`.
    pub(crate) fn factors(&self) -> Box<[f64]> {
        self.map().factors.iter().map(|id| self.state.get(*id)).collect()
    }

    /// Whether the master has ever given this point its value.
    pub(crate) fn is_written_by_master(&self, id: PointId) -> bool {
        self.written_by_master.contains(&id)
    }

    pub(crate) fn written_by_master(&self) -> impl Iterator<Item = PointId> {
        self.written_by_master.iter().copied()
    }

    pub(crate) fn sensor_failures(&self) -> Vec<SensorFailure> {
        self.behaviour.sensor_failures(&self.state)
    }

    /// When the next activity LED goes out.
    pub(crate) fn led_pulse_ends(&self) -> Option<Time> {
        let State { last_request, last_reply, last_refusal, .. } = self.state;
        let lit = [last_request, last_reply, last_refusal]
            .into_iter()
            .filter(|since| self.state.is_led_lit(*since));
        lit.flatten().min().map(|since| since + LED_PULSE_TIME)
    }

    /// Whether a point is worked out when it is read, like an activity LED. No deadline announces its
    /// changes.
    pub(crate) fn is_computed_on_read(&self, id: PointId) -> bool {
        self.behaviour.live_value(&self.state, id).is_some()
    }

    pub(crate) fn take_events(&mut self) -> std::vec::Drain<'_, Event> {
        self.state.events.drain(..)
    }

    /// Counts frames that passed on the line.
    pub(crate) fn count_frames(&mut self, frames: FrameCounts) {
        if self.reachability.absent.is_none() {
            self.counters.frames.intact += frames.intact;
            self.counters.frames.damaged += frames.damaged;
        }
    }

    /// Sets points from outside the bus, all or none.
    pub(crate) fn set(&mut self, assignments: &[(PointId, Raw)]) -> Result<(), PointError> {
        let mut assignments = self.without_forced(self.state.rounded_to_registers(assignments)?);
        let power = assignments.iter().rev().find_map(|(id, raw)| self.map().power_set_by(*id, raw));
        assignments.retain(|(id, _)| *id != self.map().roles.powered);
        let persistent = assignments.iter().any(|(id, _)| self.map().point(*id).persistent);
        self.change_and_save(persistent, &mut || false, |device| {
            // Power-on comes first, because it would reset the other values.
            if power == Some(Power::On) {
                device.change_supply(Power::On);
            }
            device.state.events.extend(assignments.iter().map(|(id, raw)| Event::Set(*id, raw.clone())));
            device.assign(&assignments);
            if power == Some(Power::Off) {
                device.update_if_changed();
                device.change_supply(Power::Off);
            }
        })?;
        Ok(())
    }

    /// Sets a volatile point for a signal. There is no `Set` event, because signals change too often.
    pub(crate) fn drive(&mut self, id: PointId, raw: Raw) {
        match self.map().power_set_by(id, &raw) {
            Some(_) if self.state.forced.contains(&id) => {}
            Some(power) => self.switch(power),
            None => self.assign(&[(id, raw)]),
        }
        self.update_if_changed();
    }

    /// Sets a volatile point, which then keeps that value until [`Self::release`].
    pub(crate) fn force(&mut self, id: PointId, raw: Raw) {
        self.state.forced.remove(&id);
        match self.map().power_set_by(id, &raw) {
            Some(power) => self.switch(power),
            None => self.assign(&[(id, raw)]),
        }
        self.state.forced.insert(id);
        self.update_if_changed();
    }

    pub(crate) fn release(&mut self, id: PointId) {
        // The behaviour may have a new value for it, as for a maximum memory.
        self.state.changed |= self.state.forced.remove(&id);
        self.update_if_changed();
    }

    pub(crate) fn forced(&self) -> &BTreeSet<PointId> {
        &self.state.forced
    }

    pub(super) fn without_forced(&self, mut assignments: Vec<(PointId, Raw)>) -> Vec<(PointId, Raw)> {
        assignments.retain(|(id, _)| !self.state.forced.contains(id));
        assignments
    }

    /// Switches the supply, even while `powered` is forced.
    pub(crate) fn switch(&mut self, power: Power) {
        self.state.must_save_now = false;
        self.change_supply(power);
        self.save_if_urgent();
    }

    fn change_supply(&mut self, power: Power) {
        if self.is_powered() && power != Power::On {
            self.state.events.push(Event::PoweredOff);
            self.shut_down();
            self.behaviour.power_off();
        }
        if !self.is_powered() && power != Power::Off {
            self.state.events.push(Event::PoweredOn);
            self.boot();
        }
        self.update_if_changed();
    }

    pub(crate) fn watchdog_time(&self) -> Option<Duration> {
        let time = match self.map().watchdog.as_ref()?.time {
            WatchdogTime::Fixed(time) => time,
            WatchdogTime::Point(id) => self.state.seconds(id),
        };
        (!time.is_zero()).then_some(time)
    }

    pub(crate) fn watchdog_deadline(&self) -> Option<Time> {
        if !self.is_powered() || self.is_timed_out() || self.behaviour.silence_reason(&self.state).is_some() {
            return None;
        }
        Some(self.watchdog_fed_at + self.watchdog_time()?)
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        let behaviour_deadline =
            if self.is_powered() { self.behaviour.next_deadline(&self.state) } else { None };
        behaviour_deadline.into_iter().chain(self.watchdog_deadline()).min()
    }

    /// Advances the device's time. The caller must stop at each deadline and call [`Self::fire_deadline`].
    pub(crate) fn advance_to(&mut self, now: Time) {
        self.state.now = self.state.now.max(now);
    }

    /// Does what is due at the present time.
    pub(crate) fn fire_deadline(&mut self) {
        self.state.changed = true;
        if self.watchdog_deadline().is_some_and(|deadline| deadline <= self.state.now) {
            let map = Arc::clone(&self.state.map);
            self.state.events.extend(self.watchdog_time().map(Event::WatchdogExpired));
            if let Some(watchdog) = &map.watchdog {
                self.state.set(watchdog.timed_out, true);
                for (id, raw) in &watchdog.fallback {
                    self.state.set_raw(*id, raw);
                }
            }
            self.behaviour.watchdog_expired(&mut self.state);
        }
        self.update_if_changed();
    }

    /// Whether counters are waiting for [`Self::save`].
    pub(crate) fn has_unsaved(&self) -> bool {
        self.state.unsaved && self.eeprom.is_some()
    }

    pub(crate) fn save(&mut self) -> Result<(), SaveError> {
        if self.state.unsaved
            && let Some(eeprom) = &mut self.eeprom
        {
            let stored = self.state.map.points().filter(|(id, _)| self.state.stored[id.index()]);
            let values: Vec<_> =
                stored.map(|(id, point)| (&*point.name, point.lossless_value(&self.state.raw(id)))).collect();
            eeprom.save(&values)?;
        }
        self.state.unsaved = false;
        Ok(())
    }

    /// Saves at once if power-on has changed a setting. A failure is ignored here: the values stay unsaved,
    /// so the next save of the counters tries again and reports it.
    pub(super) fn save_if_urgent(&mut self) {
        if self.state.must_save_now {
            let _ = self.save();
        }
    }

    pub(super) fn assign(&mut self, assignments: &[(PointId, Raw)]) {
        // Views are set after the points that select their copy. Counters are set last, so that the other
        // changes are not counted on top of the given value.
        let mut ordered: Vec<_> = assignments.iter().collect();
        ordered.sort_by_key(|(id, _)| (self.map().point(*id).counter, self.map().point(*id).view));
        for (id, raw) in ordered {
            self.apply(*id, raw, RawBehaviour::set);
        }
        self.state.changed = true;
    }

    /// Sets a point through `setter`, which is [`RawBehaviour::set`] or [`RawBehaviour::write`].
    pub(super) fn apply(
        &mut self,
        id: PointId,
        raw: &Raw,
        setter: fn(&mut (dyn RawBehaviour + 'static), &mut State, PointId, f64),
    ) {
        // The setter may change other points too.
        if self.state.forced.contains(&id) {
            return;
        }
        if self.map().point(id).counter {
            // Count the earlier changes first, so that the counter ends up with the given value.
            self.update_if_changed();
        }
        match raw {
            Raw::Number(number) => setter(&mut *self.behaviour, &mut self.state, id, *number),
            _ => self.state.set_raw(id, raw),
        }
    }

    /// Makes a change, and saves it if it concerns the EEPROM. If saving fails, the change is undone. Returns
    /// whether it concerned the EEPROM.
    pub(super) fn change_and_save(
        &mut self,
        persistent: bool,
        eeprom_fails: &mut dyn FnMut() -> bool,
        change: impl FnOnce(&mut Self),
    ) -> Result<bool, SaveError> {
        let state_before = self.state.clone();
        let behaviour_before = self.behaviour.box_clone();
        let reachability_before = self.reachability;
        self.state.must_save_now = false;
        change(self);
        self.state.changed = true;
        self.update_if_changed();
        if !persistent && !self.state.must_save_now {
            return Ok(false);
        }
        let saved = if eeprom_fails() { Err(SaveError::InjectedFault) } else { self.save() };
        if saved.is_err() {
            self.state = state_before;
            self.behaviour = behaviour_before;
            self.reachability = reachability_before;
        }
        saved.map(|()| true)
    }

    pub(super) fn feed_watchdog(&mut self) {
        self.watchdog_fed_at = self.state.now;
        if let Some(timed_out) = self.map().watchdog.as_ref().map(|watchdog| watchdog.timed_out) {
            self.state.set(timed_out, false);
        }
    }

    pub(super) fn shut_down(&mut self) {
        self.state.set_powered(false);
        let map = Arc::clone(&self.state.map);
        for (id, point) in map.points().filter(|(_, point)| point.kind == Kind::Output) {
            self.state.set_raw(id, &point.value_when_off());
        }
    }

    pub(super) fn boot(&mut self) {
        self.state.set_powered(true);
        self.counters = DiagnosticCounters::default();
        self.gap_values.clear();
        self.watchdog_fed_at = self.state.now;
        self.state.reset(Point::is_volatile);
        self.state.last_request = None;
        self.state.last_reply = None;
        self.state.last_refusal = None;
        self.behaviour.power_on(&mut self.state);
        self.state.changed = true;
    }

    /// If a point has changed, runs the behaviour's update and works out how the device can now be reached.
    pub(super) fn update_if_changed(&mut self) {
        if !self.state.changed {
            return;
        }
        if self.is_powered() {
            self.behaviour.update(&mut self.state);
        }
        self.state.changed = false;
        let address = self.behaviour.address(&self.state);
        let line = self.behaviour.line(&self.state);
        if address != self.reachability.address {
            self.state.events.push(Event::Address(address));
        }
        if line != self.reachability.line {
            self.state.events.push(Event::Line(line));
        }
        let absent = if !self.is_powered() {
            Some(NO_POWER)
        } else if let Some(reason) = self.behaviour.silence_reason(&self.state) {
            Some(reason)
        } else if address == 0 {
            Some("its address is 0")
        } else {
            None
        };
        self.reachability = Reachability { address, line, absent, window: self.behaviour.setup_window() };
    }
}
