//! The ways onto a bus: serial ports, ptys and TCP. All links of a bus share one tokio runtime.

#[cfg(unix)]
mod descriptor;
mod driver;
mod echo;
mod linger;
mod manners;
mod neighbours;
mod net;
mod pace;
mod serial;
mod session;
#[cfg(test)]
mod tests;
mod timer;

use std::{
    io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    path::PathBuf,
    sync::Arc,
};

pub(crate) use net::listen;
#[cfg(any(test, fuzzing))]
pub(crate) use net::{Gateway, Telnet};
pub(crate) use serial::{Rs485Mode, list_ports, open_stream, rts_error};
pub(crate) use timer::block_until;
#[cfg(any(test, fuzzing))]
pub(crate) use {pace::Medium, session::Session};

use crate::{
    live::{SharedBus, Worker},
    profile::BusOptions,
};

/// Where the links of one bus can be reached.
#[derive(Clone, Debug, Default)]
pub(crate) struct Addresses {
    /// The serial port, or the pty by its link if it has one.
    pub(crate) port: Option<PathBuf>,
    /// The same as an absolute path, if it is our own pty.
    pub(crate) pty: Option<PathBuf>,
    pub(crate) tcp: Option<SocketAddr>,
    pub(crate) rtu_tcp: Option<SocketAddr>,
    pub(crate) rfc2217: Option<SocketAddr>,
}

impl Addresses {
    /// The network links that are there, under their keys in a profile.
    pub(crate) fn sockets(&self) -> impl Iterator<Item = (&'static str, SocketAddr)> {
        let sockets = [("tcp", self.tcp), ("rtu_tcp", self.rtu_tcp), ("rfc2217", self.rfc2217)];
        sockets.into_iter().filter_map(|(key, address)| Some((key, address?)))
    }

    /// All links that are there, likewise.
    pub(crate) fn list(&self) -> Vec<(&'static str, String)> {
        let sockets = self.sockets().map(|(key, address)| (key, address.to_string()));
        self.port.iter().map(|path| ("port", path.display().to_string())).chain(sockets).collect()
    }

    pub(crate) fn to_json(&self, bus: &str) -> serde_json::Value {
        [("name", bus.to_owned())].into_iter().chain(self.list()).collect()
    }
}

/// The address at which this machine reaches a listener, which may be bound to all of them.
pub(crate) fn reachable(bound: SocketAddr) -> SocketAddr {
    match bound.ip() {
        IpAddr::V4(ip) if ip.is_unspecified() => (Ipv4Addr::LOCALHOST, bound.port()).into(),
        IpAddr::V6(ip) if ip.is_unspecified() => (Ipv6Addr::LOCALHOST, bound.port()).into(),
        _ => bound,
    }
}

/// Opens a bus's links. They serve until their worker is dropped.
pub(crate) fn open(
    bus: &Arc<SharedBus>,
    options: &BusOptions,
    workers: &mut Vec<Worker>,
) -> Result<Addresses, String> {
    let has_socket = options.tcp.is_some() || options.rtu_tcp.is_some() || options.rfc2217.is_some();
    if !has_socket && options.port.is_none() && options.pty.is_none() {
        return Ok(Addresses::default());
    }
    let (bus, options) = (Arc::clone(bus), options.clone());
    let start = move || {
        let mut addresses = Addresses::default();
        net::open(&bus, &options, &mut addresses)?;
        serial::open(&bus, &options, &mut addresses)?;
        Ok(addresses)
    };
    let (worker, addresses) =
        Worker::spawn_async("links", start).map_err(|error| explain("start the links", &error))?;
    workers.push(worker);
    addresses
}

/// Says what could not be done, and names the limit if one of the system's was hit.
pub(crate) fn explain(what: &str, error: &io::Error) -> String {
    const ENFILE: i32 = 23;
    const EMFILE: i32 = 24;
    let cure = match (error.raw_os_error(), error.kind()) {
        (Some(ENFILE | EMFILE), _) if cfg!(unix) => {
            "; the limit on open files is too low for this many buses, so raise it with `ulimit -n`"
        }
        (_, io::ErrorKind::WouldBlock) => {
            "; the limit on threads is too low for this many buses, so raise it with `ulimit -u`"
        }
        _ => "",
    };
    format!("cannot {what}: {error}{cure}")
}
