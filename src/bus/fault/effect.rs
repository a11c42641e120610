//! What a fault does to a request or its reply.

use std::time::Duration;

use oorandom::Rand32;

use super::{FaultKind, WrongData};
use crate::{bus::Ending, rtu::Exception};

/// A kind of fault, with its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FaultEffect {
    Disconnect(Ending),
    Silence,
    Exception(Exception),
    EepromFailure,
    DropReply,
    /// The reply comes from this address, by default the next one.
    WrongAddress(Option<u8>),
    /// The reply has wrong data and comes from the next address, with a good CRC.
    WrongAddressAndData(WrongData),
    /// The reply has wrong data and keeps its old CRC.
    Corrupt(WrongData),
    BadCrc,
    /// How many bytes are kept, by default half.
    Truncate(Option<usize>),
    /// So many random bytes come before the reply.
    Noise(usize),
    /// The shortest and the longest delay.
    Delay(Duration, Duration),
    /// The pause, and the bytes before it.
    Split(Duration, Option<usize>),
    LateReply,
}

impl FaultEffect {
    /// The effect on one request, with a delay from its range.
    pub(super) fn draw(self, rng: &mut Rand32) -> Self {
        match self {
            Self::Delay(shortest, longest) if shortest < longest => {
                let delay = shortest + (longest - shortest).mul_f32(rng.rand_float());
                Self::Delay(delay, delay)
            }
            _ => self,
        }
    }

    pub(in crate::bus) fn loses_request(self) -> bool {
        matches!(self, Self::Silence | Self::Disconnect(_))
    }

    pub(in crate::bus) fn kind(self) -> FaultKind {
        match self {
            Self::Disconnect(_) => FaultKind::Disconnect,
            Self::Corrupt(_) => FaultKind::Corrupt,
            Self::LateReply => FaultKind::LateReply,
            Self::Silence => FaultKind::Silence,
            Self::Exception(_) => FaultKind::Exception,
            Self::EepromFailure => FaultKind::EepromFailure,
            Self::DropReply => FaultKind::DropReply,
            Self::WrongAddress(_) | Self::WrongAddressAndData(_) => FaultKind::WrongAddress,
            Self::BadCrc => FaultKind::BadCrc,
            Self::Truncate(_) => FaultKind::Truncate,
            Self::Noise(_) => FaultKind::Noise,
            Self::Delay(..) => FaultKind::Delay,
            Self::Split(..) => FaultKind::Split,
        }
    }
}
