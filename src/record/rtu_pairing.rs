//! Pairs the requests and replies of Modbus RTU, where one request at most is open.

use std::time::Duration;

use super::{
    Exchange, Outcome, Site,
    exchange::{answers, has_unexpected_shape},
    site::BusId,
};
use crate::rtu::{self, BROADCAST, function};

/// A request whose outcome is not known yet.
pub(super) struct OpenRequest {
    pub(super) time: Duration,
    pub(super) frame: Vec<u8>,
    /// These bytes could also be the reply to a request that was missed. Then it is no timeout if nothing follows.
    pub(super) may_be_a_reply: bool,
}

pub(super) struct RtuPairing {
    bus: BusId,
    open: Option<OpenRequest>,
    /// The last request that has timed out. Its reply may still come.
    timed_out: Option<Vec<u8>>,
}

impl RtuPairing {
    pub(super) fn new(bus: BusId) -> Self {
        Self { bus, open: None, timed_out: None }
    }

    pub(super) fn open_request(&self) -> Option<&OpenRequest> {
        self.open.as_ref()
    }

    /// Takes an intact request.
    pub(super) fn request(&mut self, request: OpenRequest, site: &mut Site) {
        self.time_out(site);
        site.record_request(self.bus, request.frame[0], rtu::pdu(&request.frame));
        let is_broadcast = request.frame[0] == BROADCAST;
        self.open = Some(request);
        if is_broadcast {
            self.close(Outcome::Broadcast, site);
        }
    }

    /// Takes an intact reply. If it answers the open request, this returns how long it took.
    pub(super) fn reply(&mut self, time: Duration, frame: &[u8], site: &mut Site) -> Option<Duration> {
        let open = self.open.as_ref()?;
        let (reply, request) = (rtu::pdu(frame), rtu::pdu(&open.frame));
        let fits = |request: &Vec<u8>| frame[0] == request[0] && answers(reply, rtu::pdu(request));
        if !fits(&open.frame) {
            if frame[0] != open.frame[0] || self.timed_out.as_ref().is_some_and(fits) {
                return None;
            }
            if !has_unexpected_shape(reply, request) {
                if reply[0] == request[0] | function::EXCEPTION {
                    self.close(Outcome::DamagedReply, site);
                }
                return None;
            }
        }
        let after = time.saturating_sub(open.time);
        self.close(Outcome::Reply(reply, after), site);
        Some(after)
    }

    pub(super) fn damaged(&mut self, bytes: &[u8], is_reply: bool, site: &mut Site) {
        if is_reply && self.open.is_some() {
            self.close(Outcome::DamagedReply, site);
        } else {
            self.time_out(site);
            site.record_damage(self.bus, bytes);
        }
    }

    /// Takes the next frame of a source that knows who sent it.
    pub(super) fn frame(&mut self, time: Duration, frame: &[u8], is_reply: bool, site: &mut Site) {
        if !rtu::is_intact(frame) {
            self.damaged(frame, is_reply, site);
        } else if is_reply {
            self.reply(time, frame, site);
        } else {
            self.request(OpenRequest { time, frame: frame.into(), may_be_a_reply: false }, site);
        }
    }

    fn time_out(&mut self, site: &mut Site) {
        let is_unsure = self.open.as_ref().is_some_and(|open| open.may_be_a_reply);
        self.close(if is_unsure { Outcome::Unknown } else { Outcome::Timeout }, site);
    }

    /// Ends the open request, since nothing more will be heard of it after `now`.
    pub(super) fn end(&mut self, now: Duration, site: &mut Site) {
        if self.open.as_ref().is_some_and(|open| is_overdue(open.time, now)) {
            self.time_out(site);
        }
        self.close(Outcome::Unknown, site);
    }

    pub(super) fn close(&mut self, outcome: Outcome<'_>, site: &mut Site) {
        if let Some(OpenRequest { time, frame, .. }) = self.open.take() {
            site.record(self.bus, &Exchange { time, address: frame[0], request: rtu::pdu(&frame), outcome });
            if matches!(outcome, Outcome::Timeout) {
                self.timed_out = Some(frame);
            }
        }
    }
}

/// Whether a request that is still open when the recording ends has timed out. One second is the usual timeout.
pub(super) fn is_overdue(sent: Duration, now: Duration) -> bool {
    now.saturating_sub(sent) >= Duration::from_secs(1)
}
