//! Detects that our pty's client wrote a request before it had read the last reply.
//!
//! A client that writes and then reads at once has taken the old reply before rbsim can check for it. The order of
//! the client events still shows the mistake: a write, and then a read although no new reply was sent. But the
//! kernel reports a write only after its bytes can be read, so a correct client can look the same until its next
//! event arrives.

use std::time::Duration;

use super::client_events::ClientEvent;

/// How long to wait for a write event that may still be missing. With a correct client, the wait ends as soon as
/// that client runs again.
pub(super) const WRITE_EVENT_TIMEOUT: Duration = Duration::from_millis(200);
/// How long to wait if no write event is missing, in case the request came in several writes.
const EXTRA_EVENT_TIMEOUT: Duration = Duration::from_millis(10);

/// What the client has done since the last reply.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum SinceReply {
    #[default]
    NoReply,
    NotWritten,
    Wrote,
    ReadAfterWriting,
}

/// Follows the order of a client's reads and writes.
#[derive(Debug, Default)]
pub(super) struct UnreadReplies {
    since_reply: SinceReply,
    /// The last bytes were accepted before their write event came.
    bytes_preceded_event: bool,
    /// That write event has still not come.
    awaits_write_event: bool,
    /// The latest event is a write whose bytes have not been accepted yet.
    has_unmatched_write: bool,
    /// Bytes are being held back until the next event comes.
    is_waiting: bool,
    is_early: bool,
    /// How many replies have been written since the client last had nothing to read.
    replies: u32,
    /// The client has read since the last reply was written.
    has_read: bool,
}

impl UnreadReplies {
    pub(super) fn record_reply(&mut self) {
        self.since_reply = SinceReply::NotWritten;
        self.replies = self.replies.saturating_add(1);
        self.has_read = false;
    }

    /// Whether the kernel may still hold a reply back. It does not if the client has read from the only one.
    pub(super) fn may_be_held_back(&self) -> bool {
        self.replies > u32::from(self.has_read)
    }

    pub(super) fn record(&mut self, event: ClientEvent) {
        self.has_read |= event == ClientEvent::Read;
        self.since_reply = match (event, self.since_reply) {
            (ClientEvent::Closed, since_reply) => {
                self.is_early |= self.is_waiting && since_reply == SinceReply::ReadAfterWriting;
                SinceReply::NoReply
            }
            (_, SinceReply::NoReply) => SinceReply::NoReply,
            (ClientEvent::Wrote, _) => SinceReply::Wrote,
            (ClientEvent::Read, SinceReply::Wrote) => SinceReply::ReadAfterWriting,
            (_, since_reply) => since_reply,
        };
        let is_belated = std::mem::take(&mut self.awaits_write_event);
        self.has_unmatched_write = event == ClientEvent::Wrote && !is_belated;
    }

    /// How long to wait for one more event before accepting the bytes that have come, if at all. Record all
    /// waiting events first.
    pub(super) fn time_to_wait(&mut self) -> Option<Duration> {
        if self.since_reply != SinceReply::ReadAfterWriting || self.is_waiting {
            return None;
        }
        self.is_waiting = true;
        Some(if self.bytes_preceded_event { WRITE_EVENT_TIMEOUT } else { EXTRA_EVENT_TIMEOUT })
    }

    /// Accepts the bytes, and returns whether they came too early. `has_unread_reply` is whether a reply was in
    /// the pty when they came.
    pub(super) fn accept_bytes(&mut self, has_unread_reply: bool) -> bool {
        self.replies = has_unread_reply.into();
        // After a close, it may be a reply that an earlier client has left.
        let has_unread_reply = has_unread_reply && self.since_reply != SinceReply::NoReply;
        let is_early = std::mem::take(&mut self.is_early)
            || has_unread_reply
            || self.since_reply == SinceReply::ReadAfterWriting;
        self.bytes_preceded_event = !std::mem::take(&mut self.has_unmatched_write);
        self.awaits_write_event = self.bytes_preceded_event;
        self.is_waiting = false;
        self.since_reply = SinceReply::NoReply;
        is_early
    }
}

#[cfg(test)]
mod tests {
    use super::{ClientEvent::*, *};

    /// Which requests count as early. Each has the events that come before its bytes, and those that come during a
    /// wait.
    fn early_requests(requests: &[(&[ClientEvent], &[ClientEvent])]) -> Vec<bool> {
        let mut unread_replies = UnreadReplies::default();
        let judge = |(before, later): &(&[ClientEvent], &[ClientEvent])| {
            before.iter().for_each(|event| unread_replies.record(*event));
            if unread_replies.time_to_wait().is_some() {
                later.iter().for_each(|event| unread_replies.record(*event));
            }
            let is_early = unread_replies.accept_bytes(false);
            unread_replies.record_reply();
            is_early
        };
        requests.iter().map(judge).collect()
    }

    #[test]
    fn a_sound_client_is_not_blamed_however_late_its_writes_are_reported() {
        assert_eq!(early_requests(&[(&[Wrote], &[]), (&[Read, Wrote], &[]), (&[Read], &[])]), [false; 3]);
        assert_eq!(
            early_requests(&[(&[], &[]), (&[Wrote, Read], &[Wrote]), (&[Read, Wrote], &[])]),
            [false; 3]
        );
        assert_eq!(early_requests(&[(&[], &[]), (&[Wrote, Read, Closed, Opened], &[])]), [false; 2]);
    }

    #[test]
    fn a_read_proves_that_a_reply_has_arrived_only_if_there_was_no_other_to_read() {
        for (had_unread_reply, replies, event, may_be_held_back) in
            [(false, 1, Read, false), (false, 1, Wrote, true), (false, 2, Read, true), (true, 1, Read, true)]
        {
            let mut unread_replies = UnreadReplies::default();
            unread_replies.record(Read);
            unread_replies.accept_bytes(had_unread_reply);
            (0..replies).for_each(|_| unread_replies.record_reply());
            unread_replies.record(event);
            assert_eq!(unread_replies.may_be_held_back(), may_be_held_back);
        }
    }

    #[test]
    fn a_client_that_reads_the_old_reply_after_its_next_write_is_early() {
        for later in [&[][..], &[Read], &[Closed]] {
            assert_eq!(early_requests(&[(&[Wrote], &[]), (&[Wrote, Read], later)]), [false, true]);
        }
    }
}
