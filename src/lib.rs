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
//!
//! # Features
//!
//! Both are on by default. A test that only embeds a bus needs neither, and builds faster without them.
//!
//! - `control`: the HTTP API and the panel, for `Builder::control` and a profile's `control` key.
//! - `cli`: the `rbsim` command, and tables in XLSX files. It turns `control` on.

// The lower layers have items that only the features use. The default build finds those that nothing uses.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod bus;
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "control")]
mod control;
mod device;
mod error;
#[cfg(feature = "cli")]
mod exit_status;
mod expr;
#[cfg(all(feature = "cli", any(test, fuzzing)))]
pub mod fuzz;
#[cfg(feature = "cli")]
mod import;
mod judge;
mod link;
mod live;
mod logfile;
#[cfg(feature = "cli")]
mod master;
mod profile;
#[cfg(feature = "cli")]
mod record;
#[cfg(feature = "cli")]
mod report;
mod rtu;
mod scenario;
mod sim;
mod store;
#[cfg(feature = "cli")]
mod supervisor;
#[cfg(feature = "control")]
mod survey_html;
mod system_limits;
mod table;
#[cfg(any(test, fuzzing))]
mod testing;
mod text;
mod trial;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as __main;
pub use device::{Behaviour, Points, Power, SensorFailure, SetupWindow, Value};
pub use judge::{
    Effect, EffectKind, Finding, RowOutcome, RowResult, Survey, Trace, TrialOutcome, TrialResult,
    Unexplained, Verdict,
};
pub use sim::{Builder, Error, Simulator};
