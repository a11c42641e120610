//! What to start, and where its output goes.

use std::{ffi::OsString, sync::Arc};

use super::shared_stream::SharedStream;

/// The COMMAND and the watches of a run.
#[derive(Clone, Copy)]
pub(crate) struct CommandOptions<'a> {
    /// The program and its arguments. It is empty if there is no COMMAND.
    pub(crate) words: &'a [OsString],
    /// The shell commands of `--trial-watch`.
    pub(crate) watches: &'a [String],
    /// The control port's secret, which they get in their environment.
    pub(crate) token: Option<&'a str>,
    pub(crate) has_pty_parity: bool,
}

/// rbsim's own stdout and stderr, and the flags that decide how the COMMAND shares them.
pub(crate) struct OutputOptions {
    pub(crate) stdout: Arc<SharedStream>,
    pub(crate) stderr: Arc<SharedStream>,
    /// Both lead to one place, as after `2>&1`.
    pub(crate) is_stderr_merged: bool,
    pub(crate) is_trial: bool,
    pub(crate) is_json: bool,
    pub(crate) is_verbose: bool,
}
