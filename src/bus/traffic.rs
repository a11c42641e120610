//! Counts the frames on a line once for all devices, so that a request costs the same on a full bus.

use crate::{
    device::Tally,
    rtu::{Heard, Line},
};

#[derive(Default)]
pub(super) struct Traffic {
    all: Tally,
    /// Intact frames from links without line settings.
    universal: u64,
    /// For each setting that a device has had, the other intact frames that suited it.
    suited: Vec<(Line, u64)>,
}

/// Devices whose speed is a free number could otherwise grow the list without end.
const MAX_LINES: usize = 256;

impl Traffic {
    pub(super) fn count_intact(&mut self, heard: Heard) {
        self.all.intact += 1;
        if heard == Heard::Any {
            self.universal += 1;
        } else {
            self.suited.iter_mut().filter(|(line, _)| heard.suits(*line)).for_each(|(_, count)| *count += 1);
        }
    }

    pub(super) fn count_damaged(&mut self) {
        self.all.damaged += 1;
    }

    /// The running totals for a device at this setting, to which a frame at another one is damage.
    pub(super) fn at(&mut self, line: Line) -> Tally {
        let suited = self.suited.iter().find(|(known, _)| *known == line).map(|(_, count)| *count);
        if suited.is_none() && self.suited.len() < MAX_LINES {
            self.suited.push((line, 0));
        }
        let intact = self.universal + suited.unwrap_or(0);
        Tally { intact, damaged: self.all.damaged + self.all.intact - intact }
    }
}
