//! A Modbus RTU device simulator.
#![allow(dead_code, unused_imports)]
mod bus;
mod device;
mod link;
mod live;
mod profile;
mod rtu;
mod store;
mod text;
pub use bus::{Finding, Verdict};
pub use device::{Power, Value};
