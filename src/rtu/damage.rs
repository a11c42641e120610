//! Bytes that are not a valid request, and the likely reason.

use super::{MAX_FRAME, MBAP_HEADER, hex, mbap::is_mbap_stream, mbap_length, starts_with_rtu_request};

/// Why some bytes are not a valid request. The last four name the wrong protocol that they are in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum DamageCause {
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

/// Received bytes that are not a valid request.
#[derive(Clone, Debug)]
pub(crate) struct Damage {
    pub(crate) bytes: Vec<u8>,
    pub(crate) cause: DamageCause,
}

impl Damage {
    /// If the bytes are in another protocol, that is their cause. If not, it is `otherwise`.
    pub(crate) fn examine(bytes: &[u8], otherwise: DamageCause) -> Self {
        let bytes = &bytes[..bytes.len().min(MAX_FRAME)];
        let is_on_rtu_link = otherwise == DamageCause::BadCrc;
        let cause = match bytes {
            _ if is_ascii_frame(bytes) => DamageCause::Ascii,
            // Telnet's IAC, a verb, and one of the options that a serial client asks for.
            [0xFF, 0xFB..=0xFE, 0 | 1 | 3 | 44, ..] => DamageCause::Rfc2217,
            _ if is_on_rtu_link && is_mbap_stream(bytes) => DamageCause::ModbusTcp,
            _ if !is_on_rtu_link && starts_with_rtu_request(bytes) => DamageCause::Rtu,
            _ => otherwise,
        };
        Self { bytes: bytes.into(), cause }
    }

    pub(crate) fn describe(&self) -> String {
        const SHOWN: usize = 24;
        let count = self.bytes.len();
        let what = match self.cause {
            DamageCause::BadCrc => format!("{count} bytes without a good CRC"),
            DamageCause::ExceptionReply => "an exception reply, which only a slave may send".into(),
            DamageCause::BadHeader => "bytes that are no Modbus TCP header".into(),
            DamageCause::Unfinished => match mbap_length(&self.bytes) {
                Some(announced) => format!(
                    "a Modbus TCP header whose length announces {announced} bytes, of which {} came",
                    count - MBAP_HEADER
                ),
                None => "only the start of a Modbus TCP header".into(),
            },
            DamageCause::Rtu => "a Modbus RTU frame on the Modbus TCP link".into(),
            DamageCause::ModbusTcp => "a Modbus TCP request on an RTU link".into(),
            DamageCause::Ascii => "a Modbus ASCII frame".into(),
            DamageCause::Rfc2217 => "the Telnet commands of RFC 2217".into(),
        };
        let more = if count > SHOWN { " …" } else { "" };
        format!("{what}: {}{more}", hex(&self.bytes[..count.min(SHOWN)]))
    }
}

/// Looks for a colon, and then address, function and LRC in hex (SL 2.5.2.1). The top bit is ignored, because at 7
/// data bits it is the parity.
fn is_ascii_frame(bytes: &[u8]) -> bool {
    let Some((colon, digits)) = bytes.get(..7).and_then(<[u8]>::split_first) else { return false };
    colon & 0x7F == b':' && digits.iter().all(|byte| (byte & 0x7F).is_ascii_hexdigit())
}
