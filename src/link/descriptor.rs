//! Non-blocking reads and writes of a file descriptor, such as a pty's, on the tokio runtime.

use std::{
    future::poll_fn,
    io,
    os::fd::{AsFd, BorrowedFd, OwnedFd},
    sync::Arc,
};

use rustix::{
    io::Errno,
    termios::{self, OptionalActions},
};
use tokio::io::{Interest, unix::AsyncFd};

use crate::rtu::Line;

/// A descriptor that tokio watches for input only. Watching for output too, as tokio-serial does, slows a pty's
/// round trip.
pub(super) struct Descriptor(AsyncFd<Arc<OwnedFd>>);

impl Descriptor {
    /// Takes a descriptor that does not block.
    #[expect(deprecated, reason = "it is sound for an `OwnedFd`, and its successor is unsafe")]
    pub(super) fn new(fd: impl Into<Arc<OwnedFd>>) -> io::Result<Self> {
        AsyncFd::with_interest(fd.into(), Interest::READABLE).map(Self)
    }

    /// Only one task may wait at a time.
    pub(super) async fn readable(&self) -> io::Result<()> {
        poll_fn(|context| self.0.poll_read_ready(context).map_ok(drop)).await
    }

    /// Records that all input has been read, so that [`Self::readable`] waits for more.
    pub(super) fn mark_drained(&self) {
        let _ = self.0.try_io(Interest::READABLE, |_| Err::<(), _>(io::ErrorKind::WouldBlock.into()));
    }

    /// Reads what is there, which may be nothing. `None` means that nobody has the other end open.
    pub(super) fn read_now(&self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        let count = match rustix::io::read(self, &mut *buffer) {
            Ok(0) | Err(Errno::IO) => return Ok(None),
            Ok(count) => count,
            Err(Errno::AGAIN) => 0,
            Err(error) => return Err(error.into()),
        };
        if count < buffer.len() {
            self.mark_drained();
        }
        Ok(Some(count))
    }

    /// Writes without waiting, and returns whether all bytes fitted.
    pub(super) fn write_now(&self, bytes: &[u8]) -> io::Result<bool> {
        match rustix::io::write(self, bytes) {
            Ok(count) => Ok(count == bytes.len()),
            Err(Errno::AGAIN) => Ok(false),
            Err(error) => Err(error.into()),
        }
    }
}

impl AsFd for Descriptor {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// Makes a pty pass bytes untouched. Parity stays off, since a pty drops it.
pub(super) fn make_raw(fd: impl AsFd, line: Line) -> io::Result<()> {
    let mut settings = termios::tcgetattr(&fd)?;
    settings.make_raw();
    settings.set_speed(line.baud)?;
    Ok(termios::tcsetattr(fd, OptionalActions::Now, &settings)?)
}
