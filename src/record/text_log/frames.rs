//! Finds Modbus frames among the bytes of a line.

use super::line::{Label, LogLine, Run};
use crate::rtu::{self, MBAP_HEADER, Request, function};

#[derive(Clone, PartialEq, Eq)]
pub(super) struct Frame {
    /// With the CRC, or with the Modbus TCP header.
    pub(super) bytes: Vec<u8>,
    pub(super) is_tcp: bool,
}

impl Frame {
    /// The frame that these bytes are, whatever its function and its shape.
    pub(super) fn whole(bytes: &[u8]) -> Option<Self> {
        // RTU comes first, because a request for register 0 can look like a Modbus TCP header.
        let is_tcp = !rtu::is_intact(bytes);
        if is_tcp && MBAP_HEADER + rtu::mbap_length(bytes)? != bytes.len() {
            return None;
        }
        Some(Self { bytes: bytes.into(), is_tcp }).filter(|frame| frame.pdu()[0] != 0)
    }

    /// The address and the PDU.
    fn body(&self) -> &[u8] {
        if self.is_tcp { &self.bytes[MBAP_HEADER..] } else { &self.bytes[..self.bytes.len() - 2] }
    }

    pub(super) fn address(&self) -> u8 {
        self.body()[0]
    }

    pub(super) fn pdu(&self) -> &[u8] {
        &self.body()[1..]
    }

    pub(super) fn can_be_request(&self) -> bool {
        Request::parse(self.pdu()).is_ok()
    }

    pub(super) fn can_be_reply(&self) -> bool {
        let has_half_a_register = matches!(*self.pdu(), [function::READ_HOLDING | function::READ_INPUT, count, ..] if count % 2 == 1);
        rtu::frame_lengths(self.body())[1] == Some(self.body().len() + 2) && !has_half_a_register
    }

    pub(super) fn has_standard_shape(&self) -> bool {
        self.can_be_request() || self.can_be_reply()
    }

    /// Whether it is so unlikely that it counts in the midst of other bytes.
    fn is_beyond_chance(&self) -> bool {
        match *self.pdu() {
            [code @ function::EXCEPTION..=u8::MAX, exception] => {
                code <= 0xAB && (1..=11).contains(&exception)
            }
            _ => self.has_standard_shape(),
        }
    }
}

/// The lengths that a frame can have if it starts with these bytes.
pub(super) fn lengths(bytes: &[u8]) -> impl Iterator<Item = usize> {
    let tcp = rtu::mbap_length(bytes).map(|length| MBAP_HEADER + length);
    rtu::frame_lengths(bytes).into_iter().chain([tcp]).flatten()
}

pub(super) fn in_line(line: &LogLine) -> Vec<(Frame, Label)> {
    let mut found: Vec<_> = line.runs.iter().flat_map(|run| in_run(run, &line.data)).collect();
    // A frame of no known length has only the ends of the data to go by.
    let is_hex = |frame: &Frame| !frame.is_tcp || line.data.single_digits.is_empty();
    if found.is_empty() {
        found.extend(Frame::whole(&line.data.bytes).filter(is_hex).map(|frame| (frame, line.data.label)));
    }
    if let Some(string) = line.string.as_ref().filter(|_| found.is_empty()) {
        found = Frame::whole(&string.bytes)
            .map_or_else(|| in_run(string, string), |frame| vec![(frame, string.label)]);
    }
    found
}

fn in_run(run: &Run, data: &Run) -> Vec<(Frame, Label)> {
    let mut found = Vec::new();
    let mut at = 0;
    while at < run.bytes.len() {
        let rest = &run.bytes[at..];
        // Registers can look like a Modbus TCP header, and no CRC guards it. So it must begin or end the data.
        let is_placed = |frame: &Frame| {
            let end = at + frame.bytes.len();
            let next_single_digit =
                run.single_digits.get(run.single_digits.partition_point(|digit| *digit < at));
            let is_at_an_end = data.bytes.starts_with(&frame.bytes)
                || data.bytes.ends_with(&frame.bytes)
                || end == run.bytes.len();
            (is_at_an_end || !found.is_empty()) && next_single_digit.is_none_or(|digit| *digit >= end)
        };
        let mut frames = lengths(rest).filter_map(|length| Frame::whole(rest.get(..length)?));
        match frames.find(|frame| frame.is_beyond_chance() && (!frame.is_tcp || is_placed(frame))) {
            Some(frame) => {
                at += frame.bytes.len();
                found.push((frame, run.label));
            }
            None => at += 1,
        }
    }
    found
}
