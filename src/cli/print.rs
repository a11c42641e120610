//! Writes to stdout and stderr directly. While a bus is served, output goes through `console` instead.

use std::io::{self, Write};

use serde_json::Value as Json;

use crate::sim::Error;

/// Writes to stdout. If the reader has closed the pipe, as `head` does, rbsim exits quietly.
pub(super) fn print(text: &str) -> Result<(), Error> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => std::process::exit(0),
        written => written.map_err(|error| Error::Failed(format!("cannot write to stdout: {error}"))),
    }
}

pub(super) fn print_json(json: &Json) -> Result<(), Error> {
    print(&format!("{json}\n"))
}

/// A failure is ignored, because there is nowhere to report it.
pub(super) fn print_stderr(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

pub(super) fn print_warnings<'a>(warnings: impl IntoIterator<Item = &'a String>) {
    for warning in warnings {
        print_stderr(&format!("warning: {warning}\n"));
    }
}
