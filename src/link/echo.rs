//! Drops the echo of rbsim's own replies, which some two-wire adapters receive while they send.
//!
//! Most echoes are easy to recognise, because no master sends a reply. But the replies to functions 05, 06 and 08
//! equal their requests. Their echo looks like a repeated request, and would be answered without end.
//!
//! Once any reply has not come back, the adapter is known to have no echo. Until then, several quick repeats in a
//! row start a probe: the first byte of the next reply goes out ahead of the rest. An echo returns that byte at
//! once, while a master waits for the whole frame. The probe can make that one request fail.

use std::time::{Duration, Instant};

use super::medium::Medium;
use crate::rtu;

/// How long after a reply its echo may still come. USB adapters need 16 ms.
const ECHO_TIMEOUT: Duration = Duration::from_millis(120);
/// A repeat this soon after the reply may be its echo.
const MAX_ECHO_DELAY: Duration = Duration::from_millis(19);
const PROBE_PAUSE: Duration = MAX_ECHO_DELAY.saturating_add(Duration::from_millis(5));
/// A probe follows this many quick repeats.
const REPEATS_BEFORE_PROBE: u32 = 8;

/// Whether echoes are being dropped, and why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mode {
    Off,
    /// By `--echo`.
    Declared,
    /// An echo has been seen. This lasts until a reply does not come back.
    Detected,
}

/// How sure it is that the link has no echo.
#[derive(Debug, PartialEq, Eq)]
enum EvidenceAgainstEcho {
    None,
    /// Another frame came in place of this reply's echo, which may still follow.
    Missing(Vec<u8>),
    /// The link cannot echo, or silence has followed a reply or a probe.
    Certain,
}

/// Detects an echo on one link, and removes it from the input.
#[derive(Debug)]
pub(super) struct EchoFilter {
    mode: Mode,
    evidence: EvidenceAgainstEcho,
    /// What was sent and has not yet come back in full.
    expected: Vec<u8>,
    /// How many bytes of `expected` have come back. They are held back until the rest follows.
    matched: usize,
    sent_at: Instant,
    /// The last reply, until the next frame has been compared with it.
    reply: Vec<u8>,
    reply_equals_request: bool,
    is_reply_sent: bool,
    /// How long after the last write the first bytes came in.
    first_input_after: Option<Duration>,
    quick_repeats: u32,
    is_probing: bool,
}

impl EchoFilter {
    pub(super) fn new(declared: bool, medium: Medium, now: Instant) -> Self {
        // Another program's pty may lead to a real adapter.
        let can_echo = matches!(medium, Medium::Uart | Medium::ExternalPty);
        Self {
            mode: if declared { Mode::Declared } else { Mode::Off },
            evidence: if can_echo { EvidenceAgainstEcho::None } else { EvidenceAgainstEcho::Certain },
            expected: Vec::new(),
            matched: 0,
            sent_at: now,
            reply: Vec::new(),
            reply_equals_request: false,
            is_reply_sent: false,
            first_input_after: None,
            quick_repeats: 0,
            is_probing: false,
        }
    }

    /// Records a reply that is about to be queued. If it is to be a probe, returns the pause after its first byte.
    pub(super) fn prepare_reply(&mut self, request: &[u8], reply: &[u8]) -> Option<Duration> {
        self.reply.clear();
        self.reply.extend(reply);
        self.reply_equals_request = request == reply;
        self.is_reply_sent = false;
        self.is_probing =
            self.quick_repeats >= REPEATS_BEFORE_PROBE && self.evidence == EvidenceAgainstEcho::None;
        if self.is_probing {
            self.quick_repeats = 0;
        }
        self.is_probing.then_some(PROBE_PAUSE)
    }

    /// Records bytes that have left the port.
    pub(super) fn sent(&mut self, bytes: &[u8], now: Instant) {
        // The probe's first byte has not come back. That proves nothing if a busy host has sent both parts at
        // once.
        if self.is_probing && self.is_reply_sent && now >= self.sent_at + MAX_ECHO_DELAY {
            self.evidence = EvidenceAgainstEcho::Certain;
        }
        self.sent_at = now;
        self.is_reply_sent = true;
        self.first_input_after = None;
        self.is_probing &= bytes.len() == 1;
        if self.mode != Mode::Off {
            self.expected.extend(bytes);
        }
    }

    /// Whether these bytes are the probe coming back.
    pub(super) fn is_returned_probe(&mut self, bytes: &[u8]) -> bool {
        let returned = std::mem::take(&mut self.is_probing) && self.reply.get(..1) == Some(bytes);
        if returned {
            self.mode = Mode::Detected;
            self.quick_repeats = 0;
            self.reply.clear();
        }
        returned
    }

    /// Calls `pass` with the bytes that are not an echo.
    pub(super) fn filter(&mut self, mut bytes: &[u8], now: Instant, mut pass: impl FnMut(&[u8])) {
        self.first_input_after.get_or_insert(now.saturating_duration_since(self.sent_at));
        while let (Some((&byte, rest)), Some(&expected)) =
            (bytes.split_first(), self.expected.get(self.matched))
        {
            if byte == expected {
                self.matched += 1;
            } else if self.matched == 0 && matches!(byte, 0x00 | 0xFF) {
                // Switching the RS-485 driver on can put such a byte before the echo.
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
        let awaits_evidence = self.evidence != EvidenceAgainstEcho::Certain && self.is_silent_since_reply();
        (awaits_evidence || !self.expected.is_empty()).then(|| self.sent_at + ECHO_TIMEOUT)
    }

    fn is_silent_since_reply(&self) -> bool {
        self.is_reply_sent && self.first_input_after.is_none()
    }

    /// Stops waiting for an echo, and calls `pass` with the bytes that were held back as its start.
    pub(super) fn give_up(&mut self, mut pass: impl FnMut(&[u8])) {
        pass(&self.expected[..std::mem::take(&mut self.matched)]);
        self.expected.clear();
        if self.is_silent_since_reply() {
            self.evidence = EvidenceAgainstEcho::Certain;
        }
        if self.mode == Mode::Detected {
            self.mode = Mode::Off;
        }
    }

    /// Whether a frame that got past the filter is our own reply.
    pub(super) fn is_own_reply(&mut self, frame: &[u8]) -> bool {
        self.update_evidence(frame);
        let same = self.reply == frame;
        self.reply.clear();
        let is_repeat = same && self.mode == Mode::Off && self.reply_equals_request;
        let is_quick = is_repeat && self.first_input_after.is_some_and(|time| time < MAX_ECHO_DELAY);
        // A busy host delays an echo now and then, which must not start the count again.
        self.quick_repeats = if is_repeat { self.quick_repeats.saturating_add(is_quick.into()) } else { 0 };
        let is_echo = same && !self.reply_equals_request;
        if is_echo && self.mode == Mode::Off {
            self.mode = Mode::Detected;
        }
        is_echo
    }

    fn update_evidence(&mut self, frame: &[u8]) {
        if self.evidence == EvidenceAgainstEcho::Certain {
            return;
        }
        // A damaged frame may be what is left of an echo.
        let is_intact = rtu::is_intact(frame);
        if !is_intact || matches!(&self.evidence, EvidenceAgainstEcho::Missing(reply) if reply == frame) {
            self.evidence = EvidenceAgainstEcho::None;
        }
        let is_missing =
            is_intact && self.is_reply_sent && self.reply != frame && rtu::is_intact(&self.reply);
        if is_missing && self.evidence == EvidenceAgainstEcho::None {
            self.evidence = EvidenceAgainstEcho::Missing(self.reply.clone());
        }
    }

    pub(super) fn is_declared(&self) -> bool {
        self.mode == Mode::Declared
    }
}
