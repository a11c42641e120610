//! A Modbus RTU device simulator that behaves like real RS-485 devices and judges the master.
//!
//! A [`Simulator`] runs a bus inside your test. Connect any master to it, change what the
//! devices measure, and check what the master did:
//!
//! ```
//! use std::time::Duration;
//! use tokio_modbus::prelude::*;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let sim = rbsim::Simulator::builder().device("wr250@10").manual_clock().tcp().start()?;
//! let mut master = tcp::connect_slave(sim.tcp_addr().unwrap(), Slave(10)).await?;
//!
//! master.write_multiple_registers(9, &[5]).await??; // alarm 1 waits 5 s
//! sim.set("wr250.sensor1", 95)?;
//! assert_eq!(sim.get("wr250.alarm1")?, false);
//! sim.advance(Duration::from_secs(5))?;
//! assert_eq!(sim.get("wr250.alarm1")?, true);
//! assert!(sim.verdict().passed());
//! # Ok(())
//! # }
//! ```
//!
//! `rbsim describe MODEL` lists the points of a device.

mod bus;
mod cli;
mod control;
mod device;
mod error;
mod exit_status;
mod expr;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod import;
mod judge;
mod link;
mod live;
mod logfile;
mod master;
mod profile;
mod record;
mod report;
mod rtu;
mod scenario;
mod sim;
mod store;
mod supervisor;
mod system_limits;
mod table;
#[cfg(any(test, fuzzing))]
mod testing;
mod text;
mod trial;

#[doc(hidden)]
pub use cli::main as __main;
pub use device::{CustomBehaviour as Behaviour, Points, Power, Value};
pub use judge::{Finding, Trace, TrialOutcome, TrialResult, Verdict};
pub use sim::{Builder, Error, Simulator};
