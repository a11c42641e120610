//! TCP listeners, and the cap on their connections.

mod gateway;
mod stream;
mod telnet;

use std::{
    io,
    net::{SocketAddr, TcpListener},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tokio::{io::AsyncWriteExt, net::TcpStream, task::JoinHandle};
#[cfg(any(test, fuzzing))]
pub(crate) use {gateway::Gateway, telnet::Telnet};

use super::{Addresses, explain};
use crate::{
    bus::Level,
    live::SharedBus,
    profile::{BusOptions, Endpoint},
};

/// For each link.
const MAX_CONNECTIONS: usize = 64;
/// A client that reads nothing for this long is dropped, and one that has vanished is looked for.
const STALL_LIMIT: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, PartialEq)]
enum Protocol {
    ModbusTcp,
    RtuOverTcp,
    Rfc2217,
}

struct Connection {
    socket: TcpStream,
    bus: Arc<SharedBus>,
    options: Arc<BusOptions>,
    /// It has had a reply, so it is a master and not a stalled or stray client.
    proven: Arc<AtomicBool>,
}

impl Connection {
    async fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        tokio::time::timeout(STALL_LIMIT, self.socket.write_all(bytes)).await?
    }

    async fn reply(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.proven.store(true, Ordering::Relaxed);
        self.send(bytes).await
    }
}

/// Binds a listener that is ready for tokio.
pub(crate) fn listen(endpoint: &Endpoint) -> Result<(TcpListener, SocketAddr), String> {
    let bind = || {
        let listener = TcpListener::bind((&*endpoint.host, endpoint.port))?;
        listener.set_nonblocking(true)?;
        listener.local_addr().map(|address| (listener, address))
    };
    bind().map_err(|error| match error.kind() {
        io::ErrorKind::AddrInUse => format!(
            "{endpoint} is in use; stop the program that has it, or choose another port (0 picks a free one)"
        ),
        io::ErrorKind::PermissionDenied => {
            format!("no permission to listen on {endpoint}; choose a port from 1024 up, like 5020")
        }
        io::ErrorKind::AddrNotAvailable => {
            format!("{} is no address of this machine; leave the host out for loopback", endpoint.host)
        }
        _ => explain(&format!("listen on {endpoint}"), &error),
    })
}

/// Starts the bus's listeners on the present runtime.
pub(super) fn open(
    bus: &Arc<SharedBus>,
    options: &BusOptions,
    addresses: &mut Addresses,
) -> Result<(), String> {
    // --echo describes the serial adapter, and sockets have none.
    let options = Arc::new(BusOptions { echo: options.echo && options.port.is_none(), ..options.clone() });
    for (protocol, endpoint, address) in [
        (Protocol::ModbusTcp, &options.tcp, &mut addresses.tcp),
        (Protocol::RtuOverTcp, &options.rtu_tcp, &mut addresses.rtu_tcp),
        (Protocol::Rfc2217, &options.rfc2217, &mut addresses.rfc2217),
    ] {
        let Some((listener, bound)) = endpoint.as_ref().map(listen).transpose()? else { continue };
        let listener = tokio::net::TcpListener::from_std(listener)
            .map_err(|error| explain(&format!("listen on {bound}"), &error))?;
        tokio::spawn(accept(listener, protocol, Arc::clone(bus), Arc::clone(&options)));
        *address = Some(bound);
    }
    Ok(())
}

async fn accept(
    listener: tokio::net::TcpListener,
    protocol: Protocol,
    bus: Arc<SharedBus>,
    options: Arc<BusOptions>,
) {
    let mut open: Vec<(JoinHandle<io::Result<()>>, Arc<AtomicBool>)> = Vec::new();
    let mut said_full = false;
    loop {
        let Ok((socket, _)) = listener.accept().await else {
            // Out of descriptors, most likely, which trying again at once would not mend.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        // Lets connections that have closed, or have sent their first request, show it.
        tokio::task::yield_now().await;
        open.retain(|(task, _)| !task.is_finished());
        if open.len() == MAX_CONNECTIONS {
            if !std::mem::replace(&mut said_full, true) {
                let text = format!(
                    "a link has reached its limit of {MAX_CONNECTIONS} connections; close those that are done"
                );
                bus.with(|bus| bus.note(Level::Warning, text));
            }
            match open.iter().position(|(_, proven)| !proven.load(Ordering::Relaxed)) {
                Some(oldest_idler) => open.remove(oldest_idler).0.abort(),
                None => continue,
            }
        }
        let _ = socket.set_nodelay(true);
        let _ = socket2::SockRef::from(&socket)
            .set_tcp_keepalive(&socket2::TcpKeepalive::new().with_time(STALL_LIMIT));
        let proven = Arc::new(AtomicBool::new(false));
        let connection = Connection {
            socket,
            bus: Arc::clone(&bus),
            options: Arc::clone(&options),
            proven: Arc::clone(&proven),
        };
        let task = match protocol {
            Protocol::ModbusTcp => tokio::spawn(gateway::serve(connection)),
            _ => tokio::spawn(stream::serve(connection, protocol == Protocol::Rfc2217)),
        };
        open.push((task, proven));
    }
}
