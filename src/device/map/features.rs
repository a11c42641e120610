//! What a map says about the device as a whole: roles, watchdog, identification and assumptions.

use std::time::Duration;

use super::{PointId, Raw};
use crate::rtu::Table;

/// The points that rbsim itself acts on: the supply, the address and the line settings.
#[derive(Clone, Debug)]
pub(crate) struct Roles {
    /// Whether the device has power. Setting it switches the supply.
    pub(crate) powered: PointId,
    pub(crate) address: PointId,
    pub(crate) baud: PointId,
    pub(crate) parity: PointId,
    /// If there is no such point, the parity decides the number of stop bits.
    pub(crate) stop_bits: Option<PointId>,
    /// Present on devices with function 08.
    pub(crate) listen_only: Option<PointId>,
}

/// How long a device waits for a request before its watchdog expires.
#[derive(Clone, Debug)]
pub(crate) enum WatchdogTime {
    Fixed(Duration),
    /// A point gives the time in seconds, and 0 switches the watchdog off.
    Point(PointId),
}

/// What a device does when the master stops sending requests.
#[derive(Clone, Debug)]
pub(crate) struct Watchdog {
    pub(crate) time: WatchdogTime,
    /// The flag that is set while the watchdog has expired.
    pub(crate) timed_out: PointId,
    /// The values that points take when it expires.
    pub(crate) fallback: Vec<(PointId, Raw)>,
}

/// One object of function 43/14: a fixed text, or the value of a point.
#[derive(Clone, Debug)]
pub(crate) enum IdentificationObject {
    Text(String),
    Point(PointId),
}

/// What a device answers to function 43/14.
#[derive(Clone, Debug, Default)]
pub(crate) struct Identification {
    pub(crate) individual_access: bool,
    /// Sorted by id.
    pub(crate) objects: Vec<(u8, IdentificationObject)>,
}

/// A rule that the manual does not state, with a read that tests it on a real device.
#[derive(Clone, Debug)]
pub(crate) struct Assumption {
    pub(crate) rule: String,
    pub(crate) table: Table,
    pub(crate) start: u16,
    pub(crate) count: u16,
    /// Whether the values in the reply must match too, and not only the kind of reply.
    pub(crate) is_exact: bool,
}

/// A reply that the file gives byte by byte. The device sends it in place of carrying out the request.
#[derive(Clone, Debug)]
pub(crate) struct FixedReply {
    /// The PDU of the request that it answers.
    pub(crate) request: Vec<u8>,
    /// It also answers requests that have more bytes after those.
    pub(crate) is_prefix: bool,
    /// The reply's PDU. With `None`, the device stays silent.
    pub(crate) reply: Option<Vec<u8>>,
    /// It applies only while this point is true.
    pub(crate) when: Option<PointId>,
}
