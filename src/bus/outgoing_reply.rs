//! What the bus gives a link to send.

use std::time::Duration;

use super::FastForward;

/// The bytes of a reply, and how faults want them sent.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct OutgoingReply {
    pub(crate) bytes: Vec<u8>,
    /// Line time that a fault adds before the first byte.
    pub(crate) delay: Duration,
    /// A `split` fault's pause: after how many bytes it comes, and how long it lasts.
    pub(crate) pause: Option<(usize, Duration)>,
    /// A fault has changed it, so the master is not to blame for running into it.
    pub(crate) has_fault: bool,
    pub(crate) link_fault: Option<LinkFault>,
}

/// What a fault asks of the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinkFault {
    /// Keep the bytes until the next request, and send them just before its reply.
    Hold,
    /// Close the connection. There are no bytes.
    Disconnect,
    /// Send nothing, not even a gateway's exception. There are no bytes.
    Timeout,
}

impl OutgoingReply {
    /// A fault's times are the master's, and a link waits in real time.
    pub(crate) fn in_real_time(self, fast_forward: FastForward) -> Self {
        let pause = self.pause.map(|(bytes_before, pause)| (bytes_before, fast_forward.to_real_time(pause)));
        Self { delay: fast_forward.to_real_time(self.delay), pause, ..self }
    }

    /// How much later than usual its last byte comes.
    pub(crate) fn total_delay(&self) -> Duration {
        self.delay + self.pause.map_or(Duration::ZERO, |(_, pause)| pause)
    }
}
