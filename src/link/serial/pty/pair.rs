//! The two ends of our pty, and how to clear the replies, locks and settings that a client leaves behind.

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

/// A pty that rbsim has made. rbsim reads and writes its server end, and clients open the other end by `path`.
pub(super) struct PtyPair {
    pub(super) path: PathBuf,
    pub(super) server_end: Descriptor,
    /// Our own handle on the client end. Only a handle that was opened earlier can lift the exclusive mode of a
    /// killed client. While it is open, the server end reports no hang-up.
    client_end: Option<OwnedFd>,
    /// The value that HUPCL was last given by [`Self::prepare_for_next_client`].
    hupcl: bool,
}

fn open_client_end(path: &Path) -> io::Result<OwnedFd> {
    let flags = OFlags::RDONLY | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, Mode::empty())?)
}

impl PtyPair {
    pub(super) fn new(line: Line) -> io::Result<Self> {
        let server_end = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        rustix::io::fcntl_setfd(&server_end, FdFlags::CLOEXEC)?;
        pty::grantpt(&server_end)?;
        pty::unlockpt(&server_end)?;
        let path = PathBuf::from(OsString::from_vec(pty::ptsname(&server_end, Vec::new())?.into_bytes()));
        let client_end = open_client_end(&path)?;
        // On macOS the server end accepts no ioctl until the client end is open.
        rustix::fs::fcntl_setfl(&server_end, OFlags::NONBLOCK)?;
        make_raw(&client_end, line)?;
        Ok(Self {
            path,
            server_end: Descriptor::new(server_end)?,
            client_end: Some(client_end),
            hupcl: false,
        })
    }

    /// From now on, the server end reports a hang-up when no client is left.
    pub(super) fn close_client_end(&mut self) {
        self.client_end = None;
    }

    /// Closes the server end, which hangs up on the clients.
    pub(super) fn into_client_end(self) -> Option<OwnedFd> {
        self.client_end
    }

    /// Fails if a client has made the pty exclusive in the meantime.
    pub(super) fn reopen_client_end(&mut self) -> io::Result<()> {
        let held = open_client_end(&self.path).map(|client_end| self.client_end = Some(client_end));
        // Tokio never forgets a hang-up, so the server end is registered again.
        self.server_end = Descriptor::new(self.server_end.as_fd().try_clone_to_owned()?)?;
        held
    }

    /// Whether anybody else has the pty open.
    pub(super) fn has_client(&mut self) -> bool {
        self.close_client_end();
        let mut server_end = [PollFd::new(&self.server_end, PollFlags::IN)];
        let _ = poll(&mut server_end, Some(&Timespec::default()));
        let has_hung_up = server_end[0].revents().contains(PollFlags::HUP);
        // This fails if a new client has made the pty exclusive. It is then tried again at the next hang-up.
        let _ = self.reopen_client_end();
        !has_hung_up
    }

    pub(super) fn has_unread_reply(&self) -> bool {
        // Polling makes the kernel hand over what it still holds back.
        if let Some(client_end) = &self.client_end {
            let _ = poll(&mut [PollFd::new(client_end, PollFlags::IN)], Some(&Timespec::default()));
        }
        self.has_readable_reply()
    }

    /// Like [`Self::has_unread_reply`], but misses a reply that the kernel still holds back.
    pub(super) fn has_readable_reply(&self) -> bool {
        let is_readable = |client_end| rustix::io::ioctl_fionread(client_end).is_ok_and(|bytes| bytes > 0);
        self.client_end.as_ref().is_some_and(is_readable)
    }

    pub(super) fn discard_replies(&self) -> io::Result<()> {
        Ok(self
            .client_end
            .iter()
            .try_for_each(|client_end| termios::tcflush(client_end, QueueSelector::IFlush))?)
    }

    /// Lifts exclusive mode and stopped output, which would outlast their client.
    pub(super) fn unlock(&self) -> io::Result<()> {
        if let Some(client_end) = &self.client_end {
            termios::ioctl_tiocnxcl(client_end)?;
            termios::tcflow(client_end, Action::OOn)?;
        }
        Ok(())
    }

    /// Makes sure that the next client can set its parity, and returns the present client's baud rate.
    ///
    /// A pty drops the parity bit, and Debian's `tcsetattr` fails if that leaves nothing changed. All serial
    /// clients set CLOCAL, which means nothing on a pty, so clearing it gives them something to change. HUPCL
    /// means nothing either. It is toggled each time, so that a client which is just reading its settings back
    /// still sees a change.
    ///
    /// The settings are left alone if `has_new_client`. That is asked after they have been read, so that it knows
    /// of any client that has made them.
    pub(super) fn prepare_for_next_client(
        &mut self,
        has_new_client: impl FnOnce() -> bool,
    ) -> io::Result<u32> {
        let end = self.client_end.as_ref().map_or(self.server_end.as_fd(), AsFd::as_fd);
        let mut settings = termios::tcgetattr(end)?;
        if settings.control_modes.contains(ControlModes::CLOCAL) && !has_new_client() {
            self.hupcl = !self.hupcl;
            settings.control_modes.remove(ControlModes::CLOCAL);
            settings.control_modes.set(ControlModes::HUPCL, self.hupcl);
            termios::tcsetattr(end, OptionalActions::Now, &settings)?;
        }
        Ok(settings.output_speed())
    }
}
