//! Turns one stream of RTU bytes into requests to a bus, and queues the replies until they are due.
//!
//! This runs on line time, which is always real. It does no I/O, and its caller reads the clock.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    echo::EchoFilter,
    medium::Medium,
    neighbours::{FrameRole, NeighbourDetector},
    reply_timing::{ReplyTiming, RequestArrival, SLOW_REPLY},
    timing_checks::TimingChecks,
};
use crate::{
    bus::{Bus, Ending, FastForward, Level, LinkEvent, LinkFault, OutgoingReply},
    live::SharedBus,
    profile::BusOptions,
    rtu::{Damage, DamageCause, Frame, Framer, Line, SenderLine},
};

/// The silence that ends an incomplete frame. USB adapters hold bytes back for 16 ms, and a busy host adds to
/// that.
const DEFAULT_FRAME_GAP: Duration = Duration::from_millis(30);
/// A UART holds up to 48 characters in its FIFO, and waits four more before it reports them. On a slow line that
/// takes longer than the default gap.
const UART_FIFO_CHARACTERS: usize = 52;

/// The silence that ends an incomplete frame on a real port.
pub(crate) fn uart_frame_gap(line: Line) -> Duration {
    DEFAULT_FRAME_GAP.max(line.wire_time(UART_FIFO_CHARACTERS))
}
/// The most replies that are queued. A master that never waits for its replies loses the rest.
const MAX_OUTBOX: usize = 1024;
/// So many bad CRCs in a row point to wrong line settings or wiring, and not to noise.
const BAD_CRCS_BEFORE_HINT: u32 = 5;
/// A reply that goes out later than this after it was due was delayed by rbsim itself, through a slow disk or a
/// busy host.
const MAX_SEND_LAG: Duration = Duration::from_millis(10);

/// A reply, or a part of one, that is waiting to be sent.
struct QueuedBytes {
    due: Instant,
    bytes: Vec<u8>,
    /// The two parts of a split reply have the same number.
    #[cfg_attr(not(unix), expect(dead_code))]
    reply_number: u64,
    has_fault: bool,
    /// The bus's reset count when this was queued, or `None` if a reset does not drop it.
    reset_count: Option<u64>,
}

impl QueuedBytes {
    /// Whether a fault has changed it or rbsim is sending it late, so that the master is not to blame for running
    /// into it.
    fn is_excused(&self, now: Instant, fast_forward: FastForward) -> bool {
        self.has_fault || now > self.due + fast_forward.to_real_time(MAX_SEND_LAG)
    }
}

/// The state of one RTU link: the frame that is coming in, and the replies that have yet to go out.
pub(crate) struct Session {
    bus: Arc<SharedBus>,
    medium: Medium,
    reply_timing: ReplyTiming,
    frame_gap: Option<Duration>,
    strict_line: bool,
    line: Line,
    sender_line: SenderLine,
    framer: Framer,
    echo: EchoFilter,
    neighbours: NeighbourDetector,
    timing_checks: TimingChecks,
    /// Sorted by the time at which they are due.
    outbox: VecDeque<QueuedBytes>,
    reply_count: u64,
    /// rbsim has just stalled, so the latest bytes may have been sent long before they were read.
    follows_stall: bool,
    /// A `disconnect` fault has fired.
    pub(super) ending: Option<Ending>,
    /// When the first and the last of the bytes in the framer arrived.
    first_byte_at: Instant,
    last_byte_at: Instant,
    bad_crcs_in_a_row: u32,
    has_warned_of_damage: bool,
    has_warned_of_echo: bool,
}

impl Session {
    pub(crate) fn new(bus: &Arc<SharedBus>, options: &BusOptions, medium: Medium, now: Instant) -> Self {
        let line = bus.with(|bus| bus.line());
        let reply_timing = ReplyTiming::new(bus, options, medium);
        Self {
            bus: Arc::clone(bus),
            medium,
            neighbours: NeighbourDetector::new(medium),
            timing_checks: TimingChecks::new(reply_timing.simulates_wire, bus.fast_forward()),
            reply_timing,
            frame_gap: options.frame_gap,
            strict_line: options.strict_line,
            line,
            sender_line: SenderLine::Any,
            framer: Framer::default(),
            echo: EchoFilter::new(options.echo, medium, now),
            outbox: VecDeque::new(),
            reply_count: 0,
            follows_stall: false,
            ending: None,
            first_byte_at: now,
            last_byte_at: now,
            bad_crcs_in_a_row: 0,
            has_warned_of_damage: false,
            has_warned_of_echo: false,
        }
    }

    pub(super) fn bus(&self) -> &Arc<SharedBus> {
        &self.bus
    }

    pub(super) fn medium(&self) -> Medium {
        self.medium
    }

    /// The settings that incoming frames count as sent with, on a link that is set to `line`.
    pub(super) fn sender_line(&self, line: Line) -> SenderLine {
        if self.strict_line || self.medium == Medium::Uart { SenderLine::Line(line) } else { SenderLine::Any }
    }

    /// Takes bytes that were just read, and serves every request that they complete.
    pub(crate) fn receive(&mut self, bytes: &[u8], sender_line: SenderLine, now: Instant) {
        self.sender_line = sender_line;
        self.bus.record_input(now);
        self.follows_stall = self.bus.follows_stall(now);
        if self.echo.is_returned_probe(bytes) {
            self.outbox.clear();
            return Arc::clone(&self.bus).with(|bus| self.warn_of_echo(bus));
        }
        let idle = now.saturating_duration_since(self.last_byte_at);
        self.last_byte_at = now;
        if !self.framer.has_bytes() {
            self.first_byte_at = now;
        }
        self.framer.record_idle(idle, self.line.frame_silence());
        self.echo.filter(bytes, now, |bytes| self.framer.push(bytes));
        self.handle_frames(now);
    }

    /// Records that the master sent the next bytes before it had read the last reply.
    #[cfg_attr(not(unix), allow(dead_code))]
    pub(super) fn record_unread_reply(&mut self) {
        self.timing_checks.record_unread_reply();
    }

    /// When [`Self::tick`] or [`Self::transmit`] has something to do.
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        [self.frame_deadline(), self.echo.deadline(), self.outbox.front().map(|next| next.due)]
            .into_iter()
            .flatten()
            .min()
    }

    /// Acts on the timeouts that have passed. Call it only when the link has nothing to read, or bytes that are
    /// read late would be taken for a silence.
    pub(crate) fn tick(&mut self, now: Instant) {
        if self.echo.deadline().is_some_and(|deadline| deadline <= now) {
            self.echo.give_up(|bytes| self.framer.push(bytes));
        }
        if self.framer.has_bytes() && self.bus.follows_stall(now) {
            // The rest of the frame may have arrived during the stall, and not have been read yet.
            self.last_byte_at = now;
        }
        if self.frame_deadline().is_some_and(|end| end <= now) {
            self.end_input(now);
        }
    }

    /// Handles the buffered bytes without waiting for more.
    pub(crate) fn end_input(&mut self, now: Instant) {
        self.framer.end();
        self.handle_frames(now);
    }

    /// Forgets the bytes that are coming in and going out.
    pub(super) fn discard_bytes(&mut self) {
        self.framer = Framer::default();
        self.outbox.clear();
    }

    /// Drops the replies that a client which has left will never read.
    ///
    /// A reply that a fault has changed stays, because it is meant to reach a master that has reopened its port.
    pub(super) fn client_left(&mut self, now: Instant) {
        self.end_input(now);
        self.outbox.retain(|part| part.has_fault);
        self.echo = EchoFilter::new(self.echo.is_declared(), self.medium, now);
    }

    /// Drops the earlier replies, which were for a client that has left. A reply that a fault has changed stays.
    #[cfg(unix)]
    pub(super) fn keep_latest_reply(&mut self) {
        let latest = self.reply_count;
        self.outbox.retain(|part| part.reply_number == latest || part.has_fault);
    }

    /// Drops the replies from before a reset that are slow, or that a fault has changed.
    pub(super) fn drop_stale_replies(&mut self) {
        let bus = &self.bus;
        self.outbox
            .retain(|part| part.reset_count.is_none_or(|reset_count| reset_count == bus.reset_count()));
    }

    /// The next bytes that are due. Call [`Self::sent`] once they have left.
    pub(crate) fn transmit(&mut self, now: Instant) -> Option<Vec<u8>> {
        self.drop_stale_replies();
        let next = self.outbox.front().filter(|next| next.due <= now)?;
        self.timing_checks.record_reply(next.is_excused(now, self.bus.fast_forward()), self.line, now);
        self.outbox.pop_front().map(|next| next.bytes)
    }

    pub(crate) fn sent(&mut self, bytes: &[u8], now: Instant) {
        self.echo.sent(bytes, now);
    }

    pub(super) fn is_mid_frame(&self) -> bool {
        self.framer.has_bytes()
    }

    pub(super) fn has_unsent(&self) -> bool {
        !self.outbox.is_empty()
    }

    /// When the bytes in the framer count as ended, unless more arrive.
    fn frame_deadline(&self) -> Option<Instant> {
        if !self.framer.has_bytes() {
            return None;
        }
        let gap = match (self.frame_gap, self.medium) {
            (Some(gap), _) => gap,
            (None, Medium::Uart) => uart_frame_gap(self.line),
            (None, _) => DEFAULT_FRAME_GAP,
        };
        Some(self.last_byte_at + gap)
    }

    /// Locks the bus once for each frame, so that the judge and the scenario see each request before the next.
    fn handle_frames(&mut self, now: Instant) {
        let shared = Arc::clone(&self.bus);
        let mut has_more = self.framer.has_bytes();
        while has_more && self.ending.is_none() {
            has_more = shared.with(|bus| {
                let Some(frame) = self.framer.next_frame(&|address| bus.has_device_at(address)) else {
                    return false;
                };
                self.line = if let SenderLine::Line(line) = self.sender_line { line } else { bus.line() };
                self.handle_frame(bus, frame, now);
                self.first_byte_at = self.last_byte_at;
                self.framer.has_bytes()
            });
        }
    }

    fn handle_frame(&mut self, bus: &mut Bus, frame: Frame, now: Instant) {
        if self.echo.is_own_reply(&frame.bytes) {
            return self.warn_of_echo(bus);
        }
        if self.follows_stall {
            self.neighbours.record_stall(now);
        }
        let role = self.neighbours.classify(&frame, self.line, now, bus);
        let bytes = frame.bytes;
        // Bytes in another protocol say nothing about the wiring.
        let has_bad_crc = role == FrameRole::Damaged
            && Damage::examine(&bytes, DamageCause::BadCrc).cause == DamageCause::BadCrc;
        self.count_bad_crcs(has_bad_crc, bus);
        match role {
            FrameRole::Request => self.handle_request(bus, &bytes, now),
            FrameRole::Reply | FrameRole::ReplyByCopy => {
                self.timing_checks.record_neighbour_reply();
                bus.overhear(bytes, self.sender_line, role == FrameRole::Reply);
            }
            FrameRole::StrayException => {
                bus.report(LinkEvent::Rejected(Damage { bytes, cause: DamageCause::ExceptionReply }))
            }
            FrameRole::Damaged => bus.record_damage(&bytes),
        }
    }

    fn handle_request(&mut self, bus: &mut Bus, request: &[u8], now: Instant) {
        if self.follows_stall {
            // The master has given up on its earlier requests, and would take their replies for the reply to this
            // one.
            self.outbox.retain(|unsent| unsent.has_fault);
            self.timing_checks.record_stall();
        }
        self.drop_stale_replies();
        let is_reply_pending =
            self.outbox.iter().any(|unsent| !unsent.is_excused(now, self.bus.fast_forward()));
        if let Some(mistake) =
            self.timing_checks.check_request(request, self.first_byte_at, is_reply_pending, self.line)
        {
            bus.report(mistake);
        }
        let arrival = RequestArrival {
            line: self.line,
            sender_line: self.sender_line,
            via: self.medium.link_kind(),
            follows_stall: self.follows_stall,
        };
        let (reply, due) = self.reply_timing.serve(bus, request, arrival, now);
        match reply {
            Some(OutgoingReply { link_fault: Some(LinkFault::Disconnect(ending)), .. }) => {
                self.ending = Some(ending)
            }
            Some(reply) => self.queue(request, reply, due),
            None => {}
        }
    }

    fn count_bad_crcs(&mut self, has_bad_crc: bool, bus: &mut Bus) {
        self.bad_crcs_in_a_row = if has_bad_crc { self.bad_crcs_in_a_row.saturating_add(1) } else { 0 };
        if self.bad_crcs_in_a_row == BAD_CRCS_BEFORE_HINT && !self.has_warned_of_damage {
            self.has_warned_of_damage = true;
            let cure = if self.medium.can_have_neighbours() {
                format!(
                    "check that the master's baud rate and parity are {}, and that the A and B wires are not swapped",
                    self.line
                )
            } else {
                "check that the master sends Modbus RTU, and the CRC with its low byte first".into()
            };
            let hint = format!("only damaged frames are coming in: {cure}");
            bus.note(Level::Warning, hint);
        }
    }

    fn queue(&mut self, request: &[u8], reply: OutgoingReply, due: Instant) {
        if self.outbox.len() >= MAX_OUTBOX {
            return;
        }
        self.reply_count += 1;
        let OutgoingReply { mut bytes, delay, split, has_fault, .. } = reply;
        let due = due + delay;
        let is_dropped_by_reset = has_fault || due > self.last_byte_at + SLOW_REPLY;
        let reset_count = is_dropped_by_reset.then(|| self.bus.reset_count());
        // An echo probe is a pause after the first byte.
        let probe = self.echo.prepare_reply(request, &bytes).map(|pause| (1, self.line.wire_time(1) + pause));
        let mut insert = |due, bytes: Vec<u8>| {
            if !bytes.is_empty() {
                let index = self.outbox.partition_point(|other| other.due <= due);
                let reply_number = self.reply_count;
                self.outbox.insert(index, QueuedBytes { due, bytes, reply_number, has_fault, reset_count });
            }
        };
        match split.map(|split| (split.position(bytes.len()), split.pause)).or(probe) {
            Some((bytes_before, pause)) => {
                let rest = bytes.split_off(bytes_before);
                insert(due, bytes);
                insert(due + pause, rest);
            }
            None => insert(due, bytes),
        }
    }

    fn warn_of_echo(&mut self, bus: &mut Bus) {
        if !self.echo.is_declared() && !self.has_warned_of_echo {
            self.has_warned_of_echo = true;
            let hint = "this adapter hears itself, so the replies of rbsim come back; they are dropped from now on, but add --echo next time";
            bus.note(Level::Warning, hint.into());
        }
    }
}
