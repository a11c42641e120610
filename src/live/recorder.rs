//! The journal of all buses, and the taps that follow it.

use std::{
    io,
    sync::atomic::{AtomicBool, Ordering},
    time::{Instant, SystemTime},
};

use parking_lot::{Mutex, MutexGuard};

use super::Outlet;
use crate::bus::{Entry, Journal, Level, What};

/// A copy of a journal entry.
pub(crate) struct Tapped {
    pub(crate) seq: u64,
    pub(crate) entry: Entry,
    pub(crate) wall_time: SystemTime,
}

/// Follows the journal from a level up, on a thread of its own.
pub(crate) struct Tap {
    level: Level,
    outlet: Outlet<Tapped>,
    can_be_hushed: bool,
}

impl Tap {
    pub(crate) fn new(
        name: &str,
        level: Level,
        capacity: usize,
        consume: impl FnMut(Vec<Tapped>, u64) + Send + 'static,
    ) -> io::Result<Self> {
        Ok(Self { level, outlet: Outlet::new(name, capacity, consume)?, can_be_hushed: false })
    }

    /// Leaves out all but notes while the recorder is hushed.
    pub(super) fn hushable(self, can_be_hushed: bool) -> Self {
        Self { can_be_hushed, ..self }
    }
}

pub(crate) struct Recorder {
    journal: Mutex<Journal>,
    taps: Vec<Tap>,
    is_hushed: AtomicBool,
}

impl Recorder {
    pub(super) fn new(taps: Vec<Tap>) -> Self {
        Self { journal: Mutex::default(), taps, is_hushed: AtomicBool::new(false) }
    }

    /// Keeps the havoc that a trial causes from burying its progress in the log.
    pub(super) fn hush(&self, is_hushed: bool) {
        self.is_hushed.store(is_hushed, Ordering::Relaxed);
    }

    pub(super) fn record(&self, entry: Entry) {
        let level = entry.level();
        let is_hushed = self.is_hushed.load(Ordering::Relaxed) && !matches!(entry.what, What::Note(..));
        let mut journal = self.journal.lock();
        let seq = journal.last() + 1;
        let entry = journal.push(entry);
        for tap in self.taps.iter().filter(|tap| level >= tap.level && !(is_hushed && tap.can_be_hushed)) {
            tap.outlet.push(|| Tapped { seq, entry: entry.clone(), wall_time: SystemTime::now() });
        }
    }

    /// Buses wait while this is held: copy entries out, and decode them afterwards.
    pub(crate) fn journal(&self) -> MutexGuard<'_, Journal> {
        self.journal.lock()
    }

    pub(crate) fn flush(&self, deadline: Instant) {
        self.taps.iter().for_each(|tap| tap.outlet.flush(deadline));
    }
}
