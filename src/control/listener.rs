//! Accepts the clients of the control port.

use std::{io, net::SocketAddr, sync::Arc};

use tokio::net::{TcpListener, TcpStream};

use crate::{bus::Level, link, live::SharedBus};

/// axum's own listener says nothing when the limit on open files keeps a client waiting.
pub(super) struct Listener {
    socket: TcpListener,
    /// The bus whose journal takes the warning, until that has been given.
    bus_to_warn: Option<Arc<SharedBus>>,
}

impl Listener {
    pub(super) fn new(socket: TcpListener, bus: Arc<SharedBus>) -> Self {
        Self { socket, bus_to_warn: Some(bus) }
    }
}

impl axum::serve::Listener for Listener {
    type Io = TcpStream;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (TcpStream, SocketAddr) {
        let warn = |text| {
            if let Some(bus) = self.bus_to_warn.take() {
                bus.with(|bus| bus.note(Level::Warning, text));
            }
        };
        let (stream, address) = link::accept(&self.socket, warn).await;
        let _ = stream.set_nodelay(true);
        (stream, address)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }
}
