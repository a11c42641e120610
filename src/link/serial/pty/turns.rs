//! Whether our pty's client wrote a request before it had read the last reply.
//!
//! A client that writes and then reads at once has taken the old reply before we can look. The order of the
//! kernel's reports still shows it: a write, and then a read with nothing new to read. But a write is reported only
//! after its bytes can be seen, so a sound client can look the same until its next report comes.

use std::time::Duration;

use super::notices::Notice;

/// How long to wait for the report of a write that may still be owed. A sound client ends the wait as soon as it runs.
pub(super) const PATIENCE: Duration = Duration::from_millis(200);
/// And for one that is not owed, unless a request came in several writes.
const SHORT_PATIENCE: Duration = Duration::from_millis(10);

/// What the client has done since the last reply.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Order {
    #[default]
    NoReply,
    NotWritten,
    Wrote,
    ReadAfterWriting,
}

#[derive(Debug, Default)]
pub(super) struct Turns {
    order: Order,
    /// The last bytes were taken before their write was reported.
    owed_report: bool,
    /// And that report has still not come.
    awaits_report: bool,
    /// The latest report is of a write that no bytes taken so far account for.
    wrote_last: bool,
    /// Bytes are being held back while a report is waited for.
    is_waiting: bool,
    is_early: bool,
}

impl Turns {
    pub(super) fn replied(&mut self) {
        self.order = Order::NotWritten;
    }

    pub(super) fn see(&mut self, notice: Notice) {
        self.order = match (notice, self.order) {
            (Notice::Closed, order) => {
                self.is_early |= self.is_waiting && order == Order::ReadAfterWriting;
                Order::NoReply
            }
            (_, Order::NoReply) => Order::NoReply,
            (Notice::Wrote, _) => Order::Wrote,
            (Notice::Read, Order::Wrote) => Order::ReadAfterWriting,
            (_, order) => order,
        };
        let is_belated = std::mem::take(&mut self.awaits_report);
        self.wrote_last = notice == Notice::Wrote && !is_belated;
    }

    /// Bytes have come and all reports are seen. Tells how long to wait for one more before taking the bytes.
    pub(super) fn doubt(&mut self) -> Option<Duration> {
        if self.order != Order::ReadAfterWriting || self.is_waiting {
            return None;
        }
        self.is_waiting = true;
        Some(if self.owed_report { PATIENCE } else { SHORT_PATIENCE })
    }

    /// Takes the bytes, and tells whether they came early. `lies_unread` is whether a reply was in the pty then.
    pub(super) fn take(&mut self, lies_unread: bool) -> bool {
        // After a close, it may be a reply that an earlier client has left.
        let lies_unread = lies_unread && self.order != Order::NoReply;
        let is_early =
            std::mem::take(&mut self.is_early) || lies_unread || self.order == Order::ReadAfterWriting;
        self.owed_report = !std::mem::take(&mut self.wrote_last);
        self.awaits_report = self.owed_report;
        self.is_waiting = false;
        self.order = Order::NoReply;
        is_early
    }
}

#[cfg(test)]
mod tests {
    use super::{Notice::*, *};

    /// The reports that come before each request is seen, and those that come if it is waited for.
    fn judged(requests: &[(&[Notice], &[Notice])]) -> Vec<bool> {
        let mut turns = Turns::default();
        let judge = |(before, later): &(&[Notice], &[Notice])| {
            before.iter().for_each(|notice| turns.see(*notice));
            if turns.doubt().is_some() {
                later.iter().for_each(|notice| turns.see(*notice));
            }
            let is_early = turns.take(false);
            turns.replied();
            is_early
        };
        requests.iter().map(judge).collect()
    }

    #[test]
    fn a_sound_client_is_not_blamed_however_late_its_writes_are_reported() {
        assert_eq!(judged(&[(&[Wrote], &[]), (&[Read, Wrote], &[]), (&[Read], &[])]), [false; 3]);
        assert_eq!(judged(&[(&[], &[]), (&[Wrote, Read], &[Wrote]), (&[Read, Wrote], &[])]), [false; 3]);
        assert_eq!(judged(&[(&[], &[]), (&[Wrote, Read, Closed, Opened], &[])]), [false; 2]);
    }

    #[test]
    fn a_client_that_reads_the_old_reply_after_its_next_write_is_early() {
        for later in [&[][..], &[Read], &[Closed]] {
            assert_eq!(judged(&[(&[Wrote], &[]), (&[Wrote, Read], later)]), [false, true]);
        }
    }
}
