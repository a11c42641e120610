//! Trials: who passes, who fails, and what is said about it.

#[cfg(unix)]
mod command;
mod controller;
mod course;
#[cfg(target_os = "linux")]
mod from_api;
mod habits;
mod heat_pump;
mod invalid_outputs;
mod logger;
mod long_run;
mod network;
mod outside_model;
#[cfg(target_os = "linux")]
mod pty;
#[cfg(unix)]
mod reading;
mod report;
mod site;
mod styles;
mod values;
