//! A fault as it was asked for, and the requests that it applies to.

use std::{ops::RangeInclusive, time::Duration};

use super::{FaultEffect, FaultKind};
use crate::rtu::{self, Request};

/// What a fault does, to which requests, and for how long.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    /// The device's index on its bus, or `None` for all devices.
    pub(crate) device: Option<usize>,
    pub(super) effect: FaultEffect,
    pub(super) function: Option<u8>,
    pub(super) registers: Option<RangeInclusive<u32>>,
    pub(super) count: Option<u64>,
    pub(super) duration: Option<Duration>,
    pub(super) probability: Option<f64>,
    /// The Modbus TCP gateway stays silent too, and does not answer with exception 0B.
    pub(super) timeout: bool,
}

impl Fault {
    /// A fault for the next `count` requests to a device. If a function or registers are given, only requests with
    /// those count.
    pub(crate) fn targeted(
        effect: FaultEffect,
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
            timeout: effect.kind().leaves_no_valid_reply(),
        }
    }

    pub(crate) fn with_probability(self, probability: f64) -> Self {
        Self { probability: Some(probability), ..self }
    }

    pub(crate) fn kind(&self) -> FaultKind {
        self.effect.kind()
    }

    pub(super) fn matches(&self, frame: &[u8], targets: &[usize]) -> bool {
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
