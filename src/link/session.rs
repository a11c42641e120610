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
    manners::Manners,
    neighbours::{Neighbours, Role},
    pace::{Medium, Pace},
};
use crate::{
    bus::{Answer, Bus, Level, LinkEvent, Twist},
    live::SharedBus,
    profile::BusOptions,
    rtu::{Cause, Damage, Frame, Framer, Heard, Line},
};

/// Covers the 16 ms for which USB adapters hold bytes back, and a busy host on top.
const DEFAULT_GAP: Duration = Duration::from_millis(30);
/// A UART's FIFO holds back up to 48 characters, and waits for four more. That takes longer on a slow line.
const FIFO: usize = 52;
/// A master that never waits for its replies loses those beyond this many.
const MAX_OUTBOX: usize = 1024;
/// So many damaged frames in a row are more than noise.
const DAMAGE_RUN: u32 = 5;
/// A reply that goes out this long after it was due was held up here, by a slow disk or a busy host.
const HICCUP: Duration = Duration::from_millis(10);

struct Outgoing {
    due: Instant,
    bytes: Vec<u8>,
    /// The number of the reply that it is, or is a part of.
    #[cfg_attr(not(unix), expect(dead_code))]
    reply: u64,
    sabotaged: bool,
    /// How often the bus had been reset when it was made.
    resets: u64,
}

impl Outgoing {
    /// Whether it is late or spoilt for a reason that the master cannot be blamed for.
    fn is_excused(&self, now: Instant) -> bool {
        self.sabotaged || now > self.due + HICCUP
    }
}

pub(crate) struct Session {
    pace: Pace,
    gap: Option<Duration>,
    strict_line: bool,
    line: Line,
    heard: Heard,
    framer: Framer,
    echo: Echo,
    neighbours: Neighbours,
    manners: Manners,
    /// Sorted by time.
    outbox: VecDeque<Outgoing>,
    replies: u64,
    /// A reply that waits for the next request, and how often the bus had been reset when it was made.
    held: Option<(Vec<u8>, u64)>,
    /// A fault has asked for the end of the connection.
    pub(super) must_close: bool,
    /// When the first byte of the frame in the framer came, and the last.
    first_byte: Instant,
    last_byte: Instant,
    damage_run: u32,
    hinted_at_damage: bool,
    hinted_at_echo: bool,
}

impl Session {
    pub(crate) fn new(bus: &Arc<SharedBus>, options: &BusOptions, medium: Medium, now: Instant) -> Self {
        let line = bus.with(|bus| bus.line());
        let pace = Pace::new(bus, options, medium);
        Self {
            neighbours: Neighbours::new(medium),
            manners: Manners::new(pace.simulates_wire),
            pace,
            gap: options.frame_gap,
            strict_line: options.strict_line,
            line,
            heard: Heard::Any,
            framer: Framer::default(),
            echo: Echo::new(options.echo, now),
            outbox: VecDeque::new(),
            replies: 0,
            held: None,
            must_close: false,
            first_byte: now,
            last_byte: now,
            damage_run: 0,
            hinted_at_damage: false,
            hinted_at_echo: false,
        }
    }

    pub(super) fn bus(&self) -> &SharedBus {
        &self.pace.bus
    }

    pub(super) fn medium(&self) -> Medium {
        self.pace.medium
    }

    /// Which devices hear what comes in on a link that is set to `line`.
    pub(super) fn hears_at(&self, line: Line) -> Heard {
        if self.strict_line || self.pace.medium == Medium::Uart { Heard::Line(line) } else { Heard::Any }
    }

    pub(crate) fn receive(&mut self, bytes: &[u8], heard: Heard, now: Instant) {
        self.heard = heard;
        if self.echo.returns_probe(bytes) {
            self.outbox.clear();
            return Arc::clone(&self.pace.bus).with(|bus| self.hint_at_echo(bus));
        }
        let idle = now.saturating_duration_since(std::mem::replace(&mut self.last_byte, now));
        if !self.framer.is_waiting() {
            self.first_byte = now;
        }
        self.framer.pause(idle, self.line.frame_silence());
        self.echo.filter(bytes, now, |bytes| self.framer.push(bytes));
        self.dispatch(now);
    }

    /// Says that the next bytes were sent while the last reply lay unread.
    #[cfg_attr(not(unix), allow(dead_code))]
    pub(super) fn reply_lies_unread(&mut self) {
        self.manners.reply_lies_unread();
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
        self.held = None;
        self.echo = Echo::new(self.echo.is_declared(), now);
    }

    /// Forgets all replies but the latest, since the earlier ones were for a client that has left.
    #[cfg(unix)]
    pub(super) fn keep_latest_reply(&mut self) {
        let latest = self.replies;
        self.outbox.retain(|part| part.reply == latest);
    }

    /// The next bytes that are due. Call [`Self::sent`] once they have left.
    pub(crate) fn transmit(&mut self, now: Instant) -> Option<Vec<u8>> {
        // A fault does not outlast a reset, and nor does the reply that it held back.
        while self.outbox.front().is_some_and(|next| next.sabotaged && next.resets != self.pace.bus.resets())
        {
            self.outbox.pop_front();
        }
        let next = self.outbox.front().filter(|next| next.due <= now)?;
        self.manners.replying(next.is_excused(now), self.line, now);
        self.outbox.pop_front().map(|next| next.bytes)
    }

    pub(crate) fn sent(&mut self, bytes: &[u8], now: Instant) {
        self.echo.sent(bytes, now);
    }

    pub(super) fn is_mid_frame(&self) -> bool {
        self.framer.is_waiting()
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
        while has_more && !self.must_close {
            has_more = shared.with(|bus| {
                let Some(frame) = self.framer.next_frame(&|address| bus.claims(address)) else {
                    return false;
                };
                self.line = if let Heard::Line(line) = self.heard { line } else { bus.line() };
                self.deliver(bus, frame, now);
                self.first_byte = self.last_byte;
                self.framer.is_waiting()
            });
        }
    }

    fn deliver(&mut self, bus: &mut Bus, frame: Frame, now: Instant) {
        if self.echo.is_own_reply(&frame.bytes) {
            return self.hint_at_echo(bus);
        }
        let role = self.neighbours.cast(&frame, self.line, now, bus);
        let bytes = frame.bytes;
        self.count_garbled(
            role == Role::Damaged && Damage::examine(&bytes, Cause::BadCrc).cause == Cause::BadCrc,
            bus,
        );
        match role {
            Role::Request => self.request(bus, &bytes, now),
            Role::Reply | Role::Acknowledgement => {
                self.manners.overheard();
                bus.overhear(bytes, self.heard, role == Role::Reply);
            }
            Role::Stray => bus.report(LinkEvent::Rejected(Damage { bytes, cause: Cause::ExceptionReply })),
            Role::Damaged => bus.hear_damage(&bytes),
        }
    }

    fn request(&mut self, bus: &mut Bus, request: &[u8], now: Instant) {
        let is_reply_pending = self.outbox.iter().any(|unsent| !unsent.is_excused(now));
        if let Some(flaw) = self.manners.request(request, self.first_byte, is_reply_pending, self.line) {
            bus.report(flaw);
        }
        let mut answer = bus.request_via(request, self.heard, self.pace.medium.via());
        let due = self.pace.due(self.line, request.len(), answer.as_ref(), now);
        bus.time_reply(due.saturating_duration_since(now));
        let late = self.held.take().filter(|(_, resets)| *resets == self.pace.bus.resets());
        match answer.as_ref().and_then(|answer| answer.twist) {
            Some(Twist::Disconnect) => {
                self.must_close = true;
                return;
            }
            Some(_) => self.held = answer.take().map(|answer| (answer.bytes, self.pace.bus.resets())),
            None => {}
        }
        if let Some((late, _)) = late {
            // In one piece, so that a master which discards the first finds the second there too.
            let answer = answer.get_or_insert_default();
            answer.pause = answer.pause.map(|(after, pause)| (after + late.len(), pause));
            answer.bytes.splice(..0, late);
            answer.sabotaged = true;
        }
        if let Some(answer) = answer {
            self.queue(request, answer, due);
        }
    }

    fn count_garbled(&mut self, is_garbled: bool, bus: &mut Bus) {
        self.damage_run = if is_garbled { self.damage_run.saturating_add(1) } else { 0 };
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
        self.replies += 1;
        let probe = self.echo.will_reply(request, &answer.bytes).map(|pause| (1, pause));
        let (due, sabotaged) = (due + answer.delay, answer.sabotaged);
        let rest = answer.pause.or(probe).map(|(after, pause)| (due + pause, answer.bytes.split_off(after)));
        for (due, bytes) in
            [(due, answer.bytes)].into_iter().chain(rest).filter(|(_, bytes)| !bytes.is_empty())
        {
            self.outbox.insert(
                self.outbox.partition_point(|other| other.due <= due),
                Outgoing { due, bytes, reply: self.replies, sabotaged, resets: self.pace.bus.resets() },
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
