//! When a reply goes out: after the silence of a real line, `--reply-delay`, and the wire time of `--timing wire`.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use super::medium::Medium;
use crate::{
    bus::{Bus, LinkKind, OutgoingReply},
    live::SharedBus,
    profile::{BusOptions, Timing},
    rtu::{Line, SenderLine},
};

/// A reset drops a waiting reply that takes longer than this. Quicker replies are still sent, so that a master
/// which polls during a reset sees no timeout.
pub(super) const SLOW_REPLY: Duration = Duration::from_millis(50);

/// How a request has come in.
pub(super) struct RequestArrival {
    pub(super) line: Line,
    pub(super) sender_line: SenderLine,
    pub(super) via: LinkKind,
    /// rbsim has just stalled, so the request may have been sent long before it was read.
    pub(super) follows_stall: bool,
}

/// Works out when each reply on one link is due.
pub(super) struct ReplyTiming {
    bus: Arc<SharedBus>,
    medium: Medium,
    pub(super) simulates_wire: bool,
    reply_delay: Duration,
}

impl ReplyTiming {
    pub(super) fn new(bus: &Arc<SharedBus>, options: &BusOptions, medium: Medium) -> Self {
        let simulates_wire = medium != Medium::Uart && options.timing == Some(Timing::Wire);
        Self {
            bus: Arc::clone(bus),
            medium,
            simulates_wire,
            reply_delay: options.reply_delay.unwrap_or_default(),
        }
    }

    /// Gives the bus a request that was complete at `now`. Returns the reply and when that is due, without any delay
    /// that a fault adds.
    pub(super) fn serve(
        &self,
        bus: &mut Bus,
        request: &[u8],
        arrival: RequestArrival,
        now: Instant,
    ) -> (Option<OutgoingReply>, Instant) {
        let RequestArrival { line, sender_line, via, follows_stall } = arrival;
        let time_on_uart =
            |length| if self.medium == Medium::Uart { line.wire_time(length) } else { Duration::ZERO };
        if follows_stall {
            bus.pauses.forget_replies();
        }
        bus.pauses.set_request_start(self.bus.line_time(now).saturating_sub(time_on_uart(request.len())));
        let fast_forward = self.bus.fast_forward();
        let reply = bus.request_via(request, sender_line, via).map(|reply| reply.in_real_time(fast_forward));
        let mut due = self.reply_due(line, request.len(), reply.as_ref(), now);
        if let Some(reply) = &reply
            && !bus.site.longest_line_delay.is_zero()
            && self.medium != Medium::Uart
            && via != LinkKind::Gateway
        {
            let on_line = line.wire_time(request.len() + reply.bytes.len()) + line.frame_silence();
            due = due.max(now + fast_forward.to_real_time(on_line.min(bus.site.longest_line_delay)));
        }
        let fault_delay = reply.as_ref().map_or(Duration::ZERO, OutgoingReply::total_delay);
        bus.set_reply_time(due.saturating_duration_since(now) + fault_delay);
        if let Some(reply) = &reply {
            bus.pauses.set_reply_end(self.bus.line_time(due) + time_on_uart(reply.bytes.len()));
        }
        if follows_stall {
            bus.excuse_request();
        }
        (reply, due)
    }

    fn reply_due(
        &self,
        line: Line,
        request_len: usize,
        reply: Option<&OutgoingReply>,
        now: Instant,
    ) -> Instant {
        let real = |time| self.bus.fast_forward().to_real_time(time);
        if !self.simulates_wire {
            let silence = if self.medium == Medium::Uart { line.frame_silence() } else { Duration::ZERO };
            return now + silence + real(self.reply_delay);
        }
        let mut wire_free_at = self.bus.wire_free_at.lock();
        let reply_time = |reply: &OutgoingReply| {
            line.frame_silence() + self.reply_delay + line.wire_time(reply.bytes.len())
        };
        let end = now.max(*wire_free_at)
            + real(line.wire_time(request_len) + reply.map_or(Duration::ZERO, reply_time));
        // The limit keeps a flood of requests from occupying the wire for hours ahead.
        *wire_free_at =
            (end + real(line.frame_silence())).min(now + Duration::from_secs(10) + self.reply_delay);
        end
    }
}
