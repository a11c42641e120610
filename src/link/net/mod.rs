//! The TCP links of a bus.

mod accept;
mod connection;
mod connection_task;
mod controls;
mod gateway;
mod listener;
mod stream;
mod telnet;

use std::{
    io,
    net::{SocketAddr, TcpListener},
    sync::Arc,
};

pub(crate) use accept::accept;
#[cfg(any(test, fuzzing))]
pub(crate) use {gateway::Gateway, telnet::Telnet};

use self::listener::Listener;
use super::{Addresses, LinkError};
use crate::{
    live::SharedBus,
    profile::{BusOptions, Endpoint},
};

#[derive(Clone, Copy, PartialEq)]
enum Protocol {
    ModbusTcp,
    RtuOverTcp,
    Rfc2217,
}

/// Binds a listener that is ready for tokio.
pub(crate) fn listen(endpoint: &Endpoint) -> Result<(TcpListener, SocketAddr), LinkError> {
    let bind = || {
        let listener = TcpListener::bind((&*endpoint.host, endpoint.port))?;
        listener.set_nonblocking(true)?;
        listener.local_addr().map(|address| (listener, address))
    };
    bind().map_err(|error| match error.kind() {
        io::ErrorKind::AddrInUse => LinkError::EndpointInUse(endpoint.clone()),
        io::ErrorKind::PermissionDenied => LinkError::EndpointDenied(endpoint.clone()),
        io::ErrorKind::AddrNotAvailable => LinkError::OtherHost(endpoint.clone()),
        _ => LinkError::system(format!("listen on {endpoint}"), error),
    })
}

/// Starts the bus's listeners on the present runtime.
pub(super) fn open(
    bus: &Arc<SharedBus>,
    options: &BusOptions,
    addresses: &mut Addresses,
) -> Result<(), LinkError> {
    // --echo describes the serial adapter, and sockets have none.
    let options = Arc::new(BusOptions { echo: options.echo && options.port.is_none(), ..options.clone() });
    for (protocol, endpoint, address) in [
        (Protocol::ModbusTcp, &options.tcp, &mut addresses.tcp),
        (Protocol::RtuOverTcp, &options.rtu_tcp, &mut addresses.rtu_tcp),
        (Protocol::Rfc2217, &options.rfc2217, &mut addresses.rfc2217),
    ] {
        let Some(endpoint) = endpoint else { continue };
        let (listener, bound) = listen(endpoint)?;
        let listener = tokio::net::TcpListener::from_std(listener)
            .map_err(|error| LinkError::system(format!("listen on {bound}"), error))?;
        tokio::spawn(Listener::new(protocol, Arc::clone(bus), Arc::clone(&options)).run(listener, bound));
        *address = Some(bound);
    }
    Ok(())
}
