//! Opens stdout and stderr so that the command can share them.

use std::{fs::File, io};

use super::full_disk::watched;
use crate::supervisor::SharedStream;

pub(super) fn stdout() -> io::Result<SharedStream> {
    Ok(SharedStream::new(watched("stdout", io::stdout()), watched("stdout", duplicate(io::stdout())?)))
}

pub(super) fn stderr() -> io::Result<SharedStream> {
    Ok(SharedStream::new(watched("stderr", io::stderr()), watched("stderr", duplicate(io::stderr())?)))
}

#[cfg(unix)]
fn duplicate(stream: impl std::os::fd::AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

#[cfg(windows)]
fn duplicate(stream: impl std::os::windows::io::AsHandle) -> io::Result<File> {
    stream.as_handle().try_clone_to_owned().map(File::from)
}

/// Whether stderr leads to the same place as stdout, as after `2>&1`.
#[cfg(unix)]
pub(super) fn is_stderr_merged() -> bool {
    match (rustix::fs::fstat(io::stdout()), rustix::fs::fstat(io::stderr())) {
        (Ok(out), Ok(err)) => (out.st_dev, out.st_ino) == (err.st_dev, err.st_ino),
        _ => false,
    }
}

/// Whether stderr leads to the same place as stdout, as after `2>&1`.
#[cfg(windows)]
#[expect(unsafe_code, reason = "pipes have no file id, so only this call can compare them")]
pub(super) fn is_stderr_merged() -> bool {
    use std::{io::IsTerminal, os::windows::io::AsRawHandle};

    use windows_sys::Win32::Foundation::CompareObjectHandles;

    let (out, err) = (io::stdout(), io::stderr());
    // SAFETY: the call only compares two handles, and says no if one is invalid.
    let is_same = unsafe { CompareObjectHandles(out.as_raw_handle(), err.as_raw_handle()) != 0 };
    is_same || (out.is_terminal() && err.is_terminal())
}
