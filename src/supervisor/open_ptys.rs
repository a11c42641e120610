//! Empties the ptys that a command had open, so that its next start does not read the replies that it left.
//!
//! A real port drops its input when it is closed. A pty keeps it, as long as socat or rbsim holds it open.

use std::{
    collections::BTreeMap,
    fs, io,
    os::fd::{AsRawFd, OwnedFd},
};

use rustix::{
    fs::{Mode, OFlags},
    termios::{self, QueueSelector},
};

/// The ptys by device number. Each is held by an `O_PATH` handle, which cannot reach a later pty with the same number.
#[derive(Default)]
pub(super) struct OpenPtys(BTreeMap<u64, OwnedFd>);

impl OpenPtys {
    /// Adds those that a process has open now, apart from the user's terminal.
    pub(super) fn add_from(&mut self, process: i32) {
        let terminals = [
            rustix::fs::fstat(io::stdin()),
            rustix::fs::fstat(io::stdout()),
            rustix::fs::fstat(io::stderr()),
        ];
        for descriptor in fs::read_dir(format!("/proc/{process}/fd")).into_iter().flatten().flatten() {
            let Ok(target) = fs::read_link(descriptor.path()) else { continue };
            if !target.starts_with("/dev/pts") || target.ends_with("ptmx") {
                continue;
            }
            let flags = OFlags::PATH | OFlags::CLOEXEC;
            let Ok(handle) = rustix::fs::open(descriptor.path(), flags, Mode::empty()) else { continue };
            let Ok(pty) = rustix::fs::fstat(&handle) else { continue };
            if terminals.iter().flatten().all(|terminal| terminal.st_rdev != pty.st_rdev) {
                self.0.insert(pty.st_rdev, handle);
            }
        }
    }

    pub(super) fn discard_input(&self) {
        for handle in self.0.values() {
            let flags = OFlags::RDONLY | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
            // One that cannot be opened has gone, and its input with it.
            if let Ok(pty) =
                rustix::fs::open(format!("/proc/self/fd/{}", handle.as_raw_fd()), flags, Mode::empty())
            {
                let _ = termios::tcflush(pty, QueueSelector::IFlush);
            }
        }
    }
}
