//! The library's public API: a whole simulator inside the caller's process.

mod builder;
mod files;
mod run;
mod simulator;
#[cfg(test)]
mod tests;

pub use crate::error::Error;
pub use builder::Builder;
pub(crate) use files::files_of;
pub(crate) use run::{Run, RunOptions};
pub use simulator::Simulator;
