//! Devices on one line, with its faults, timeline and verdict. No I/O and no clock.
//!
//! Nothing ticks. The caller moves the time on with [`Bus::advance_to`] before anything else, and
//! sleeps until [`Bus::next_deadline`].

pub(crate) mod decode;
mod exchange;
mod fault;
mod journal;
mod traffic;

use std::{collections::BTreeSet, sync::Arc};

pub use crate::judge::verdict::{Finding, Verdict};
pub(crate) use crate::{
    judge::verdict::{FindingKind, Outcome, seconds},
    scenario::{
        Assignment, Step,
        signal::{Shape, Signal},
    },
};
pub(crate) use exchange::Answer;
pub(crate) use fault::{Active, Fault, FaultDraft, FaultKind, Faults};
pub(crate) use journal::{Entry, Filter, Journal, Level, What};

use self::traffic::Traffic;
use crate::{
    device::{
        Device, Power, Presence, Tally, Time,
        map::{PointId, Raw},
    },
    judge::Judge,
    rtu::Line,
    scenario::Timeline,
};

/// What can fall due, in the order in which things happen at one instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Due {
    Device(usize),
    Signal(usize),
    Step(usize),
    Expiry(usize),
}

/// A device, and what the bus last knew of it.
pub(crate) struct Station {
    pub(crate) device: Device,
    presence: Presence,
    /// The bus's traffic at the device's line setting, when the device last counted it.
    counted: Tally,
    /// Its entry in the agenda, which may be early but is never late.
    due: Option<Time>,
    /// The bus's revision when the device last changed.
    revision: u64,
}

/// Everything but the devices that a bus starts with.
pub(crate) struct Script {
    pub(crate) seed: u64,
    pub(crate) steps: Vec<Step>,
    pub(crate) signals: Vec<Signal>,
}

pub(crate) struct Bus {
    pub(crate) name: Arc<str>,
    pub(crate) faults: Faults,
    line: Line,
    pub(crate) now: Time,
    pub(crate) stations: Vec<Station>,
    /// For each address, the stations that have it or have a setup window at it.
    routes: Vec<Vec<usize>>,
    pub(crate) agenda: BTreeSet<(Time, Due)>,
    traffic: Traffic,
    pub(crate) timeline: Timeline,
    pub(crate) judge: Judge,
    revision: u64,
    unsaved: BTreeSet<usize>,
    sink: Box<dyn FnMut(Entry) + Send>,
}

impl Bus {
    pub(crate) fn new(
        name: &str,
        line: Line,
        devices: Vec<Device>,
        script: Script,
        sink: Box<dyn FnMut(Entry) + Send>,
    ) -> Self {
        let station = |device: Device| Station {
            presence: device.presence(),
            device,
            counted: Tally::default(),
            due: None,
            revision: 0,
        };
        let mut bus = Self {
            name: name.into(),
            faults: Faults::new(script.seed),
            line,
            now: Time::ZERO,
            judge: Judge::new(devices.len()),
            stations: devices.into_iter().map(station).collect(),
            routes: vec![Vec::new(); 256],
            agenda: BTreeSet::new(),
            traffic: Traffic::default(),
            timeline: Timeline::default(),
            revision: 0,
            unsaved: BTreeSet::new(),
            sink,
        };
        bus.reroute();
        (0..bus.stations.len()).for_each(|index| bus.leave(index));
        bus.start_timeline(script);
        bus
    }

    pub(crate) fn now(&self) -> Time {
        self.now
    }

    /// The line's settings. They follow the devices once all have changed to the same new ones.
    pub(crate) fn line(&self) -> Line {
        self.line
    }

    pub(crate) fn devices(&self) -> impl ExactSizeIterator<Item = &Device> {
        self.stations.iter().map(|station| &station.device)
    }

    /// A device, with its time brought up to the bus's.
    pub(crate) fn device(&mut self, index: usize) -> &Device {
        let device = &mut self.stations[index].device;
        device.advance_to(self.now);
        device
    }

    /// Grows with every change to a device.
    pub(crate) fn revision(&self) -> u64 {
        self.revision
    }

    pub(crate) fn changed_since(&self, revision: u64) -> impl Iterator<Item = usize> {
        (0..self.stations.len()).filter(move |&index| self.stations[index].revision > revision)
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        self.agenda.first().map(|&(time, _)| time)
    }

    /// Moves the time on, firing every deadline on the way in order.
    pub(crate) fn advance_to(&mut self, now: Time) {
        while let Some(&(time, due)) = self.agenda.first().filter(|(time, _)| *time <= now) {
            self.agenda.pop_first();
            self.now = self.now.max(time);
            match due {
                Due::Device(index) => {
                    self.stations[index].due = None;
                    self.operate(index, Device::fire_deadline);
                }
                Due::Signal(index) => self.sample(index),
                Due::Step(index) => self.arm(index),
                Due::Expiry(index) => self.expire(index),
            }
            self.watch();
        }
        self.now = self.now.max(now);
    }

    /// Sets points from outside the bus, all or none.
    pub(crate) fn set(&mut self, index: usize, assignments: &[(PointId, Raw)]) -> Result<(), String> {
        let result = self.intervene(index, |device| device.set(assignments));
        self.watch();
        result
    }

    pub(crate) fn switch(&mut self, index: usize, power: Power) {
        self.switch_power(index, power);
        self.watch();
    }

    pub(crate) fn add_fault(&mut self, fault: Fault) -> Result<Active, String> {
        let added = self.faults.add(fault, self.now)?.clone();
        self.record(
            added.fault.device,
            What::Note(Level::Info, format!("added the fault {}", added.fault.kind().name())),
        );
        Ok(added)
    }

    pub(crate) fn has_unsaved(&self) -> bool {
        !self.unsaved.is_empty()
    }

    /// The devices whose counters are waiting for [`Self::save`].
    pub(crate) fn unsaved(&self) -> Vec<usize> {
        self.unsaved.iter().copied().collect()
    }

    pub(crate) fn save(&mut self, index: usize) -> Result<(), String> {
        self.stations[index].device.save()?;
        self.unsaved.remove(&index);
        Ok(())
    }

    pub(crate) fn note(&mut self, level: Level, text: String) {
        self.record(None, What::Note(level, text));
    }

    fn record(&mut self, index: Option<usize>, what: What) {
        let device = index.map(|index| Arc::clone(&self.stations[index].device.identity));
        (self.sink)(Entry { time: self.now, bus: Arc::clone(&self.name), device, what });
    }

    pub(crate) fn switch_power(&mut self, index: usize, power: Power) {
        if power != Power::On {
            self.judge.excuse_gap(index);
        }
        self.intervene(index, |device| device.switch(power));
    }

    /// Changes a device behind the master's back, which excuses what the master could not know.
    pub(crate) fn intervene<T>(&mut self, index: usize, change: impl FnOnce(&mut Device) -> T) -> T {
        let look = |station: &Station| (station.presence, station.device.watchdog_time());
        let before = look(&self.stations[index]);
        let result = self.operate(index, change);
        let after = look(&self.stations[index]);
        self.judge.excuse_change(index, before.0, after.0);
        if before.1 != after.1 {
            self.judge.excuse_gap(index);
        }
        result
    }

    fn operate<T>(&mut self, index: usize, change: impl FnOnce(&mut Device) -> T) -> T {
        let result = change(self.enter(index));
        self.leave(index);
        result
    }

    /// Brings a device up to date with the time and the traffic, which it is spared while it is idle.
    fn enter(&mut self, index: usize) -> &mut Device {
        let station = &mut self.stations[index];
        let (total, counted) = (self.traffic.at(station.presence.line), station.counted);
        station.device.advance_to(self.now);
        station.device.overhear(Tally {
            intact: total.intact - counted.intact,
            damaged: total.damaged - counted.damaged,
        });
        &mut station.device
    }

    /// Takes note of all that has changed in a device since [`Self::enter`].
    fn leave(&mut self, index: usize) {
        let station = &mut self.stations[index];
        let identity = Arc::clone(&station.device.identity);
        for event in station.device.take_events() {
            let (bus, device) = (Arc::clone(&self.name), Some(Arc::clone(&identity)));
            (self.sink)(Entry { time: self.now, bus, device, what: What::Event(event) });
        }
        self.revision += 1;
        station.revision = self.revision;
        if station.device.has_unsaved() {
            self.unsaved.insert(index);
        }
        // A deadline that moves later, as a watchdog's does at every request, leaves the agenda alone.
        if let Some(deadline) =
            station.device.next_deadline().filter(|&new| station.due.is_none_or(|old| new < old))
        {
            if let Some(old) = station.due.replace(deadline) {
                self.agenda.remove(&(old, Due::Device(index)));
            }
            self.agenda.insert((deadline, Due::Device(index)));
        }
        let presence = station.device.presence();
        let before = std::mem::replace(&mut station.presence, presence);
        station.counted = self.traffic.at(presence.line);
        if before.address != presence.address {
            self.reroute();
        }
        if before.line != presence.line
            && self.stations.iter().all(|station| station.presence.line == presence.line)
        {
            self.line = presence.line;
        }
    }

    fn reroute(&mut self) {
        self.routes.iter_mut().for_each(Vec::clear);
        for (index, Station { presence, .. }) in self.stations.iter().enumerate() {
            let window =
                presence.window.map(|window| window.address).filter(|&address| address != presence.address);
            for address in window.into_iter().chain([presence.address]) {
                self.routes[usize::from(address)].push(index);
            }
        }
    }
}
