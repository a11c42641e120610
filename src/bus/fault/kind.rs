//! The kinds of fault, by the names that users give them.

use crate::bus::LinkKind;

/// The `kind` key of a fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FaultKind {
    Disconnect,
    Silence,
    Exception,
    EepromFailure,
    DropReply,
    WrongAddress,
    Corrupt,
    BadCrc,
    Truncate,
    Noise,
    Delay,
    Split,
    LateReply,
}

impl FaultKind {
    /// In the order in which they apply.
    pub(crate) const NAMES: [(&str, Self); 13] = [
        ("disconnect", Self::Disconnect),
        ("silence", Self::Silence),
        ("exception", Self::Exception),
        ("eeprom-failure", Self::EepromFailure),
        ("drop-reply", Self::DropReply),
        ("wrong-address", Self::WrongAddress),
        ("corrupt", Self::Corrupt),
        ("bad-crc", Self::BadCrc),
        ("truncate", Self::Truncate),
        ("noise", Self::Noise),
        ("delay", Self::Delay),
        ("split", Self::Split),
        ("late-reply", Self::LateReply),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// Whether it acts before the device gets the request. `disconnect` needs a network link, since no other has a
    /// connection to close.
    pub(in crate::bus) fn acts_on_request(self, via: LinkKind) -> bool {
        matches!(self, Self::Silence | Self::Exception) || (self == Self::Disconnect && via.is_network())
    }

    pub(in crate::bus) fn acts_on_reply(self) -> bool {
        !matches!(self, Self::Disconnect | Self::Silence | Self::Exception | Self::EepromFailure)
    }

    /// Whether a gateway is left without a reply that it could pass on.
    pub(in crate::bus) fn leaves_no_valid_reply(self) -> bool {
        use FaultKind::*;
        matches!(self, Silence | DropReply | WrongAddress | Corrupt | BadCrc | Truncate | Noise)
    }
}
