//! Cuts the bytes heard on a line into requests, other slaves' replies, and damage.
//!
//! The standard ends a frame by 3.5 characters of silence, but USB adapters and the operating system
//! split and join reads as they like. So a frame ends when its function's length is reached and its CRC
//! holds. Silence decides only what is left: unknown functions, wrong lengths and damage.
//!
//! While the start of the buffer can still become a frame, nothing behind it is looked at. That keeps a
//! neighbour's data from being taken for a request.

use std::time::Duration;

use super::{
    BROADCAST, CRC, MAX_FRAME, MIN_FRAME, function, is_intact,
    length::{self, Length},
};

/// With this much buffered, the first frame and its successor are both there, and waiting tells no more.
const ENOUGH: usize = 2 * MAX_FRAME;
/// Switching an RS-485 driver on or off leaves up to this many 0x00 or 0xFF bytes.
const GLITCH: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FrameKind {
    Request,
    /// An intact frame from some other slave.
    Reply,
    /// A copy of a request that another slave would answer with a copy: its reply, or the master's retry.
    Repeat,
    Damaged,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Frame {
    pub(crate) kind: FrameKind,
    pub(crate) bytes: Vec<u8>,
}

#[derive(Debug, Default)]
pub(crate) struct Framer {
    buffer: Vec<u8>,
    /// Offsets in the buffer that came after a silence long enough to start a frame.
    pauses: Vec<usize>,
    /// The line has been silent for longer than any gap inside a frame.
    ended: bool,
    /// The last request, while its reply is due from a slave that is not ours.
    awaited: Option<Vec<u8>>,
}

/// What stands at the start of some bytes.
#[derive(Clone, Copy, PartialEq)]
enum Head {
    Whole(FrameKind, usize),
    Partial,
    Broken,
}

/// Tells which addresses are simulated here. Frames that carry one are never a neighbour's reply.
type Ours<'a> = &'a dyn Fn(u8) -> bool;

impl Framer {
    /// Says how long the line was idle before the next bytes, and how long it must be between frames.
    pub(crate) fn pause(&mut self, idle: Duration, frame_silence: Duration) {
        if !self.buffer.is_empty() && idle >= frame_silence && self.pauses.last() != Some(&self.buffer.len())
        {
            self.pauses.push(self.buffer.len());
        }
    }

    /// Drain [`Self::next_frame`] after each read, which keeps the buffer bounded.
    pub(crate) fn push(&mut self, bytes: &[u8]) {
        self.ended = false;
        self.buffer.extend_from_slice(bytes);
    }

    /// Says that no more bytes will come for what is buffered.
    pub(crate) fn end(&mut self) {
        self.ended = true;
    }

    /// Whether bytes are waiting for more, or for [`Self::end`].
    pub(crate) fn is_waiting(&self) -> bool {
        !self.buffer.is_empty()
    }

    pub(crate) fn next_frame(&mut self, ours: Ours<'_>) -> Option<Frame> {
        if self.buffer.is_empty() {
            return None;
        }
        let settled = self.ended || self.buffer.len() >= ENOUGH;
        let mut head = self.awaited_reply(settled).unwrap_or_else(|| by_length(&self.buffer, ours));
        if settled && !matches!(head, Head::Whole(..)) {
            head = by_crc(&self.buffer, self.awaited.as_deref(), ours);
        }
        let (kind, len) = match head {
            Head::Whole(kind, len) => (kind, len),
            Head::Partial => return None,
            Head::Broken => (FrameKind::Damaged, self.damage_len(settled, ours)?),
        };
        let bytes: Vec<u8> = self.buffer.drain(..len).collect();
        self.pauses.retain(|&offset| offset > len);
        self.pauses.iter_mut().for_each(|offset| *offset -= len);
        if matches!(kind, FrameKind::Request | FrameKind::Reply) {
            let foreign = kind == FrameKind::Request && is_foreign(bytes[0], ours);
            self.awaited = foreign.then(|| bytes.clone());
        }
        Some(Frame { kind, bytes })
    }

    /// Reads the buffer as the reply that is due, if it can be that.
    fn awaited_reply(&self, settled: bool) -> Option<Head> {
        let request = self.awaited.as_deref().filter(|request| length::may_answer(&self.buffer, request))?;
        if self.buffer.starts_with(request) {
            let echoes = function::is_answered_by_a_copy(request[1]);
            let kind = if echoes { FrameKind::Repeat } else { FrameKind::Request };
            return Some(Head::Whole(kind, request.len()));
        }
        match check(&self.buffer, FrameKind::Reply, length::of_reply(&self.buffer)) {
            Head::Broken => None,
            Head::Partial if settled => None,
            head => Some(head),
        }
    }

    /// How many bytes at the start are damage, once that can be told.
    fn damage_len(&self, settled: bool, ours: Ours<'_>) -> Option<usize> {
        let buffer = &self.buffer[..];
        let glitch = buffer.iter().take(GLITCH).take_while(|byte| matches!(byte, 0x00 | 0xFF)).count();
        let likely_start = |at: usize| at <= glitch || self.pauses.contains(&at);
        let mut offsets = 1..buffer.len().min(MAX_FRAME + 1);
        if !settled {
            // Frames from a likely start to the very end are proof enough to spare the wait.
            let runs_to_end = |at: usize| frames_in(&buffer[at..], false, ours).1 == 0;
            offsets.clone().find(|&at| likely_start(at) && runs_to_end(at))?;
        }
        let resumes = |at: usize| {
            let rest = &buffer[at..];
            // Any CRC would do for an unknown function, so those count only at a likely start.
            let can_start = likely_start(at) || matches!(by_length(rest, ours), Head::Whole(..));
            can_start && {
                let (frames, left) = frames_in(rest, settled, ours);
                if buffer.len() >= ENOUGH { frames >= 2 } else { frames >= 1 && left <= usize::from(settled) }
            }
        };
        // A frame of the right length with a bad CRC, and then a pause, is one piece of damage.
        let lengths = [length::of_request(buffer), length::of_reply(buffer)];
        let ends_spoilt_frame =
            |at: usize| self.pauses.contains(&at) && lengths.contains(&Length::Exactly(at));
        Some(offsets.find(|&at| ends_spoilt_frame(at) || resumes(at)).unwrap_or(buffer.len().min(MAX_FRAME)))
    }
}

fn is_foreign(address: u8, ours: Ours<'_>) -> bool {
    address != BROADCAST && !ours(address)
}

fn check(bytes: &[u8], kind: FrameKind, length: Length) -> Head {
    match length {
        Length::Exactly(len) if len > MAX_FRAME => Head::Broken,
        Length::Exactly(len) if len <= bytes.len() => {
            if is_intact(&bytes[..len]) {
                Head::Whole(kind, len)
            } else {
                Head::Broken
            }
        }
        // The diagnostic echo carries whole words, and need not wait when they check out.
        Length::Open
            if bytes[1] == function::DIAGNOSTICS && bytes.len() >= 8 && bytes.len().is_multiple_of(2) =>
        {
            if is_intact(bytes) {
                Head::Whole(kind, bytes.len())
            } else {
                Head::Partial
            }
        }
        _ => Head::Partial,
    }
}

/// Finds a frame of the length that its function gives, as a request or else as a reply.
fn by_length(bytes: &[u8], ours: Ours<'_>) -> Head {
    let as_reply = || check(bytes, FrameKind::Reply, length::of_reply(bytes));
    if bytes.get(1).is_some_and(|&code| code >= function::EXCEPTION) {
        return as_reply();
    }
    match check(bytes, FrameKind::Request, length::of_request(bytes)) {
        whole @ Head::Whole(..) => whole,
        head if !is_foreign(bytes[0], ours) => head,
        head => match as_reply() {
            Head::Broken => head,
            // A request whose CRC ends in 0x00 is also intact without that byte, so wait for it.
            Head::Whole(_, len) if head == Head::Partial && len == bytes.len() && len == 7 => Head::Partial,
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

/// Finds a frame of any length by its CRC alone. The end or another frame must follow it.
fn by_crc(bytes: &[u8], awaited: Option<&[u8]>, ours: Ours<'_>) -> Head {
    let followed = |&len: &usize| bytes.len() - len == 1 || intact_lengths(&bytes[len..]).next().is_some();
    let len = if is_intact(bytes) { Some(bytes.len()) } else { intact_lengths(bytes).find(followed) };
    let Some(len) = len else { return Head::Broken };
    let length = Length::Exactly(len);
    let like_reply = awaited.is_some_and(|request| request[..2] == bytes[..2])
        || (is_foreign(bytes[0], ours) && length::of_reply(bytes) == length);
    let is_reply = bytes[1] >= function::EXCEPTION || (like_reply && length::of_request(bytes) != length);
    Head::Whole(if is_reply { FrameKind::Reply } else { FrameKind::Request }, len)
}

/// How many frames follow each other from the start, and how many bytes are left after them.
fn frames_in(mut bytes: &[u8], settled: bool, ours: Ours<'_>) -> (usize, usize) {
    let mut frames = 0;
    while !bytes.is_empty() {
        let head = match by_length(bytes, ours) {
            Head::Partial | Head::Broken if settled => by_crc(bytes, None, ours),
            head => head,
        };
        let Head::Whole(_, len) = head else { break };
        bytes = &bytes[len..];
        frames += 1;
    }
    (frames, bytes.len())
}
