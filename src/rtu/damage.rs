//! Bytes that are no request, and what they are instead.

use super::{
    MAX_FRAME, Request, hex, is_intact,
    length::{self, Length},
};

/// Transaction id, protocol id and length. The unit id and the PDU follow.
pub(crate) const MBAP_HEADER: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cause {
    BadCrc,
    /// An intact exception reply, on a line that has no other slave.
    ExceptionReply,
    /// A Modbus TCP header that cannot be right.
    BadHeader,
    /// A Modbus TCP request whose announced length has not arrived.
    Unfinished,
    Rtu,
    ModbusTcp,
    Ascii,
    Rfc2217,
}

#[derive(Clone, Debug)]
pub(crate) struct Damage {
    pub(crate) bytes: Vec<u8>,
    pub(crate) cause: Cause,
}

impl Damage {
    /// Names the protocol that the bytes are in, or else takes `otherwise` as their cause.
    pub(crate) fn examine(bytes: &[u8], otherwise: Cause) -> Self {
        let bytes = &bytes[..bytes.len().min(MAX_FRAME)];
        let is_on_rtu_link = otherwise == Cause::BadCrc;
        let cause = match bytes {
            _ if is_ascii_frame(bytes) => Cause::Ascii,
            // Telnet's IAC, a verb, and one of the options that a serial client asks for.
            [0xFF, 0xFB..=0xFE, 0 | 1 | 3 | 44, ..] => Cause::Rfc2217,
            _ if is_on_rtu_link && is_mbap_stream(bytes) => Cause::ModbusTcp,
            _ if !is_on_rtu_link && starts_with_rtu_request(bytes) => Cause::Rtu,
            _ => otherwise,
        };
        Self { bytes: bytes.into(), cause }
    }

    pub(crate) fn describe(&self) -> String {
        const SHOWN: usize = 24;
        let count = self.bytes.len();
        let what = match self.cause {
            Cause::BadCrc => format!("{count} bytes without a good CRC"),
            Cause::ExceptionReply => "an exception reply, which only a slave may send".into(),
            Cause::BadHeader => "bytes that are no Modbus TCP header".into(),
            Cause::Unfinished => match mbap_length(&self.bytes) {
                Some(announced) => format!(
                    "a Modbus TCP header whose length announces {announced} bytes, of which {} came",
                    count - MBAP_HEADER
                ),
                None => "only the start of a Modbus TCP header".into(),
            },
            Cause::Rtu => "a Modbus RTU frame on the Modbus TCP link".into(),
            Cause::ModbusTcp => "a Modbus TCP request on an RTU link".into(),
            Cause::Ascii => "a Modbus ASCII frame".into(),
            Cause::Rfc2217 => "the Telnet commands of RFC 2217".into(),
        };
        let more = if count > SHOWN { " …" } else { "" };
        format!("{what}: {}{more}", hex(&self.bytes[..count.min(SHOWN)]))
    }
}

/// The length that a Modbus TCP header announces, if that header is whole and can be right.
pub(crate) fn mbap_length(bytes: &[u8]) -> Option<usize> {
    let &[_, _, 0, 0, high, low] = bytes.first_chunk::<MBAP_HEADER>()? else { return None };
    Some(u16::from_be_bytes([high, low]).into()).filter(|length| (2..=MAX_FRAME - 2).contains(length))
}

/// What follows a well-formed Modbus TCP request, if the bytes start with one.
pub(crate) fn after_mbap_request(bytes: &[u8]) -> Option<&[u8]> {
    let (request, rest) = bytes.split_at_checked(MBAP_HEADER + mbap_length(bytes)?)?;
    Request::parse(&request[MBAP_HEADER + 1..]).ok().map(|_| rest)
}

/// An RTU request at address 0 has zeros in the same place, so the header alone would not do.
fn is_mbap_stream(bytes: &[u8]) -> bool {
    after_mbap_request(bytes).is_some_and(|rest| rest.is_empty() || mbap_length(rest).is_some())
}

pub(crate) fn starts_with_rtu_request(bytes: &[u8]) -> bool {
    match length::of_request(bytes) {
        Length::Exactly(len) => bytes.get(..len).is_some_and(is_intact),
        _ => is_intact(bytes),
    }
}

/// A colon, then address, function and LRC in hex (SL 2.5.2.1). At 7 data bits, parity stands in the eighth.
fn is_ascii_frame(bytes: &[u8]) -> bool {
    let Some((colon, digits)) = bytes.get(..7).and_then(<[u8]>::split_first) else { return false };
    colon & 0x7F == b':' && digits.iter().all(|byte| (byte & 0x7F).is_ascii_hexdigit())
}
