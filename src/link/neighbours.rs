//! Tells the master's requests from the replies of neighbours, which are real slaves on the same line.
//!
//! A copy of a request that is too soon for a retry excuses only that one request, and does not prove that a slave is
//! there.

use std::time::Instant;

use super::medium::Medium;
use crate::{
    bus::{Bus, LinkEvent},
    rtu::{Frame, FrameKind, Line, function, reply_or_retry},
};

/// What a frame is taken for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FrameRole {
    Request,
    /// A frame that can only be a neighbour's reply.
    Reply,
    /// A copy of the request that came too soon to be a retry.
    ReplyByCopy,
    /// An exception reply where there is no slave to send one.
    StrayException,
    Damaged,
}

/// Decides by their timing whether frames come from the master or from a neighbour.
pub(super) struct NeighbourDetector {
    medium: Medium,
    /// When the last frame came, if that was taken for a request.
    last_request_at: Option<Instant>,
    /// The address of the last frame, if that was a late copy of a request: a retry, or a slow neighbour's reply.
    possible_reply_from: Option<u8>,
}

impl NeighbourDetector {
    pub(super) fn new(medium: Medium) -> Self {
        Self { medium, last_request_at: None, possible_reply_from: None }
    }

    /// Starts the time since the last request anew, because after a stall it is not known when the next frame was
    /// sent.
    pub(super) fn record_stall(&mut self, now: Instant) {
        if self.last_request_at.is_some() {
            self.last_request_at = Some(now);
        }
    }

    pub(super) fn classify(&mut self, frame: &Frame, line: Line, now: Instant, bus: &mut Bus) -> FrameRole {
        if frame.kind == FrameKind::Damaged {
            return FrameRole::Damaged;
        }
        if !self.medium.can_have_neighbours() {
            let is_exception = frame.bytes[1] >= function::EXCEPTION;
            return if is_exception { FrameRole::StrayException } else { FrameRole::Request };
        }
        let uart = (self.medium == Medium::Uart).then_some(line);
        let waited = self.last_request_at.take().map(|last_request_at| now - last_request_at);
        let mut is_too_soon_for_retry = waited
            .is_some_and(|waited| reply_or_retry::is_too_soon_for_retry(waited, frame.bytes.len(), uart));
        if let Some(address) = self.possible_reply_from.take()
            && is_too_soon_for_retry
            && frame.kind != FrameKind::Reply
        {
            // After a retry the master would have waited for a reply again. It did not, so the copy was the reply.
            bus.report(LinkEvent::AnsweredByNeighbour { address, requests: 2 });
            is_too_soon_for_retry = false;
        } else if frame.kind == FrameKind::RequestCopy && waited.is_some() && !is_too_soon_for_retry {
            self.possible_reply_from = Some(frame.bytes[0]);
        }
        match frame.kind {
            FrameKind::Reply => FrameRole::Reply,
            FrameKind::RequestCopy if is_too_soon_for_retry => FrameRole::ReplyByCopy,
            _ => {
                self.last_request_at = Some(now);
                FrameRole::Request
            }
        }
    }
}
