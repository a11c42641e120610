//! What a trial may do: its access to the buses, the inputs, the faults, the network and the COMMAND.

pub(super) mod buses;
pub(super) mod command;
pub(super) mod hold;
pub(super) mod injector;
pub(super) mod network;
pub(super) mod pause;
#[cfg(test)]
mod tests;
