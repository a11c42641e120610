//! Carries a trial's orders to the TCP listeners and connections of one bus, and their status back.

use parking_lot::Mutex;
use tokio::sync::watch;

use crate::trial::{NetworkAction, NetworkStatus};

/// What the trial wants. A connection acts on each count that has changed since it was accepted.
#[derive(Clone, Copy, Default)]
pub(crate) struct NetworkOrders {
    pub(crate) refuses_connections: bool,
    pub(crate) close_count: u64,
    pub(crate) forget_count: u64,
    /// Connections that have been forgotten stay open for as long as this is set.
    pub(crate) keeps_forgotten: bool,
}

#[derive(Default)]
pub(crate) struct Network {
    orders: watch::Sender<NetworkOrders>,
    pub(crate) status: Mutex<NetworkStatus>,
}

impl Network {
    pub(crate) fn watch_orders(&self) -> watch::Receiver<NetworkOrders> {
        self.orders.subscribe()
    }

    pub(super) fn carry_out(&self, action: NetworkAction) {
        self.orders.send_modify(|orders| match action {
            NetworkAction::CloseConnections => orders.close_count += 1,
            NetworkAction::StopListening => {
                orders.refuses_connections = true;
                orders.close_count += 1;
            }
            NetworkAction::ListenAgain => orders.refuses_connections = false,
            NetworkAction::ForgetConnections => {
                orders.keeps_forgotten = true;
                orders.forget_count += 1;
            }
            NetworkAction::CloseForgotten => orders.keeps_forgotten = false,
        });
    }
}
