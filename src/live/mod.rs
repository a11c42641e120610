//! Runs the buses: gives each its judge and scenario, and adds the clock, the journal and the threads.

mod advance;
mod advance_lock;
mod bus_builder;
mod bus_context;
mod clock;
mod error;
mod faults;
mod heartbeat;
mod history;
mod internal_error;
mod live_buses;
mod log;
mod network;
mod output_queue;
mod pcap;
mod points;
mod recorder;
mod reset;
mod shared_bus;
mod trial;
mod trial_access;
mod worker;

pub(crate) use self::{
    advance::AdvanceError,
    bus_context::BusContext,
    clock::Clock,
    error::LiveError,
    history::MAX_PLOTTED,
    live_buses::LiveBuses,
    log::log_subscriber,
    network::NetworkChanges,
    output_queue::OutputQueue,
    pcap::{Capture, parse_exported_pdu},
    recorder::{CopiedEntry, JournalSubscriber, Recorder},
    shared_bus::SharedBus,
    trial::{TrialError, TrialStarter},
    worker::Worker,
};
