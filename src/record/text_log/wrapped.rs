//! Joins a frame that a tool has spread over several lines.

use std::collections::{HashMap, VecDeque};

use super::{
    frames::{Frame, lengths},
    line::{Label, Run},
};
use crate::rtu::{MAX_FRAME, MBAP_HEADER};

const MAX_LABELS: usize = 64;
/// Fewer bytes are more likely a number in some other text than the first line of a frame.
const SHORTEST_FIRST_LINE: usize = 4;

/// The last bytes of each label, since lines of other kinds may stand between the parts of a frame.
#[derive(Default)]
pub(super) struct WrappedFrames {
    by_label: HashMap<Label, Parts>,
    /// The label that a line without one goes on with, and the number of that line.
    continued: Option<(Label, usize)>,
}

#[derive(Default)]
struct Parts {
    bytes: Vec<u8>,
    parts: VecDeque<Part>,
}

struct Part {
    length: usize,
    line: usize,
    has_single_digits: bool,
}

pub(super) struct JoinedFrame {
    pub(super) frame: Frame,
    pub(super) label: Label,
    pub(super) first_line: usize,
    pub(super) lines: usize,
}

impl WrappedFrames {
    pub(super) fn clear(&mut self) {
        self.by_label.clear();
        self.continued = None;
    }

    /// Takes the data of a line, and returns the frame that it ends.
    pub(super) fn add(&mut self, data: &Run, line: usize) -> Option<JoinedFrame> {
        if data.bytes.is_empty() {
            return None;
        }
        let continued = self.continued.filter(|(_, next)| *next == line && data.label.is_none());
        let label = continued.map_or(data.label, |(label, _)| label);
        if self.by_label.len() == MAX_LABELS && !self.by_label.contains_key(&label) {
            self.clear();
        }
        self.continued = (data.bytes.len() >= SHORTEST_FIRST_LINE).then_some((label, line + 1));
        let parts = self.by_label.entry(label).or_default();
        parts.push(data, line);
        let (frame, lines) = parts.frame()?;
        let first_line = parts.parts[parts.parts.len() - lines].line;
        self.clear();
        Some(JoinedFrame { frame, label, first_line, lines })
    }
}

impl Parts {
    fn push(&mut self, data: &Run, line: usize) {
        self.bytes.extend(&data.bytes);
        self.parts.push_back(Part {
            length: data.bytes.len(),
            line,
            has_single_digits: !data.single_digits.is_empty(),
        });
        while self.bytes.len() > MAX_FRAME + MBAP_HEADER
            && let Some(first) = self.parts.pop_front()
        {
            self.bytes.drain(..first.length);
        }
    }

    /// The frame that starts with an earlier part and ends with the last, and the number of its parts.
    fn frame(&self) -> Option<(Frame, usize)> {
        let last_line = self.parts.back()?.line;
        let mut rest = &self.bytes[..];
        for (index, part) in self.parts.iter().enumerate().take(self.parts.len() - 1) {
            let count = self.parts.len() - index;
            // Nothing checks the bytes of Modbus TCP, so no other line may stand among its parts.
            let is_sure = |frame: &Frame| {
                !frame.is_tcp
                    || (last_line - part.line + 1 == count
                        && self.parts.range(index..).all(|part| !part.has_single_digits))
            };
            if lengths(rest).any(|length| length == rest.len())
                && let Some(frame) = Frame::whole(rest).filter(Frame::has_standard_shape).filter(is_sure)
            {
                return Some((frame, count));
            }
            rest = &rest[part.length..];
        }
        None
    }
}
