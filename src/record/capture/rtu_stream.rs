//! Cuts the bytes of an RTU over TCP connection into frames, and pairs them.

use std::time::Duration;

use crate::{
    record::{Outcome, Site, rtu_pairing::RtuPairing, site::BusId},
    rtu::Framer,
};

/// The two sides take turns as on a line, so one framer serves both.
pub(super) struct RtuStream {
    framer: Framer,
    pairing: RtuPairing,
    /// Whether the bytes in the framer are the server's, and when the last of them came.
    is_reply: bool,
    time: Duration,
}

impl RtuStream {
    pub(super) fn new(bus: BusId) -> Self {
        Self {
            framer: Framer::default(),
            pairing: RtuPairing::new(bus),
            is_reply: false,
            time: Duration::ZERO,
        }
    }

    pub(super) fn push(&mut self, time: Duration, bytes: &[u8], is_reply: bool, site: &mut Site) {
        if is_reply != self.is_reply {
            self.end_frame(site);
        }
        (self.is_reply, self.time) = (is_reply, time);
        // Any segment may start a frame.
        self.framer.record_idle(Duration::ZERO, Duration::ZERO);
        for piece in bytes.chunks(crate::rtu::MAX_FRAME) {
            self.framer.push(piece);
            self.take_frames(site);
        }
    }

    /// The capture lacks some bytes. What follows could answer a request among them.
    pub(super) fn gap(&mut self, site: &mut Site) {
        self.framer = Framer::default();
        self.pairing.close(Outcome::Unknown, site);
    }

    pub(super) fn end(&mut self, now: Duration, site: &mut Site) {
        self.end_frame(site);
        self.pairing.end(now, site);
    }

    fn end_frame(&mut self, site: &mut Site) {
        self.framer.end();
        self.take_frames(site);
    }

    fn take_frames(&mut self, site: &mut Site) {
        while let Some(frame) = self.framer.next_frame(&|_| false) {
            if !frame.without_glitch().is_empty() {
                self.pairing.frame(self.time, &frame.bytes, self.is_reply, site);
            }
        }
    }
}
