//! Pairs the requests and replies of one Modbus TCP connection, where many requests can be open.

use std::{collections::VecDeque, time::Duration};

use crate::{
    record::{
        Exchange, Outcome, Site,
        exchange::{answers, has_unexpected_shape},
        rtu_pairing::is_overdue,
        site::BusId,
    },
    rtu::{self, BROADCAST, Exception, MBAP_HEADER, function},
};

const MAX_OPEN_REQUESTS: usize = 256;
const PIPELINED_WITHIN: Duration = Duration::from_millis(30);

struct OpenRequest {
    time: Duration,
    /// With its MBAP header.
    frame: Vec<u8>,
    /// A later request has been answered, or the connection is closing. Without a reply, this one has timed out.
    is_given_up: bool,
    /// A reply that fits it and was captured just before it. That counts if no other comes.
    early_reply: Option<Vec<u8>>,
}

pub(super) struct MbapPairing {
    bus: BusId,
    /// The bytes of the next request, and those of the next reply.
    buffers: [Vec<u8>; 2],
    open: VecDeque<OpenRequest>,
    /// The last reply that had no request, and its time.
    unasked_reply: Option<(Duration, Vec<u8>)>,
}

fn transaction(frame: &[u8]) -> &[u8] {
    &frame[..2]
}

fn unit(frame: &[u8]) -> u8 {
    frame[MBAP_HEADER]
}

fn pdu(frame: &[u8]) -> &[u8] {
    &frame[MBAP_HEADER + 1..]
}

fn fits(reply: &[u8], request: &[u8]) -> bool {
    unit(reply) == unit(request) && answers(pdu(reply), pdu(request))
}

fn outcome_of(reply: &[u8], after: Duration) -> Outcome<'_> {
    match pdu(reply) {
        [function::EXCEPTION..=u8::MAX, code] if Exception(*code).is_from_gateway() => Outcome::Timeout,
        reply => Outcome::Reply(reply, after),
    }
}

impl MbapPairing {
    pub(super) fn new(bus: BusId) -> Self {
        Self { bus, buffers: Default::default(), open: VecDeque::new(), unasked_reply: None }
    }

    pub(super) fn push(&mut self, time: Duration, bytes: &[u8], is_reply: bool, site: &mut Site) {
        let mut buffer = std::mem::take(&mut self.buffers[usize::from(is_reply)]);
        buffer.extend_from_slice(bytes);
        let mut rest = &buffer[..];
        while rest.len() >= MBAP_HEADER {
            let Some(length) = rtu::mbap_length(rest) else {
                // The next segment most likely starts with a header again.
                site.record_damage(self.bus, &[]);
                rest = &[];
                break;
            };
            let Some((frame, after)) = rest.split_at_checked(MBAP_HEADER + length) else { break };
            if is_reply {
                self.reply(time, frame, site);
            } else {
                self.request(time, frame, site);
            }
            rest = after;
        }
        self.buffers[usize::from(is_reply)] = rest.into();
    }

    fn request(&mut self, time: Duration, frame: &[u8], site: &mut Site) {
        // Some masters give all requests one id. Unless they come together, the earlier one has timed out.
        let same_id = self.open.iter().position(|open| {
            transaction(&open.frame) == transaction(frame)
                && time.saturating_sub(open.time) >= PIPELINED_WITHIN
        });
        if let Some(index) = same_id.or((self.open.len() == MAX_OPEN_REQUESTS).then_some(0)) {
            self.close(index, Outcome::Timeout, site);
        }
        site.record_request(self.bus, unit(frame), pdu(frame));
        let is_its_reply = |(heard, reply): &(Duration, Vec<u8>)| {
            time.abs_diff(*heard) < PIPELINED_WITHIN
                && transaction(reply) == transaction(frame)
                && fits(reply, frame)
        };
        let early_reply = self.unasked_reply.take().filter(is_its_reply).map(|(_, reply)| reply);
        self.open.push_back(OpenRequest { time, frame: frame.into(), is_given_up: false, early_reply });
    }

    fn reply(&mut self, time: Duration, frame: &[u8], site: &mut Site) {
        let has_id = |open: &OpenRequest| transaction(&open.frame) == transaction(frame);
        let answered = self.open.iter().position(|open| has_id(open) && fits(frame, &open.frame));
        let Some(index) = answered.or_else(|| self.open.iter().position(has_id)) else {
            self.unasked_reply = Some((time, frame.into()));
            return;
        };
        self.open.range_mut(..index).for_each(|earlier| earlier.is_given_up = true);
        let request = &self.open[index];
        let is_odd =
            unit(&request.frame) == unit(frame) && has_unexpected_shape(pdu(frame), pdu(&request.frame));
        let outcome = if answered.is_some() || is_odd {
            outcome_of(frame, time.saturating_sub(request.time))
        } else {
            Outcome::DamagedReply
        };
        self.close(index, outcome, site);
    }

    fn close(&mut self, index: usize, outcome: Outcome<'_>, site: &mut Site) {
        let Some(OpenRequest { time, frame, early_reply, .. }) = self.open.remove(index) else { return };
        let outcome = match (outcome, &early_reply) {
            (Outcome::Timeout | Outcome::Unknown, Some(reply)) => outcome_of(reply, Duration::ZERO),
            _ => outcome,
        };
        let (address, request) = (unit(&frame), pdu(&frame));
        let is_broadcast =
            address == BROADCAST && matches!(outcome, Outcome::Timeout) && !function::only_reads(request[0]);
        let outcome = if is_broadcast { Outcome::Broadcast } else { outcome };
        site.record(self.bus, &Exchange { time, address, request, outcome });
    }

    pub(super) fn damaged_reply_to_last(&mut self, site: &mut Site) {
        self.close(self.open.len().saturating_sub(1), Outcome::DamagedReply, site);
    }

    pub(super) fn expect_no_more_replies(&mut self) {
        self.open.iter_mut().for_each(|open| open.is_given_up = true);
    }

    /// The capture lacks bytes of one side. If they are the server's, any open request may have been answered.
    pub(super) fn gap(&mut self, is_reply: bool, site: &mut Site) {
        self.buffers[usize::from(is_reply)].clear();
        while is_reply && let Some(open) = self.open.front() {
            self.close(0, if open.is_given_up { Outcome::Timeout } else { Outcome::Unknown }, site);
        }
    }

    pub(super) fn end(&mut self, now: Duration, site: &mut Site) {
        while let Some(open) = self.open.front() {
            let has_timed_out = open.is_given_up || is_overdue(open.time, now);
            self.close(0, if has_timed_out { Outcome::Timeout } else { Outcome::Unknown }, site);
        }
    }
}
