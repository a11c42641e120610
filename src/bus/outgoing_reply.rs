//! What the bus gives a link to send.

use std::time::Duration;

use super::FastForward;

/// The bytes of a reply, and how faults want them sent.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct OutgoingReply {
    pub(crate) bytes: Vec<u8>,
    /// Line time that a fault adds before the first byte.
    pub(crate) delay: Duration,
    pub(crate) split: Option<Split>,
    /// A fault has changed it, so the master is not to blame for running into it.
    pub(crate) has_fault: bool,
    pub(crate) link_fault: Option<LinkFault>,
}

/// A `split` fault's pause in a reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Split {
    /// How many bytes come before it, by default half.
    pub(crate) bytes: Option<usize>,
    pub(crate) pause: Duration,
}

impl Split {
    /// How many bytes of a reply of this length come before the pause.
    pub(crate) fn position(self, length: usize) -> usize {
        first_part(self.bytes, length)
    }
}

/// The length of the first part of a reply that is cut in two. Neither part is empty, if the reply is long enough.
pub(super) fn first_part(wanted: Option<usize>, length: usize) -> usize {
    wanted.unwrap_or(length / 2).min(length.saturating_sub(1)).max(1).min(length)
}

/// What a fault asks of the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinkFault {
    /// Keep the bytes until the next request, and send them just before its reply. It has the fault's id.
    Hold { fault: u64 },
    /// End the connection. There are no bytes.
    Disconnect(Ending),
    /// Send nothing, not even a gateway's exception. There are no bytes.
    Timeout,
}

/// How a TCP connection ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// The client reads the end of the stream.
    Close,
    /// The client gets an error.
    Reset,
}

impl OutgoingReply {
    /// A fault's times are the master's, and a link waits in real time.
    pub(crate) fn in_real_time(self, fast_forward: FastForward) -> Self {
        let split = self.split.map(|split| Split { pause: fast_forward.to_real_time(split.pause), ..split });
        Self { delay: fast_forward.to_real_time(self.delay), split, ..self }
    }

    /// How much later than usual its last byte comes.
    pub(crate) fn total_delay(&self) -> Duration {
        self.delay + self.split.map_or(Duration::ZERO, |split| split.pause)
    }

    /// Puts a reply that was held back in front of it.
    pub(crate) fn prepend(&mut self, held: Vec<u8>) {
        if let Some(split) = &mut self.split {
            split.bytes = Some(held.len() + split.position(self.bytes.len()));
        }
        self.bytes.splice(..0, held);
        self.has_fault = true;
    }
}
