//! A real serial port, through tokio-serial.

use std::{io, path::Path, time::Instant};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio_serial::{ClearBuffer, SerialPort, SerialStream};

use super::{
    Rs485Mode,
    port_error::PortError,
    port_setup::{configure_uart, open_stream},
};
use crate::{
    link::{timer::block_until, transport::Transport},
    profile::{BusOptions, Polarity},
    rtu::Line,
};

/// The operations on a UART, as a trait so that tests can replace them.
pub(super) trait Chip: AsyncRead + AsyncWrite + Unpin + Send + 'static {
    /// Blocks until the driver reports the last byte as sent. A CH340 reports that too early.
    fn drain(&mut self) -> io::Result<()>;
    fn set_rts(&mut self, high: bool) -> io::Result<()>;
    fn configure(&mut self, line: Line) -> io::Result<()>;
}

impl Chip for SerialStream {
    fn drain(&mut self) -> io::Result<()> {
        io::Write::flush(self)
    }

    fn set_rts(&mut self, high: bool) -> io::Result<()> {
        Ok(self.write_request_to_send(high)?)
    }

    fn configure(&mut self, line: Line) -> io::Result<()> {
        configure_uart(self, line)
    }
}

/// A `--port` that is a real serial port.
pub(super) struct Uart<C> {
    _rs485: Option<Rs485Mode>,
    /// `None` while a helper thread waits for the bytes to leave.
    chip: Option<C>,
    line: Line,
    /// The level of RTS while sending, or `None` if the adapter or the kernel switches the RS-485 driver.
    sending_level: Option<bool>,
}

impl Uart<SerialStream> {
    pub(super) fn open(path: &Path, line: Line, options: &BusOptions) -> Result<Self, PortError> {
        let port = open_stream(path, line, options.rts.is_some() || options.rs485)?;
        // Requests that waited in the port are long past their master's timeout.
        let _ = port.clear(ClearBuffer::Input);
        let _rs485 = if options.rs485 { Some(Rs485Mode::enable(&port, path, options.rts)?) } else { None };
        let uart =
            Self::new(port, line, options).map_err(|error| PortError::Rts { path: path.into(), error })?;
        Ok(Self { _rs485, ..uart })
    }
}

impl<C: Chip> Uart<C> {
    pub(super) fn new(mut chip: C, line: Line, options: &BusOptions) -> io::Result<Self> {
        let sending_level =
            if options.rs485 { None } else { options.rts.map(|polarity| polarity == Polarity::High) };
        if let Some(level) = sending_level {
            chip.set_rts(!level)?;
        }
        Ok(Self { _rs485: None, chip: Some(chip), line, sending_level })
    }

    fn chip(&mut self) -> io::Result<&mut C> {
        self.chip.as_mut().ok_or_else(|| io::ErrorKind::NotConnected.into())
    }
}

impl<C: Chip> Transport for Uart<C> {
    async fn read(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        let count = self.chip()?.read(buffer).await?;
        Ok((count > 0).then_some(count))
    }

    async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let level = self.sending_level;
        let mut chip = self.chip.take().ok_or(io::ErrorKind::NotConnected)?;
        if let Some(level) = level {
            chip.set_rts(level)?;
        }
        let written = chip.write_all(bytes).await;
        let wire_free_at = Instant::now() + self.line.wire_time(bytes.len());
        // This blocks, because no system reports a drain's end to an event loop, and RTS must be released right
        // after it.
        let finish = move || {
            let sent = written.and_then(|()| chip.drain());
            block_until(wire_free_at);
            // An RS-485 driver that stays on jams the whole line, so RTS is released even after an error.
            let released = level.map_or(Ok(()), |level| chip.set_rts(!level));
            (chip, sent.and(released))
        };
        let (chip, outcome) = tokio::task::spawn_blocking(finish).await?;
        self.chip = Some(chip);
        outcome
    }

    fn configure(&mut self, line: Line) -> io::Result<()> {
        self.chip()?.configure(line)?;
        self.line = line;
        Ok(())
    }
}
