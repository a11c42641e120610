//! What a device reports to its bus.

use std::time::Duration;

use super::map::{PointId, Raw};
use crate::rtu::Line;

/// A change in a device that the bus or the journal needs to know of.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Event {
    PoweredOn,
    PoweredOff,
    Restarted,
    WatchdogExpired(Duration),
    /// An output has changed.
    Output(PointId, Raw),
    /// A point was set from outside the bus.
    Set(PointId, Raw),
    /// The address has changed.
    Address(u8),
    /// The line settings have changed.
    Line(Line),
    /// A model's own note for the journal.
    Remark(&'static str),
}
