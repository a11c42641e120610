//! What the reports and the exit status are made from.

use crate::{exit_status::FAILURE, judge::Verdict};

/// The verdict of a finished run, with its exit status.
pub(in crate::cli) struct RunResult {
    pub(in crate::cli) verdict: Verdict,
    /// `None` if there was no command.
    pub(in crate::cli) command_status: Option<u8>,
    pub(in crate::cli) exit_status: u8,
    /// As it was typed, without the token.
    pub(in crate::cli) command_line: String,
    /// What was served, as it was printed at the start.
    pub(in crate::cli) setup: String,
    /// A message for each output that could not be written in full.
    pub(in crate::cli) write_failures: Vec<String>,
}

impl RunResult {
    /// Also makes the exit status 1, unless the command has failed with a status of its own.
    pub(in crate::cli) fn add_write_failure(&mut self, message: String) {
        self.write_failures.push(message);
        if matches!(self.command_status, None | Some(0)) {
            self.exit_status = FAILURE;
        }
    }
}
