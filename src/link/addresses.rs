//! The paths and socket addresses that a master connects to.

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    path::PathBuf,
};

/// Where the links of one bus can be reached.
#[derive(Clone, Debug, Default)]
pub(crate) struct Addresses {
    /// The path of the serial port or the pty. If the pty has a symbolic link, this is the link.
    pub(crate) port: Option<PathBuf>,
    /// The same as an absolute path, if it is our own pty.
    pub(crate) pty: Option<PathBuf>,
    pub(crate) tcp: Option<SocketAddr>,
    pub(crate) rtu_tcp: Option<SocketAddr>,
    pub(crate) rfc2217: Option<SocketAddr>,
}

impl Addresses {
    /// The open network links, each with its key in a profile.
    pub(crate) fn sockets(&self) -> impl Iterator<Item = (&'static str, SocketAddr)> {
        let sockets = [("tcp", self.tcp), ("rtu_tcp", self.rtu_tcp), ("rfc2217", self.rfc2217)];
        sockets.into_iter().filter_map(|(key, address)| Some((key, address?)))
    }

    /// All open links, each with its key in a profile.
    pub(crate) fn list(&self) -> Vec<(&'static str, String)> {
        let sockets = self.sockets().map(|(key, address)| (key, address.to_string()));
        self.port.iter().map(|path| ("port", path.display().to_string())).chain(sockets).collect()
    }

    pub(crate) fn to_json(&self, bus: &str) -> serde_json::Value {
        [("name", bus.to_owned())].into_iter().chain(self.list()).collect()
    }
}

/// The COMMAND's variable for a link's `key`, such as `RBSIM_NAME_PORT`. Without a bus, it is the first bus's.
pub(crate) fn variable_name(bus: Option<&str>, key: &str) -> String {
    let bus = bus.map(|name| name.replace(|c: char| !c.is_ascii_alphanumeric(), "_") + "_");
    format!("RBSIM_{}{key}", bus.unwrap_or_default()).to_uppercase()
}

/// The address at which this machine can connect to a listener: loopback, if that is bound to all interfaces.
pub(crate) fn reachable(bound: SocketAddr) -> SocketAddr {
    match bound.ip() {
        IpAddr::V4(ip) if ip.is_unspecified() => (Ipv4Addr::LOCALHOST, bound.port()).into(),
        IpAddr::V6(ip) if ip.is_unspecified() => (Ipv6Addr::LOCALHOST, bound.port()).into(),
        _ => bound,
    }
}
