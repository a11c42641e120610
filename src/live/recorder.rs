//! Writes entries to the journal, and copies them to the log, the capture and stdout.

use std::{
    io,
    sync::atomic::{AtomicBool, Ordering},
    time::{Instant, SystemTime},
};

use parking_lot::{Mutex, MutexGuard};

use super::OutputQueue;
use crate::bus::{Entry, EntryContent, Journal, Level};

/// A copy of a journal entry.
pub(crate) struct CopiedEntry {
    pub(crate) seq: u64,
    pub(crate) entry: Entry,
    pub(crate) wall_time: SystemTime,
}

/// Gets a copy of each new entry of some level or above, on a thread of its own.
pub(crate) struct JournalSubscriber {
    name: &'static str,
    level: Level,
    queue: OutputQueue<CopiedEntry>,
    obeys_quiet: bool,
}

impl JournalSubscriber {
    pub(crate) fn new(
        name: &'static str,
        level: Level,
        capacity: usize,
        consume: impl FnMut(Vec<CopiedEntry>, u64) + Send + 'static,
    ) -> io::Result<Self> {
        Ok(Self { name, level, queue: OutputQueue::new(name, capacity, consume)?, obeys_quiet: false })
    }

    /// If `obeys_quiet`, it gets only notes while the recorder is quiet.
    pub(super) fn obeying_quiet(self, obeys_quiet: bool) -> Self {
        Self { obeys_quiet, ..self }
    }
}

/// The journal of all buses, and those who get a copy of its new entries.
pub(crate) struct Recorder {
    journal: Mutex<Journal>,
    subscribers: Vec<JournalSubscriber>,
    is_quiet: AtomicBool,
}

impl Recorder {
    pub(super) fn new(subscribers: Vec<JournalSubscriber>) -> Self {
        Self { journal: Mutex::default(), subscribers, is_quiet: AtomicBool::new(false) }
    }

    /// Makes the recorder quiet, so that the errors which a trial causes do not bury its progress in the log.
    pub(super) fn set_quiet(&self, is_quiet: bool) {
        self.is_quiet.store(is_quiet, Ordering::Relaxed);
    }

    pub(super) fn record(&self, entry: Entry) {
        let level = entry.level();
        let is_quiet =
            self.is_quiet.load(Ordering::Relaxed) && !matches!(entry.content, EntryContent::Note(..));
        let mut journal = self.journal.lock();
        let seq = journal.last() + 1;
        let entry = journal.push(entry);
        for subscriber in self
            .subscribers
            .iter()
            .filter(|subscriber| level >= subscriber.level && !(is_quiet && subscriber.obeys_quiet))
        {
            subscriber.queue.push(|| CopiedEntry { seq, entry: entry.clone(), wall_time: SystemTime::now() });
        }
    }

    /// Locks the journal. The buses wait while it is locked, so copy entries out and decode them afterwards.
    pub(crate) fn journal(&self) -> MutexGuard<'_, Journal> {
        self.journal.lock()
    }

    /// Returns the names of the subscribers that were not done by the deadline.
    pub(crate) fn flush(&self, deadline: Instant) -> Vec<&'static str> {
        let mut unfinished = Vec::new();
        for subscriber in &self.subscribers {
            if !subscriber.queue.flush(deadline) {
                unfinished.push(subscriber.name);
            }
        }
        unfinished
    }
}
