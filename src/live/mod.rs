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
mod log;
mod network;
mod output_queue;
mod pcap;
mod points;
mod recorder;
mod reset;
mod shared_bus;
mod simulation;
mod trial;
mod worker;

pub(crate) use advance::AdvanceError;
pub(crate) use bus_context::BusContext;
pub(crate) use clock::Clock;
pub(crate) use error::SimulationError;
pub(crate) use history::MAX_PLOTTED;
pub(crate) use log::log_subscriber;
pub(crate) use network::NetworkOrders;
pub(crate) use output_queue::OutputQueue;
pub(crate) use pcap::{Capture, parse_exported_pdu};
pub(crate) use recorder::{CopiedEntry, JournalSubscriber, Recorder};
pub(crate) use shared_bus::SharedBus;
pub(crate) use simulation::Simulation;
pub(crate) use trial::{TrialError, TrialStarter};
pub(crate) use worker::Worker;
