//! Turns the bytes of a serial line into exchanges. Nothing on a line says who sent a byte.

use std::time::Duration;

use super::{
    Site,
    rtu_pairing::{OpenRequest, RtuPairing},
    site::{BusId, RecordedBus},
};
use crate::rtu::{
    FrameKind, Framer, Line, MAX_FRAME, Request, function, is_intact, pdu,
    reply_or_retry::{AddressActivity, CopyTiming, is_late_for_reply, is_prompt_reply},
};

/// Switching an RS-485 driver leaves a stray byte or two. Those are no frame.
const SHORTEST_DAMAGED_FRAME: usize = 3;
/// A capture does not give the baud rate. This is longer than the gaps within a frame at 9600 baud.
const SILENCE_BETWEEN_PACKETS: Duration = Duration::from_millis(300);

pub(crate) struct LineListener {
    line: Line,
    framer: Framer,
    pairing: RtuPairing,
    last_byte_at: Duration,
    /// When a copy of the open request came, if only the next frame can tell what it was.
    undecided_copy: Option<Duration>,
    /// The recording has just begun, or the last frame was damaged. So a request may have been missed.
    may_have_missed_request: bool,
    /// What each address has done with its other requests.
    activity: [AddressActivity; 256],
}

impl LineListener {
    /// Starts a recording of one line.
    pub(crate) fn start(port_name: String, line: Line) -> (Self, Site) {
        let (site, bus) =
            Site::with_bus(RecordedBus { source: port_name, line: Some(line), ..RecordedBus::default() });
        (Self::new(bus, line), site)
    }

    pub(super) fn new(bus: BusId, line: Line) -> Self {
        Self {
            line,
            framer: Framer::default(),
            pairing: RtuPairing::new(bus),
            last_byte_at: Duration::ZERO,
            undecided_copy: None,
            may_have_missed_request: true,
            activity: [AddressActivity::Unknown; 256],
        }
    }

    /// Takes a packet of a sniffer. Most hold one frame, but a frame may be split, and several may be joined.
    pub(super) fn receive_packet(&mut self, bytes: &[u8], now: Duration, site: &mut Site) {
        let has_paused = now.saturating_sub(self.last_byte_at) >= SILENCE_BETWEEN_PACKETS;
        if has_paused || is_intact(bytes) || self.framer.ends_with_intact_frame() {
            self.silence(site);
        }
        self.framer.record_idle(Duration::ZERO, Duration::ZERO);
        bytes.chunks(MAX_FRAME).for_each(|piece| self.receive(piece, now, site));
    }

    pub(crate) fn receive(&mut self, bytes: &[u8], now: Duration, site: &mut Site) {
        let idle = now.saturating_sub(self.last_byte_at);
        // A frame of a vendor's own function has no known length. On a busy line, no long silence follows it.
        if idle >= self.line.frame_silence() && self.framer.ends_with_intact_frame() {
            self.silence(site);
        }
        self.framer.record_idle(idle, self.line.frame_silence());
        self.last_byte_at = now;
        self.framer.push(bytes);
        self.take_frames(site);
    }

    /// Tells that the line has been silent for longer than any gap inside a frame.
    pub(crate) fn silence(&mut self, site: &mut Site) {
        self.framer.end();
        self.take_frames(site);
    }

    /// Ends the recording. A frame that is still arriving is left out.
    pub(crate) fn end(mut self, now: Duration, site: &mut Site) {
        self.decide_copy(None, site);
        self.pairing.end(now, site);
    }

    fn take_frames(&mut self, site: &mut Site) {
        while let Some(frame) = self.framer.next_frame(&|_| false) {
            let bytes = frame.without_glitch();
            if bytes.len() >= SHORTEST_DAMAGED_FRAME {
                self.decide_copy(Some(bytes), site);
                self.take_frame(frame.kind, bytes.into(), site);
            }
        }
    }

    fn take_frame(&mut self, kind: FrameKind, bytes: Vec<u8>, site: &mut Site) {
        let time = self.last_byte_at;
        let follows_gap = std::mem::replace(&mut self.may_have_missed_request, kind == FrameKind::Damaged);
        // A reply of an unexpected shape can have the length of a request.
        let is_odd_reply = kind == FrameKind::Request
            && self.pairing.open_request().is_some_and(|open| {
                open.frame[..2] == bytes[..2]
                    && Request::parse(pdu(&open.frame)).is_ok()
                    && Request::parse(pdu(&bytes)).is_err()
            });
        match if is_odd_reply { FrameKind::Reply } else { kind } {
            FrameKind::Damaged => {
                let is_next_request = self.pairing.open_request().is_some_and(|open| {
                    open.frame[0] != bytes[0] && is_late_for_reply(self.pause(open.time, time, &bytes))
                });
                self.pairing.damaged(&bytes, !is_next_request, site);
            }
            FrameKind::Reply => {
                if let Some(after) = self.pairing.reply(time, &bytes, site) {
                    let activity = &mut self.activity[usize::from(bytes[0])];
                    let longest =
                        if let AddressActivity::Answering(longest) = *activity { longest } else { after };
                    *activity = AddressActivity::Answering(longest.max(after));
                }
            }
            FrameKind::Request | FrameKind::RequestCopy => {
                let is_answered_by_a_copy = function::is_answered_by_a_copy(bytes[1]);
                match self.pairing.open_request() {
                    Some(open) if is_answered_by_a_copy && open.frame == bytes => {
                        if is_prompt_reply(time.saturating_sub(open.time)) {
                            self.pairing.reply(time, &bytes, site);
                        } else {
                            self.undecided_copy = Some(time);
                        }
                    }
                    open => {
                        if let Some(open) =
                            open.filter(|open| !function::is_answered_by_a_copy(open.frame[1]))
                        {
                            self.activity[usize::from(open.frame[0])] = AddressActivity::Silent;
                        }
                        let may_be_a_reply = is_answered_by_a_copy && follows_gap;
                        self.pairing.request(OpenRequest { time, frame: bytes, may_be_a_reply }, site);
                    }
                }
            }
        }
    }

    /// A frame is heard at its end, so the time that it takes on the line is no waiting.
    fn pause(&self, from: Duration, heard_at: Duration, frame: &[u8]) -> Duration {
        heard_at.saturating_sub(from + self.line.wire_time(frame.len()))
    }

    fn decide_copy(&mut self, next_frame: Option<&[u8]>, site: &mut Site) {
        let (Some(time), Some(open)) = (self.undecided_copy.take(), self.pairing.open_request()) else {
            return;
        };
        let frame = open.frame.clone();
        let timing = CopyTiming {
            before: self.pause(open.time, time, &frame),
            after: next_frame.map_or(Duration::MAX, |next| self.pause(time, self.last_byte_at, next)),
            is_next_frame_a_copy: next_frame == Some(&frame),
            activity: self.activity[usize::from(frame[0])],
        };
        if timing.is_reply() {
            self.pairing.reply(time, &frame, site);
        } else {
            self.pairing.request(OpenRequest { time, frame, may_be_a_reply: false }, site);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::frame;

    const WRITE: &str = "0C 06 0010 002A";
    const OTHER: &str = "0D 03 0000 0001";

    /// The replies and timeouts of address 12, after these frames at these milliseconds.
    fn replies_and_timeouts(frames: &[(u64, &str)]) -> (u64, u64) {
        let (mut listener, mut site) = LineListener::start("port".into(), Line::STANDARD);
        listener.receive(&frame(OTHER), Duration::ZERO, &mut site);
        for (millis, text) in frames {
            listener.receive(&frame(text), Duration::from_millis(1000 + millis), &mut site);
        }
        listener.end(Duration::from_secs(60), &mut site);
        let statistics = site.buses[0].devices[&12].statistics;
        (statistics.replies, statistics.timeouts)
    }

    #[test]
    fn a_repeated_write_is_a_reply_or_a_retry_by_its_timing() {
        let read = [(0, "0C 03 0000 0001"), (300, "0C 03 02 0000")];
        for (case, frames, expected) in [
            ("quick replies", &[(0, WRITE), (9, WRITE), (20, WRITE), (29, WRITE)][..], (2, 0)),
            ("a slower reply, then a pause", &[(0, WRITE), (80, WRITE), (1000, OTHER)], (1, 0)),
            (
                "a slow reply, then the next request at once",
                &[(0, WRITE), (400, WRITE), (410, OTHER)],
                (1, 0),
            ),
            ("a slow device", &[read[0], read[1], (900, WRITE), (1200, WRITE), (3000, OTHER)], (2, 0)),
            (
                "a dead device and short timeouts",
                &[(0, WRITE), (100, WRITE), (200, WRITE), (300, OTHER)],
                (0, 3),
            ),
            ("a dead device, then a pause", &[(0, WRITE), (500, WRITE), (3000, OTHER)], (0, 2)),
            ("a dead device at the end", &[(0, WRITE), (100, WRITE), (200, WRITE)], (0, 3)),
            ("equal pauses", &[(0, WRITE), (60, WRITE), (120, WRITE), (180, WRITE)], (2, 0)),
            ("one quick retry", &[(0, WRITE), (100, WRITE), (2000, OTHER)], (0, 2)),
            (
                "a device that is known to be dead",
                &[read[0], (50, WRITE), (100, WRITE), (900, OTHER)],
                (0, 3),
            ),
            (
                "a vendor's function on a busy line",
                &[(0, "0C 41 01"), (20, "0C 41 02 03"), (40, WRITE), (50, WRITE)],
                (2, 0),
            ),
            ("a retry that is answered", &[(0, WRITE), (500, WRITE), (510, WRITE)], (1, 1)),
        ] {
            assert_eq!(replies_and_timeouts(frames), expected, "{case}");
        }
    }

    #[test]
    fn a_reply_of_an_unexpected_shape_is_a_reply() {
        for (request, reply) in [
            ("0C 10 0006 0001 02 0001", "0C 10 0006 0001 0100"),
            ("0C 10 0006 0001 02 0001", "0C 10 0006 0001 3186"),
            ("0C 04 0000 0004", "0C 04 01 05"),
            ("0C 15 09 06 0004 0007 0001 06AF", "0C 15 09 06 0004 0007 0001 06AF"),
        ] {
            let frames = [(0, request), (20, reply), (40, request), (60, reply), (80, OTHER)];
            assert_eq!(replies_and_timeouts(&frames), (2, 0), "{reply}");
        }
        let late = [(0, "0C 03 0000 0001"), (500, "0C 03 0000 0002"), (510, "0C 03 02 0000"), (1000, OTHER)];
        assert_eq!(replies_and_timeouts(&late), (0, 2));
    }

    #[test]
    fn stray_bytes_lose_no_frame_on_a_line_that_never_falls_silent() {
        let strays: [(&[u8], &[u8]); 5] =
            [(&[0], &[]), (&[0xFF, 0], &[]), (&[0, 0], &[0xFF]), (&[], &[0]), (&[0xFE], &[])];
        for (address, (before, after)) in
            [1, 7, 16, 100].into_iter().flat_map(|at| strays.map(|stray| (at, stray)))
        {
            let (mut listener, mut site) = LineListener::start("port".into(), Line::STANDARD);
            let cycle = ["03 0064 0001", "03 02 00D7", "06 0001 0002", "06 0001 0002"];
            for (index, pdu) in (0..100).zip(cycle.iter().cycle()) {
                let mut bytes = frame(&format!("{address:02X} {pdu}"));
                // One reply is damaged.
                bytes[4] ^= u8::from(index == 5);
                listener.receive(
                    &[before, &bytes, after].concat(),
                    Duration::from_millis(20 * index),
                    &mut site,
                );
            }
            listener.silence(&mut site);
            listener.end(Duration::from_secs(60), &mut site);
            let counted = site.buses[0].devices[&address].statistics;
            assert_eq!(
                (counted.replies, counted.timeouts, site.damaged_frames),
                (49, 0, 1),
                "{address} {before:?} {after:?}"
            );
        }
    }

    #[test]
    fn frames_are_paired_however_the_adapter_cuts_them() {
        let cycle =
            ["0B 04 0000 0002", "0B 04 04 4366 8000", WRITE, WRITE, OTHER, "0C 03 0200 0001", "0C 83 02"];
        let bytes = cycle.map(frame).concat().repeat(5);
        for size in 1..=70 {
            let (mut listener, mut site) = LineListener::start("port".into(), Line::STANDARD);
            // The recording starts in the middle of a frame.
            listener.receive(&frame(cycle[1])[4..], Duration::ZERO, &mut site);
            listener.silence(&mut site);
            for (index, piece) in (100..).zip(bytes.chunks(size)) {
                listener.receive(piece, Duration::from_millis(index), &mut site);
            }
            listener.end(Duration::from_secs(60), &mut site);
            let counts = site.buses[0].devices.iter().map(|(address, device)| {
                let counted = device.statistics;
                (*address, counted.replies, counted.exceptions, counted.timeouts)
            });
            assert_eq!(
                Vec::from_iter(counts),
                [(11, 5, 0, 0), (12, 10, 5, 0), (13, 0, 0, 5)],
                "pieces of {size}"
            );
        }
    }
}
