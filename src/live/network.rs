//! Carries a trial's changes to the TCP listeners, the connections and the pty of one bus, and their status back.

use parking_lot::Mutex;
use tokio::sync::watch;

use crate::trial::{NetworkAction, NetworkStatus};

/// What the trial wants. A connection acts on each count that has changed since it was accepted.
#[derive(Clone, Copy, Default)]
pub(crate) struct NetworkChanges {
    pub(crate) refuses_connections: bool,
    pub(crate) close_count: u64,
    pub(crate) restart_count: u64,
    pub(crate) forget_count: u64,
    /// Connections that have been forgotten stay open for as long as this is set.
    pub(crate) keeps_forgotten: bool,
    #[cfg_attr(not(unix), allow(dead_code))]
    pub(crate) is_unplugged: bool,
}

#[derive(Default)]
pub(crate) struct Network {
    changes: watch::Sender<NetworkChanges>,
    pub(crate) status: Mutex<NetworkStatus>,
}

impl Network {
    pub(crate) fn watch_changes(&self) -> watch::Receiver<NetworkChanges> {
        self.changes.subscribe()
    }

    pub(super) fn carry_out(&self, action: NetworkAction) {
        self.changes.send_modify(|changes| match action {
            NetworkAction::CloseConnections => changes.close_count += 1,
            NetworkAction::StopListening => {
                changes.refuses_connections = true;
                changes.restart_count += 1;
            }
            NetworkAction::ListenAgain => changes.refuses_connections = false,
            NetworkAction::ForgetConnections => {
                changes.keeps_forgotten = true;
                changes.forget_count += 1;
            }
            NetworkAction::CloseForgotten => changes.keeps_forgotten = false,
            NetworkAction::Unplug => changes.is_unplugged = true,
            NetworkAction::PlugIn => changes.is_unplugged = false,
        });
    }
}
