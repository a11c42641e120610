//! Serves one connection until it ends, or until a trial has it closed, reset or forgotten.

use std::sync::Arc;

use tokio::io::AsyncReadExt;

use super::{Protocol, connection::Connection, gateway, stream};
use crate::{
    live::{NetworkChanges, SharedBus},
    trial::MAX_IGNORED_REQUESTS,
};

/// Fewer bytes are only a part of a request, such as a header that was written on its own.
const SHORTEST_REQUEST: usize = 8;

/// Counts a connection as open for as long as it exists.
struct ConnectionCounter(Arc<SharedBus>);

impl ConnectionCounter {
    fn new(bus: &Arc<SharedBus>) -> Self {
        bus.network.status.lock().connections += 1;
        Self(Arc::clone(bus))
    }
}

impl Drop for ConnectionCounter {
    fn drop(&mut self) {
        self.0.network.status.lock().connections -= 1;
    }
}

/// `at_start` is how the changes stood when the connection was accepted.
pub(super) async fn serve(mut connection: Connection, protocol: Protocol, at_start: NetworkChanges) {
    let mut changes = connection.bus.network.watch_changes();
    let is_closed = |changes: &NetworkChanges| changes.close_count != at_start.close_count;
    let has_restarted = |changes: &NetworkChanges| changes.restart_count != at_start.restart_count;
    let is_cut_off = |changes: &NetworkChanges| {
        is_closed(changes) || has_restarted(changes) || changes.forget_count != at_start.forget_count
    };
    let counted = ConnectionCounter::new(&connection.bus);
    tokio::select! {
        biased;
        _ = changes.wait_for(is_cut_off) => {}
        () = answer_requests(&mut connection, protocol) => return,
    }
    drop(counted);
    if has_restarted(&changes.borrow()) {
        connection.reset_when_dropped();
        let mut buffer = [0; 1024];
        tokio::select! {
            _ = changes.wait_for(is_closed) => {}
            _ = connection.socket.read(&mut buffer) => {}
        }
        return;
    }
    tokio::select! {
        biased;
        _ = changes.wait_for(|changes| is_closed(changes) || !changes.keeps_forgotten) => {}
        () = ignore_requests(&mut connection) => {}
    }
}

/// An error only ends the connection, so it is not reported.
async fn answer_requests(connection: &mut Connection, protocol: Protocol) {
    if protocol == Protocol::ModbusTcp {
        let bus = Arc::clone(&connection.bus);
        bus.catch_task_panic(gateway::serve(connection)).await;
    } else {
        let _ = stream::serve(connection, protocol == Protocol::Rfc2217).await;
    }
}

async fn ignore_requests(connection: &mut Connection) {
    let mut buffer = [0; 1024];
    let mut request_length = 0;
    let mut requests = 0;
    while let Ok(count @ 1..) = connection.socket.read(&mut buffer).await {
        request_length = SHORTEST_REQUEST.min(request_length + count);
        if request_length == SHORTEST_REQUEST && requests < MAX_IGNORED_REQUESTS {
            request_length = 0;
            requests += 1;
            connection.bus.network.status.lock().ignored_requests += 1;
        }
    }
}
