//! Faults that a test injects.

mod active;
mod definition;
mod draft;
mod effect;
mod error;
mod kind;
mod wrong_data;

pub(crate) use active::{ActiveFault, Faults};
pub(super) use active::{FiredFault, break_crc};
pub(crate) use definition::Fault;
pub(crate) use draft::FaultDraft;
pub(crate) use effect::FaultEffect;
pub(crate) use error::FaultError;
pub(crate) use kind::FaultKind;
pub(crate) use wrong_data::WrongData;
