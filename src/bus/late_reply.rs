//! Replies that the `late-reply` fault holds back until the next request.
//!
//! The bus keeps them and not the link, because a device does not notice that a master reopens its port.

use super::{LinkFault, LinkKind, OutgoingReply};

struct LateReply {
    via: LinkKind,
    address: u8,
    bytes: Vec<u8>,
}

/// The replies that are being held, at most one for each kind of link.
#[derive(Default)]
pub(super) struct LateReplies(Vec<LateReply>);

impl LateReplies {
    /// Returns what to send after a request to `address`: first the reply that was held, and then `reply`, unless
    /// that is now to be held too.
    pub(super) fn release_and_hold(
        &mut self,
        address: u8,
        via: LinkKind,
        mut reply: Option<OutgoingReply>,
    ) -> Option<OutgoingReply> {
        let link_fault = reply.as_ref().and_then(|reply| reply.link_fault);
        // A gateway holds the reply itself, with the transaction id of its request.
        if via == LinkKind::Gateway || link_fault == Some(LinkFault::Disconnect) {
            return reply;
        }
        let earlier = self.0.iter().position(|late| late.via == via).map(|index| self.0.remove(index));
        if link_fault == Some(LinkFault::Hold)
            && let Some(held) = reply.take()
        {
            self.0.push(LateReply { via, address, bytes: held.bytes });
        }
        if let Some(late) = earlier {
            // Both go out in one write, so that a master which discards the first finds the second already there.
            let reply = reply.get_or_insert_default();
            reply.pause = reply.pause.map(|(after, pause)| (after + late.bytes.len(), pause));
            reply.bytes.splice(..0, late.bytes);
            reply.has_fault = true;
        }
        reply
    }

    /// A device that loses its power forgets what it was about to send.
    pub(super) fn forget(&mut self, address: u8) {
        self.0.retain(|late| late.address != address);
    }
}
