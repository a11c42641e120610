//! What the reports and the exit status are made from.

use crate::{exit_status::FAILURE, judge::Verdict};

/// The verdict of a finished run, with its exit status.
pub(crate) struct RunResult {
    pub(crate) verdict: Verdict,
    /// `None` if there was no command.
    pub(crate) command_status: Option<u8>,
    pub(crate) exit_status: u8,
    /// As it was typed, without the token.
    pub(crate) command_line: String,
    /// What was served, as it was printed at the start.
    pub(crate) setup: String,
    /// Each `--note`, as a key and a value.
    pub(crate) notes: Vec<(String, String)>,
    /// The files that the run has read besides its test plan, each with its SHA-256.
    pub(crate) checksums: Vec<(String, Option<String>)>,
    /// A message for each output that could not be written in full.
    pub(crate) write_failures: Vec<String>,
}

impl RunResult {
    /// Also makes the exit status 1, unless the command has failed with a status of its own.
    pub(crate) fn add_write_failure(&mut self, message: String) {
        self.write_failures.push(message);
        if matches!(self.command_status, None | Some(0)) {
            self.exit_status = FAILURE;
        }
    }
}
