//! Lets one advance run at a time, and lets a reset or the end of the run cut it short.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use parking_lot::{Mutex, MutexGuard};

#[derive(Default)]
pub(super) struct AdvanceLock {
    running: Mutex<()>,
    /// Counts the interruptions. An advance ends if this has changed since it was asked for.
    interruptions: AtomicU64,
    is_over: AtomicBool,
}

impl AdvanceLock {
    /// Waits for other advances to end. The number is for [`Self::may_continue`].
    pub(super) fn acquire(&self) -> (MutexGuard<'_, ()>, u64) {
        // Read before the wait, so that an interruption also ends the advances that are waiting.
        let interruptions = self.interruptions.load(Ordering::SeqCst);
        (self.running.lock(), interruptions)
    }

    pub(super) fn end_all(&self) {
        self.is_over.store(true, Ordering::SeqCst);
    }

    pub(super) fn may_continue(&self, interruptions: u64) -> bool {
        self.interruptions.load(Ordering::SeqCst) == interruptions && !self.is_over.load(Ordering::SeqCst)
    }

    /// Cuts all advances short. No new one starts while the guard lives.
    pub(super) fn interrupt(&self) -> MutexGuard<'_, ()> {
        self.interruptions.fetch_add(1, Ordering::SeqCst);
        self.running.lock()
    }
}
