//! What kind of line a link is, and when replies go out on it.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use crate::{
    bus::{Answer, Via},
    live::SharedBus,
    profile::{BusOptions, Timing},
    rtu::Line,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Medium {
    Uart,
    /// Somebody else's pty, behind which there may be anything.
    #[cfg_attr(not(unix), allow(dead_code))]
    Bridged,
    /// These two have a master at the other end, and nothing else.
    #[cfg_attr(not(unix), allow(dead_code))]
    OwnPty,
    Socket,
}

impl Medium {
    pub(super) fn can_have_neighbours(self) -> bool {
        self.via() == Via::Port
    }

    pub(super) fn via(self) -> Via {
        match self {
            Self::Uart | Self::Bridged => Via::Port,
            Self::OwnPty => Via::Other,
            Self::Socket => Via::Socket,
        }
    }
}

/// When replies go out.
#[derive(Clone)]
pub(super) struct Pace {
    pub(super) bus: Arc<SharedBus>,
    pub(super) medium: Medium,
    pub(super) simulates_wire: bool,
    reply_delay: Duration,
}

impl Pace {
    pub(super) fn new(bus: &Arc<SharedBus>, options: &BusOptions, medium: Medium) -> Self {
        let simulates_wire = medium != Medium::Uart && options.timing == Some(Timing::Wire);
        Self {
            bus: Arc::clone(bus),
            medium,
            simulates_wire,
            reply_delay: options.reply_delay.unwrap_or_default(),
        }
    }

    /// When an exchange whose request arrived at `now` has its reply ready, faults aside.
    pub(super) fn due(&self, line: Line, request: usize, reply: Option<&Answer>, now: Instant) -> Instant {
        if !self.simulates_wire {
            let silence = if self.medium == Medium::Uart { line.frame_silence() } else { Duration::ZERO };
            return now + silence + self.reply_delay;
        }
        let mut free = self.bus.wire_free.lock();
        let answering =
            |reply: &Answer| line.frame_silence() + self.reply_delay + line.wire_time(reply.bytes.len());
        let end = now.max(*free) + line.wire_time(request) + reply.map_or(Duration::ZERO, answering);
        // A flood must not book the wire for hours ahead.
        *free = (end + line.frame_silence()).min(now + Duration::from_secs(10) + self.reply_delay);
        end
    }
}
