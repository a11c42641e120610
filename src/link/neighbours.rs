//! Tells the replies of real slaves on the line from what the master sends.
//!
//! Functions 05, 06 and 08 are answered with a copy of the request, which is also what a retry looks like. So a
//! copy never proves a slave. It only settles that one request, and only where no timeout could fit the timing.

use std::time::{Duration, Instant};

use super::pace::Medium;
use crate::{
    bus::{Bus, LinkEvent},
    rtu::{Frame, FrameKind, Line, function},
};

/// No master gives up on a reply this quickly.
const TOO_SHORT_FOR_A_TIMEOUT: Duration = Duration::from_millis(15);
/// What a USB adapter can add to the time between two frames.
const ADAPTER_LATENCY: Duration = Duration::from_millis(16);

/// What a frame is taken for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Request,
    /// It can only be another slave's.
    Reply,
    /// A copy of the request that came too soon to be a retry.
    Acknowledgement,
    /// An exception reply where there is no slave to send one.
    Stray,
    Damaged,
}

pub(super) struct Neighbours {
    medium: Medium,
    /// When the last frame came, if that was taken for a request.
    asked_at: Option<Instant>,
    /// Its address, if it was a late copy and so may have been a slow slave's reply.
    doubt: Option<u8>,
}

impl Neighbours {
    pub(super) fn new(medium: Medium) -> Self {
        Self { medium, asked_at: None, doubt: None }
    }

    pub(super) fn cast(&mut self, frame: &Frame, line: Line, now: Instant, bus: &mut Bus) -> Role {
        match frame.kind {
            FrameKind::Damaged => return Role::Damaged,
            _ if self.medium.can_have_neighbours() => {}
            _ if frame.bytes[1] >= function::EXCEPTION => return Role::Stray,
            _ => return Role::Request,
        }
        let mut soon = TOO_SHORT_FOR_A_TIMEOUT;
        if self.medium == Medium::Uart {
            soon = soon.max(ADAPTER_LATENCY + line.frame_silence()) + line.wire_time(frame.bytes.len());
        }
        let waited = self.asked_at.take().map(|asked_at| now - asked_at);
        let mut is_prompt = waited.is_some_and(|waited| waited < soon);
        if let Some(address) = self.doubt.take().filter(|_| is_prompt && frame.kind != FrameKind::Reply) {
            // After a retry the master would have waited again. It went on, so the copy was its reply.
            bus.report(LinkEvent::Answered { address, requests: 2 });
            is_prompt = false;
        } else if frame.kind == FrameKind::Repeat && waited.is_some() && !is_prompt {
            self.doubt = Some(frame.bytes[0]);
        }
        match frame.kind {
            FrameKind::Reply => Role::Reply,
            FrameKind::Repeat if is_prompt => Role::Acknowledgement,
            _ => {
                self.asked_at = Some(now);
                Role::Request
            }
        }
    }
}
