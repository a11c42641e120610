//! Tests of the library and the binary from outside. They need nothing but Rust.
//!
//! Expected values come from the devices' manuals, the Modbus specifications and PsychroLib.

#[cfg(unix)]
mod advance;
#[cfg(unix)]
mod cli;
#[cfg(unix)]
mod compare;
mod control;
#[cfg(target_os = "linux")]
mod cures;
mod devices;
mod docs;
mod encodings;
mod faults;
mod file_cures;
mod followers;
#[cfg(unix)]
mod html_report;
mod import;
mod init;
#[cfg(target_os = "linux")]
mod json_lines;
mod layers;
#[cfg(target_os = "linux")]
mod leftovers;
#[cfg(unix)]
mod master;
#[cfg(target_os = "linux")]
mod masters;
mod network;
#[cfg(unix)]
mod outputs;
mod own_devices;
mod plant;
mod plc;
mod profiles;
mod record;
mod reset;
mod scenario;
#[cfg(unix)]
mod serial;
#[cfg(target_os = "linux")]
mod signals;
#[cfg(target_os = "linux")]
mod stalls;
mod state;
mod support;
#[cfg(unix)]
mod test_bench;
mod trial;
#[cfg(unix)]
mod typing;
mod verdict;
mod workbench;
