//! Simulated devices. They do no I/O and read no clock: the caller passes in the time and collects the
//! events.

mod behaviour;
mod diagnostics;
mod error;
mod event;
mod identify;
mod identity;
mod instance;
pub(crate) mod map;
mod models;
mod power;
mod probe;
mod raw_behaviour;
mod refusal;
mod sensor_failure;
mod serve;
mod setup;
mod state;
#[cfg(test)]
mod tests;
mod value;

pub use behaviour::{Behaviour, Points, SetupWindow};
pub(crate) use diagnostics::FrameCounts;
pub(crate) use error::{PointError, SaveError, UnsupportedLine};
pub(crate) use event::Event;
pub(crate) use identity::DeviceIdentity;
pub(crate) use instance::{Device, Eeprom, Reachability};
pub(crate) use models::Model;
pub use power::Power;
pub(crate) use raw_behaviour::SetupWindowState;
pub(crate) use refusal::Refusal;
pub use sensor_failure::SensorFailure;
pub(crate) use serve::{InjectedFault, Response};
pub(crate) use setup::DeviceSetup;
use state::State;
pub(crate) use state::Time;
pub use value::Value;
