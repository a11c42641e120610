//! Asks a real device and its model the same questions, and finds where their answers differ.

mod copy;
mod question;
mod questioner;
mod recorded;
mod simulated;

pub(crate) use self::{
    copy::DeviceCopy,
    questioner::{DeviceReplies, Questioner},
    recorded::fit_model,
    simulated::{Difference, SimulatedDevice},
};
