//! Faults that a test injects: their kinds, and which requests they are meant for.

mod active;
mod draft;
mod garble;

use std::{ops::RangeInclusive, time::Duration};

pub(crate) use active::{Active, Faults};
pub(super) use active::{Hit, break_crc};
pub(crate) use draft::FaultDraft;
pub(crate) use garble::Garble;

use super::Via;
use crate::rtu::{self, Exception, Request};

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

    /// Only a network link has a connection to close.
    pub(super) fn strikes_request(self, via: Via) -> bool {
        matches!(self, Self::Silence | Self::Exception) || (self == Self::Disconnect && via.is_network())
    }

    pub(super) fn strikes_reply(self) -> bool {
        !matches!(self, Self::Disconnect | Self::Silence | Self::Exception | Self::EepromFailure)
    }

    /// Whether a gateway is left without a reply that it could pass on.
    pub(super) fn costs_the_reply(self) -> bool {
        use FaultKind::*;
        matches!(self, Silence | DropReply | WrongAddress | Corrupt | BadCrc | Truncate | Noise)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    Disconnect,
    Silence,
    Exception(Exception),
    EepromFailure,
    DropReply,
    /// By default the next address.
    WrongAddress(Option<u8>),
    /// Other data from the next address, with a good CRC.
    Impostor(Garble),
    /// Other data under the old CRC.
    Corrupt(Garble),
    BadCrc,
    /// How many bytes are kept, by default half.
    Truncate(Option<usize>),
    Noise(usize),
    Delay(Duration),
    /// The pause, and the bytes before it.
    Split(Duration, Option<usize>),
    LateReply,
}

impl Effect {
    pub(super) fn loses_request(self) -> bool {
        matches!(self, Self::Silence | Self::Disconnect)
    }

    pub(super) fn kind(self) -> FaultKind {
        match self {
            Self::Disconnect => FaultKind::Disconnect,
            Self::Corrupt(_) => FaultKind::Corrupt,
            Self::LateReply => FaultKind::LateReply,
            Self::Silence => FaultKind::Silence,
            Self::Exception(_) => FaultKind::Exception,
            Self::EepromFailure => FaultKind::EepromFailure,
            Self::DropReply => FaultKind::DropReply,
            Self::WrongAddress(_) | Self::Impostor(_) => FaultKind::WrongAddress,
            Self::BadCrc => FaultKind::BadCrc,
            Self::Truncate(_) => FaultKind::Truncate,
            Self::Noise(_) => FaultKind::Noise,
            Self::Delay(_) => FaultKind::Delay,
            Self::Split(..) => FaultKind::Split,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Fault {
    /// The device's place on its bus, or `None` for all.
    pub(crate) device: Option<usize>,
    effect: Effect,
    function: Option<u8>,
    registers: Option<RangeInclusive<u32>>,
    count: Option<u64>,
    duration: Option<Duration>,
    probability: Option<f64>,
    /// The Modbus TCP gateway stays silent too, and does not answer with exception 0B.
    timeout: bool,
}

impl Fault {
    /// Strikes the next `count` requests to a device, with this function and at these addresses if any are given.
    pub(crate) fn aimed(
        effect: Effect,
        device: usize,
        function: Option<u8>,
        registers: Option<RangeInclusive<u32>>,
        count: u64,
    ) -> Self {
        Self {
            device: Some(device),
            effect,
            function,
            registers,
            count: Some(count),
            duration: None,
            probability: None,
            timeout: effect.kind().costs_the_reply(),
        }
    }

    pub(crate) fn kind(&self) -> FaultKind {
        self.effect.kind()
    }

    fn matches(&self, frame: &[u8], targets: &[usize]) -> bool {
        let overlaps = |registers: &RangeInclusive<u32>| {
            let Ok(request) = Request::parse(rtu::pdu(frame)) else { return false };
            let read =
                request.reading().map(|(_, start, count)| start.into()..u32::from(start) + u32::from(count));
            let mut spans = request.span().map(|(_, span)| span).into_iter().chain(read);
            spans.any(|span| span.start <= *registers.end() && span.end > *registers.start())
        };
        self.device.is_none_or(|device| targets.contains(&device))
            && self.function.is_none_or(|function| function == frame[1])
            && self.registers.as_ref().is_none_or(overlaps)
    }
}
