//! A serial port through the portable API alone, for systems other than Unix.

use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
    thread,
    time::Duration,
};

use super::{
    Input, Medium, Port, Rs485Mode,
    names::{configure_uart, io_error, open_error, port_builder},
};
use crate::{live::SharedBus, profile::BusOptions, rtu::Line};

/// A read cannot be interrupted here, so it returns this often to look for orders.
const LONGEST_READ: Duration = Duration::from_millis(100);
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct Bell;

impl Bell {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self)
    }

    pub(super) fn ring(&self) {}

    pub(super) fn wait(&self, timeout: Duration) {
        thread::sleep(timeout);
    }
}

struct Com(Option<Box<dyn serialport::SerialPort>>);

pub(super) fn open_port(
    path: &Path,
    line: Line,
    options: &BusOptions,
    _: Arc<Bell>,
) -> Result<Box<dyn Port>, String> {
    let mut port =
        port_builder(path, line).open().map_err(|error| open_error(path, &io_error(path, error)))?;
    options.rs485.then(|| Rs485Mode::enable(&port, path, options.rts)).transpose()?;
    if options.rts.is_none() {
        // Some adapters draw their power from it, as from DTR. A virtual port may have neither.
        let _ = port.write_request_to_send(true);
    }
    Ok(Box::new(Com(Some(port))))
}

pub(super) fn open_pty(
    _: Option<&Path>,
    _: Option<u32>,
    _: Line,
    _: &SharedBus,
    _: Arc<Bell>,
) -> Result<(Box<dyn Port>, PathBuf), String> {
    Err("this system has no ptys; use --port, --tcp, --rtu-tcp or --rfc2217".into())
}

impl Com {
    fn port(&mut self) -> io::Result<&mut Box<dyn serialport::SerialPort>> {
        self.0.as_mut().ok_or_else(|| io::ErrorKind::NotConnected.into())
    }
}

impl Port for Com {
    fn medium(&self) -> Medium {
        Medium::Uart
    }

    fn read(&mut self, buffer: &mut [u8], timeout: Option<Duration>) -> io::Result<Input> {
        let port = self.port()?;
        port.set_timeout(timeout.unwrap_or(LONGEST_READ).clamp(Duration::from_millis(1), LONGEST_READ))?;
        match port.read(buffer) {
            Ok(0) => Ok(Input::Nothing),
            Ok(count) => Ok(Input::Bytes(count)),
            Err(error) if error.kind() == io::ErrorKind::TimedOut => Ok(Input::Nothing),
            Err(error) => Err(error),
        }
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let port = self.port()?;
        port.set_timeout(WRITE_TIMEOUT)?;
        port.write_all(bytes)
    }

    fn drain(&mut self) -> io::Result<()> {
        self.port()?.flush()
    }

    fn set_rts(&mut self, high: bool) -> io::Result<()> {
        Ok(self.port()?.write_request_to_send(high)?)
    }

    fn configure(&mut self, line: Line) -> io::Result<()> {
        configure_uart(self.port()?.as_mut(), line)
    }

    fn close(&mut self) {
        self.0 = None;
    }
}
