//! Counts the frames on a line once for all devices, so that a request costs the same on a full bus.

use crate::{
    device::FrameCounts,
    rtu::{Line, SenderLine},
};

/// The number of intact and damaged frames on a bus.
#[derive(Default)]
pub(super) struct FrameCounter {
    all: FrameCounts,
    /// Intact frames from links without line settings, which every device understands.
    intact_at_any_line: u64,
    /// For each line setting that a device has had, how many of the other intact frames matched it.
    intact_by_line: Vec<(Line, u64)>,
}

/// Limits `intact_by_line`, which a device that accepts any baud rate could otherwise grow without end.
const MAX_LINES: usize = 256;

impl FrameCounter {
    pub(super) fn count_intact(&mut self, sender_line: SenderLine) {
        self.all.intact += 1;
        if sender_line == SenderLine::Any {
            self.intact_at_any_line += 1;
        } else {
            self.intact_by_line
                .iter_mut()
                .filter(|(line, _)| sender_line.matches_line(*line))
                .for_each(|(_, count)| *count += 1);
        }
    }

    pub(super) fn count_damaged(&mut self) {
        self.all.damaged += 1;
    }

    /// The totals for a device with these line settings. A frame that was sent with others counts as damaged.
    pub(super) fn counts_at(&mut self, line: Line) -> FrameCounts {
        let intact_by_line =
            self.intact_by_line.iter().find(|(known, _)| *known == line).map(|(_, count)| *count);
        if intact_by_line.is_none() && self.intact_by_line.len() < MAX_LINES {
            self.intact_by_line.push((line, 0));
        }
        let intact = self.intact_at_any_line + intact_by_line.unwrap_or(0);
        FrameCounts { intact, damaged: self.all.damaged + self.all.intact - intact }
    }
}
