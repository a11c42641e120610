//! Serves our pty, so that no client gets the reply that was meant for the one before.
//!
//! Bytes are read first and notices second. Only then is every close known that came before those bytes.

use std::{
    io,
    time::{Duration, Instant},
};

use tokio::time::{timeout, timeout_at};

use super::{
    notices::{self, Notice},
    pair::Pair,
    symlink::Symlink,
    turns::{PATIENCE, Turns},
};
use crate::{
    bus::LinkEvent,
    link::{descriptor::Descriptor, driver::Wire, session::Session},
    rtu::Heard,
};

/// How long a close may take after its notice. With no hang-up by then, somebody else has the pty open too.
const CLOSING: Duration = Duration::from_millis(20);
/// More than a pty holds.
const MAX_LEFTOVERS: usize = 1 << 17;

pub(super) struct Pty {
    /// First, so that it is removed while the pty's number is still ours.
    _link: Option<Symlink>,
    pair: Pair,
    watcher: Option<Descriptor>,
    turns: Turns,
    /// A client has written, and has read nothing since.
    awaits_reply: bool,
    /// The latest close, until it has been dealt with.
    close: Option<Close>,
}

#[derive(Clone, Copy, Default)]
struct Close {
    by_master: bool,
    awaited_reply: bool,
    has_successor: bool,
    successor_wrote: bool,
}

impl Pty {
    pub(super) fn new(link: Option<Symlink>, pair: Pair, watcher: Option<Descriptor>) -> Self {
        Self { _link: link, pair, watcher, turns: Turns::default(), awaits_reply: false, close: None }
    }

    async fn noticed(&self) -> io::Result<()> {
        match &self.watcher {
            Some(watcher) => watcher.readable().await,
            None => std::future::pending().await,
        }
    }

    /// Waits for bytes, a hang-up or a notice.
    async fn news(&self) -> io::Result<()> {
        tokio::select! {
            biased;
            ready = self.pair.ours.readable() => ready,
            ready = self.noticed() => ready,
        }
    }

    fn take_notices(&mut self) {
        for notice in self.watcher.as_ref().map(notices::take).unwrap_or_default() {
            self.turns.see(notice);
            match notice {
                Notice::Read => self.awaits_reply = false,
                Notice::Wrote => {
                    self.awaits_reply = true;
                    self.close.iter_mut().for_each(|close| close.successor_wrote = close.has_successor);
                }
                Notice::Opened => self.close.iter_mut().for_each(|close| close.has_successor = true),
                Notice::ReaderClosed => drop(self.close.get_or_insert_default()),
                Notice::Closed => {
                    let awaited_reply = std::mem::take(&mut self.awaits_reply)
                        || self.close.is_some_and(|earlier| earlier.awaited_reply);
                    self.close = Some(Close { by_master: true, awaited_reply, ..Close::default() });
                }
            }
        }
    }

    /// Adds what has come to `bytes`, and returns what is known of the close then, or `None` at a hang-up.
    fn catch_up(&mut self, bytes: &mut Vec<u8>) -> io::Result<Option<Close>> {
        let mut buffer = [0; 1024];
        while bytes.len() < MAX_LEFTOVERS {
            match self.pair.ours.read_now(&mut buffer)? {
                None => return Ok(None),
                Some(0) => break,
                Some(count) => bytes.extend(&buffer[..count]),
            }
        }
        self.take_notices();
        Ok(self.close)
    }

    /// Whether the client that closed was the last: the pty hangs up, or the next one has opened it already.
    async fn is_deserted(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        if self.catch_up(bytes)?.is_some_and(|close| close.has_successor) {
            return Ok(true);
        }
        self.pair.let_go();
        let deadline = Instant::now() + CLOSING;
        let is_deserted = loop {
            if self.catch_up(bytes)?.is_none_or(|close| close.has_successor) {
                break true;
            }
            if Instant::now() > deadline {
                break false;
            }
            let _ = timeout_at(deadline.into(), self.news()).await;
        };
        // If a new client has locked us out, the next hang-up brings another try.
        let _ = self.pair.take_hold();
        Ok(is_deserted)
    }

    /// Carries out what the last client sent before it left, and keeps its replies from the next one.
    async fn see_off(&mut self, bytes: &mut Vec<u8>, heard: Heard, session: &mut Session) -> io::Result<()> {
        self.pair.discard_replies()?;
        // The bytes may be the successor's, since a write's notice comes after its bytes.
        let deadline = Instant::now() + PATIENCE;
        while self.close.is_some_and(|close| close.has_successor && !close.successor_wrote)
            && !bytes.is_empty()
            && Instant::now() < deadline
        {
            let _ = timeout_at(deadline.into(), self.noticed()).await;
            self.take_notices();
        }
        if self.close.is_some_and(|close| close.successor_wrote) {
            self.catch_up(bytes)?;
            session.hang_up(Instant::now());
            self.receive(bytes, heard, session)?;
            session.keep_latest_reply();
        } else {
            self.receive(bytes, heard, session)?;
            session.hang_up(Instant::now());
        }
        Ok(())
    }

    async fn after_close(
        &mut self,
        close: Close,
        bytes: &[u8],
        heard: Heard,
        session: &mut Session,
    ) -> io::Result<()> {
        session.bus().with(|bus| bus.report(LinkEvent::ClientLeft));
        self.pair.unlock()?;
        // A successor may be setting the pty up just now. Its own request or close will prepare for the next one.
        let has_newcomer = || close.has_successor || self.watcher.as_ref().is_some_and(notices::are_waiting);
        self.pair.prepare_settings(has_newcomer)?;
        let mut bytes = bytes.to_vec();
        let left_a_reply = close.awaited_reply || session.has_unsent() || self.pair.has_unread_reply();
        if close.by_master && left_a_reply && self.is_deserted(&mut bytes).await? {
            return self.see_off(&mut bytes, heard, session).await;
        }
        self.receive(&bytes, heard, session)
    }

    fn receive(&mut self, bytes: &[u8], heard: Heard, session: &mut Session) -> io::Result<()> {
        if !bytes.is_empty() {
            // Doing this at each request leaves no race with the next open.
            let baud = self.pair.prepare_settings(|| false)?;
            session.receive(
                bytes,
                if heard == Heard::Any { heard } else { Heard::Baud(baud) },
                Instant::now(),
            );
        }
        Ok(())
    }
}

impl Wire for Pty {
    async fn read(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        self.news().await?;
        let count = self.pair.ours.read_now(buffer)?;
        if count.is_none() {
            self.pair.take_hold()?;
        }
        Ok(count.or(Some(0)))
    }

    async fn hand_over(&mut self, bytes: &[u8], heard: Heard, session: &mut Session) -> io::Result<()> {
        // Without the watcher, it might be a reply that an earlier client has left.
        let lies_unread = !bytes.is_empty() && self.watcher.is_some() && self.pair.has_unread_reply();
        self.take_notices();
        if !bytes.is_empty() {
            if let Some(patience) = self.turns.doubt() {
                let _ = timeout(patience, self.noticed()).await;
                self.take_notices();
            }
            if self.turns.take(lies_unread) {
                session.reply_lies_unread();
            }
        }
        let Some(close) = self.close else { return self.receive(bytes, heard, session) };
        self.after_close(close, bytes, heard, session).await?;
        self.close = None;
        Ok(())
    }

    async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.turns.replied();
        if !self.pair.ours.write_now(bytes)? {
            // The client is not reading, and its oldest replies matter least.
            self.pair.discard_replies()?;
            self.pair.ours.write_now(bytes)?;
        }
        Ok(())
    }
}
