//! The journal: which events it keeps, the ring buffer of the latest entries, and filters for reading them.

use std::{collections::VecDeque, sync::Arc};

use super::{
    Bus, Entry, EntryContent, Event, Excerpt, Level, LinkEvent, entry::Exchange, excerpt::OpenExcerpt,
};

impl Entry {
    /// What the journal keeps of an event that the bus has just reported.
    pub(crate) fn of(event: Event, bus: &Bus) -> Option<Self> {
        let (device, content) = match event {
            Event::Request(served) => (served.device, EntryContent::Exchange(served.exchange)),
            Event::Overheard { frame, .. } => (None, EntryContent::Overheard(frame)),
            Event::Damaged(damage) | Event::Link(LinkEvent::Rejected(damage)) => {
                (None, EntryContent::Damaged(damage))
            }
            Event::Device(index, event) => (Some(index), EntryContent::Event(event)),
            Event::Note(device, level, text) => (device, EntryContent::Note(level, text)),
            Event::Link(_)
            | Event::TooSoon { .. }
            | Event::DeviceChanged(_)
            | Event::OutsideChange { .. }
            | Event::Mark(..)
            | Event::ExcerptWanted(_) => {
                return None;
            }
        };
        let device = device.map(|index| Arc::clone(&bus.device(index).identity));
        Some(Self { time: bus.now(), bus: Arc::clone(&bus.name), device, content })
    }
}

/// Selects entries. A field that is not set matches all.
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
        let byte_is = |index: usize, wanted: u8| match &entry.content {
            EntryContent::Exchange(Exchange { request: frame, .. }) | EntryContent::Overheard(frame) => {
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

/// The latest entries of all buses, numbered from 1.
#[derive(Default)]
pub(crate) struct Journal {
    entries: VecDeque<Entry>,
    /// The number of the latest entry.
    last: u64,
    /// Entries up to this number were cleared on request, so they do not count as lost.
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

    /// Gives an excerpt the entries so far, and later ones as they come.
    pub(crate) fn fill(&mut self, excerpt: &Excerpt, bus: &str) {
        self.open_excerpts.extend(excerpt.fill(bus, self.entries.iter().rev()));
    }

    /// Removes all entries, and returns how many there were.
    pub(crate) fn clear(&mut self) -> usize {
        self.cleared = self.last;
        self.entries.drain(..).count()
    }

    /// The entries after number `after`, and how many of those have been lost because the journal was full.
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
