//! Accepts the connections of one TCP port, up to a limit. A trial can stop it for a while.

use std::{
    io,
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use tokio::{
    net::{TcpListener, TcpSocket, TcpStream},
    task::JoinHandle,
};

use super::{
    Protocol,
    accept::{RETRY_PERIOD, accept},
    connection::{CLIENT_TIMEOUT, Connection},
    connection_task,
};
use crate::{bus::Level, live::SharedBus, profile::BusOptions};

/// The most connections that one listener serves at a time.
const MAX_CONNECTIONS: usize = 64;
const BACKLOG: u32 = 128;

pub(super) struct Listener {
    protocol: Protocol,
    bus: Arc<SharedBus>,
    options: Arc<BusOptions>,
    /// The task of each connection, and whether its client has had a reply.
    open: Vec<(JoinHandle<()>, Arc<AtomicBool>)>,
    has_warned: bool,
}

impl Listener {
    pub(super) fn new(protocol: Protocol, bus: Arc<SharedBus>, options: Arc<BusOptions>) -> Self {
        bus.network.status.lock().open_listeners += 1;
        Self { protocol, bus, options, open: Vec::new(), has_warned: false }
    }

    pub(super) async fn run(mut self, mut socket: TcpListener, address: SocketAddr) {
        let mut changes = self.bus.network.watch_changes();
        loop {
            let accepted = tokio::select! {
                biased;
                _ = changes.wait_for(|changes| changes.refuses_connections) => None,
                accepted = accept(&socket, |text| self.bus.report_link_problem(text)) => Some(accepted),
            };
            match accepted {
                Some((stream, _)) => self.start_connection(stream).await,
                None => {
                    drop(socket);
                    socket = self.refuse_connections(address).await;
                }
            }
        }
    }

    async fn start_connection(&mut self, socket: TcpStream) {
        let changes = self.bus.network.watch_changes();
        let changes_at_start = *changes.borrow();
        // Lets the other connections run first, so that it is known which have closed and which are masters.
        tokio::task::yield_now().await;
        if !self.make_room() {
            return;
        }
        let _ = socket.set_nodelay(true);
        let _ = socket2::SockRef::from(&socket)
            .set_tcp_keepalive(&socket2::TcpKeepalive::new().with_time(CLIENT_TIMEOUT));
        let is_master = Arc::new(AtomicBool::new(false));
        let connection = Connection {
            socket,
            bus: Arc::clone(&self.bus),
            options: Arc::clone(&self.options),
            is_master: Arc::clone(&is_master),
        };
        let task = tokio::spawn(connection_task::serve(connection, self.protocol, changes_at_start));
        self.open.push((task, is_master));
    }

    /// Tells whether there is room for one more connection. At the limit, the oldest that is no master gives way.
    fn make_room(&mut self) -> bool {
        self.open.retain(|(task, _)| !task.is_finished());
        if self.open.len() < MAX_CONNECTIONS {
            return true;
        }
        if !std::mem::replace(&mut self.has_warned, true) {
            let text = format!(
                "a link has reached its limit of {MAX_CONNECTIONS} connections; close those that are done"
            );
            self.bus.with(|bus| bus.note(Level::Warning, text));
        }
        let Some(oldest) = self.open.iter().position(|(_, is_master)| !is_master.load(Ordering::Relaxed))
        else {
            return false;
        };
        self.open.remove(oldest).0.abort();
        true
    }

    /// Returns a new listening socket once the trial allows it.
    async fn refuse_connections(&self, address: SocketAddr) -> TcpListener {
        let network = &self.bus.network;
        // A socket that is bound but does not listen refuses connections, and keeps the port from other programs.
        let mut reserved = bind(address).ok();
        {
            let mut status = network.status.lock();
            status.open_listeners -= 1;
            status.stopped_listeners += 1;
        }
        let _ = network.watch_changes().wait_for(|changes| !changes.refuses_connections).await;
        loop {
            let socket = reserved.take().map_or_else(|| bind(address), Ok);
            if let Ok(listener) = socket.and_then(|socket| socket.listen(BACKLOG)) {
                let mut status = network.status.lock();
                status.open_listeners += 1;
                status.stopped_listeners -= 1;
                status.has_lost_port = false;
                return listener;
            }
            network.status.lock().has_lost_port = true;
            tokio::time::sleep(RETRY_PERIOD).await;
        }
    }
}

fn bind(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
    // Unix needs this while the closed connections linger. On Windows it would let others take the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    Ok(socket)
}
