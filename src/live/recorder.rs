//! The journal of all buses, and the taps that follow it.

use std::{
    io,
    time::{Instant, SystemTime},
};

use parking_lot::{Mutex, MutexGuard};

use super::Outlet;
use crate::bus::{Entry, Journal, Level};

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
}

impl Tap {
    pub(crate) fn new(
        name: &str,
        level: Level,
        capacity: usize,
        consume: impl FnMut(Vec<Tapped>, u64) + Send + 'static,
    ) -> io::Result<Self> {
        Ok(Self { level, outlet: Outlet::new(name, capacity, consume)? })
    }
}

pub(crate) struct Recorder {
    journal: Mutex<Journal>,
    taps: Vec<Tap>,
}

impl Recorder {
    pub(super) fn new(taps: Vec<Tap>) -> Self {
        Self { journal: Mutex::default(), taps }
    }

    pub(super) fn record(&self, entry: Entry) {
        let level = entry.level();
        let mut journal = self.journal.lock();
        let seq = journal.last() + 1;
        let entry = journal.push(entry);
        for tap in self.taps.iter().filter(|tap| level >= tap.level) {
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
