//! Notices when stdout or stderr goes to a full disk while a bus is served.

use std::{
    io::{self, ErrorKind, Write},
    sync::OnceLock,
};

/// The first failure. It is global because stdout and stderr are.
static FAILURE: OnceLock<String> = OnceLock::new();

/// A writer that records a full disk for [`failure`].
pub(super) struct WatchedStream<W> {
    name: &'static str,
    stream: W,
}

pub(super) fn watched<W>(name: &'static str, stream: W) -> WatchedStream<W> {
    WatchedStream { name, stream }
}

pub(super) fn failure() -> Option<String> {
    FAILURE.get().cloned()
}

impl<W> WatchedStream<W> {
    /// Other errors, such as a closed pipe or terminal, do not fail the run.
    fn record_if_full(&self, error: &io::Error) {
        if matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge)
        {
            FAILURE.get_or_init(|| format!("cannot write to {}: {error}; free some space", self.name));
        }
    }
}

impl<W: Write> Write for WatchedStream<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.write(bytes).inspect_err(|error| self.record_if_full(error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush().inspect_err(|error| self.record_if_full(error))
    }
}
