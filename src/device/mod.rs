//! One simulated device. No I/O and no clock: the caller brings the time and takes the events.

mod behaviour;
mod custom;
mod diagnostics;
mod identify;
pub(crate) mod map;
mod models;
mod refusal;
mod serve;
mod setup;
mod state;
#[cfg(test)]
mod tests;
mod value;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

pub(crate) use behaviour::{SensorFailure, SetupWindow};
pub use custom::{Behaviour as CustomBehaviour, Points};
pub(crate) use diagnostics::Tally;
pub(crate) use models::Model;
pub(crate) use refusal::Refusal;
pub(crate) use serve::{Response, Sabotage};
pub(crate) use setup::Setup;
pub use value::Value;

use self::{
    behaviour::Behaviour,
    diagnostics::Counters,
    map::{Kind, Map, PointId, Raw, WatchdogTime},
    state::State,
};
use crate::rtu::{Line, Table};

/// Device time, counted from the start of the run.
pub(crate) type Time = Duration;

/// Where a device keeps what must outlast the process.
pub(crate) trait Eeprom: Send {
    /// Replaces the contents, durably and all at once.
    fn save(&mut self, values: &[(&str, Value)]) -> Result<(), String>;
}

/// What to do with a device's supply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Power {
    /// Switch it on. A device that has power does not notice.
    On,
    /// Switch it off: the device is silent and its outputs drop.
    Off,
    /// Switch it off and on again.
    Cycle,
}

impl Power {
    pub(crate) const NAMES: [(&str, Self); 3] =
        [("on", Self::On), ("off", Self::Off), ("cycle", Self::Cycle)];
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Event {
    PoweredOn,
    PoweredOff,
    Restarted,
    WatchdogExpired(Duration),
    Output(PointId, Raw),
    /// A point was set from outside the bus.
    Set(PointId, Raw),
    Address(u8),
    Line(Line),
    Remark(&'static str),
}

/// What a journal entry needs to know of a device, long after the fact.
pub(crate) struct Identity {
    pub(crate) id: String,
    pub(crate) model: Model,
}

/// How a device can be reached at present.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Presence {
    pub(crate) address: u8,
    pub(crate) window: Option<SetupWindow>,
    pub(crate) line: Line,
    /// Why it hears nothing at all.
    pub(crate) absent: Option<&'static str>,
}

pub(crate) struct Device {
    pub(crate) identity: Arc<Identity>,
    state: State,
    behaviour: Box<dyn Behaviour>,
    counters: Counters,
    eeprom: Option<Box<dyn Eeprom>>,
    presence: Presence,
    powered: bool,
    watchdog_fed: Time,
    /// The points that have kept a value that the master wrote.
    commanded: BTreeSet<PointId>,
    /// What was written outside the map, if the map keeps that.
    gaps: BTreeMap<(Table, u16), u16>,
}

const NO_POWER: &str = "it has no power";

impl Device {
    fn new(identity: Arc<Identity>) -> Self {
        Self {
            state: State::new(Arc::clone(&identity.model.map)),
            behaviour: identity.model.behaviour(),
            identity,
            counters: Counters::default(),
            eeprom: None,
            presence: Presence { address: 0, window: None, line: Line::STANDARD, absent: Some(NO_POWER) },
            powered: false,
            watchdog_fed: Time::ZERO,
            commanded: BTreeSet::new(),
            gaps: BTreeMap::new(),
        }
    }

    pub(crate) fn map(&self) -> &Map {
        &self.state.map
    }

    pub(crate) fn presence(&self) -> Presence {
        self.presence
    }

    pub(crate) fn is_powered(&self) -> bool {
        self.powered
    }

    /// Whether its own address is one it answers at, rather than a factory placeholder.
    pub(crate) fn is_commissioned(&self) -> bool {
        let (first, last) = self.map().address_range();
        (first..=last).contains(&self.presence.address)
    }

    /// Whether it still has to be given an address through its setup window.
    pub(crate) fn is_factory_new(&self) -> bool {
        !self.is_commissioned() && self.presence.window.is_some()
    }

    pub(crate) fn is_timed_out(&self) -> bool {
        self.state.is_timed_out()
    }

    pub(crate) fn raw(&self, id: PointId) -> Raw {
        let live = if self.powered { self.behaviour.live(&self.state, id) } else { None };
        live.map_or_else(|| self.state.raw(id), Raw::Number)
    }

    pub(crate) fn value(&self, id: PointId) -> Value {
        self.map().point(id).value(&self.raw(id))
    }

    /// The values of the points that others are scaled by.
    pub(crate) fn factors(&self) -> Box<[f64]> {
        self.map().factors.iter().map(|id| self.state.get(*id)).collect()
    }

    /// Whether the master has ever given this point its value.
    pub(crate) fn is_commanded(&self, id: PointId) -> bool {
        self.commanded.contains(&id)
    }

    pub(crate) fn sensor_failures(&self) -> Vec<SensorFailure> {
        self.behaviour.sensor_failures(&self.state)
    }

    /// When the next activity LED goes out.
    pub(crate) fn pulse_ends(&self) -> Option<Time> {
        let State { last_request, last_reply, last_refusal, .. } = self.state;
        let lit =
            [last_request, last_reply, last_refusal].into_iter().filter(|since| self.state.pulses(*since));
        lit.flatten().min().map(|since| since + state::PULSE)
    }

    /// Whether a point can change with no deadline for it, as an activity LED does.
    pub(crate) fn is_live(&self, id: PointId) -> bool {
        self.behaviour.live(&self.state, id).is_some()
    }

    pub(crate) fn take_events(&mut self) -> std::vec::Drain<'_, Event> {
        self.state.events.drain(..)
    }

    /// Counts frames that passed on the line.
    pub(crate) fn overhear(&mut self, tally: Tally) {
        if self.presence.absent.is_none() {
            self.counters.heard.intact += tally.intact;
            self.counters.heard.damaged += tally.damaged;
        }
    }

    /// Sets points from outside the bus, all or none.
    pub(crate) fn set(&mut self, assignments: &[(PointId, Raw)]) -> Result<(), String> {
        let assignments = &self.state.fitted_to_factors(assignments)?;
        let persistent = assignments.iter().any(|(id, _)| self.map().point(*id).persistent);
        self.transact(persistent, &mut || false, |device| {
            device.state.events.extend(assignments.iter().map(|(id, raw)| Event::Set(*id, raw.clone())));
            device.assign(assignments);
        })?;
        Ok(())
    }

    /// Moves a volatile point along a signal, which is too frequent to be worth an event.
    pub(crate) fn drive(&mut self, id: PointId, raw: Raw) {
        self.assign(&[(id, raw)]);
        self.settle();
    }

    pub(crate) fn switch(&mut self, power: Power) {
        self.state.save_now = false;
        if self.powered && power != Power::On {
            self.state.events.push(Event::PoweredOff);
            self.shut_down();
            self.behaviour.power_off();
        }
        if !self.powered && power != Power::Off {
            self.state.events.push(Event::PoweredOn);
            self.boot();
        }
        self.settle();
        self.save_settings();
    }

    pub(crate) fn watchdog_time(&self) -> Option<Duration> {
        let time = match self.map().watchdog.as_ref()?.time {
            WatchdogTime::Fixed(time) => time,
            WatchdogTime::Point(id) => self.state.seconds(id),
        };
        (!time.is_zero()).then_some(time)
    }

    pub(crate) fn watchdog_deadline(&self) -> Option<Time> {
        let running = self.powered && !self.is_timed_out() && self.behaviour.off_bus(&self.state).is_none();
        self.watchdog_time().filter(|_| running).map(|time| self.watchdog_fed + time)
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        let own = if self.powered { self.behaviour.next_deadline(&self.state) } else { None };
        own.into_iter().chain(self.watchdog_deadline()).min()
    }

    /// Moves the device's time on. The caller stops at every deadline on the way.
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
                watchdog.fallback.iter().for_each(|(id, raw)| self.state.set_raw(*id, raw));
            }
            self.behaviour.watchdog_expired(&mut self.state);
        }
        self.settle();
    }

    /// Whether counters are waiting for [`Self::save`].
    pub(crate) fn has_unsaved(&self) -> bool {
        self.state.unsaved && self.eeprom.is_some()
    }

    pub(crate) fn save(&mut self) -> Result<(), String> {
        if let Some(eeprom) = self.eeprom.as_mut().filter(|_| self.state.unsaved) {
            let stored = self.state.map.points().filter(|(id, _)| self.state.stored[id.index()]);
            eeprom.save(
                &stored
                    .map(|(id, point)| (&*point.name, point.lossless_value(&self.state.raw(id))))
                    .collect::<Vec<_>>(),
            )?;
        }
        self.state.unsaved = false;
        Ok(())
    }

    /// Saves at once what a power-on has stored. If that fails, it stays unsaved and is reported with the counters.
    fn save_settings(&mut self) {
        if self.state.save_now {
            let _ = self.save();
        }
    }

    fn assign(&mut self, assignments: &[(PointId, Raw)]) {
        // Views follow the points that select their copy, and counters the changes that they would count.
        let mut ordered: Vec<_> = assignments.iter().collect();
        ordered.sort_by_key(|(id, _)| (self.map().point(*id).counter, self.map().point(*id).view));
        for (id, raw) in ordered {
            self.apply(*id, raw, Behaviour::set);
        }
        self.state.changed = true;
    }

    /// Gives a point its value through one of the behaviour's two ways in.
    fn apply(
        &mut self,
        id: PointId,
        raw: &Raw,
        way: fn(&mut (dyn Behaviour + 'static), &mut State, PointId, f64),
    ) {
        if self.map().point(id).counter {
            // What came before is counted first, so that the counter ends up as given.
            self.settle();
        }
        match raw {
            Raw::Number(number) => way(&mut *self.behaviour, &mut self.state, id, *number),
            _ => self.state.set_raw(id, raw),
        }
    }

    /// Makes a change and saves it, or else undoes it. Tells whether it concerned the EEPROM.
    fn transact(
        &mut self,
        persistent: bool,
        eeprom_fails: &mut dyn FnMut() -> bool,
        change: impl FnOnce(&mut Self),
    ) -> Result<bool, String> {
        let before = (self.state.clone(), self.behaviour.box_clone(), self.presence);
        self.state.save_now = false;
        change(self);
        self.state.changed = true;
        self.settle();
        if !persistent && !self.state.save_now {
            return Ok(false);
        }
        let saved = if eeprom_fails() {
            Err("an injected fault failed the EEPROM write".into())
        } else {
            self.save()
        };
        if saved.is_err() {
            (self.state, self.behaviour, self.presence) = before;
        }
        saved.map(|()| true)
    }

    fn feed_watchdog(&mut self) {
        self.watchdog_fed = self.state.now;
        if let Some(timed_out) = self.map().watchdog.as_ref().map(|watchdog| watchdog.timed_out) {
            self.state.set(timed_out, false);
        }
    }

    fn shut_down(&mut self) {
        self.powered = false;
        self.state.changed = true;
        let map = Arc::clone(&self.state.map);
        for (id, point) in map.points().filter(|(_, point)| point.kind == Kind::Output) {
            self.state.set_raw(id, &point.at_rest());
        }
    }

    fn boot(&mut self) {
        self.powered = true;
        self.counters = Counters::default();
        self.gaps.clear();
        self.watchdog_fed = self.state.now;
        self.state.reset(map::Point::is_volatile);
        (self.state.last_request, self.state.last_reply, self.state.last_refusal) = (None, None, None);
        self.behaviour.power_on(&mut self.state);
        self.state.changed = true;
    }

    /// Lets the behaviour react, if anything has changed.
    fn settle(&mut self) {
        if !self.state.changed {
            return;
        }
        if self.powered {
            self.behaviour.update(&mut self.state);
        }
        self.state.changed = false;
        let (state, behaviour) = (&mut self.state, &self.behaviour);
        let (address, line) = (behaviour.address(state), behaviour.line(state));
        state.events.extend((address != self.presence.address).then_some(Event::Address(address)));
        state.events.extend((line != self.presence.line).then_some(Event::Line(line)));
        let absent = match self.powered {
            true => behaviour.off_bus(state).or((address == 0).then_some("its address is 0")),
            false => Some(NO_POWER),
        };
        self.presence = Presence { address, line, absent, window: behaviour.setup_window() };
    }
}
