//! What a bus reports. The journal, the judge and the scenario each read these, and the bus knows none of them.

use std::time::Duration;

use super::{Excerpt, Level, journal::Exchange};
use crate::{
    device::{self, Presence, map::PointId},
    rtu::Damage,
};

/// Devices are named by their place on the bus. Each event happened at the bus's present time.
#[derive(Debug)]
pub(crate) enum Event {
    Request(Delivery),
    /// The reply of a slave that is not simulated here. One that equals its request is no proof of a slave.
    Overheard {
        frame: Vec<u8>,
        is_proof: bool,
    },
    Damaged(Damage),
    /// Only a link can see these.
    Link(LinkEvent),
    Device(usize, device::Event),
    /// Some of a device's points may have changed.
    Touched(usize),
    /// The test has changed how a device is reached or when its watchdog expires, behind the master's back.
    Intervention {
        device: usize,
        left_address: Option<u8>,
    },
    Note(Option<usize>, Level, String),
    /// A moment to show on a plot.
    Mark(MarkKind, String),
    /// Somebody wants this filled from the journal.
    Bookmark(Excerpt),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MarkKind {
    Fault,
    Failure,
}

/// An intact request, and what became of it.
#[derive(Debug)]
pub(crate) struct Delivery {
    pub(crate) exchange: Exchange,
    pub(crate) via: Via,
    /// The one device that it concerns.
    pub(crate) device: Option<usize>,
    /// One for each device that it reached, or would have but for a fault.
    pub(crate) receipts: Vec<Receipt>,
    /// Why it reached none.
    pub(crate) unheard: Option<Unheard>,
    /// How long faults hold the reply back, in line time.
    pub(crate) delay: Duration,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Receipt {
    pub(crate) device: usize,
    /// A fault struck the request or its reply.
    pub(crate) struck: bool,
    /// The device took no notice, as of a broadcast read, so its watchdog ran on.
    pub(crate) ignored: bool,
    pub(crate) refused: bool,
    /// The watchdog's time, if it had expired when the request came.
    pub(crate) expired_watchdog: Option<Duration>,
    pub(crate) eeprom_write: Option<PointId>,
    /// Its address until now, if the request changed that or its line.
    pub(crate) left_address: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unheard {
    /// The device is set to another line.
    WrongLine(usize),
    /// The device has no power, or takes no part in the bus.
    OffBus(usize),
    /// This device's setup window was at the address.
    WindowClosed(usize),
    /// A real slave has answered at the address before.
    Neighbour,
    NoDevice,
    NobodyListens,
}

#[derive(Debug)]
pub(crate) enum LinkEvent {
    /// This request came before the master could have had the last reply.
    EarlyRequest(Vec<u8>, Overlap),
    MissingSilence {
        request: Vec<u8>,
        left: Duration,
        needed: Duration,
        follows_broadcast: bool,
    },
    /// The last frames to this address, which were taken for requests, were a real slave's exchange.
    Answered {
        address: u8,
        requests: u64,
    },
    /// The serial port has gone, as when an adapter is unplugged.
    PortLost,
    PortBack,
    /// The last client has closed our pty.
    #[cfg_attr(not(unix), allow(dead_code))]
    ClientLeft,
    /// Bytes that never got as far as the line, or that no device would take for a request.
    Rejected(Damage),
    /// The rest of a request that was rejected as unfinished has come after all.
    Finished,
}

/// Where the last reply was when a request came.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Overlap {
    Unsent,
    Unread,
}

/// The way that a request came.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Via {
    /// The port named by `--port`, which can be lost.
    Port,
    /// RTU frames on a TCP connection.
    Socket,
    Gateway,
    /// Our own pty, or the library.
    Other,
}

impl Via {
    pub(crate) fn is_network(self) -> bool {
        matches!(self, Self::Socket | Self::Gateway)
    }
}

/// The address at which a master would now ask in vain.
pub(super) fn left_address(before: Presence, after: Presence) -> Option<u8> {
    let has_moved = before.address != after.address || before.line != after.line;
    has_moved.then_some(before.address)
}
