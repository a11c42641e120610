//! How long a frame must be, judged from its first bytes.
//!
//! Functions that no simulated device has are here too, because neighbours on the line use them.

use super::{Request, function::*, is_intact, pdu};

/// What the first bytes of a frame tell about its length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Length {
    /// The whole frame, CRC included.
    Exactly(usize),
    /// The bytes that would tell have not arrived.
    NeedsMoreBytes,
    /// Only the silence after it marks this frame's end.
    EndsAtSilence,
}

use Length::{EndsAtSilence, Exactly, NeedsMoreBytes};

/// The length of a frame whose byte count stands at `index`.
fn with_byte_count(head: &[u8], index: usize) -> Length {
    head.get(index).map_or(NeedsMoreBytes, |&count| Exactly(index + 1 + usize::from(count) + 2))
}

pub(super) fn of_request(head: &[u8]) -> Length {
    match *head {
        [] | [_] | [_, IDENTIFY] | [_, DIAGNOSTICS] | [_, DIAGNOSTICS, _] => NeedsMoreBytes,
        // Sub-function 0 echoes data of any length.
        [_, DIAGNOSTICS, 0, 0, ..] => EndsAtSilence,
        [_, READ_COILS..=WRITE_REGISTER | DIAGNOSTICS, ..] => Exactly(8),
        [_, WRITE_COILS | WRITE_REGISTERS, ..] => with_byte_count(head, 6),
        [_, IDENTIFY, MEI_IDENTIFY, ..] => Exactly(7),
        [_, 7 | 11 | 12 | SERVER_ID, ..] => Exactly(4),
        [_, 20 | 21, ..] => with_byte_count(head, 2),
        [_, MASK_WRITE, ..] => Exactly(10),
        [_, READ_WRITE, ..] => with_byte_count(head, 10),
        [_, 24, ..] => Exactly(6),
        _ => EndsAtSilence,
    }
}

pub(super) fn of_reply(head: &[u8]) -> Length {
    match *head {
        [_, 7 | EXCEPTION.., ..] => Exactly(5),
        [_, READ_COILS..=READ_INPUT | 12 | SERVER_ID | READ_WRITE, ..] => with_byte_count(head, 2),
        [_, 11 | WRITE_COILS | WRITE_REGISTERS, ..] => Exactly(8),
        [_, 24, ..] => with_byte_count(head, 3),
        [_, IDENTIFY, MEI_IDENTIFY, ..] => of_identification(head).map_or(NeedsMoreBytes, Exactly),
        // The rest answer in the shape of their request.
        _ => of_request(head),
    }
}

fn of_identification(head: &[u8]) -> Option<usize> {
    let mut end = 8;
    for _ in 0..*head.get(7)? {
        end += 2 + usize::from(*head.get(end + 1)?);
    }
    Some(end + 2)
}

/// Whether `head`, as far as it has arrived, can be the start of the reply to `request`.
pub(super) fn may_answer(head: &[u8], request: &[u8]) -> bool {
    let starts_as = |start: &[u8]| head.iter().zip(start).all(|(a, b)| a == b);
    starts_as(&[request[0], request[1] | EXCEPTION])
        || match Request::parse(pdu(request)) {
            Ok(Request::Read { table, count, .. }) => {
                starts_as(&[request[0], request[1], table.byte_count(count.into()) as u8])
            }
            Ok(Request::Write { .. }) => starts_as(&request[..6]),
            Ok(Request::Diagnostics { .. }) => starts_as(&request[..4]),
            _ => starts_as(&request[..2]),
        }
}

/// The lengths, with the CRC, of a request and of a reply that start with these bytes, where those tell.
pub(crate) fn frame_lengths(head: &[u8]) -> [Option<usize>; 2] {
    [of_request(head), of_reply(head)].map(|length| if let Exactly(len) = length { Some(len) } else { None })
}

/// Whether the bytes are a reply with a good CRC, and with the length that its function requires.
pub(crate) fn is_whole_reply(frame: &[u8]) -> bool {
    let is_echo = frame.len() >= 8 && frame[1] == DIAGNOSTICS;
    (is_echo || of_reply(frame) == Exactly(frame.len())) && is_intact(frame)
}

/// The length of the intact request that the bytes start with, if they do.
pub(crate) fn rtu_request_length(bytes: &[u8]) -> Option<usize> {
    let len = if let Exactly(len) = of_request(bytes) { len } else { bytes.len() };
    bytes.get(..len).is_some_and(is_intact).then_some(len)
}

pub(crate) fn starts_with_rtu_request(bytes: &[u8]) -> bool {
    rtu_request_length(bytes).is_some()
}
