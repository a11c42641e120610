//! Gives the open event streams the closing verdict before the run ends, so that panels can go on showing it.

use std::{
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
    thread,
    time::{Duration, Instant},
};

use tokio::sync::Semaphore;

use super::survey;
use crate::judge::Verdict;

pub(super) const MAX_STREAMS: usize = 32;
/// For a client that has stopped reading.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
const POLL_PERIOD: Duration = Duration::from_millis(20);

/// The clients that follow the run through an event stream.
pub(crate) struct Viewers {
    /// Limits how many event streams are open at once.
    pub(super) stream_permits: Arc<Semaphore>,
    /// As JSON, once the run is ending.
    pub(super) closing_verdict: OnceLock<String>,
    /// How many streams have sent it.
    served: AtomicUsize,
}

impl Viewers {
    pub(super) fn new() -> Self {
        Self {
            stream_permits: Arc::new(Semaphore::new(MAX_STREAMS)),
            closing_verdict: OnceLock::new(),
            served: AtomicUsize::new(0),
        }
    }

    pub(super) fn record_served(&self) {
        self.served.fetch_add(1, Ordering::Relaxed);
    }

    /// Returns once every stream has sent it.
    pub(crate) fn send_closing_verdict(&self, verdict: &Verdict) {
        let open_streams = || MAX_STREAMS - self.stream_permits.available_permits();
        if open_streams() == 0 {
            return;
        }
        let mut json = verdict.to_json();
        // A panel can no longer ask for this.
        if let Some(survey) = verdict.survey() {
            json["survey_view"] = survey::view_json(survey);
        }
        self.closing_verdict.get_or_init(|| json.to_string());
        let deadline = Instant::now() + LONGEST_WAIT;
        while self.served.load(Ordering::Relaxed) < open_streams() && Instant::now() < deadline {
            thread::sleep(POLL_PERIOD);
        }
    }
}
