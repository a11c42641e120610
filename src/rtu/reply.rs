//! Replies, and their encoding as frames.

use std::fmt;

use super::{function, pdu, with_crc};

/// An exception code (AP 7).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Exception(pub(crate) u8);

impl Exception {
    pub(crate) const FUNCTION: Self = Self(1);
    pub(crate) const ADDRESS: Self = Self(2);
    pub(crate) const VALUE: Self = Self(3);
    pub(crate) const DEVICE_FAILURE: Self = Self(4);
    pub(crate) const BUSY: Self = Self(6);
    const NO_PATH: Self = Self(0x0A);
    pub(crate) const NO_RESPONSE: Self = Self(0x0B);

    /// Whether a gateway has sent it for a device that is silent or out of reach.
    pub(crate) fn is_from_gateway(self) -> bool {
        self == Self::NO_PATH || self == Self::NO_RESPONSE
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.0 {
            1 => "illegal function",
            2 => "illegal data address",
            3 => "illegal data value",
            4 => "device failure",
            5 => "acknowledge",
            6 => "device busy",
            8 => "memory parity error",
            0x0A => "gateway path unavailable",
            0x0B => "gateway target did not respond",
            _ => "not a standard code",
        };
        write!(f, "exception {:02X} ({name})", self.0)
    }
}

/// The content of a slave's reply.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Reply {
    /// Coils or discrete inputs, as 0 and 1.
    Bits(Vec<u16>),
    Registers(Vec<u16>),
    /// The request's first four data bytes, which is how all four write functions answer.
    Written,
    Identification {
        code: u8,
        conformity: u8,
        next: Option<u8>,
        objects: Vec<(u8, String)>,
    },
    /// Whatever follows the function code, for diagnostics and for devices that bend the standard.
    Data(Vec<u8>),
    Exception(Exception),
}

impl Reply {
    /// The frame that answers `request`, an intact frame.
    pub(crate) fn frame(&self, request: &[u8]) -> Vec<u8> {
        let mut out = Vec::with_capacity(32);
        out.extend(&request[..2]);
        match self {
            Self::Bits(bits) => {
                out.push(bits.len().div_ceil(8) as u8);
                out.extend(bits.chunks(8).map(|byte| byte.iter().rfold(0, |sum, &bit| sum << 1 | bit as u8)));
            }
            Self::Registers(registers) => {
                out.push((registers.len() * 2) as u8);
                out.extend(registers.iter().flat_map(|register| register.to_be_bytes()));
            }
            Self::Written => out.extend(pdu(request).iter().skip(1).take(4)),
            Self::Identification { code, conformity, next, objects } => {
                let more = if next.is_some() { 0xFF } else { 0 };
                out.extend([function::MEI_IDENTIFY, *code, *conformity, more, next.unwrap_or(0)]);
                out.push(objects.len() as u8);
                for (id, text) in objects {
                    out.extend([*id, text.len() as u8]);
                    out.extend(text.as_bytes());
                }
            }
            Self::Data(data) => out.extend(data),
            Self::Exception(exception) => {
                out[1] |= function::EXCEPTION;
                out.push(exception.0);
            }
        }
        with_crc(out)
    }
}
