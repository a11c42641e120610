//! One end of somebody else's pty, such as socat makes.

use std::{io, path::Path};

use rustix::{
    fs::{FlockOperation, Mode, OFlags},
    termios::{self, QueueSelector},
};

use super::names::{open_error, rts_error};
use crate::{
    link::{
        descriptor::{Descriptor, make_raw},
        driver::Wire,
    },
    profile::BusOptions,
    rtu::Line,
};

pub(super) struct Bridged(Descriptor);

impl Bridged {
    pub(super) fn open(path: &Path, line: Line, options: &BusOptions) -> Result<Self, String> {
        if options.rs485 {
            return Err(format!("{} is a pty, and --rs485 needs a UART", path.display()));
        }
        if options.rts.is_some() {
            return Err(rts_error(path, &io::Error::other("a pty has no modem lines")));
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
        open().map(Self).map_err(|error| open_error(path, &error))
    }
}

impl Wire for Bridged {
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

    /// What nobody reads is lost, as on a line.
    async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.write_now(bytes).map(drop)
    }

    fn configure(&mut self, line: Line) -> io::Result<()> {
        make_raw(&self.0, line)
    }
}
