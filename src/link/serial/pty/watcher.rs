//! Keeps the events of our pty's clients, and decides which of them wake the link.
//!
//! A close must be handled at once. A read or a write matters only when the next request comes, and waking for both
//! would triple the wake-ups. But an inotify queue wakes for all of its events or for none. So during steady polling
//! a second queue, which gets only the closes, does the waking.

use std::{
    io,
    os::fd::OwnedFd,
    path::{Path, PathBuf},
    sync::Arc,
};

use super::client_events::{self, ClientEvent, Selection};
use crate::link::descriptor::Descriptor;

/// Polling is steady after so many requests with no close between them. A user may have only 128 queues by default,
/// so short runs do not take a second one.
const STEADY_REQUESTS: u32 = 100;

/// The queue of client events of one pty.
pub(super) struct Watcher {
    path: PathBuf,
    events: Arc<OwnedFd>,
    /// `events` as tokio watches it, or `None` while only closes wake the link.
    watched_events: Option<Descriptor>,
    /// This only wakes the link. Each of its events is in `events` too.
    closes: Option<Descriptor>,
    requests: u32,
}

impl Watcher {
    /// Gives `None` on a system that has no such events.
    pub(super) fn new(path: &Path) -> io::Result<Option<Self>> {
        let Some(events) = client_events::open_queue(path, Selection::All)? else { return Ok(None) };
        let mut watcher = Self {
            path: path.into(),
            events: Arc::new(events),
            watched_events: None,
            closes: None,
            requests: 0,
        };
        watcher.watch_events()?;
        Ok(Some(watcher))
    }

    /// Calls `handle` with what has happened since the last call, in order.
    pub(super) fn take(&self, handle: impl FnMut(ClientEvent)) {
        client_events::take(&self.events, handle);
        self.watched_events.iter().for_each(Descriptor::mark_drained);
    }

    /// Whether [`Self::take`] would give any.
    pub(super) fn has_events(&self) -> bool {
        rustix::io::ioctl_fionread(&self.events).is_ok_and(|bytes| bytes > 0)
    }

    /// Waits for an event of any kind.
    pub(super) async fn wait_for_event(&mut self) -> io::Result<()> {
        self.watch_events()?.readable().await
    }

    /// Waits for a close. Unless the polling is steady, any other event ends the wait too.
    pub(super) async fn wait_for_close(&mut self) -> io::Result<()> {
        if let (None, Some(closes)) = (&self.watched_events, &self.closes) {
            closes.readable().await?;
            client_events::take(closes, drop);
            closes.mark_drained();
            self.requests = 0;
        }
        // The kernel fills one queue after the other, so a close may not be in this one yet.
        self.wait_for_event().await
    }

    /// Counts a request that is answered at once. Call [`Self::take`] before each.
    pub(super) fn record_request(&mut self) {
        self.requests = self.requests.saturating_add(1);
        if self.requests == STEADY_REQUESTS && self.closes.is_none() {
            // Without this queue, the link only wakes more often.
            let queue = client_events::open_queue(&self.path, Selection::Closes).ok().flatten();
            self.closes = queue.and_then(|queue| Descriptor::new(queue).ok());
        } else if self.requests > STEADY_REQUESTS && self.closes.is_some() {
            // Any close from before the second queue was made has been taken by now.
            self.watched_events = None;
        }
    }

    /// Has every event wake the link, until the polling is steady again.
    pub(super) fn end_steady_polling(&mut self) -> io::Result<()> {
        self.requests = 0;
        self.watch_events().map(drop)
    }

    fn watch_events(&mut self) -> io::Result<&Descriptor> {
        let watched = match self.watched_events.take() {
            Some(watched) => watched,
            None => Descriptor::new(Arc::clone(&self.events))?,
        };
        Ok(self.watched_events.insert(watched))
    }
}
