//! Lets open panels fetch the result of a trial before the run ends, so that they can go on showing it.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    thread,
    time::{Duration, Instant},
};

use tokio::sync::Semaphore;

use super::events::MAX_STREAMS;

/// A panel asks for the verdict at least every 1.5 s.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
const POLL_PERIOD: Duration = Duration::from_millis(50);

/// The clients that follow the run through an event stream.
pub(crate) struct Viewers {
    /// Limits how many event streams are open at once.
    pub(super) stream_permits: Arc<Semaphore>,
    /// How often the verdict has been fetched after the end of a trial.
    final_verdicts: AtomicUsize,
}

impl Viewers {
    pub(super) fn new() -> Self {
        Self { stream_permits: Arc::new(Semaphore::new(MAX_STREAMS)), final_verdicts: AtomicUsize::new(0) }
    }

    pub(super) fn record_final_verdict(&self) {
        self.final_verdicts.fetch_add(1, Ordering::Relaxed);
    }

    /// Call this once the trial is over.
    pub(crate) fn wait_until_served(&self) {
        let viewers = MAX_STREAMS - self.stream_permits.available_permits();
        let deadline = Instant::now() + LONGEST_WAIT;
        while viewers > 0 && Instant::now() < deadline {
            let are_all_served = self.final_verdicts.load(Ordering::Relaxed) >= viewers;
            // The last reply needs a moment to leave.
            thread::sleep(POLL_PERIOD);
            if are_all_served {
                break;
            }
        }
    }
}
