//! The link on which a master reaches its device.

use std::path::PathBuf;

use crate::{
    profile::{Endpoint, Polarity},
    rtu::Line,
};

/// The cure if the device may be on another bus of a running rbsim.
pub(crate) const OTHER_BUSES: &str = "only the first bus of the running rbsim was asked, so for a device on another \
    bus, name that bus's link with --port, --tcp or --rtu-tcp";

/// How the RS-485 adapter is driven.
#[derive(Clone, Copy)]
pub(crate) struct Driver {
    /// It hears its own requests.
    pub(crate) echo: bool,
    /// The level of RTS while sending, if RTS switches the driver.
    pub(crate) rts: Option<Polarity>,
    /// The kernel switches the driver.
    pub(crate) rs485: bool,
}

/// The link that a master uses.
#[derive(Clone)]
pub(crate) enum Route {
    Serial(PathBuf, Line),
    Tcp(Endpoint),
    RtuTcp(Endpoint),
}

impl Route {
    /// The flag that names it, with its value.
    pub(super) fn flag(&self) -> String {
        match self {
            Self::Serial(path, _) => format!("--port {}", path.display()),
            Self::Tcp(endpoint) => format!("--tcp {endpoint}"),
            Self::RtuTcp(endpoint) => format!("--rtu-tcp {endpoint}"),
        }
    }

    /// The cure for a server that may expect other frames.
    pub(crate) fn other_protocol(&self) -> &'static str {
        match self {
            Self::Tcp(_) => "if the server expects RTU frames, use --rtu-tcp in place of --tcp",
            _ => "if the server expects Modbus TCP, use --tcp in place of --rtu-tcp",
        }
    }
}
