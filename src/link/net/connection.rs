//! One client's TCP connection.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tokio::{io::AsyncWriteExt, net::TcpStream};

use crate::{live::SharedBus, profile::BusOptions};

/// A client that reads nothing for this long is dropped. After as long a silence, TCP keepalive checks that the
/// client is still there.
pub(super) const CLIENT_TIMEOUT: Duration = Duration::from_secs(30);

/// An accepted socket, and the bus that it leads to.
pub(super) struct Connection {
    pub(super) socket: TcpStream,
    pub(super) bus: Arc<SharedBus>,
    pub(super) options: Arc<BusOptions>,
    /// The client has had a reply, so it is a master and not an idle or stray connection.
    pub(super) is_master: Arc<AtomicBool>,
}

impl Connection {
    pub(super) fn reset_when_dropped(&self) {
        let _ = socket2::SockRef::from(&self.socket).set_linger(Some(Duration::ZERO));
    }

    pub(super) async fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        tokio::time::timeout(CLIENT_TIMEOUT, self.socket.write_all(bytes)).await?
    }

    /// Sends a Modbus reply, which marks the client as a master.
    pub(super) async fn reply(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.is_master.store(true, Ordering::Relaxed);
        self.send(bytes).await
    }
}
