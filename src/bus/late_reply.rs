//! Replies that the `late-reply` fault holds back until the next request.
//!
//! The bus keeps them and not the link, because a device does not notice that a master reopens its port.

use std::collections::VecDeque;

use super::{ActiveFault, Bus, Level, LinkFault, LinkKind, OutgoingReply, entry::HeldExchange};

/// A connection may close while its reply is held. Beyond this many replies, the oldest is dropped.
const MAX_HELD: usize = 256;

/// Whose next request lets a held reply go out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Recipient {
    /// Any master on this kind of link.
    Link(LinkKind),
    /// The Modbus TCP connection with this number.
    Connection(u64),
}

struct LateReply {
    recipient: Recipient,
    /// The fault may have used up its count on this reply, and so be gone from the bus's list.
    fault: ActiveFault,
    exchange: HeldExchange,
    /// As the link sends them.
    bytes: Vec<u8>,
}

/// The replies that are being held, at most one for each recipient.
#[derive(Default)]
pub(super) struct LateReplies(VecDeque<LateReply>);

impl LateReplies {
    /// A device that loses its power forgets what it was about to send. A gateway holds the reply itself.
    pub(super) fn forget(&mut self, address: u8) {
        let is_in_gateway = |late: &LateReply| matches!(late.recipient, Recipient::Connection(_));
        self.0.retain(|late| late.exchange.request[0] != address || is_in_gateway(late));
    }
}

impl Bus {
    /// Returns what an RTU link sends after the latest request: first the reply that was held, and then `reply`,
    /// unless that is now to be held too.
    pub(super) fn release_and_hold(
        &mut self,
        via: LinkKind,
        mut reply: Option<OutgoingReply>,
    ) -> Option<OutgoingReply> {
        let link_fault = reply.as_ref().and_then(|reply| reply.link_fault);
        if matches!(link_fault, Some(LinkFault::Disconnect(_))) {
            return reply;
        }
        let earlier = self.release_reply(Recipient::Link(via));
        if let Some(LinkFault::Hold { fault }) = link_fault
            && let Some(held) = reply.take()
        {
            self.hold_reply(Recipient::Link(via), fault, held.bytes);
        }
        if let Some(earlier) = earlier {
            // Both go out in one write, so that a master which discards the first finds the second already there.
            reply.get_or_insert_default().prepend(earlier);
        }
        reply
    }

    /// Holds the reply to the latest request, for the fault with this id.
    pub(crate) fn hold_reply(&mut self, recipient: Recipient, fault_id: u64, bytes: Vec<u8>) {
        let Some(fault) = self.faults.find(fault_id).cloned() else { return };
        let Some(served) = self.latest_request() else { return };
        let reply = served.exchange.reply.take().unwrap_or_default();
        let exchange = HeldExchange { request: served.exchange.request.clone(), reply };
        let held = &mut self.late_replies.0;
        if held.len() == MAX_HELD {
            held.pop_front();
        }
        held.push_back(LateReply { recipient, fault, exchange, bytes });
    }

    /// Takes the reply that goes out after the latest request, if one was held.
    pub(crate) fn release_reply(&mut self, recipient: Recipient) -> Option<Vec<u8>> {
        let index = self.late_replies.0.iter().position(|late| late.recipient == recipient)?;
        let late = self.late_replies.0.remove(index)?;
        if late.fault.has_timed_out(self.now) {
            self.note_dropped_reply();
            return None;
        }
        self.latest_request()?.exchange.released = Some(Box::new(late.exchange));
        Some(late.bytes)
    }

    /// The faults that hold a reply back.
    pub(crate) fn holding_faults(&self) -> impl Iterator<Item = &ActiveFault> {
        self.late_replies.0.iter().map(|late| &late.fault).filter(|fault| !fault.has_timed_out(self.now))
    }

    /// Drops the replies that these faults hold back.
    pub(crate) fn drop_held_replies(&mut self, fault_ids: &[u64]) {
        let count = self.late_replies.0.len();
        self.late_replies.0.retain(|late| !fault_ids.contains(&late.fault.id));
        if self.late_replies.0.len() < count {
            self.note_dropped_reply();
        }
    }

    fn note_dropped_reply(&mut self) {
        self.note(Level::Info, "a held reply was dropped, because its fault has ended".into());
    }
}
