//! The library's public API: a whole simulator inside the caller's process.

mod builder;
mod bus_server;
mod files;
mod simulator;
#[cfg(test)]
mod tests;

pub use crate::error::Error;
pub use builder::Builder;
pub(crate) use bus_server::{BusServer, ServerOptions};
pub(crate) use files::files_of;
pub use simulator::Simulator;
