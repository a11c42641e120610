//! One end of a pty that another program has made, such as socat.

use std::{io, path::Path};

use rustix::{
    fs::{FlockOperation, Mode, OFlags},
    termios::{self, QueueSelector},
};

use super::port_error::PortError;
use crate::{
    link::{
        descriptor::{Descriptor, make_raw},
        transport::Transport,
    },
    profile::BusOptions,
    rtu::Line,
};

/// A `--port` that is a pty.
pub(super) struct ExternalPty(Descriptor);

impl ExternalPty {
    pub(super) fn open(path: &Path, line: Line, options: &BusOptions) -> Result<Self, PortError> {
        if options.rs485 {
            return Err(PortError::Rs485OnPty(path.into()));
        }
        if options.rts.is_some() {
            return Err(PortError::Rts {
                path: path.into(),
                error: io::Error::other("a pty has no modem lines"),
            });
        }
        let open = || {
            let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
            let fd = rustix::fs::open(path, flags, Mode::empty())?;
            let locked = rustix::fs::flock(&fd, FlockOperation::NonBlockingLockExclusive);
            locked.map_err(|_| io::ErrorKind::ResourceBusy)?;
            make_raw(&fd, line)?;
            // Requests that waited in the port are long past their master's timeout.
            termios::tcflush(&fd, QueueSelector::IFlush)?;
            Descriptor::new(fd)
        };
        open().map(Self).map_err(|error| PortError::opening(path, error))
    }
}

impl Transport for ExternalPty {
    async fn read(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        loop {
            self.0.readable().await?;
            match self.0.read_now(buffer)? {
                Some(0) => {}
                Some(count) => return Ok(Some(count)),
                None => return Err(io::Error::other("it hung up")),
            }
        }
    }

    /// Bytes that do not fit because nobody is reading are lost, as on a real line.
    async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.write_now(bytes).map(drop)
    }

    fn configure(&mut self, line: Line) -> io::Result<()> {
        make_raw(&self.0, line)
    }
}
