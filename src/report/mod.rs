//! The reports of `--junit` and `--html`. They are replaced even if the start fails, so none shows an earlier run.

mod file;
mod html;
mod junit;
mod plot;
mod record;
mod run_result;
#[cfg(test)]
mod tests;

pub(crate) use self::{
    file::{Format, ReportFile},
    run_result::RunResult,
};
