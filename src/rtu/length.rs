//! How long a frame must be, judged from its first bytes.
//!
//! Functions that no simulated device has are here too, because neighbours on the line use them.

use super::{Request, function::*, pdu};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Length {
    /// The whole frame, CRC included.
    Exactly(usize),
    /// The bytes that would tell have not arrived.
    TooEarly,
    /// Only the silence after it marks this frame's end.
    Open,
}

use Length::{Exactly, Open, TooEarly};

/// The length of a frame whose byte count stands at `index`.
fn counted(head: &[u8], index: usize) -> Length {
    head.get(index).map_or(TooEarly, |&count| Exactly(index + 1 + usize::from(count) + 2))
}

pub(super) fn of_request(head: &[u8]) -> Length {
    match *head {
        [] | [_] | [_, IDENTIFY] | [_, DIAGNOSTICS] | [_, DIAGNOSTICS, _] => TooEarly,
        // Sub-function 0 echoes data of any length.
        [_, DIAGNOSTICS, 0, 0, ..] => Open,
        [_, READ_COILS..=WRITE_REGISTER | DIAGNOSTICS, ..] => Exactly(8),
        [_, WRITE_COILS | WRITE_REGISTERS, ..] => counted(head, 6),
        [_, IDENTIFY, MEI_IDENTIFY, ..] => Exactly(7),
        [_, 7 | 11 | 12 | SERVER_ID, ..] => Exactly(4),
        [_, 20 | 21, ..] => counted(head, 2),
        [_, MASK_WRITE, ..] => Exactly(10),
        [_, READ_WRITE, ..] => counted(head, 10),
        [_, 24, ..] => Exactly(6),
        _ => Open,
    }
}

pub(super) fn of_reply(head: &[u8]) -> Length {
    match *head {
        [_, 7 | EXCEPTION.., ..] => Exactly(5),
        [_, READ_COILS..=READ_INPUT | 12 | SERVER_ID | READ_WRITE, ..] => counted(head, 2),
        [_, 11 | WRITE_COILS | WRITE_REGISTERS, ..] => Exactly(8),
        [_, 24, ..] => counted(head, 3),
        [_, IDENTIFY, MEI_IDENTIFY, ..] => of_identification(head).map_or(TooEarly, Exactly),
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
