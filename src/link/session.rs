//! One stream of RTU bytes to a bus: framing, echo, and when each reply may go out.
//!
//! This runs on line time, which is always real. It does no I/O, and its caller reads the clock.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    echo::Echo,
    pace::{Medium, Pace},
};
use crate::{
    bus::{Answer, Bus, Level, LinkEvent},
    live::SharedBus,
    profile::BusOptions,
    rtu::{Cause, Damage, Frame, FrameKind, Framer, Heard, Line},
};

/// Covers the 16 ms for which USB adapters hold bytes back, and a busy host on top.
const DEFAULT_GAP: Duration = Duration::from_millis(30);
/// A UART's FIFO holds back up to this many characters, which takes longer than that on a slow line.
const FIFO: usize = 16;
/// A master that never waits for its replies loses those beyond this many.
const MAX_OUTBOX: usize = 1024;
/// So many damaged frames in a row are more than noise.
const DAMAGE_RUN: u32 = 5;

struct Outgoing {
    due: Instant,
    bytes: Vec<u8>,
    /// It is late for a reason that the master cannot be blamed for.
    excused: bool,
}

pub(crate) struct Session {
    pace: Pace,
    gap: Option<Duration>,
    line: Line,
    heard: Heard,
    framer: Framer,
    echo: Echo,
    /// Sorted by time.
    outbox: VecDeque<Outgoing>,
    last_byte: Instant,
    damage_run: u32,
    hinted_at_damage: bool,
    hinted_at_echo: bool,
}

impl Session {
    pub(crate) fn new(bus: &Arc<SharedBus>, options: &BusOptions, medium: Medium, now: Instant) -> Self {
        let line = bus.with(|bus| bus.line());
        Self {
            pace: Pace::new(bus, options, medium),
            gap: options.frame_gap,
            line,
            heard: Heard::Any,
            framer: Framer::default(),
            echo: Echo::new(options.echo, now),
            outbox: VecDeque::new(),
            last_byte: now,
            damage_run: 0,
            hinted_at_damage: false,
            hinted_at_echo: false,
        }
    }

    pub(crate) fn receive(&mut self, bytes: &[u8], heard: Heard, now: Instant) {
        self.heard = heard;
        if self.echo.returns_probe(bytes) {
            self.outbox.clear();
            return Arc::clone(&self.pace.bus).with(|bus| self.hint_at_echo(bus));
        }
        let idle = now.saturating_duration_since(std::mem::replace(&mut self.last_byte, now));
        self.framer.pause(idle, self.line.frame_silence());
        self.echo.filter(bytes, now, |bytes| self.framer.push(bytes));
        self.dispatch(now);
    }

    /// When [`Self::tick`] or [`Self::transmit`] has something to do.
    pub(crate) fn next_wake(&self) -> Option<Instant> {
        [self.frame_ends(), self.echo.deadline(), self.outbox.front().map(|next| next.due)]
            .into_iter()
            .flatten()
            .min()
    }

    /// Call this when the link has nothing to read, so that a late reader never mistakes itself for a silence.
    pub(crate) fn tick(&mut self, now: Instant) {
        if self.echo.deadline().is_some_and(|deadline| deadline <= now) {
            self.echo.give_up(|bytes| self.framer.push(bytes));
        }
        if self.frame_ends().is_some_and(|end| end <= now) {
            self.end_input(now);
        }
    }

    /// The sender is gone, so what it left is all there is.
    pub(crate) fn end_input(&mut self, now: Instant) {
        self.framer.end();
        self.dispatch(now);
    }

    /// Forgets the replies that a departed client will never read.
    pub(super) fn hang_up(&mut self, now: Instant) {
        self.end_input(now);
        self.outbox.clear();
        self.echo = Echo::new(self.echo.is_declared(), now);
    }

    /// The next bytes that are due. Call [`Self::sent`] once they have left.
    pub(crate) fn transmit(&mut self, now: Instant) -> Option<Vec<u8>> {
        self.outbox.front().filter(|next| next.due <= now)?;
        self.outbox.pop_front().map(|next| next.bytes)
    }

    pub(crate) fn sent(&mut self, bytes: &[u8], now: Instant) {
        self.echo.sent(bytes, now);
    }

    pub(super) fn has_unsent(&self) -> bool {
        !self.outbox.is_empty()
    }

    fn frame_ends(&self) -> Option<Instant> {
        let fifo =
            || if self.pace.medium == Medium::Uart { self.line.wire_time(FIFO) } else { Duration::ZERO };
        self.framer.is_waiting().then(|| self.last_byte + self.gap.unwrap_or_else(|| DEFAULT_GAP.max(fifo())))
    }

    fn dispatch(&mut self, now: Instant) {
        let shared = Arc::clone(&self.pace.bus);
        let mut has_more = self.framer.is_waiting();
        while has_more {
            has_more = shared.with(|bus| {
                let Some(frame) = self.framer.next_frame(&|address| bus.claims(address)) else {
                    return false;
                };
                self.line = if let Heard::Line(line) = self.heard { line } else { bus.line() };
                self.deliver(bus, frame, now);
                self.framer.is_waiting()
            });
        }
    }

    fn deliver(&mut self, bus: &mut Bus, Frame { kind, bytes }: Frame, now: Instant) {
        if self.echo.is_own_reply(&bytes) {
            return self.hint_at_echo(bus);
        }
        let is_garbled =
            kind == FrameKind::Damaged && Damage::examine(&bytes, Cause::BadCrc).cause == Cause::BadCrc;
        self.damage_run = if is_garbled { self.damage_run.saturating_add(1) } else { 0 };
        match kind {
            FrameKind::Reply => bus.overhear(bytes, self.heard),
            FrameKind::Damaged => bus.hear_damage(&bytes),
            FrameKind::Request => {
                if self.outbox.iter().any(|unsent| !unsent.excused) {
                    bus.report(LinkEvent::EarlyRequest(bytes.clone()));
                }
                let answer = bus.request(&bytes, self.heard);
                let due = self.pace.due(self.line, bytes.len(), answer.as_ref(), now);
                if let Some(answer) = answer {
                    self.queue(&bytes, answer, due);
                }
            }
        }
        if self.damage_run == DAMAGE_RUN && !std::mem::replace(&mut self.hinted_at_damage, true) {
            let hint = format!(
                "only damaged frames are coming in: check that the master's baud rate and parity are {}, \
                 and that the A and B wires are not swapped",
                self.line
            );
            bus.note(Level::Warning, hint);
        }
    }

    fn queue(&mut self, request: &[u8], mut answer: Answer, due: Instant) {
        if self.outbox.len() >= MAX_OUTBOX {
            return;
        }
        let probe = self.echo.will_reply(request, &answer.bytes).map(|pause| (1, pause));
        let (due, excused) = (due + answer.delay, answer.sabotaged);
        let rest = answer.pause.or(probe).map(|(after, pause)| (due + pause, answer.bytes.split_off(after)));
        for (due, bytes) in
            [(due, answer.bytes)].into_iter().chain(rest).filter(|(_, bytes)| !bytes.is_empty())
        {
            self.outbox.insert(
                self.outbox.partition_point(|other| other.due <= due),
                Outgoing { due, bytes, excused },
            );
        }
    }

    fn hint_at_echo(&mut self, bus: &mut Bus) {
        if !self.echo.is_declared() && !std::mem::replace(&mut self.hinted_at_echo, true) {
            let hint = "our replies come back, so this adapter hears itself; they are dropped now, but start with --echo";
            bus.note(Level::Warning, hint.into());
        }
    }
}
