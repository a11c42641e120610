//! What a bus reports. The journal, the judge and the scenario each read these, and the bus knows none of them.

use std::time::Duration;

use super::{Excerpt, Level, LinkKind, entry::Exchange};
use crate::{
    device::{self, Reachability, map::PointId},
    rtu::Damage,
};

/// Something that has happened on a bus, at the bus's present time. Devices are given by their index on the bus.
#[derive(Debug)]
pub(crate) enum Event {
    Request(ServedRequest),
    /// The reply of a real slave. `is_proof` is false if it equals its request, since it may then have been a
    /// retry.
    Overheard {
        frame: Vec<u8>,
        is_proof: bool,
    },
    Damaged(Damage),
    /// The device has ignored a request, because that came only `pause` after its last reply.
    TooSoon {
        device: usize,
        request: Vec<u8>,
        pause: Duration,
    },
    /// Only a link can see these.
    Link(LinkEvent),
    Device(usize, device::Event),
    /// Some of a device's points may have changed.
    DeviceChanged(usize),
    /// The test has changed how a device is reached or when its watchdog expires, and the master cannot know that.
    OutsideChange {
        device: usize,
        left_address: Option<u8>,
    },
    Note(Option<usize>, Level, String),
    /// A moment to show on a plot.
    Mark(MarkKind, String),
    /// Asks for this excerpt to be filled from the journal.
    ExcerptWanted(Excerpt),
}

/// What a mark on a plot stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MarkKind {
    Fault,
    Failure,
}

/// An intact request, and what became of it.
#[derive(Debug)]
pub(crate) struct ServedRequest {
    pub(crate) exchange: Exchange,
    pub(crate) via: LinkKind,
    /// The one device that it concerns.
    pub(crate) device: Option<usize>,
    /// One for each device that it reached, or would have but for a fault.
    pub(crate) outcomes: Vec<DeviceOutcome>,
    /// Why it reached no device, if so.
    pub(crate) unheard: Option<UnheardReason>,
    /// How long faults hold the reply back, in line time.
    pub(crate) delay: Duration,
}

/// What one device did with a request.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DeviceOutcome {
    pub(crate) device: usize,
    /// A fault hit the request or its reply.
    pub(crate) has_fault: bool,
    /// rbsim stalled before the request, so the master may have given up on its reply.
    pub(crate) follows_stall: bool,
    /// The device ignored the request, as it does a broadcast read, so its watchdog was not restarted.
    pub(crate) ignored: bool,
    pub(crate) refused: bool,
    /// The watchdog's time, if it had expired when the request came.
    pub(crate) expired_watchdog: Option<Duration>,
    pub(crate) eeprom_write: Option<PointId>,
    /// Its old address, if the request changed its address or its line settings.
    pub(crate) left_address: Option<u8>,
}

impl DeviceOutcome {
    pub(crate) fn is_disturbed(&self) -> bool {
        self.has_fault || self.follows_stall
    }
}

/// Why a request reached no device. The numbers are indices of devices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UnheardReason {
    /// The device is set to another line.
    WrongLine(usize),
    /// The device has no power, or takes no part in the bus.
    OffBus(usize),
    /// This device's setup window was at the address.
    WindowClosed(usize),
    /// The device's `min_pause` had not passed since its last reply.
    TooSoon(usize),
    /// A real slave has answered at the address before.
    Neighbour,
    NoDevice,
    /// The request was a broadcast, and no device could hear it.
    NobodyListens,
}

/// Something that only a link can see, and reports to the bus.
#[derive(Debug)]
pub(crate) enum LinkEvent {
    /// This request came before the master could have had the last reply.
    EarlyRequest(Vec<u8>, Overlap),
    /// The master `left` less silence before this request than it `needed` to.
    MissingSilence {
        request: Vec<u8>,
        left: Duration,
        needed: Duration,
        follows_broadcast: bool,
    },
    /// So many of the last frames to this address were taken for requests, but were an exchange with a real slave.
    AnsweredByNeighbour {
        address: u8,
        requests: u64,
    },
    /// The serial port has gone, as when an adapter is unplugged.
    PortLost,
    PortBack,
    /// A client has closed our pty.
    #[cfg_attr(not(unix), allow(dead_code))]
    ClientLeft,
    /// Bytes that never got as far as the line, or that no device would take for a request.
    Rejected(Damage),
    /// The rest of a request that was rejected as unfinished has come after all.
    RequestCompleted,
}

/// Where the last reply was when a request came.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Overlap {
    Unsent,
    Unread,
}

/// The device's old address, if its address or its line settings have changed.
pub(super) fn left_address(before: Reachability, after: Reachability) -> Option<u8> {
    let has_moved = before.address != after.address || before.line != after.line;
    has_moved.then_some(before.address)
}
