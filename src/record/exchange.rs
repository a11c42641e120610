//! One request that was heard, and what became of it.

use std::time::Duration;

use crate::rtu::{self, Request, function};

pub(crate) struct Exchange<'a> {
    /// When the request was heard, on the source's own clock.
    pub(crate) time: Duration,
    pub(crate) address: u8,
    /// The request's PDU.
    pub(crate) request: &'a [u8],
    pub(crate) outcome: Outcome<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Outcome<'a> {
    /// A reply with the request's function or an exception, and how long it took. It may have an unexpected shape.
    Reply(&'a [u8], Duration),
    Timeout,
    DamagedReply,
    Broadcast,
    /// The recording ends or has a gap where the reply would be.
    Unknown,
}

/// Whether `reply` has the function, the length and the repeated fields that `request` asks for. Both are PDUs.
pub(super) fn answers(reply: &[u8], request: &[u8]) -> bool {
    let (Some(&code), Some(&reply_code)) = (request.first(), reply.first()) else { return false };
    if code >= function::EXCEPTION {
        return false;
    }
    if reply_code != code {
        return reply_code == code | function::EXCEPTION && reply.len() == 2;
    }
    // Vendors' own functions can be answered with anything.
    let Ok(parsed) = Request::parse(request) else { return true };
    if let Some((table, _, count)) = parsed.reading() {
        let bytes = table.byte_count(count.into());
        return reply.len() == bytes + 2 && usize::from(reply[1]) == bytes;
    }
    match parsed {
        Request::Write { .. } => reply == &request[..5],
        Request::MaskWrite { .. } => reply == request,
        Request::Diagnostics { .. } => reply.starts_with(&request[..3]),
        _ => true,
    }
}

/// Whether a reply has the request's function, but not what the standard asks for.
pub(super) fn has_unexpected_shape(reply: &[u8], request: &[u8]) -> bool {
    reply[0] == request[0] && request[0] < function::EXCEPTION && !answers(reply, request)
}

/// The registers or bits in a reply that [`answers`] a read of `count` of them.
pub(super) fn read_values(reply: &[u8], table: rtu::Table, count: u16) -> Vec<u16> {
    table.unpack(&reply[2..], count)
}

/// A reply that is no exception, in words: the values of a read, or else its data.
pub(crate) fn describe_reply(reply: &[u8], request: &[u8]) -> String {
    if has_unexpected_shape(reply, request) {
        return format!("a reply of an unexpected shape, {}", rtu::hex(reply));
    }
    let parsed = Request::parse(request).ok();
    if let Some((table, _, count)) = parsed.as_ref().and_then(Request::reading) {
        return read_values(reply, table, count).iter().map(u16::to_string).collect::<Vec<_>>().join(" ");
    }
    if parsed.is_some_and(|request| request.writes()) { "written".into() } else { rtu::hex(&reply[1..]) }
}
