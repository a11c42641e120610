//! Tells the requests of a log from its replies and from repeated lines, and pairs them.
//!
//! Most frames show by their shape what they are. That shows what their labels mean, and the labels settle the rest.

use std::{collections::HashMap, time::Duration};

use super::{Content, Entry, frames::Frame, line::Label};
use crate::{
    record::{
        Site, exchange::answers, mbap_pairing::MbapPairing, rtu_pairing::RtuPairing, site::RecordedBus,
    },
    rtu::{MBAP_HEADER, function},
};

/// The time between two requests in a log that has no times.
const STEP: Duration = Duration::from_secs(1);
/// Where only the time can tell, a later copy of a write is a retry. One second may be one tick of the log's clock.
const LATEST_COPY: Duration = Duration::from_secs(1);

/// What the frames with a label have been.
#[derive(Clone, Copy, Default)]
struct Seen {
    requests: bool,
    replies: bool,
}

enum Role {
    Request,
    Reply,
    Repeat,
}

enum Pairing {
    Rtu(RtuPairing),
    Tcp(MbapPairing),
}

pub(super) fn pair(entries: &[Entry], site: &mut Site) {
    let mut labels: HashMap<Label, Seen> = HashMap::new();
    for entry in entries {
        if let Content::Frame(frame) = &entry.content {
            let seen = labels.entry(entry.label).or_default();
            seen.requests |= frame.can_be_request() && !frame.can_be_reply();
            seen.replies |= frame.can_be_reply() && !frame.can_be_request();
        }
    }
    // A gateway's log has both protocols.
    for is_tcp in [false, true] {
        let mut bus = LogBus {
            labels: &labels,
            pairing: None,
            request: None,
            is_open: false,
            previous: None,
            fragment: None,
            now: Duration::ZERO,
        };
        for entry in entries {
            match &entry.content {
                Content::Frame(frame) if frame.is_tcp == is_tcp => bus.frame(frame, entry, site),
                Content::Frame(_) => {}
                Content::Fragment(bytes) => bus.fragment(bytes),
            }
        }
        bus.end(site);
    }
}

struct LogBus<'a> {
    labels: &'a HashMap<Label, Seen>,
    pairing: Option<Pairing>,
    /// The last request, and whether it has had no reply.
    request: Option<(&'a Frame, &'a Entry)>,
    is_open: bool,
    /// The last frame, with the label of the first line that showed it.
    previous: Option<(&'a Frame, Label)>,
    /// Bytes that begin like the reply to the open request, and are no frame.
    fragment: Option<&'a [u8]>,
    now: Duration,
}

impl<'a> LogBus<'a> {
    fn frame(&mut self, frame: &'a Frame, entry: &'a Entry, site: &mut Site) {
        let role = self.role(frame, entry);
        if self.previous.is_none_or(|(previous, _)| previous != frame) {
            self.previous = Some((frame, entry.label));
        }
        let is_reply = match role {
            Role::Repeat => return,
            Role::Reply => true,
            Role::Request => false,
        };
        if self.fragment.is_some_and(|fragment| is_reply || frame.bytes.starts_with(fragment)) {
            self.fragment = None;
        }
        self.count_fragment(site);
        self.is_open = !is_reply;
        if !is_reply {
            self.request = Some((frame, entry));
            self.now += STEP;
            self.pairing = self.pairing.take().or_else(|| Pairing::start(frame.is_tcp, site));
        }
        if !site.lacks_times {
            self.now = entry.time;
        }
        match &mut self.pairing {
            Some(Pairing::Rtu(pairing)) => pairing.frame(self.now, &frame.bytes, is_reply, site),
            Some(Pairing::Tcp(pairing)) => pairing.push(self.now, &frame.bytes, is_reply, site),
            None => {}
        }
    }

    fn role(&self, frame: &Frame, entry: &Entry) -> Role {
        let seen = self.labels[&entry.label];
        let (only_sends, only_receives) = (seen.requests && !seen.replies, seen.replies && !seen.requests);
        // Another kind of line shows the frame again. A retry would have the same kind.
        if self.previous.is_some_and(|(previous, label)| previous == frame && label != entry.label) {
            let may_be_copied = function::is_answered_by_a_copy(frame.pdu()[0]) && !only_sends;
            return if self.is_open && (may_be_copied || only_receives) { Role::Reply } else { Role::Repeat };
        }
        let is_reply = match (frame.can_be_request(), frame.can_be_reply()) {
            (true, false) => false,
            (false, true) => true,
            _ if frame.pdu()[0] >= function::EXCEPTION => true,
            _ if only_sends || only_receives => only_receives,
            _ => self.fits_open_request(frame, entry),
        };
        if is_reply { Role::Reply } else { Role::Request }
    }

    /// For a frame whose shape and label suit both a request and a reply.
    fn fits_open_request(&self, frame: &Frame, entry: &Entry) -> bool {
        let Some((request, asked)) = self.request.filter(|_| self.is_open) else { return false };
        let has_other_label = entry.label != asked.label;
        let may_share_label = entry.label.is_none() || self.labels[&entry.label].replies;
        let is_in_time = entry.time - asked.time <= LATEST_COPY;
        let has_its_start = frame.bytes[..2] == request.bytes[..2] && frame.pdu()[0] == request.pdu()[0];
        has_its_start
            && (answers(frame.pdu(), request.pdu()) || !frame.can_be_request())
            && (has_other_label || (may_share_label && is_in_time))
    }

    fn fragment(&mut self, bytes: &'a [u8]) {
        if let Some((request, _)) = self.request.filter(|_| self.is_open) {
            let shared = if request.is_tcp { MBAP_HEADER - 2 } else { 2 };
            if bytes[..shared] == request.bytes[..shared] && !request.bytes.starts_with(bytes) {
                self.fragment.get_or_insert(bytes);
            }
        }
    }

    /// No whole reply has come, so the fragment was a damaged one, or one that the log has cut short.
    fn count_fragment(&mut self, site: &mut Site) {
        match (self.fragment.take(), &mut self.pairing) {
            (Some(bytes), Some(Pairing::Rtu(pairing))) => pairing.damaged(bytes, true, site),
            (Some(_), Some(Pairing::Tcp(pairing))) => pairing.damaged_reply_to_last(site),
            _ => {}
        }
    }

    fn end(mut self, site: &mut Site) {
        self.count_fragment(site);
        match &mut self.pairing {
            Some(Pairing::Rtu(pairing)) => pairing.end(self.now, site),
            Some(Pairing::Tcp(pairing)) => pairing.end(self.now, site),
            None => {}
        }
    }
}

impl Pairing {
    fn start(is_tcp: bool, site: &mut Site) -> Option<Self> {
        let source = if is_tcp { "the log's Modbus TCP link" } else { "the log's Modbus RTU link" };
        let bus = RecordedBus {
            source: source.into(),
            link_flag: is_tcp.then_some("--tcp"),
            ..RecordedBus::default()
        };
        let bus = site.find_or_add_bus(bus)?;
        Some(if is_tcp { Self::Tcp(MbapPairing::new(bus)) } else { Self::Rtu(RtuPairing::new(bus)) })
    }
}
