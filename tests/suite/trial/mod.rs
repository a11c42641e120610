//! Trials: who passes, who fails, and what is said about it.

#[cfg(unix)]
mod command;
mod controller;
mod course;
mod habits;
