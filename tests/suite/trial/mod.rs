//! Trials: who passes, who fails, and what is said about it.

#[cfg(unix)]
mod command;
mod controller;
mod course;
mod habits;
mod logger;
mod network;
#[cfg(unix)]
mod reading;
mod report;
mod site;
mod styles;
mod values;
