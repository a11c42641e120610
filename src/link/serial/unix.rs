//! An existing port on Unix: a UART, or one end of somebody else's pty.

use std::{
    io::{self, Read, Write},
    os::{
        fd::{AsFd, BorrowedFd, OwnedFd},
        unix::net::UnixStream,
    },
    path::Path,
    sync::Arc,
    time::Duration,
};

use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    fs::{FlockOperation, Mode, OFlags},
    io::Errno,
    termios::{self, OptionalActions},
};

pub(super) use super::pty::open_pty;
use super::{
    Input, Medium, Port, Rs485Mode,
    names::{configure_uart, io_error, is_pty, open_error, port_builder},
};
use crate::{profile::BusOptions, rtu::Line};

/// Wakes a port's thread from another thread.
pub(super) struct Bell {
    clapper: UnixStream,
    ear: UnixStream,
}

impl Bell {
    pub(super) fn new() -> io::Result<Self> {
        let (clapper, ear) = UnixStream::pair()?;
        clapper.set_nonblocking(true)?;
        ear.set_nonblocking(true)?;
        Ok(Self { clapper, ear })
    }

    pub(super) fn ring(&self) {
        // A full buffer means that it is ringing already.
        let _ = (&self.clapper).write(&[0]);
    }

    pub(super) fn wait(&self, timeout: Duration) {
        let _ = self.wait_for([], Some(timeout));
    }

    /// Waits for the bell, the timeout, or something to read, and tells whether there is something.
    pub(super) fn wait_for<const N: usize>(
        &self,
        fds: [BorrowedFd<'_>; N],
        timeout: Option<Duration>,
    ) -> io::Result<bool> {
        let mut polled: [_; 3] = std::array::from_fn(|index| {
            PollFd::from_borrowed_fd(fds.get(index).copied().unwrap_or(self.ear.as_fd()), PollFlags::IN)
        });
        match poll(&mut polled[..=N], timeout.and_then(|timeout| Timespec::try_from(timeout).ok()).as_ref()) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        if !polled[N].revents().is_empty() {
            let _ = (&self.ear).read(&mut [0; 64]);
        }
        Ok(polled[..N].iter().any(|fd| !fd.revents().is_empty()))
    }
}

/// Reads what is there without waiting.
pub(super) fn read_now(fd: impl AsFd, buffer: &mut [u8]) -> io::Result<Input> {
    match rustix::io::read(fd, buffer) {
        Ok(0) => Err(io::Error::other("it hung up")),
        Ok(count) => Ok(Input::Bytes(count)),
        Err(Errno::AGAIN | Errno::INTR) => Ok(Input::Nothing),
        Err(error) => Err(error.into()),
    }
}

/// Writes without waiting, and tells whether it all fitted.
pub(super) fn write_now(fd: impl AsFd, bytes: &[u8]) -> io::Result<bool> {
    match rustix::io::write(fd, bytes) {
        Ok(count) => Ok(count == bytes.len()),
        Err(Errno::AGAIN) => Ok(false),
        Err(error) => Err(error.into()),
    }
}

/// Makes a pty pass bytes untouched. Parity stays off: see [`port_builder`].
pub(super) fn make_raw(fd: impl AsFd, line: Line) -> io::Result<()> {
    let mut settings = termios::tcgetattr(&fd)?;
    settings.make_raw();
    settings.set_speed(line.baud)?;
    Ok(termios::tcsetattr(fd, OptionalActions::Now, &settings)?)
}

struct Tty {
    rs485: Option<Rs485Mode>,
    /// `None` once it is closed.
    fd: Option<OwnedFd>,
    /// A second handle, for the settings and modem lines that only a UART has.
    uart: Option<Box<dyn serialport::SerialPort>>,
    bell: Arc<Bell>,
}

pub(super) fn open_port(
    path: &Path,
    line: Line,
    options: &BusOptions,
    bell: Arc<Bell>,
) -> Result<Box<dyn Port>, String> {
    let failed = |error: io::Error| open_error(path, &error);
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let fd = rustix::fs::open(path, flags, Mode::empty()).map_err(|error| failed(error.into()))?;
    if !termios::isatty(&fd) {
        return Err(format!(
            "{} is not a serial port; `rbsim ports` lists those, and --pty makes one",
            path.display()
        ));
    }
    let uart = if is_pty(path) {
        let locked = rustix::fs::flock(&fd, FlockOperation::NonBlockingLockExclusive);
        locked.map_err(|_| failed(io::ErrorKind::ResourceBusy.into()))?;
        make_raw(&fd, line).map_err(failed)?;
        None
    } else {
        Some(port_builder(path, line).open().map_err(|error| failed(io_error(path, error)))?)
    };
    // Requests that waited in the port are long past their master's timeout.
    let _ = termios::tcflush(&fd, termios::QueueSelector::IFlush);
    let rs485 = options.rs485.then(|| Rs485Mode::enable(&fd, path, options.rts)).transpose()?;
    Ok(Box::new(Tty { rs485, fd: Some(fd), uart, bell }))
}

impl Tty {
    fn fd(&self) -> io::Result<BorrowedFd<'_>> {
        self.fd.as_ref().map(OwnedFd::as_fd).ok_or_else(|| io::ErrorKind::NotConnected.into())
    }
}

impl Port for Tty {
    fn medium(&self) -> Medium {
        if self.uart.is_some() { Medium::Uart } else { Medium::Bridged }
    }

    fn read(&mut self, buffer: &mut [u8], timeout: Option<Duration>) -> io::Result<Input> {
        let fd = self.fd()?;
        if self.bell.wait_for([fd], timeout)? { read_now(fd, buffer) } else { Ok(Input::Nothing) }
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        // A UART is drained after each frame, so only a pty that nobody reads is ever full.
        write_now(self.fd()?, bytes).map(drop)
    }

    fn drain(&mut self) -> io::Result<()> {
        let fd = self.fd()?;
        Ok(rustix::io::retry_on_intr(|| termios::tcdrain(fd))?)
    }

    fn set_rts(&mut self, high: bool) -> io::Result<()> {
        Ok(self
            .uart
            .as_mut()
            .ok_or(io::Error::other("a pty has no modem lines"))?
            .write_request_to_send(high)?)
    }

    fn configure(&mut self, line: Line) -> io::Result<()> {
        match &mut self.uart {
            Some(uart) => configure_uart(uart.as_mut(), line),
            None => make_raw(self.fd()?, line),
        }
    }

    fn close(&mut self) {
        (self.rs485, self.fd, self.uart) = (None, None, None);
    }
}
