//! The pipe or pty that carries the command's output to us.

use std::{
    fs::File,
    io::{self, IsTerminal},
    os::fd::OwnedFd,
};

use rustix::{
    fs::{Mode, OFlags},
    io::FdFlags,
    pty::{self, OpenptFlags},
    termios::{self, OptionalActions, OutputModes, Winsize},
};

pub(super) type Writer = OwnedFd;

/// Returns our end and the command's.
///
/// If our stdout is a terminal, this is a pty, so that the command still flushes each line.
pub(super) fn output_pipe() -> io::Result<(File, Writer)> {
    if io::stdout().is_terminal() {
        return line_pipe();
    }
    let (reader, writer) = io::pipe()?;
    Ok((OwnedFd::from(reader).into(), writer.into()))
}

/// A pty, because programs flush each line only to a terminal.
pub(super) fn line_pipe() -> io::Result<(File, Writer)> {
    let ours = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
    rustix::io::fcntl_setfd(&ours, FdFlags::CLOEXEC)?;
    pty::grantpt(&ours)?;
    pty::unlockpt(&ours)?;
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    let theirs = rustix::fs::open(pty::ptsname(&ours, Vec::new())?, flags, Mode::empty())?;
    // Otherwise each newline would gain a carriage return.
    let mut settings = termios::tcgetattr(&theirs)?;
    settings.output_modes.remove(OutputModes::OPOST);
    termios::tcsetattr(&theirs, OptionalActions::Now, &settings)?;
    // Where there is no terminal to copy, a wide one keeps programs from wrapping their lines.
    let wide = Winsize { ws_row: 50, ws_col: 250, ws_xpixel: 0, ws_ypixel: 0 };
    termios::tcsetwinsize(&theirs, termios::tcgetwinsize(io::stdout()).unwrap_or(wide))?;
    Ok((ours.into(), theirs))
}
