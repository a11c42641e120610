//! The two ends of our pty, and what a client can leave behind in them.

use std::{
    ffi::OsString,
    io,
    os::{
        fd::{AsFd, OwnedFd},
        unix::ffi::OsStringExt,
    },
    path::{Path, PathBuf},
};

use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    fs::{Mode, OFlags},
    io::FdFlags,
    pty::{self, OpenptFlags},
    termios::{self, Action, ControlModes, OptionalActions, QueueSelector},
};

use crate::{
    link::descriptor::{Descriptor, make_raw},
    rtu::Line,
};

pub(super) struct Pair {
    pub(super) path: PathBuf,
    pub(super) ours: Descriptor,
    /// Our hold on the clients' end. Only a handle from before can lift the exclusive mode of a killed client.
    /// While it is there, our end reports no hang-up.
    theirs: Option<OwnedFd>,
    marker: bool,
}

fn open_theirs(path: &Path) -> io::Result<OwnedFd> {
    let flags = OFlags::RDONLY | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, Mode::empty())?)
}

impl Pair {
    pub(super) fn new(line: Line) -> io::Result<Self> {
        let ours = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        rustix::io::fcntl_setfd(&ours, FdFlags::CLOEXEC)?;
        pty::grantpt(&ours)?;
        pty::unlockpt(&ours)?;
        let path = PathBuf::from(OsString::from_vec(pty::ptsname(&ours, Vec::new())?.into_bytes()));
        let theirs = open_theirs(&path)?;
        // On macOS our end takes no ioctl until theirs is open.
        rustix::fs::fcntl_setfl(&ours, OFlags::NONBLOCK)?;
        make_raw(&theirs, line)?;
        Ok(Self { path, ours: Descriptor::new(ours)?, theirs: Some(theirs), marker: false })
    }

    /// From now on, our end hangs up when no client is left.
    pub(super) fn let_go(&mut self) {
        self.theirs = None;
    }

    /// Fails if a client has made the pty exclusive in the meantime.
    pub(super) fn take_hold(&mut self) -> io::Result<()> {
        let held = open_theirs(&self.path).map(|theirs| self.theirs = Some(theirs));
        // Tokio never forgets a hang-up, so our end is registered afresh.
        self.ours = Descriptor::new(self.ours.as_fd().try_clone_to_owned()?)?;
        held
    }

    pub(super) fn has_unread_reply(&self) -> bool {
        // Polling makes the kernel hand over what it still holds back.
        let is_readable = |theirs: &OwnedFd| {
            let _ = poll(&mut [PollFd::new(theirs, PollFlags::IN)], Some(&Timespec::default()));
            rustix::io::ioctl_fionread(theirs).is_ok_and(|bytes| bytes > 0)
        };
        self.theirs.as_ref().is_some_and(is_readable)
    }

    pub(super) fn discard_replies(&self) -> io::Result<()> {
        Ok(self.theirs.iter().try_for_each(|theirs| termios::tcflush(theirs, QueueSelector::IFlush))?)
    }

    /// Lifts exclusive mode and stopped output, which would outlast their client.
    pub(super) fn unlock(&self) -> io::Result<()> {
        if let Some(theirs) = &self.theirs {
            termios::ioctl_tiocnxcl(theirs)?;
            termios::tcflow(theirs, Action::OOn)?;
        }
        Ok(())
    }

    /// Makes sure that the next client can set its parity, and returns the present one's speed.
    ///
    /// A pty drops the parity bit, and Debian's `tcsetattr` fails if that leaves nothing changed. Serial
    /// clients all set CLOCAL, which means nothing on a pty, so clearing it gives them something to change.
    /// HUPCL, just as meaningless, alternates so that this never undoes a change while it is being verified.
    ///
    /// `has_newcomer` is asked once the settings have been read, so it knows of any client that has made them.
    pub(super) fn prepare_settings(&mut self, has_newcomer: impl FnOnce() -> bool) -> io::Result<u32> {
        let end = self.theirs.as_ref().map_or(self.ours.as_fd(), AsFd::as_fd);
        let mut settings = termios::tcgetattr(end)?;
        if settings.control_modes.contains(ControlModes::CLOCAL) && !has_newcomer() {
            self.marker = !self.marker;
            settings.control_modes.remove(ControlModes::CLOCAL);
            settings.control_modes.set(ControlModes::HUPCL, self.marker);
            termios::tcsetattr(end, OptionalActions::Now, &settings)?;
        }
        Ok(settings.output_speed())
    }
}
