//! Everything that is known about one address of a bus.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{
    Exchange, Outcome, Sample, Statistics,
    exchange::{has_unexpected_shape, read_values},
    history::History,
    registers::Registers,
    requests::Requests,
};
use crate::rtu::{Request, function};

#[derive(Default)]
pub(crate) struct RecordedDevice {
    pub(crate) statistics: Statistics,
    pub(super) registers: Registers,
    pub(super) requests: Requests,
    pub(super) history: History,
    /// The standard functions that it has carried out.
    pub(super) functions: BTreeSet<u8>,
    /// For each function, the first request that got a reply of an unexpected shape, and that reply.
    pub(crate) unexpected_replies: BTreeMap<u8, [Vec<u8>; 2]>,
}

impl RecordedDevice {
    pub(super) fn learn(&mut self, exchange: &Exchange<'_>) {
        let &Exchange { time, request, outcome, .. } = exchange;
        self.statistics.count(outcome);
        if request[0] >= function::EXCEPTION {
            // Only a reply may have such a code, so there is nothing to learn.
            return;
        }
        self.requests.count(request, time, matches!(outcome, Outcome::Timeout));
        let Outcome::Reply(reply, _) = outcome else { return };
        if has_unexpected_shape(reply, request) {
            self.unexpected_replies.entry(request[0]).or_insert_with(|| [request.into(), reply.into()]);
            self.requests.add_fixed(request, reply, time, &mut self.history);
            // The copy carries out no write that gets a fixed reply, so it must replay what the write changed.
            if let Ok(parsed) = Request::parse(request)
                && let Some((table, start, values)) = parsed.writing()
            {
                self.registers.forget_unconfirmed(table, start, values.len());
            }
        } else if reply[0] < function::EXCEPTION && self.learn_registers(request, reply, time) {
            self.functions.insert(request[0]);
            self.requests.add_ordinary(request, reply, time, &mut self.history);
        } else {
            self.requests.add_fixed(request, reply, time, &mut self.history);
        }
    }

    /// Takes a request that the device may or may not have carried out.
    pub(super) fn learn_unconfirmed(&mut self, request: &[u8]) {
        if let Ok(parsed) = Request::parse(request)
            && let Some((table, start, values)) = parsed.writing()
        {
            self.registers.write_unconfirmed(table, start, values, request[0]);
        }
    }

    /// Returns whether a device file's points and functions can give this reply.
    fn learn_registers(&mut self, request: &[u8], reply: &[u8], time: Duration) -> bool {
        let Ok(parsed) = Request::parse(request) else { return false };
        if let Some((table, start, values)) = parsed.writing() {
            self.registers.write(table, start, values);
        }
        if let Some((table, start, count)) = parsed.reading() {
            let values = read_values(reply, table, count);
            self.functions.extend(self.registers.read(table, start, &values, time, &mut self.history));
        }
        match parsed {
            Request::Read { .. } | Request::Write { .. } | Request::ReadWrite { .. } => true,
            Request::MaskWrite { address, and, or } => {
                self.registers.write_masked(address, and, or);
                true
            }
            Request::Diagnostics { sub_function, .. } => sub_function == 0 && reply == request,
            Request::ServerId | Request::Identify { .. } => false,
        }
    }

    pub(crate) fn has_answered(&self) -> bool {
        self.statistics.replies > 0
    }

    pub(crate) fn poll_period(&self) -> Option<Duration> {
        self.requests.poll_period()
    }

    pub(crate) fn samples(&self) -> Vec<Sample<'_>> {
        self.requests.samples()
    }
}
