//! The ways onto a bus: serial ports, ptys and TCP.

mod echo;
mod net;
mod serial;
mod session;
#[cfg(test)]
mod tests;

use std::{io, net::SocketAddr, path::PathBuf, sync::Arc};

pub(crate) use net::listen;
#[cfg(any(test, fuzzing))]
pub(crate) use net::{Gateway, Telnet};
pub(crate) use serial::{io_error, list_ports, open_error, port_builder};
#[cfg(any(test, fuzzing))]
pub(crate) use session::{Medium, Session};

use crate::{
    live::{SharedBus, Worker},
    profile::BusOptions,
};

/// Where the links of one bus can be reached.
#[derive(Clone, Debug, Default)]
pub(crate) struct Addresses {
    /// The serial port, or the pty by its link if it has one.
    pub(crate) port: Option<PathBuf>,
    pub(crate) tcp: Option<SocketAddr>,
    pub(crate) rtu_tcp: Option<SocketAddr>,
    pub(crate) rfc2217: Option<SocketAddr>,
}

impl Addresses {
    /// The links that are there, under their keys in a profile.
    pub(crate) fn list(&self) -> Vec<(&'static str, String)> {
        let sockets = [("tcp", self.tcp), ("rtu_tcp", self.rtu_tcp), ("rfc2217", self.rfc2217)];
        let sockets = sockets.into_iter().filter_map(|(key, address)| Some((key, address?.to_string())));
        self.port.iter().map(|path| ("port", path.display().to_string())).chain(sockets).collect()
    }
}

/// Opens a bus's links. They serve until their workers are dropped.
pub(crate) fn open(
    bus: &Arc<SharedBus>,
    options: &BusOptions,
    workers: &mut Vec<Worker>,
) -> Result<Addresses, String> {
    let mut addresses = Addresses::default();
    workers.extend(net::open(bus, options, &mut addresses)?);
    if let Some((worker, path)) = serial::open(bus, options)? {
        workers.push(worker);
        addresses.port = Some(path);
    }
    Ok(addresses)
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
