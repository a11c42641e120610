//! The state of one bus: its devices, their deadlines, and the events that have not been taken yet.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
};

use super::{
    ActiveFault, Event, Excerpt, Fault, FaultError, Faults, Level, LinkEvent, MarkKind, SiteConditions,
    event, frame_counter::FrameCounter, late_reply::LateReplies, pauses::Pauses, station::Station,
};
use crate::{
    device::{
        Device, FrameCounts, PointError, Power, Reachability, SaveError, Time,
        map::{PointId, Raw},
    },
    rtu::Line,
};

/// One RS-485 line with its simulated devices.
pub(crate) struct Bus {
    pub(crate) name: Arc<str>,
    pub(crate) faults: Faults,
    pub(crate) pauses: Pauses,
    pub(crate) site: SiteConditions,
    pub(super) line: Line,
    pub(super) now: Time,
    pub(super) stations: Vec<Station>,
    /// For each address, the stations that have it or have a setup window at it.
    pub(super) stations_by_address: Vec<Vec<usize>>,
    /// The addresses at which a real slave has answered.
    pub(super) neighbours: [bool; 256],
    /// The next deadline of each station that has one, with the station's index.
    deadlines: BTreeSet<(Time, usize)>,
    pub(super) frame_counter: FrameCounter,
    pub(super) late_replies: LateReplies,
    revision: u64,
    unsaved: BTreeSet<usize>,
    pub(super) events: VecDeque<Event>,
}

impl Bus {
    pub(crate) fn new(name: &str, line: Line, devices: Vec<Device>, seed: u64) -> Self {
        let station = |device: Device| Station {
            reachability: device.reachability(),
            device,
            counted: FrameCounts::default(),
            due: None,
            revision: 0,
        };
        let mut bus = Self {
            name: name.into(),
            faults: Faults::new(seed),
            pauses: Pauses::default(),
            site: SiteConditions::default(),
            line,
            now: Time::ZERO,
            stations: devices.into_iter().map(station).collect(),
            stations_by_address: vec![Vec::new(); 256],
            neighbours: [false; 256],
            deadlines: BTreeSet::new(),
            frame_counter: FrameCounter::default(),
            late_replies: LateReplies::default(),
            revision: 0,
            unsaved: BTreeSet::new(),
            events: VecDeque::new(),
        };
        bus.index_addresses();
        (0..bus.stations.len()).for_each(|index| bus.end_change(index));
        bus
    }

    /// Continues the revision count of the bus before a reset, so that API clients see every device as changed.
    pub(crate) fn continue_revisions(mut self, revision: u64) -> Self {
        self.revision += revision;
        self.stations.iter_mut().for_each(|station| station.revision += revision);
        self
    }

    /// Takes the devices out of a bus that is about to be replaced.
    pub(crate) fn take_devices(&mut self) -> impl Iterator<Item = Device> {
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

    /// A device, with its time first brought up to the bus's. Its activity LEDs depend on that time.
    pub(crate) fn updated_device(&mut self, index: usize) -> &Device {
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
        self.deadlines.first().map(|&(time, _)| time)
    }

    /// Moves the time on, firing every deadline on the way in order.
    pub(crate) fn advance_to(&mut self, now: Time) {
        while let Some(&(time, index)) = self.deadlines.first()
            && time <= now
        {
            self.deadlines.pop_first();
            self.now = self.now.max(time);
            self.stations[index].due = None;
            self.begin_change(index).fire_deadline();
            self.end_change(index);
        }
        self.now = self.now.max(now);
    }

    /// Sets points from outside the bus, all or none.
    pub(crate) fn set(&mut self, index: usize, assignments: &[(PointId, Raw)]) -> Result<(), PointError> {
        self.change_from_outside(index, |device| device.set(assignments))
    }

    /// Changes a volatile point, without an entry in the journal.
    pub(crate) fn drive(&mut self, index: usize, point: PointId, raw: Raw) {
        self.change_from_outside(index, |device| device.drive(point, raw));
    }

    /// Keeps a volatile point at a value, or releases it with `None`.
    pub(crate) fn force(&mut self, index: usize, point: PointId, raw: Option<Raw>) {
        self.change_from_outside(index, |device| match raw {
            Some(raw) => device.force(point, raw),
            None => device.release(point),
        });
    }

    pub(crate) fn switch(&mut self, index: usize, power: Power) {
        // After a power cycle the device looks unchanged, but its watchdog has restarted.
        if power == Power::Cycle {
            self.events.push_back(Event::OutsideChange { device: index, left_address: None });
            self.late_replies.forget(self.stations[index].reachability.address);
        }
        self.change_from_outside(index, |device| device.switch(power));
    }

    pub(crate) fn add_fault(&mut self, fault: Fault) -> Result<ActiveFault, FaultError> {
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

    pub(crate) fn save(&mut self, index: usize) -> Result<(), SaveError> {
        self.stations[index].device.save()?;
        self.unsaved.remove(&index);
        Ok(())
    }

    /// Adds a note to the journal.
    pub(crate) fn note(&mut self, level: Level, text: String) {
        self.events.push_back(Event::Note(None, level, text));
    }

    /// Marks the present moment on the plot.
    pub(crate) fn mark(&mut self, kind: MarkKind, text: String) {
        self.events.push_back(Event::Mark(kind, text));
    }

    /// A device's id, or else the bus's own name.
    pub(crate) fn name_of(&self, device: Option<usize>) -> &str {
        device.map_or(&self.name, |index| &self.device(index).identity.id)
    }

    /// Returns an excerpt that the journal will fill with the traffic around a time.
    pub(crate) fn excerpt(&mut self, at: Time) -> Excerpt {
        let excerpt = Excerpt::around(at);
        self.events.push_back(Event::ExcerptWanted(excerpt.clone()));
        excerpt
    }

    /// Passes on what a link has seen.
    pub(crate) fn report(&mut self, event: LinkEvent) {
        self.events.push_back(Event::Link(event));
    }

    /// Changes a device on behalf of the test or the scenario, and reports it if the master cannot know how to
    /// reach the device now, or when its watchdog expires.
    fn change_from_outside<T>(&mut self, index: usize, change: impl FnOnce(&mut Device) -> T) -> T {
        let device = self.begin_change(index);
        let before = device.reachability();
        let watchdog = device.watchdog_time();
        let was_powered = device.is_powered();
        let result = change(device);
        let has_lost_power = was_powered && !device.is_powered();
        let left_address = event::left_address(before, device.reachability());
        if left_address.is_some()
            || before.absent != device.reachability().absent
            || watchdog != device.watchdog_time()
        {
            self.events.push_back(Event::OutsideChange { device: index, left_address });
        }
        if has_lost_power {
            self.late_replies.forget(before.address);
        }
        self.end_change(index);
        result
    }

    /// Brings a device up to date with the time and the frame counts. Idle devices are not updated, so that a
    /// request costs the same on a full bus. Call [`Self::end_change`] afterwards.
    pub(super) fn begin_change(&mut self, index: usize) -> &mut Device {
        let station = &mut self.stations[index];
        let total = self.frame_counter.counts_at(station.reachability.line);
        let counted = station.counted;
        station.device.advance_to(self.now);
        station.device.count_frames(FrameCounts {
            intact: total.intact - counted.intact,
            damaged: total.damaged - counted.damaged,
        });
        &mut station.device
    }

    /// Reports what has changed in a device since [`Self::begin_change`], and updates the bus's deadlines,
    /// addresses and line.
    pub(super) fn end_change(&mut self, index: usize) {
        let station = &mut self.stations[index];
        self.events.extend(station.device.take_events().map(|event| Event::Device(index, event)));
        self.events.push_back(Event::DeviceChanged(index));
        self.revision += 1;
        station.revision = self.revision;
        if station.device.has_unsaved() {
            self.unsaved.insert(index);
        }
        // A deadline that moves later keeps its old entry. That saves work, because a watchdog's moves at every
        // request.
        if let Some(deadline) = station.device.next_deadline()
            && station.due.is_none_or(|old| deadline < old)
        {
            if let Some(old) = station.due.replace(deadline) {
                self.deadlines.remove(&(old, index));
            }
            self.deadlines.insert((deadline, index));
        }
        let reachability = station.device.reachability();
        let before = std::mem::replace(&mut station.reachability, reachability);
        station.counted = self.frame_counter.counts_at(reachability.line);
        let addresses = |of: Reachability| (of.address, of.window.map(|window| window.address));
        if addresses(before) != addresses(reachability) {
            self.index_addresses();
        }
        if before.line != reachability.line
            && self.stations.iter().all(|station| station.reachability.line == reachability.line)
        {
            self.line = reachability.line;
        }
    }

    fn index_addresses(&mut self) {
        self.stations_by_address.iter_mut().for_each(Vec::clear);
        for (index, Station { reachability, .. }) in self.stations.iter().enumerate() {
            if let Some(window) = reachability.window
                && window.address != reachability.address
            {
                self.stations_by_address[usize::from(window.address)].push(index);
            }
            self.stations_by_address[usize::from(reachability.address)].push(index);
        }
    }
}
