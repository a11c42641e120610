//! The Modbus master behind `read`, `write`, `scan` and `compare`. It prints nothing.

mod adapter;
pub(crate) mod compare;
mod connection;
mod probe;
mod raw;
mod read;
mod route;
mod target;
mod write;

pub(crate) use self::{
    connection::{Master, MasterOptions},
    probe::{ProbeResult, probe},
    read::{Reading, read_points, unit_system_for},
    route::{Driver, OTHER_BUSES, Route},
    target::Target,
    write::write_points,
};
