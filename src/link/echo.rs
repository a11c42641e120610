//! Two-wire adapters that hear their own replies.
//!
//! Most replies give an echo away at once, since no master sends them. The replies to functions 05, 06
//! and 08 equal their requests, so their echo looks like a master that repeats itself and would be
//! answered without end. After a run of prompt repeats, a probe decides: one byte of the next reply goes
//! out ahead of the rest. An echo returns that byte, while a master waits for the whole frame.

use std::time::{Duration, Instant};

/// How long after a reply its echo may still come. USB adapters need 16 ms.
const PATIENCE: Duration = Duration::from_millis(120);
/// No master on a real line repeats a request this soon after the reply.
const INSTANT: Duration = Duration::from_millis(2);
/// A repeat this soon is suspect on a line that has never been seen to be free of echo.
const PROMPT: Duration = Duration::from_millis(19);
const PROBE_MARGIN: Duration = Duration::from_millis(5);
/// A probe follows this many repeats, and again at each power of it.
const RUN: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mode {
    Off,
    Declared,
    /// Lasts until a reply comes without its echo.
    Detected,
}

#[derive(Debug)]
pub(super) struct Echo {
    mode: Mode,
    /// What was sent and has not come back yet, and how much of it is matched and held back.
    expected: Vec<u8>,
    matched: usize,
    sent_at: Instant,
    /// The last reply, until the next frame has been compared with it.
    reply: Vec<u8>,
    reply_equals_request: bool,
    turnaround: Option<Duration>,
    repeats: u32,
    seen_clean: bool,
    probe_due: bool,
    probing: bool,
}

impl Echo {
    pub(super) fn new(declared: bool, now: Instant) -> Self {
        Self {
            mode: if declared { Mode::Declared } else { Mode::Off },
            expected: Vec::new(),
            matched: 0,
            sent_at: now,
            reply: Vec::new(),
            reply_equals_request: false,
            turnaround: None,
            repeats: 0,
            seen_clean: false,
            probe_due: false,
            probing: false,
        }
    }

    /// Notes a reply that is about to be queued. If a probe is due, returns the pause after its first byte.
    pub(super) fn will_reply(&mut self, request: &[u8], reply: &[u8]) -> Option<Duration> {
        self.reply.clear();
        self.reply.extend(reply);
        self.reply_equals_request = request == reply;
        let turnaround = self.turnaround.take().unwrap_or_default();
        self.probing = std::mem::take(&mut self.probe_due);
        self.probing.then_some(turnaround + PROBE_MARGIN)
    }

    /// Notes bytes that have left the port.
    pub(super) fn sent(&mut self, bytes: &[u8], now: Instant) {
        self.sent_at = now;
        self.turnaround = None;
        self.probing &= bytes.len() == 1;
        if self.mode != Mode::Off {
            self.expected.extend(bytes);
        }
    }

    /// Whether these bytes are the probe coming back.
    pub(super) fn returns_probe(&mut self, bytes: &[u8]) -> bool {
        let returned = std::mem::take(&mut self.probing) && self.reply.get(..1) == Some(bytes);
        if returned {
            (self.mode, self.repeats) = (Mode::Detected, 0);
            self.reply.clear();
        }
        returned
    }

    /// Hands `pass` whatever in `bytes` is not the echo of what was sent.
    pub(super) fn filter(&mut self, mut bytes: &[u8], now: Instant, mut pass: impl FnMut(&[u8])) {
        self.turnaround.get_or_insert(now.saturating_duration_since(self.sent_at));
        while let (Some((&byte, rest)), Some(&expected)) =
            (bytes.split_first(), self.expected.get(self.matched))
        {
            if byte == expected {
                self.matched += 1;
            } else if self.matched == 0 && matches!(byte, 0x00 | 0xFF) {
                // Switching the driver on can put such a byte before the echo.
                pass(&[byte]);
            } else {
                self.give_up(&mut pass);
                break;
            }
            bytes = rest;
            if self.matched == self.expected.len() {
                self.expected.clear();
                self.reply.clear();
                self.matched = 0;
            }
        }
        pass(bytes);
    }

    /// When to call [`Self::give_up`].
    pub(super) fn deadline(&self) -> Option<Instant> {
        (!self.expected.is_empty()).then(|| self.sent_at + PATIENCE)
    }

    /// Stops waiting for an echo, and hands back the bytes that looked like its start.
    pub(super) fn give_up(&mut self, mut pass: impl FnMut(&[u8])) {
        pass(&self.expected[..std::mem::take(&mut self.matched)]);
        self.expected.clear();
        if self.mode == Mode::Detected {
            self.mode = Mode::Off;
        }
    }

    /// Whether a frame that got past the filter is our own reply.
    pub(super) fn is_own_reply(&mut self, frame: &[u8]) -> bool {
        let (had_reply, same) = (!self.reply.is_empty(), self.reply == frame);
        self.reply.clear();
        let limit = if self.seen_clean { INSTANT } else { PROMPT };
        let is_repeat = same && self.mode == Mode::Off && self.reply_equals_request;
        let is_prompt = is_repeat && self.turnaround.is_some_and(|time| time < limit);
        // A busy host delays an echo now and then, which must not start the count again.
        self.repeats = if is_repeat { self.repeats.saturating_add(is_prompt.into()) } else { 0 };
        self.probe_due = is_prompt && self.repeats >= RUN && RUN.pow(self.repeats.ilog(RUN)) == self.repeats;
        self.seen_clean |= had_reply && !same;
        let is_echo = same && !self.reply_equals_request;
        if is_echo && self.mode == Mode::Off {
            self.mode = Mode::Detected;
        }
        is_echo
    }

    pub(super) fn is_declared(&self) -> bool {
        self.mode == Mode::Declared
    }
}
