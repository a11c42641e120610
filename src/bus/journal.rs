//! What happened on the buses: entries, and the ring that keeps the latest.
//!
//! Entries hold bytes and ids. They become words only when somebody reads them.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use super::{Bus, Event, Excerpt, LinkEvent, excerpt::OpenExcerpt, fault::FaultKind};
use crate::{
    device::{self, Identity, Refusal, Time},
    rtu::Damage,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    /// Traffic that went as it should.
    Routine,
    Info,
    Warning,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Exchange {
    pub(crate) request: Vec<u8>,
    /// As it went on the line, faults and collisions included.
    pub(crate) reply: Option<Vec<u8>>,
    pub(crate) refusal: Option<Box<Refusal>>,
    /// Why there was no good reply, unless a refusal or a fault says so.
    pub(crate) reason: Option<String>,
    pub(crate) faults: Vec<FaultKind>,
    /// The line time from the request to the reply.
    pub(crate) reply_after: Duration,
    /// What the points that others are scaled by held afterwards.
    pub(crate) factors: Box<[f64]>,
}

#[derive(Clone, Debug)]
pub(crate) enum What {
    Exchange(Exchange),
    /// The reply of a real slave on the same line.
    Overheard(Vec<u8>),
    Damaged(Damage),
    Event(device::Event),
    Note(Level, String),
}

#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) time: Time,
    pub(crate) bus: Arc<str>,
    pub(crate) device: Option<Arc<Identity>>,
    pub(crate) what: What,
}

impl Entry {
    pub(crate) const KINDS: [&str; 5] = ["exchange", "overheard", "damaged", "event", "note"];

    /// What the journal keeps of an event that the bus has just reported.
    pub(crate) fn of(event: Event, bus: &Bus) -> Option<Self> {
        let (device, what) = match event {
            Event::Request(delivery) => (delivery.device, What::Exchange(delivery.exchange)),
            Event::Overheard { frame, .. } => (None, What::Overheard(frame)),
            Event::Damaged(damage) | Event::Link(LinkEvent::Rejected(damage)) => {
                (None, What::Damaged(damage))
            }
            Event::Device(index, event) => (Some(index), What::Event(event)),
            Event::Note(device, level, text) => (device, What::Note(level, text)),
            Event::Link(_)
            | Event::Touched(_)
            | Event::Intervention { .. }
            | Event::Mark(..)
            | Event::Bookmark(_) => {
                return None;
            }
        };
        let device = device.map(|index| Arc::clone(&bus.device(index).identity));
        Some(Self { time: bus.now(), bus: Arc::clone(&bus.name), device, what })
    }

    pub(crate) fn kind(&self) -> &'static str {
        Self::KINDS[match self.what {
            What::Exchange(_) => 0,
            What::Overheard(_) => 1,
            What::Damaged(_) => 2,
            What::Event(_) => 3,
            What::Note(..) => 4,
        }]
    }

    pub(crate) fn level(&self) -> Level {
        match &self.what {
            What::Exchange(Exchange { refusal: None, reason: None, faults, .. }) if faults.is_empty() => {
                Level::Routine
            }
            What::Overheard(_) => Level::Routine,
            What::Exchange(_) | What::Damaged(_) | What::Event(device::Event::WatchdogExpired(_)) => {
                Level::Warning
            }
            What::Event(_) => Level::Info,
            What::Note(level, _) => *level,
        }
    }
}

/// Chooses entries. What is left out matches all.
#[derive(Clone, Debug, Default)]
pub(crate) struct Filter {
    pub(crate) device: Option<String>,
    pub(crate) bus: Option<String>,
    pub(crate) kind: Option<&'static str>,
    pub(crate) address: Option<u8>,
    pub(crate) function: Option<u8>,
    /// Only exceptions, silences, damage and other warnings.
    pub(crate) problems: bool,
}

impl Filter {
    pub(crate) fn matches(&self, entry: &Entry) -> bool {
        let byte_is = |index: usize, wanted: u8| match &entry.what {
            What::Exchange(Exchange { request: frame, .. }) | What::Overheard(frame) => {
                frame[index] == wanted
            }
            _ => false,
        };
        self.device.as_ref().is_none_or(|id| entry.device.as_ref().is_some_and(|device| device.id == *id))
            && self.bus.as_ref().is_none_or(|bus| **bus == *entry.bus)
            && self.kind.is_none_or(|kind| kind == entry.kind())
            && self.address.is_none_or(|address| byte_is(0, address))
            && self.function.is_none_or(|function| byte_is(1, function))
            && (!self.problems || entry.level() == Level::Warning)
    }
}

#[derive(Default)]
pub(crate) struct Journal {
    entries: VecDeque<Entry>,
    /// The number of the latest entry.
    last: u64,
    /// Entries up to this one were cleared on request, and are not missed.
    cleared: u64,
    open_excerpts: Vec<OpenExcerpt>,
}

impl Journal {
    pub(crate) const CAPACITY: usize = 10_000;

    pub(crate) fn last(&self) -> u64 {
        self.last
    }

    pub(crate) fn push(&mut self, entry: Entry) -> &Entry {
        if self.entries.len() == Self::CAPACITY {
            self.entries.pop_front();
        }
        self.last += 1;
        self.open_excerpts.retain(|excerpt| excerpt.offer(&entry));
        self.entries.push_back(entry);
        &self.entries[self.entries.len() - 1]
    }

    pub(crate) fn fill(&mut self, excerpt: &Excerpt, bus: &str) {
        self.open_excerpts.extend(excerpt.fill(bus, self.entries.iter().rev()));
    }

    /// Tells how many entries there were.
    pub(crate) fn clear(&mut self) -> usize {
        self.cleared = self.last;
        self.entries.drain(..).count()
    }

    /// The entries after number `after`, and how many such entries are no longer there.
    pub(crate) fn after(&self, after: u64) -> (impl DoubleEndedIterator<Item = (u64, &Entry)>, u64) {
        let gone = self.last - self.entries.len() as u64;
        let skipped = (after.clamp(gone, self.last) - gone) as usize;
        let entries = self.entries.range(skipped..).enumerate();
        (
            entries.map(move |(index, entry)| (gone + (skipped + index) as u64 + 1, entry)),
            gone.saturating_sub(after.max(self.cleared)),
        )
    }
}
