//! Modbus RTU on the wire: checksums, requests, replies, framing and line settings.
//!
//! Clause numbers refer to the Modbus Application Protocol V1.1b3 (AP) and to Modbus over Serial
//! Line V1.02 (SL).

mod damage;
mod frame;
mod framer;
pub(crate) mod function;
mod length;
mod line;
mod mbap;
mod reply;
pub(crate) mod reply_or_retry;
mod request;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use damage::{Damage, DamageCause};
pub(crate) use frame::{BROADCAST, MAX_FRAME, bits, hex, is_intact, pdu, with_crc, words};
pub(crate) use framer::{Frame, FrameKind, Framer};
pub(crate) use length::{frame_lengths, is_whole_reply, rtu_request_length, starts_with_rtu_request};
pub(crate) use line::{Line, Parity, SenderLine};
pub(crate) use mbap::{MBAP_HEADER, after_mbap_request, mbap_length};
pub(crate) use reply::{Exception, Reply};
pub(crate) use request::{Malformed, Request};
pub(crate) use table::Table;
