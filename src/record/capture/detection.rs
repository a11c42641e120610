//! Finds out whether a TCP connection carries Modbus, and which side is the master.

use std::time::Duration;

use crate::rtu::{self, MAX_FRAME, MBAP_HEADER, Request, function, reply_or_retry::is_reply_in_capture};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Protocol {
    ModbusTcp,
    Rtu,
}

/// The first request of a connection.
pub(super) struct DetectedProtocol {
    pub(super) protocol: Protocol,
    /// The side that sent it, 0 or 1.
    pub(super) client: usize,
    /// What must still be decoded: each side's bytes from that request on, with their time.
    pub(super) backlog: Vec<(usize, Duration, Vec<u8>)>,
}

/// Looks at the first bytes of a connection. A capture can begin anywhere, even inside a frame.
#[derive(Default)]
pub(super) struct ProtocolDetector {
    /// For each side, its last few segments since the other side sent.
    recent: [Vec<(Duration, Vec<u8>)>; 2],
    last_side: usize,
    /// The last frame was a slow copy of the one before it. If the next is too, the timing cannot tell the sides apart.
    has_seen_copy: bool,
}

/// The protocol and the PDU, if the bytes start with a request. Only on Modbus's own port is a vendor's function
/// evidence enough.
fn first_request(bytes: &[u8], is_to_modbus_port: bool) -> Option<(Protocol, &[u8])> {
    let is_request =
        |pdu: &[u8]| Request::parse(pdu).is_ok() || (is_to_modbus_port && pdu[0] < function::EXCEPTION);
    // RTU comes first, because a request for register 0 can look like an MBAP header.
    if let Some(length) = rtu::rtu_request_length(bytes) {
        let pdu = rtu::pdu(&bytes[..length]);
        if is_request(pdu) {
            return Some((Protocol::Rtu, pdu));
        }
    }
    let pdu = bytes.get(MBAP_HEADER + 1..MBAP_HEADER + rtu::mbap_length(bytes)?)?;
    is_request(pdu).then_some((Protocol::ModbusTcp, pdu))
}

/// Some replies have the form of a request: copies, and reads of three bytes of bits.
fn could_be_a_reply(pdu: &[u8]) -> bool {
    function::is_answered_by_a_copy(pdu[0])
        || matches!(pdu, [function::READ_COILS | function::READ_DISCRETE_INPUTS, 3, ..])
}

impl ProtocolDetector {
    /// `known_client` is the side that talks to port 502. `likely_client` is the one that opened the connection, or else
    /// has the higher port.
    pub(super) fn push(
        &mut self,
        side: usize,
        time: Duration,
        bytes: &[u8],
        known_client: Option<usize>,
        likely_client: usize,
    ) -> Option<DetectedProtocol> {
        if std::mem::replace(&mut self.last_side, side) != side {
            self.recent[side].clear();
        }
        let recent = &mut self.recent[side];
        while recent.iter().map(|(_, bytes)| bytes.len()).sum::<usize>() > MAX_FRAME + MBAP_HEADER {
            recent.remove(0);
        }
        recent.push((time, bytes.into()));

        let (protocol, pdu, own) = self.request_of(side, known_client == Some(side))?;
        if known_client == Some(side) || !could_be_a_reply(&pdu) {
            // Its reply may have been captured first.
            let early = self.recent[1 - side]
                .last()
                .filter(|(_, other)| protocol == Protocol::ModbusTcp && other.starts_with(&own[..4]));
            let mut backlog = Vec::from_iter(early.map(|(time, bytes)| (1 - side, *time, bytes.clone())));
            backlog.push((side, time, own));
            return Some(DetectedProtocol { protocol, client: side, backlog });
        }
        // It may be the reply to what the other side sent last.
        let other = 1 - side;
        let (other_protocol, _, earlier) = self.request_of(other, false)?;
        let earlier_time = self.recent[other].last()?.0;
        let follows_a_copy = std::mem::replace(&mut self.has_seen_copy, earlier == own);
        let is_reply = match protocol {
            Protocol::ModbusTcp => earlier[..2] == own[..2],
            // Without transaction ids, a reply and the master's next request can be equal too.
            Protocol::Rtu => {
                earlier == own
                    && (is_reply_in_capture(time.saturating_sub(earlier_time))
                        || (other == likely_client && follows_a_copy))
            }
        };
        (other_protocol == protocol && is_reply).then(|| DetectedProtocol {
            protocol,
            client: other,
            backlog: vec![(other, earlier_time, earlier), (side, time, own)],
        })
    }

    /// A request that starts with one of the side's recent segments: its protocol, its PDU, and all bytes from there.
    fn request_of(&self, side: usize, is_to_modbus_port: bool) -> Option<(Protocol, Vec<u8>, Vec<u8>)> {
        let recent = &self.recent[side];
        (0..recent.len()).find_map(|first| {
            let bytes: Vec<u8> = recent[first..].iter().flat_map(|(_, bytes)| bytes).copied().collect();
            let (protocol, pdu) = first_request(&bytes, is_to_modbus_port)?;
            Some((protocol, pdu.to_vec(), bytes))
        })
    }
}
