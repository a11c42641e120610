//! Faults that a test injects: their kinds, and which requests they are meant for.

mod active;
mod draft;

use std::{ops::RangeInclusive, time::Duration};

pub(crate) use active::{Active, Faults};
pub(super) use active::{Hit, break_crc};
pub(crate) use draft::FaultDraft;

use crate::rtu::{self, Exception, Request};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FaultKind {
    Silence,
    Exception,
    EepromFailure,
    DropReply,
    WrongAddress,
    BadCrc,
    Truncate,
    Noise,
    Delay,
    Split,
}

impl FaultKind {
    /// In the order in which they apply.
    pub(crate) const NAMES: [(&str, Self); 10] = [
        ("silence", Self::Silence),
        ("exception", Self::Exception),
        ("eeprom-failure", Self::EepromFailure),
        ("drop-reply", Self::DropReply),
        ("wrong-address", Self::WrongAddress),
        ("bad-crc", Self::BadCrc),
        ("truncate", Self::Truncate),
        ("noise", Self::Noise),
        ("delay", Self::Delay),
        ("split", Self::Split),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    pub(super) fn before_device(self) -> bool {
        matches!(self, Self::Silence | Self::Exception)
    }

    pub(super) fn on_reply(self) -> bool {
        !self.before_device() && self != Self::EepromFailure
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect {
    Silence,
    Exception(Exception),
    EepromFailure,
    DropReply,
    /// By default the next address.
    WrongAddress(Option<u8>),
    BadCrc,
    /// How many bytes are kept, by default half.
    Truncate(Option<usize>),
    Noise(usize),
    Delay(Duration),
    /// The pause, and the bytes before it.
    Split(Duration, Option<usize>),
}

impl Effect {
    pub(super) fn kind(self) -> FaultKind {
        match self {
            Self::Silence => FaultKind::Silence,
            Self::Exception(_) => FaultKind::Exception,
            Self::EepromFailure => FaultKind::EepromFailure,
            Self::DropReply => FaultKind::DropReply,
            Self::WrongAddress(_) => FaultKind::WrongAddress,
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
}

impl Fault {
    pub(crate) fn kind(&self) -> FaultKind {
        self.effect.kind()
    }

    fn matches(&self, frame: &[u8], targets: &[usize]) -> bool {
        let overlaps = |registers: &RangeInclusive<u32>| {
            let span = Request::parse(rtu::pdu(frame)).ok().and_then(|request| request.span());
            span.is_some_and(|(_, span)| span.start <= *registers.end() && span.end > *registers.start())
        };
        self.device.is_none_or(|device| targets.contains(&device))
            && self.function.is_none_or(|function| function == frame[1])
            && self.registers.as_ref().is_none_or(overlaps)
    }
}
