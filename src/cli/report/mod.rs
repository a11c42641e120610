//! The reports of `--junit` and `--html`. They are replaced even if the start fails, so none shows an earlier run.

mod command_line;
mod failed_start;
mod file;
mod html;
mod junit;
mod run_result;
#[cfg(test)]
mod tests;

pub(super) use self::{
    command_line::command_line,
    failed_start::write_start_error,
    file::{Format, ReportFile},
    run_result::RunResult,
};
