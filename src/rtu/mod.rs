//! Modbus RTU on the wire: checksums, requests, replies, framing and line settings.
//!
//! Clause numbers refer to the Modbus Application Protocol V1.1b3 (AP) and to Modbus over Serial
//! Line V1.02 (SL).

mod damage;
mod framer;
mod length;
mod line;
mod reply;
mod request;
#[cfg(test)]
mod tests;

pub(crate) use damage::{
    Cause, Damage, MBAP_HEADER, after_mbap_request, mbap_length, starts_with_rtu_request,
};
pub(crate) use framer::{Frame, FrameKind, Framer};
pub(crate) use line::{Heard, Line, Parity};
pub(crate) use reply::{Exception, Reply};
pub(crate) use request::{Malformed, Request, Table, function};

/// Every device obeys a write to this address, and none answers (SL 2.2).
pub(crate) const BROADCAST: u8 = 0;
/// Address, PDU and CRC (SL 2.5.1).
pub(crate) const MAX_FRAME: usize = 256;
/// Address, function code and CRC.
const MIN_FRAME: usize = 4;

static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

/// Turns an address and a PDU into a frame by appending their CRC.
pub(crate) fn seal(mut body: Vec<u8>) -> Vec<u8> {
    body.extend(CRC.checksum(&body).to_le_bytes());
    body
}

/// Whether the bytes are one frame with a good CRC.
pub(crate) fn is_intact(frame: &[u8]) -> bool {
    (MIN_FRAME..=MAX_FRAME).contains(&frame.len()) && CRC.checksum(frame) == 0
}

/// Whether the bytes are a reply with a good CRC, and as long as its function has it.
pub(crate) fn is_whole_reply(frame: &[u8]) -> bool {
    let is_echo = frame.len() >= 8 && frame[1] == function::DIAGNOSTICS;
    (is_echo || length::of_reply(frame) == length::Length::Exactly(frame.len())) && is_intact(frame)
}

/// The function code and data of an intact frame.
pub(crate) fn pdu(frame: &[u8]) -> &[u8] {
    &frame[1..frame.len() - 2]
}

/// Big-endian 16-bit values.
pub(crate) fn words(bytes: &[u8]) -> impl Iterator<Item = u16> {
    bytes.chunks_exact(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]]))
}

/// Packed bits as 0 and 1, lowest first.
pub(crate) fn bits(bytes: &[u8]) -> impl Iterator<Item = u16> {
    bytes.iter().flat_map(|byte| (0..8).map(move |bit| u16::from(byte >> bit & 1)))
}

/// Bytes as the manuals print them: `01 83 02`.
pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}
