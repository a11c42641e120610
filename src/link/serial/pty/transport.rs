//! Reads and writes our pty, and makes sure that no client gets a reply that was meant for the previous one.
//!
//! Bytes are always read before client events. That way, every close that came before those bytes is known when
//! they are handled.

use std::{
    io,
    os::fd::OwnedFd,
    time::{Duration, Instant},
};

use tokio::time::timeout_at;

use super::{
    client_events::ClientEvent,
    pair::PtyPair,
    symlink::Symlink,
    unread_replies::{UnreadReplies, WRITE_EVENT_TIMEOUT},
    watcher::Watcher,
};
use crate::{
    bus::LinkEvent,
    link::{session::Session, transport::Transport},
    rtu::SenderLine,
};

/// How long the hang-up may take after a close event. If none comes, another client has the pty open too.
const HANG_UP_TIMEOUT: Duration = Duration::from_millis(20);
/// More than a pty holds.
const MAX_PENDING_BYTES: usize = 1 << 17;

/// The pty of `--pty`, and what is known of its clients.
pub(super) struct OwnPty {
    /// This field is dropped first, so that the link is removed while the pty's number is still ours.
    link: Option<Symlink>,
    pair: PtyPair,
    watcher: Option<Watcher>,
    unread_replies: UnreadReplies,
    /// A client has written, and has read nothing since.
    awaits_reply: bool,
    /// The latest close, until it has been dealt with.
    close: Option<Close>,
    /// The last client has left, and no bytes have come since.
    is_silent_since_close: bool,
}

/// What is known about a client's close, and about the client after it.
#[derive(Clone, Copy, Default)]
struct Close {
    /// The handle was open for writing, so it may have been a master's.
    could_write: bool,
    awaited_reply: bool,
    has_next_client: bool,
    next_client_wrote: bool,
}

impl OwnPty {
    pub(super) fn new(link: Option<Symlink>, pair: PtyPair, watcher: Option<Watcher>) -> Self {
        Self {
            link,
            pair,
            watcher,
            unread_replies: UnreadReplies::default(),
            awaits_reply: false,
            close: None,
            is_silent_since_close: false,
        }
    }

    /// Removes the link and the pty. While the handle is open, no other pty gets this one's number.
    pub(super) fn unplug(self) -> Option<OwnedFd> {
        drop(self.link);
        self.pair.into_client_end()
    }

    /// Waits for a client event until the deadline, and reads the events.
    async fn await_client_events(&mut self, deadline: Instant) -> io::Result<()> {
        if let Some(watcher) = &mut self.watcher {
            timeout_at(deadline.into(), watcher.wait_for_event()).await.unwrap_or(Ok(()))?;
        }
        self.read_client_events();
        Ok(())
    }

    /// Waits for bytes, a hang-up or a client event that wakes the link.
    async fn wait_for_activity(&mut self) -> io::Result<()> {
        let Some(watcher) = &mut self.watcher else { return self.pair.server_end.readable().await };
        tokio::select! {
            biased;
            ready = self.pair.server_end.readable() => ready,
            ready = watcher.wait_for_close() => ready,
        }
    }

    fn read_client_events(&mut self) {
        let Some(watcher) = &self.watcher else { return };
        watcher.take(|event| {
            self.unread_replies.record(event);
            match event {
                ClientEvent::Read => self.awaits_reply = false,
                ClientEvent::Wrote => {
                    self.awaits_reply = true;
                    if let Some(close) = &mut self.close {
                        close.next_client_wrote = close.has_next_client;
                    }
                }
                ClientEvent::Opened => {
                    if let Some(close) = &mut self.close {
                        close.has_next_client = true;
                    }
                }
                ClientEvent::ReaderClosed => drop(self.close.get_or_insert_default()),
                ClientEvent::Closed => {
                    let awaited_reply = std::mem::take(&mut self.awaits_reply)
                        || self.close.is_some_and(|earlier| earlier.awaited_reply);
                    self.close = Some(Close { could_write: true, awaited_reply, ..Close::default() });
                }
            }
        });
    }

    fn end_steady_polling(&mut self) -> io::Result<()> {
        self.watcher.as_mut().map_or(Ok(()), Watcher::end_steady_polling)
    }

    /// Reads the client events, and returns whether the bytes that have just come were sent before the last reply
    /// was read. The pty is checked before the events, so that a read between the two is not missed.
    async fn has_missed_reply(&mut self) -> io::Result<bool> {
        let mut has_unread_reply = self.pair.has_readable_reply();
        self.read_client_events();
        if !has_unread_reply && self.unread_replies.may_be_held_back() {
            has_unread_reply = self.pair.has_unread_reply();
            self.read_client_events();
        }
        if let Some(wait) = self.unread_replies.time_to_wait() {
            self.await_client_events(Instant::now() + wait).await?;
        }
        Ok(self.unread_replies.accept_bytes(has_unread_reply))
    }

    /// Adds the waiting input to `bytes`, and reads the client events. Returns the updated close, or `None` at a
    /// hang-up.
    fn read_pending(&mut self, bytes: &mut Vec<u8>) -> io::Result<Option<Close>> {
        let mut buffer = [0; 1024];
        while bytes.len() < MAX_PENDING_BYTES {
            match self.pair.server_end.read_now(&mut buffer)? {
                None => return Ok(None),
                Some(0) => break,
                Some(count) => bytes.extend(&buffer[..count]),
            }
        }
        self.read_client_events();
        Ok(self.close)
    }

    /// Whether the client that closed was the last: the pty hangs up, or the next one has opened it already.
    async fn was_last_client(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        if self.read_pending(bytes)?.is_some_and(|close| close.has_next_client) {
            return Ok(true);
        }
        self.pair.close_client_end();
        let deadline = Instant::now() + HANG_UP_TIMEOUT;
        let was_last_client = loop {
            if self.read_pending(bytes)?.is_none_or(|close| close.has_next_client) {
                break true;
            }
            if Instant::now() > deadline {
                break false;
            }
            let _ = timeout_at(deadline.into(), self.wait_for_activity()).await;
        };
        // This fails if a new client has made the pty exclusive. It is then tried again at the next hang-up.
        let _ = self.pair.reopen_client_end();
        Ok(was_last_client)
    }

    /// Serves what the last client sent before it left, and drops the replies so that the next client does not get
    /// them.
    async fn finish_departed_client(
        &mut self,
        bytes: &mut Vec<u8>,
        sender_line: SenderLine,
        session: &mut Session,
    ) -> io::Result<()> {
        self.pair.discard_replies()?;
        // The bytes may be the next client's, because a write event comes after its bytes.
        let deadline = Instant::now() + WRITE_EVENT_TIMEOUT;
        while self.close.is_some_and(|close| close.has_next_client && !close.next_client_wrote)
            && !bytes.is_empty()
            && Instant::now() < deadline
        {
            self.await_client_events(deadline).await?;
        }
        if self.close.is_some_and(|close| close.next_client_wrote) {
            self.read_pending(bytes)?;
            session.client_left(Instant::now());
            self.receive(bytes, sender_line, session)?;
            session.keep_latest_reply();
        } else {
            self.receive(bytes, sender_line, session)?;
            session.client_left(Instant::now());
            self.is_silent_since_close = true;
        }
        Ok(())
    }

    async fn after_close(
        &mut self,
        close: Close,
        bytes: &[u8],
        sender_line: SenderLine,
        session: &mut Session,
    ) -> io::Result<()> {
        session.bus().with(|bus| bus.report(LinkEvent::ClientLeft));
        self.pair.unlock()?;
        self.end_steady_polling()?;
        // A new client may be making its settings just now. They are then left alone until its first request or
        // its close.
        let has_new_client =
            || close.has_next_client || self.watcher.as_ref().is_some_and(Watcher::has_events);
        self.pair.prepare_for_next_client(has_new_client)?;
        let mut bytes = bytes.to_vec();
        let left_a_reply = close.awaited_reply || session.has_unsent() || self.pair.has_unread_reply();
        if close.could_write && left_a_reply && self.was_last_client(&mut bytes).await? {
            return self.finish_departed_client(&mut bytes, sender_line, session).await;
        }
        self.receive(&bytes, sender_line, session)
    }

    fn receive(&mut self, bytes: &[u8], sender_line: SenderLine, session: &mut Session) -> io::Result<()> {
        if !bytes.is_empty() {
            self.is_silent_since_close = false;
            // Doing this at each request, and not only at a close, avoids a race with the next client's open.
            let baud = self.pair.prepare_for_next_client(|| false)?;
            let sender_line =
                if sender_line == SenderLine::Any { sender_line } else { SenderLine::Baud(baud) };
            let now = Instant::now();
            session.receive(bytes, sender_line, now);
            if session.next_deadline().is_some_and(|deadline| deadline > now) {
                // The events that come before a delayed reply must be read before it too.
                self.end_steady_polling()?;
            } else if let Some(watcher) = &mut self.watcher {
                watcher.record_request();
            }
        }
        Ok(())
    }
}

impl Transport for OwnPty {
    async fn read(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        self.wait_for_activity().await?;
        let count = self.pair.server_end.read_now(buffer)?;
        if count.is_none() {
            self.pair.reopen_client_end()?;
        }
        Ok(count.or(Some(0)))
    }

    async fn pass_to_session(
        &mut self,
        bytes: &[u8],
        sender_line: SenderLine,
        session: &mut Session,
    ) -> io::Result<()> {
        // Without the watcher, an unread reply might be one that an earlier client has left.
        if bytes.is_empty() || self.watcher.is_none() {
            self.read_client_events();
        } else if self.has_missed_reply().await? {
            session.record_unread_reply();
        }
        let Some(close) = self.close else { return self.receive(bytes, sender_line, session) };
        self.after_close(close, bytes, sender_line, session).await?;
        self.close = None;
        Ok(())
    }

    async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        // A delayed reply that comes while the port is closed is lost, as on a UART.
        if self.is_silent_since_close && !self.pair.has_client() {
            return Ok(());
        }
        self.unread_replies.record_reply();
        if !self.pair.server_end.write_now(bytes)? {
            // The pty is full because the client is not reading, so its old replies make room.
            self.pair.discard_replies()?;
            self.pair.server_end.write_now(bytes)?;
        }
        Ok(())
    }
}
