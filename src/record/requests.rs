//! The different requests that a device got, and the replies that its registers cannot give.

use std::{collections::BTreeMap, time::Duration};

use super::history::{History, SeriesId};
use crate::rtu::{Exception, Request, function};

const MAX_REQUESTS: usize = 10_000;
const MAX_FIXED_REPLIES: usize = 1000;
/// A counter that is read with function 08 has a new reply each time.
const MAX_REPLIES_PER_REQUEST: usize = 8;

/// A request's PDU with one that the device answered it with, or with `None` if it never answered.
pub(crate) struct Sample<'a> {
    pub(crate) request: &'a [u8],
    pub(crate) reply: Option<&'a [u8]>,
}

/// An exception, or the reply to a function that has no registers. The copy must give it byte by byte.
pub(super) struct FixedReply {
    pub(super) pdu: Vec<u8>,
    /// The whole request that first got it.
    request: Vec<u8>,
    /// It was the request's first answer.
    pub(super) is_first: bool,
    /// 1 from each time at which it became the latest answer, and 0 from each at which another did.
    pub(super) series: SeriesId,
}

/// What is known about one request. Writes to the same addresses count as one, whatever their values.
pub(super) struct KnownRequest {
    pub(super) count: u64,
    first_time: Duration,
    last_time: Duration,
    pub(super) first_request: Vec<u8>,
    has_timed_out: bool,
    /// The first and the last reply that came from the registers, each with its request.
    ordinary: Option<[(Vec<u8>, Vec<u8>); 2]>,
    pub(super) fixed_replies: Vec<FixedReply>,
    /// The index of the latest answer in `fixed_replies`, if it is one of them.
    latest_fixed: Option<usize>,
}

impl KnownRequest {
    fn was_answered(&self) -> bool {
        self.ordinary.is_some() || !self.fixed_replies.is_empty()
    }

    pub(super) fn only_timed_out(&self) -> bool {
        self.has_timed_out && !self.was_answered()
    }

    fn set_latest_fixed(&mut self, latest: Option<usize>, time: Duration, history: &mut History) {
        if latest != self.latest_fixed {
            for (index, value) in [(self.latest_fixed, 0), (latest, 1)] {
                if let Some(index) = index {
                    history.push(self.fixed_replies[index].series, time, value);
                }
            }
            self.latest_fixed = latest;
        }
    }
}

#[derive(Default)]
pub(super) struct Requests {
    /// By the start of the PDU that identifies the request.
    pub(super) all: BTreeMap<Vec<u8>, KnownRequest>,
    fixed_reply_count: usize,
    /// Some fixed replies were left out, because there are too many.
    pub(super) is_incomplete: bool,
}

/// The PDU without the values that it writes.
fn without_values(pdu: &[u8]) -> &[u8] {
    let length = match pdu[0] {
        function::WRITE_COIL | function::WRITE_REGISTER | function::MASK_WRITE => 3,
        function::WRITE_COILS | function::WRITE_REGISTERS => 5,
        function::READ_WRITE => 9,
        _ => return pdu,
    };
    if Request::parse(pdu).is_ok() { &pdu[..length] } else { pdu }
}

impl Requests {
    fn find_or_add(&mut self, key: &[u8], request: &[u8], time: Duration) -> Option<&mut KnownRequest> {
        if !self.all.contains_key(key) && self.all.len() < MAX_REQUESTS {
            let known = KnownRequest {
                count: 0,
                first_time: time,
                last_time: time,
                first_request: request.into(),
                has_timed_out: false,
                ordinary: None,
                fixed_replies: Vec::new(),
                latest_fixed: None,
            };
            self.all.insert(key.into(), known);
        }
        self.all.get_mut(key)
    }

    /// Counts a request, whatever became of it.
    pub(super) fn count(&mut self, request: &[u8], time: Duration, has_timed_out: bool) {
        if let Some(known) = self.find_or_add(without_values(request), request, time) {
            known.count += 1;
            known.first_time = known.first_time.min(time);
            known.last_time = known.last_time.max(time);
            known.has_timed_out |= has_timed_out;
        }
    }

    /// Takes a reply that the copy will work out from its registers.
    pub(super) fn add_ordinary(
        &mut self,
        request: &[u8],
        reply: &[u8],
        time: Duration,
        history: &mut History,
    ) {
        let key = without_values(request);
        if key != request
            && let Some(refused_before) = self.all.get_mut(request)
        {
            refused_before.set_latest_fixed(None, time, history);
        }
        let Some(known) = self.all.get_mut(key) else { return };
        known.set_latest_fixed(None, time, history);
        let pair = || (request.to_vec(), reply.to_vec());
        let [_, (last_request, last_reply)] = known.ordinary.get_or_insert_with(|| [pair(), pair()]);
        request.clone_into(last_request);
        reply.clone_into(last_reply);
    }

    pub(super) fn add_fixed(&mut self, request: &[u8], reply: &[u8], time: Duration, history: &mut History) {
        // Exception 03 refuses the values, so a write of other values may still be taken.
        let refuses_values = reply[0] >= function::EXCEPTION && Exception(reply[1]) == Exception::VALUE;
        let key = if refuses_values { request } else { without_values(request) };
        let has_room = self.fixed_reply_count < MAX_FIXED_REPLIES;
        let Some(known) = self.find_or_add(key, request, time) else {
            self.is_incomplete = true;
            return;
        };
        if let Some(index) = known.fixed_replies.iter().position(|fixed| fixed.pdu == reply) {
            return known.set_latest_fixed(Some(index), time, history);
        }
        if !has_room || known.fixed_replies.len() == MAX_REPLIES_PER_REQUEST {
            self.is_incomplete = true;
            return;
        }
        let is_first = !known.was_answered();
        let index = Some(known.fixed_replies.len());
        let series = history.add_series();
        known.fixed_replies.push(FixedReply { pdu: reply.into(), request: request.into(), is_first, series });
        if is_first {
            known.latest_fixed = index;
        } else {
            known.set_latest_fixed(index, time, history);
        }
        self.fixed_reply_count += 1;
    }

    /// The mean time between the repeats of the most frequent request.
    pub(super) fn poll_period(&self) -> Option<Duration> {
        let known = self.all.values().filter(|known| known.count > 1).max_by_key(|known| known.count)?;
        Some((known.last_time - known.first_time).div_f64((known.count - 1) as f64))
    }

    /// For each request: its first and its last ordinary reply, and then its other answers.
    pub(super) fn samples(&self) -> Vec<Sample<'_>> {
        let mut samples = Vec::new();
        for known in self.all.values() {
            for (request, reply) in known.ordinary.iter().flatten() {
                samples.push(Sample { request, reply: Some(reply) });
            }
            for fixed in &known.fixed_replies {
                samples.push(Sample { request: &fixed.request, reply: Some(&fixed.pdu) });
            }
            if known.only_timed_out() {
                samples.push(Sample { request: &known.first_request, reply: None });
            }
        }
        samples
    }
}
