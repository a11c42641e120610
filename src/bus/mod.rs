//! Devices on one line, and its faults. No I/O and no clock.
//!
//! Nothing ticks. The caller moves the time on with [`Bus::advance_to`] before anything else, takes the
//! events after each step, and sleeps until [`Bus::next_deadline`].

mod decode;
mod event;
mod excerpt;
mod exchange;
mod fault;
mod journal;
mod traffic;

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
};

pub(crate) use decode::describe_request;
pub(crate) use event::{Delivery, Event, LinkEvent, MarkKind, Overlap, Receipt, Unheard, Via};
pub(crate) use excerpt::Excerpt;
pub(crate) use exchange::{Answer, Twist};
pub(crate) use fault::{Active, Effect, Fault, FaultDraft, FaultKind, Faults, Garble};
pub(crate) use journal::{Entry, Filter, Journal, Level, What};

use self::traffic::Traffic;
use crate::{
    device::{
        Device, Power, Presence, Tally, Time,
        map::{PointId, Raw},
    },
    rtu::Line,
};

/// Where a device is among the buses of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Place {
    pub(crate) bus: usize,
    pub(crate) index: usize,
}

/// A device, and what the bus last knew of it.
struct Station {
    device: Device,
    presence: Presence,
    /// The bus's traffic at the device's line setting, when the device last counted it.
    counted: Tally,
    /// Its entry in the agenda, which may be early but is never late.
    due: Option<Time>,
    /// The bus's revision when the device last changed.
    revision: u64,
}

pub(crate) struct Bus {
    pub(crate) name: Arc<str>,
    pub(crate) faults: Faults,
    line: Line,
    now: Time,
    stations: Vec<Station>,
    /// For each address, the stations that have it or have a setup window at it.
    routes: Vec<Vec<usize>>,
    /// The addresses at which a real slave has answered.
    neighbours: [bool; 256],
    /// When to look at which station.
    agenda: BTreeSet<(Time, usize)>,
    traffic: Traffic,
    revision: u64,
    unsaved: BTreeSet<usize>,
    events: VecDeque<Event>,
}

impl Bus {
    pub(crate) fn new(name: &str, line: Line, devices: Vec<Device>, seed: u64) -> Self {
        let station = |device: Device| Station {
            presence: device.presence(),
            device,
            counted: Tally::default(),
            due: None,
            revision: 0,
        };
        let mut bus = Self {
            name: name.into(),
            faults: Faults::new(seed),
            line,
            now: Time::ZERO,
            stations: devices.into_iter().map(station).collect(),
            routes: vec![Vec::new(); 256],
            neighbours: [false; 256],
            agenda: BTreeSet::new(),
            traffic: Traffic::default(),
            revision: 0,
            unsaved: BTreeSet::new(),
            events: VecDeque::new(),
        };
        bus.reroute();
        (0..bus.stations.len()).for_each(|index| bus.leave(index));
        bus
    }

    /// Carries on the revisions of an earlier bus, so that those who followed that one see everything as changed.
    pub(crate) fn revised_after(mut self, revision: u64) -> Self {
        self.revision += revision;
        self.stations.iter_mut().for_each(|station| station.revision += revision);
        self
    }

    /// Takes the devices out of a bus that is about to be replaced.
    pub(crate) fn dismantle(&mut self) -> impl Iterator<Item = Device> {
        self.stations.drain(..).map(|station| station.device)
    }

    /// The oldest event that nobody has taken yet.
    pub(crate) fn next_event(&mut self) -> Option<Event> {
        self.events.pop_front()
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

    pub(crate) fn device(&self, index: usize) -> &Device {
        &self.stations[index].device
    }

    /// A device with its time brought up to the bus's, which its activity LEDs go by.
    pub(crate) fn device_now(&mut self, index: usize) -> &Device {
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
        while let Some(&(time, index)) = self.agenda.first().filter(|(time, _)| *time <= now) {
            self.agenda.pop_first();
            self.now = self.now.max(time);
            self.stations[index].due = None;
            self.enter(index).fire_deadline();
            self.leave(index);
        }
        self.now = self.now.max(now);
    }

    /// Sets points from outside the bus, all or none.
    pub(crate) fn set(&mut self, index: usize, assignments: &[(PointId, Raw)]) -> Result<(), String> {
        self.intervene(index, |device| device.set(assignments))
    }

    /// Moves a volatile point without a word in the journal.
    pub(crate) fn drive(&mut self, index: usize, point: PointId, raw: Raw) {
        self.intervene(index, |device| device.drive(point, raw));
    }

    /// Lets those who follow the revisions look at a device again.
    pub(crate) fn touch(&mut self, index: usize) {
        self.enter(index);
        self.leave(index);
    }

    pub(crate) fn switch(&mut self, index: usize, power: Power) {
        // A power cycle leaves the device looking as it did, but has restarted its watchdog.
        if power == Power::Cycle {
            self.events.push_back(Event::Intervention { device: index, left_address: None });
        }
        self.intervene(index, |device| device.switch(power));
    }

    pub(crate) fn add_fault(&mut self, fault: Fault) -> Result<Active, String> {
        let added = self.faults.add(fault, self.now)?.clone();
        let text = format!("added the fault {}", added.fault.kind().name());
        self.events.push_back(Event::Note(added.fault.device, Level::Info, text));
        self.mark(
            MarkKind::Fault,
            format!("{} added on {}", added.fault.kind().name(), self.name_of(added.fault.device)),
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
        self.events.push_back(Event::Note(None, level, text));
    }

    pub(crate) fn mark(&mut self, kind: MarkKind, text: String) {
        self.events.push_back(Event::Mark(kind, text));
    }

    /// A device's id, or else the bus's own name.
    pub(crate) fn name_of(&self, device: Option<usize>) -> &str {
        device.map_or(&self.name, |index| &self.device(index).identity.id)
    }

    /// Asks that the traffic around a time be kept.
    pub(crate) fn excerpt(&mut self, at: Time) -> Excerpt {
        let excerpt = Excerpt::around(at);
        self.events.push_back(Event::Bookmark(excerpt.clone()));
        excerpt
    }

    /// Passes on what a link has seen.
    pub(crate) fn report(&mut self, event: LinkEvent) {
        self.events.push_back(Event::Link(event));
    }

    /// Changes a device behind the master's back.
    fn intervene<T>(&mut self, index: usize, change: impl FnOnce(&mut Device) -> T) -> T {
        let device = self.enter(index);
        let (before, watchdog) = (device.presence(), device.watchdog_time());
        let result = change(device);
        let left_address = event::left_address(before, device.presence());
        if left_address.is_some()
            || before.absent != device.presence().absent
            || watchdog != device.watchdog_time()
        {
            self.events.push_back(Event::Intervention { device: index, left_address });
        }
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
        self.events.extend(station.device.take_events().map(|event| Event::Device(index, event)));
        self.events.push_back(Event::Touched(index));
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
                self.agenda.remove(&(old, index));
            }
            self.agenda.insert((deadline, index));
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
