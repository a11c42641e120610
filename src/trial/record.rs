//! What has been seen of the master. All times here are the master's own.

use std::{
    collections::{BTreeMap, BTreeSet, btree_map::Entry},
    time::Duration,
};

use super::{
    Output,
    witness::{Asked, Form, Sighting},
};
use crate::bus::{FaultKind, Place, Via};

/// A master that scans registers would otherwise fill the memory.
const MAX_FORMS: usize = 20_000;
/// Of the values of one output, and of the strikes, within one spell.
pub(super) const MAX_KEPT: usize = 32;

/// How regularly something comes.
#[derive(Clone, Copy, Default)]
pub(super) struct Beat {
    pub(super) count: u32,
    pub(super) first: Duration,
    pub(super) last: Duration,
    pub(super) longest_gap: Duration,
    /// How many were reads, or wrote what was written before. Those no change has called for.
    pub(super) uncalled_for: u32,
}

impl Beat {
    fn strike(&mut self, at: Duration, is_uncalled_for: bool) {
        if self.count == 0 {
            (self.first, self.last) = (at, at);
        }
        self.longest_gap = self.longest_gap.max(at.saturating_sub(self.last));
        (self.count, self.last) = (self.count.saturating_add(1), at);
        self.uncalled_for = self.uncalled_for.saturating_add(is_uncalled_for.into());
    }

    pub(super) fn period(&self) -> Duration {
        self.last.saturating_sub(self.first) / self.count.saturating_sub(1).max(1)
    }
}

/// The requests of one form to one device.
#[derive(Clone)]
pub(super) struct Poll {
    pub(super) beat: Beat,
    pub(super) via: Via,
    /// The sum of the times from each to the next request on its bus.
    pub(super) pauses: Duration,
    frame: Vec<u8>,
}

#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub(super) value: f64,
    /// What it was before the master first wrote it.
    pub(super) initial: f64,
    pub(super) changed_at: Duration,
    /// The master has written it since anything else last changed it.
    pub(super) is_masters: bool,
}

/// A request that a trouble has struck.
pub(super) struct Strike {
    pub(super) frame: Vec<u8>,
    pub(super) at: Duration,
    /// How long the master then took to send anything on that bus.
    pub(super) wait: Option<Duration>,
}

/// A new value that the master has given an output.
#[derive(Clone, Copy)]
pub(super) struct Change {
    pub(super) value: f64,
    /// The world had moved before, so the master may have had its reasons.
    pub(super) follows_world: bool,
}

/// What has happened since the learning, or the present attempt, began.
#[derive(Default)]
pub(super) struct Spell {
    /// The fault whose strikes are waited for.
    pub(super) awaited: Option<(Place, FaultKind)>,
    pub(super) strikes: Vec<Strike>,
    /// The requests that were served since the last blow.
    pub(super) devices: BTreeMap<Place, Beat>,
    pub(super) polls: BTreeMap<(Place, Form), Poll>,
    /// How often each form went to a device that was off.
    pub(super) in_vain: BTreeMap<(Place, Form), u32>,
    /// Each value once, and the latest last.
    pub(super) changes: BTreeMap<Output, Vec<Change>>,
    pub(super) expired_watchdogs: BTreeSet<Place>,
    pub(super) last_early_request: Option<Duration>,
    has_world_moved: bool,
}

impl Spell {
    /// Only what comes from now on shows a recovery.
    pub(super) fn count_afresh(&mut self) {
        self.devices.clear();
        self.polls.clear();
    }

    pub(super) fn requests_to(&self, place: Place) -> u32 {
        self.devices.get(&place).map_or(0, |beat| beat.count)
    }

    pub(super) fn requests_of(&self, place: Place, form: Form) -> u32 {
        self.polls.get(&(place, form)).map_or(0, |poll| poll.beat.count)
    }
}

#[derive(Default)]
pub(super) struct Record {
    pub(super) outputs: BTreeMap<Output, Reading>,
    /// The outputs that were first written since somebody last emptied this.
    pub(super) new_outputs: Vec<Output>,
    /// Each form of write that has been seen at all.
    pub(super) writes: BTreeSet<(Place, Form)>,
    pub(super) last_request: Option<Duration>,
    pub(super) spell: Spell,
    /// The poll that each bus has had last.
    latest: BTreeMap<usize, (Place, Form)>,
}

impl Record {
    pub(super) fn see(&mut self, bus: usize, at: Duration, sighting: Sighting) {
        let place = |index| Place { bus, index };
        match sighting {
            Sighting::Request(asked) => self.see_request(bus, at, asked),
            Sighting::EarlyRequest => self.spell.last_early_request = Some(at),
            Sighting::Written { device, point, before, value } => {
                let new = Reading { value: before, initial: before, changed_at: at, is_masters: true };
                if let Entry::Vacant(entry) = self.outputs.entry((place(device), point)) {
                    self.new_outputs.push(*entry.key());
                    entry.insert(new);
                }
                self.see_value((place(device), point), at, value, true);
            }
            Sighting::Changed { device, point, value } => {
                self.see_value((place(device), point), at, value, false)
            }
            Sighting::WorldMoved => self.spell.has_world_moved = true,
            Sighting::WatchdogExpired(device) => drop(self.spell.expired_watchdogs.insert(place(device))),
        }
    }

    fn see_value(&mut self, output: Output, at: Duration, value: f64, is_masters: bool) {
        let Some(reading) = self.outputs.get_mut(&output) else { return };
        reading.is_masters = is_masters;
        if reading.value == value {
            return;
        }
        (reading.value, reading.changed_at) = (value, at);
        if is_masters {
            let changes = self.spell.changes.entry(output).or_default();
            let earlier =
                changes.iter().position(|change| change.value == value).map(|index| changes.remove(index));
            changes.truncate(MAX_KEPT);
            changes.push(earlier.unwrap_or(Change { value, follows_world: self.spell.has_world_moved }));
        }
    }

    fn see_request(&mut self, bus: usize, at: Duration, asked: Asked) {
        let spell = &mut self.spell;
        self.last_request = Some(at);
        if let Some(poll) = self.latest.remove(&bus).and_then(|latest| spell.polls.get_mut(&latest)) {
            poll.pauses += at.saturating_sub(poll.beat.last);
        }
        if let Some(strike) =
            spell.strikes.last_mut().filter(|_| spell.awaited.is_some_and(|(place, _)| place.bus == bus))
        {
            strike.wait.get_or_insert(at.saturating_sub(strike.at));
        }
        let Asked { device: Some(index), form, frame, via, is_heard, faults } = asked else { return };
        let key = (Place { bus, index }, form);
        if form.is_write && self.writes.len() < MAX_FORMS {
            self.writes.insert(key);
        }
        if spell.awaited.is_some_and(|(place, kind)| place == key.0 && faults.contains(&kind)) {
            spell.strikes.truncate(MAX_KEPT);
            spell.strikes.push(Strike { frame, at, wait: None });
            return spell.count_afresh();
        }
        if !is_heard {
            if spell.in_vain.len() < MAX_FORMS {
                *spell.in_vain.entry(key).or_default() += 1;
            }
            return;
        }
        let is_uncalled_for = !form.is_write || spell.polls.get(&key).is_some_and(|poll| poll.frame == frame);
        spell.devices.entry(key.0).or_default().strike(at, is_uncalled_for);
        if spell.polls.len() < MAX_FORMS || spell.polls.contains_key(&key) {
            let new = || Poll { beat: Beat::default(), via, pauses: Duration::ZERO, frame: Vec::new() };
            let poll = spell.polls.entry(key).or_insert_with(new);
            poll.beat.strike(at, is_uncalled_for);
            poll.frame = frame;
            self.latest.insert(bus, key);
        }
    }
}
