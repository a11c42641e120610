//! A device as a member of a bus.

use crate::{
    device::{Device, FrameCounts, Reachability, Time},
    rtu::{BROADCAST, SenderLine},
};

/// A device, and what the bus last knew of it.
pub(super) struct Station {
    pub(super) device: Device,
    pub(super) reachability: Reachability,
    /// The bus's frame counts at the device's line settings, when they were last passed on to the device.
    pub(super) counted: FrameCounts,
    /// Its entry in the bus's deadlines. It may be earlier than the device's real deadline, but never later.
    pub(super) due: Option<Time>,
    /// The bus's revision when the device last changed.
    pub(super) revision: u64,
}

impl Station {
    pub(super) fn has_address(&self, address: u8) -> bool {
        (self.reachability.address == address && self.device.is_commissioned())
            || self
                .reachability
                .window
                .is_some_and(|window| window.address == address && window.closes.is_some())
    }

    pub(super) fn hears(&self, address: u8, sender_line: SenderLine) -> bool {
        self.reachability.absent.is_none()
            && sender_line.matches_line(self.reachability.line)
            && (address == BROADCAST || self.has_address(address))
    }
}
