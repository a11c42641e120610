//! Cuts the bytes received on a line into requests, other slaves' replies, and damaged frames.
//!
//! The standard ends a frame by 3.5 characters of silence, but USB adapters and the operating system split and
//! join reads as they like. So a frame ends here when it has the length that its function requires and a good CRC.
//! Silence decides only the remaining cases: unknown functions, wrong lengths and damage.
//!
//! While the start of the buffer can still become a frame, no frame is looked for further on. That keeps the data
//! in a neighbour's reply from being taken for a request.

use std::time::Duration;

use super::{
    frame::{BROADCAST, CRC, MAX_FRAME, MIN_FRAME, is_intact},
    function,
    length::{self, Length},
};

/// With this much buffered, the first two frames are complete, so there is no reason to wait for more.
const MAX_BUFFERED: usize = 2 * MAX_FRAME;
/// Between two frames, one RS-485 driver switches off and one on. Each leaves up to two bytes, mostly 0x00 or 0xFF.
const MAX_GLITCH_BYTES: usize = 4;

/// What a frame is, as far as its bytes can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FrameKind {
    Request,
    /// An intact frame from some other slave.
    Reply,
    /// A copy of the last request, for a function that is answered with a copy. It is a neighbour's reply or the
    /// master's retry.
    RequestCopy,
    Damaged,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Frame {
    pub(crate) kind: FrameKind,
    pub(crate) bytes: Vec<u8>,
}

impl Frame {
    /// Its bytes without those that the switching of a driver may have left before a damaged frame.
    pub(crate) fn without_glitch(&self) -> &[u8] {
        &self.bytes[if self.kind == FrameKind::Damaged { glitch_len(&self.bytes) } else { 0 }..]
    }
}

/// Buffers received bytes, and gives them out as frames.
#[derive(Debug, Default)]
pub(crate) struct Framer {
    buffer: Vec<u8>,
    /// Offsets in the buffer that came after a silence long enough to start a frame.
    pauses: Vec<usize>,
    /// The line has been silent for longer than any gap inside a frame.
    has_ended: bool,
    /// The last request, if it went to a neighbour and has not been answered yet.
    unanswered_request: Option<Vec<u8>>,
}

/// The result of looking for a frame at the start of some bytes.
#[derive(Clone, Copy, PartialEq)]
enum Parsed {
    /// An intact frame, and its length.
    Whole(FrameKind, usize),
    /// More bytes may still make it a frame.
    Partial,
    Invalid,
}

/// Whether an address is simulated here. A frame with such an address is never a neighbour's reply.
type IsSimulated<'a> = &'a dyn Fn(u8) -> bool;

impl Framer {
    /// Records how long the line was idle before the next bytes. From `frame_silence` on, a new frame may start
    /// there.
    pub(crate) fn record_idle(&mut self, idle: Duration, frame_silence: Duration) {
        if !self.buffer.is_empty() && idle >= frame_silence && self.pauses.last() != Some(&self.buffer.len())
        {
            self.pauses.push(self.buffer.len());
        }
    }

    /// Adds bytes. Call [`Self::next_frame`] afterwards until it returns `None`, which keeps the buffer bounded.
    pub(crate) fn push(&mut self, bytes: &[u8]) {
        self.has_ended = false;
        self.buffer.extend_from_slice(bytes);
    }

    /// Records that no more bytes will follow those in the buffer.
    pub(crate) fn end(&mut self) {
        self.has_ended = true;
    }

    /// Whether bytes are waiting for more, or for [`Self::end`].
    pub(crate) fn has_bytes(&self) -> bool {
        !self.buffer.is_empty()
    }

    /// Whether the waiting bytes, or those since the last pause, have a good CRC after any stray bytes.
    pub(crate) fn ends_with_intact_frame(&self) -> bool {
        let starts = [0].iter().chain(self.pauses.last()).flat_map(|&start| start..=start + MAX_GLITCH_BYTES);
        starts.filter_map(|at| self.buffer.get(at..)).any(is_intact)
    }

    pub(crate) fn next_frame(&mut self, is_simulated: IsSimulated<'_>) -> Option<Frame> {
        if self.buffer.is_empty() {
            return None;
        }
        let is_final = self.has_ended || self.buffer.len() >= MAX_BUFFERED;
        let parse_at = |at: usize| {
            let rest = &self.buffer[at..];
            self.parse_awaited_reply(rest, is_final).unwrap_or_else(|| parse_by_length(rest, is_simulated))
        };
        let mut parsed = parse_at(0);
        // With a glitch as its address, a frame would seem to go on until the line falls silent.
        if !matches!(parsed, Parsed::Whole(..)) {
            let mut starts = 1..=glitch_len(&self.buffer).min(self.buffer.len() - 1);
            if let Some(start) = starts.find(|&at| matches!(parse_at(at), Parsed::Whole(..))) {
                parsed = Parsed::Whole(FrameKind::Damaged, start);
            }
        }
        if is_final && !matches!(parsed, Parsed::Whole(..)) {
            parsed = parse_by_crc(&self.buffer, self.unanswered_request.as_deref(), is_simulated);
        }
        let (kind, len) = match parsed {
            Parsed::Whole(kind, len) => (kind, len),
            Parsed::Partial => return None,
            Parsed::Invalid => (FrameKind::Damaged, self.damage_len(is_final, is_simulated)?),
        };
        let bytes: Vec<u8> = self.buffer.drain(..len).collect();
        self.pauses.retain(|&offset| offset > len);
        self.pauses.iter_mut().for_each(|offset| *offset -= len);
        if matches!(kind, FrameKind::Request | FrameKind::Reply) {
            let asks_neighbour = kind == FrameKind::Request && is_neighbour(bytes[0], is_simulated);
            self.unanswered_request = asks_neighbour.then(|| bytes.clone());
        }
        Some(Frame { kind, bytes })
    }

    /// Tries to read the bytes as the reply to the unanswered request.
    fn parse_awaited_reply(&self, bytes: &[u8], is_final: bool) -> Option<Parsed> {
        let request = self.unanswered_request.as_deref()?;
        if !length::may_answer(bytes, request) {
            return None;
        }
        if bytes.starts_with(request) {
            let is_answered_by_a_copy = function::is_answered_by_a_copy(request[1]);
            let kind = if is_answered_by_a_copy { FrameKind::RequestCopy } else { FrameKind::Request };
            return Some(Parsed::Whole(kind, request.len()));
        }
        match parse_with_length(bytes, FrameKind::Reply, length::of_reply(bytes)) {
            Parsed::Invalid => None,
            Parsed::Partial if is_final => None,
            parsed => Some(parsed),
        }
    }

    /// How many bytes at the start are damage, once that can be told.
    fn damage_len(&self, is_final: bool, is_simulated: IsSimulated<'_>) -> Option<usize> {
        let buffer = &self.buffer[..];
        let glitch = glitch_len(buffer);
        let is_likely_start = |at: usize| at <= glitch || self.pauses.contains(&at);
        let mut offsets = 1..buffer.len().min(MAX_FRAME + 1);
        if !is_final {
            // If intact frames run from a likely start to the buffer's end, there is no need to wait for the
            // silence.
            let runs_to_end = |at: usize| count_frames(&buffer[at..], false, is_simulated).1 == 0;
            if !offsets.clone().any(|at| is_likely_start(at) && runs_to_end(at)) {
                return None;
            }
        }
        let frames_resume_at = |at: usize| {
            let rest = &buffer[at..];
            // A frame with an unknown function has only its CRC to go by, which can match by chance. So it counts
            // only at a likely start.
            let can_start = is_likely_start(at)
                || length::is_whole_reply(rest)
                || matches!(parse_by_length(rest, is_simulated), Parsed::Whole(..));
            if !can_start {
                return false;
            }
            let (frames, bytes_left) = count_frames(rest, is_final, is_simulated);
            if buffer.len() >= MAX_BUFFERED {
                return frames >= 2;
            }
            // After the silence, one stray byte may follow the frames.
            frames >= 1 && bytes_left <= usize::from(is_final)
        };
        // A frame of the right length with a bad CRC, and then a pause, is one piece of damage.
        let lengths = [length::of_request(buffer), length::of_reply(buffer)];
        let ends_damaged_frame =
            |at: usize| self.pauses.contains(&at) && lengths.contains(&Length::Exactly(at));
        Some(
            offsets
                .find(|&at| ends_damaged_frame(at) || frames_resume_at(at))
                .unwrap_or(buffer.len().min(MAX_FRAME)),
        )
    }
}

/// How many bytes at the start may be a glitch.
fn glitch_len(bytes: &[u8]) -> usize {
    bytes.iter().take(MAX_GLITCH_BYTES).take_while(|byte| matches!(byte, 0x00 | 0xFF)).count()
}

fn is_neighbour(address: u8, is_simulated: IsSimulated<'_>) -> bool {
    address != BROADCAST && !is_simulated(address)
}

/// Checks whether the bytes start with an intact frame of this length.
fn parse_with_length(bytes: &[u8], kind: FrameKind, length: Length) -> Parsed {
    match length {
        Length::Exactly(len) if len > MAX_FRAME => Parsed::Invalid,
        Length::Exactly(len) if len <= bytes.len() => {
            if is_intact(&bytes[..len]) {
                Parsed::Whole(kind, len)
            } else {
                Parsed::Invalid
            }
        }
        // Diagnostics sub-function 0 carries any number of whole words, so it ends as soon as the CRC is good.
        Length::EndsAtSilence
            if bytes[1] == function::DIAGNOSTICS && bytes.len() >= 8 && bytes.len().is_multiple_of(2) =>
        {
            if is_intact(bytes) {
                Parsed::Whole(kind, bytes.len())
            } else {
                Parsed::Partial
            }
        }
        _ => Parsed::Partial,
    }
}

/// Finds a frame of the length that its function gives, as a request or else as a reply.
fn parse_by_length(bytes: &[u8], is_simulated: IsSimulated<'_>) -> Parsed {
    let as_reply = || parse_with_length(bytes, FrameKind::Reply, length::of_reply(bytes));
    if bytes.get(1).is_some_and(|&code| code >= function::EXCEPTION) {
        return as_reply();
    }
    match parse_with_length(bytes, FrameKind::Request, length::of_request(bytes)) {
        whole @ Parsed::Whole(..) => whole,
        parsed if !is_neighbour(bytes[0], is_simulated) => parsed,
        parsed => match as_reply() {
            Parsed::Invalid => parsed,
            // A request whose CRC ends in 0x00 is also intact without that byte, so wait for it.
            Parsed::Whole(_, len) if parsed == Parsed::Partial && len == bytes.len() && len == 7 => {
                Parsed::Partial
            }
            other => other,
        },
    }
}

/// The lengths at which the start of `bytes` has a good CRC.
fn intact_lengths(bytes: &[u8]) -> impl Iterator<Item = usize> {
    let mut digest = CRC.digest();
    (1..).zip(bytes.iter().take(MAX_FRAME)).filter_map(move |(len, &byte)| {
        digest.update(&[byte]);
        (len >= MIN_FRAME && digest.clone().finalize() == 0).then_some(len)
    })
}

/// Finds a frame of any length by its CRC alone. It must be followed by the end of the bytes, one stray byte, or
/// another frame.
fn parse_by_crc(bytes: &[u8], unanswered_request: Option<&[u8]>, is_simulated: IsSimulated<'_>) -> Parsed {
    let followed = |&len: &usize| bytes.len() - len == 1 || intact_lengths(&bytes[len..]).next().is_some();
    let len = if is_intact(bytes) { Some(bytes.len()) } else { intact_lengths(bytes).find(followed) };
    let Some(len) = len else { return Parsed::Invalid };
    let length = Length::Exactly(len);
    let like_reply = unanswered_request.is_some_and(|request| request[..2] == bytes[..2])
        || (is_neighbour(bytes[0], is_simulated) && length::of_reply(bytes) == length);
    let is_reply = bytes[1] >= function::EXCEPTION || (like_reply && length::of_request(bytes) != length);
    Parsed::Whole(if is_reply { FrameKind::Reply } else { FrameKind::Request }, len)
}

/// How many frames follow each other from the start, and how many bytes are left after them. Each may follow a glitch.
fn count_frames(mut bytes: &[u8], is_final: bool, is_simulated: IsSimulated<'_>) -> (usize, usize) {
    let mut frames = 0;
    while !bytes.is_empty() {
        let end_of =
            |at: usize, parsed| if let Parsed::Whole(_, len) = parsed { Some(at + len) } else { None };
        // Between two frames, a glitch is known by its place, whatever its bytes are.
        let glitch = if frames == 0 { glitch_len(bytes) } else { MAX_GLITCH_BYTES };
        let mut end = (0..=glitch.min(bytes.len() - 1))
            .find_map(|at| end_of(at, parse_by_length(&bytes[at..], is_simulated)));
        if end.is_none() && is_final {
            end = end_of(0, parse_by_crc(bytes, None, is_simulated));
        }
        let Some(end) = end else { break };
        bytes = &bytes[end..];
        frames += 1;
    }
    (frames, bytes.len())
}
