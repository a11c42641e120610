//! The links through which a master reaches a bus: serial ports, ptys and TCP. All links of a bus share one tokio
//! runtime.

mod addresses;
mod advice;
#[cfg(unix)]
mod descriptor;
mod echo;
mod error;
mod io_error;
mod medium;
mod neighbours;
mod net;
mod reply_timing;
mod serial;
mod session;
mod spin_wait;
#[cfg(test)]
mod tests;
mod timer;
mod timing_checks;
mod transport;

use std::{sync::Arc, time::Instant};

pub(crate) use addresses::{Addresses, reachable, variable_name};
pub(crate) use advice::how_to_connect;
pub(crate) use error::LinkError;
pub(crate) use io_error::describe_io_error;
#[cfg(any(test, fuzzing))]
pub(crate) use net::{Gateway, Telnet};
pub(crate) use net::{accept, listen};
pub(crate) use serial::{PortError, Rs485Mode, list_ports, open_stream};
pub(crate) use session::uart_frame_gap;
pub(crate) use timer::block_until;
#[cfg(any(test, fuzzing))]
pub(crate) use {medium::Medium, session::Session};

use crate::{
    live::{SharedBus, Worker},
    profile::BusOptions,
};

/// Opens a bus's links. They serve until their worker is dropped.
pub(crate) fn open(
    bus: &Arc<SharedBus>,
    options: &BusOptions,
    workers: &mut Vec<Worker>,
) -> Result<Addresses, LinkError> {
    let has_socket = options.tcp.is_some() || options.rtu_tcp.is_some() || options.rfc2217.is_some();
    if !has_socket && options.port.is_none() && options.pty.is_none() {
        return Ok(Addresses::default());
    }
    let bus = Arc::clone(bus);
    let options = options.clone();
    let start = move || {
        let mut addresses = Addresses::default();
        net::open(&bus, &options, &mut addresses)?;
        serial::open(&bus, &options, &mut addresses)?;
        tokio::spawn(run_heartbeat(bus));
        Ok(addresses)
    };
    let (worker, addresses) =
        Worker::spawn_async("links", start).map_err(|error| LinkError::system("start the links", error))?;
    workers.push(worker);
    addresses
}

/// Beats the bus's heartbeat on the links' thread, for as long as a master is active.
async fn run_heartbeat(bus: Arc<SharedBus>) {
    loop {
        bus.heartbeat_wanted.notified().await;
        let ticker = timer::Ticker::new(bus.beat_period());
        while bus.beat(Instant::now()) {
            ticker.tick().await;
        }
    }
}
