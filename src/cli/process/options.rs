//! What to start, and where its output goes.

use std::{ffi::OsString, sync::Arc};

use super::shared_stream::SharedStream;

/// The COMMAND and the watches of a run.
#[derive(Clone, Copy)]
pub(in crate::cli) struct CommandOptions<'a> {
    /// The program and its arguments. It is empty if there is no COMMAND.
    pub(in crate::cli) words: &'a [OsString],
    /// The shell commands of `--trial-watch`.
    pub(in crate::cli) watches: &'a [String],
    /// The control port's secret, which they get in their environment.
    pub(in crate::cli) token: Option<&'a str>,
    pub(in crate::cli) has_pty_parity: bool,
}

/// rbsim's own stdout and stderr, and the flags that decide how the COMMAND shares them.
pub(in crate::cli) struct OutputOptions {
    pub(in crate::cli) stdout: Arc<SharedStream>,
    pub(in crate::cli) stderr: Arc<SharedStream>,
    /// Both lead to one place, as after `2>&1`.
    pub(in crate::cli) is_stderr_merged: bool,
    pub(in crate::cli) is_trial: bool,
    pub(in crate::cli) is_json: bool,
    pub(in crate::cli) is_verbose: bool,
}
