//! Opens a serial port, and applies line settings to it.

use std::{io, path::Path};

use serialport::{SerialPort, SerialPortBuilder, StopBits};
use tokio_serial::SerialStream;

use super::{
    port_error::PortError,
    port_list::{is_pty, list_ports},
};
use crate::rtu::{Line, Parity};

/// Opens a port on the present runtime. DTR is high afterwards, and so is RTS, unless the caller `switches_rts`
/// itself.
pub(crate) fn open_stream(path: &Path, line: Line, switches_rts: bool) -> Result<SerialStream, PortError> {
    let opened = SerialStream::open(&port_builder(path, line));
    let mut port = opened.map_err(|error| {
        if is_not_a_tty(path, &error) {
            return PortError::NotSerial(path.into());
        }
        PortError::opening(path, to_io_error(path, error))
    })?;
    // Unix raises both by itself. Some adapters draw their power from them, and a virtual port may have neither.
    if cfg!(windows) {
        let _ = port.write_data_terminal_ready(true);
        if !switches_rts {
            let _ = port.write_request_to_send(true);
        }
    }
    Ok(port)
}

#[cfg(unix)]
fn is_not_a_tty(path: &Path, error: &serialport::Error) -> bool {
    use rustix::{
        fs::{Mode, OFlags},
        io::Errno,
    };

    if path.is_file() || path.is_dir() {
        return true;
    }
    // The serialport crate reports ENOTTY only as `Unknown`, so the system is asked again.
    if error.kind() != serialport::ErrorKind::Unknown {
        return false;
    }
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let settings = rustix::fs::open(path, flags, Mode::empty()).and_then(rustix::termios::tcgetattr);
    settings.is_err_and(|errno| errno == Errno::NOTTY)
}

#[cfg(not(unix))]
fn is_not_a_tty(_: &Path, _: &serialport::Error) -> bool {
    false
}

/// Settings for opening a port.
///
/// A pty drops the parity bit, and setting it again is then an error, so it is never set there. Nor is a
/// pty made exclusive, since that would outlast this process.
fn port_builder(path: &Path, line: Line) -> SerialPortBuilder {
    // On macOS the crate sets the speed in a way that ptys refuse, unless it is 0.
    let baud = if cfg!(target_os = "macos") && is_pty(path) { 0 } else { line.baud };
    let builder = serialport::new(port_name(path), baud).stop_bits(stop_bits(line));
    #[cfg(unix)]
    let builder = builder.exclusive(!is_pty(path));
    if is_pty(path) { builder } else { builder.parity(parity(line)) }
}

/// The name without Windows' device prefix, which tokio-serial would add a second time.
fn port_name(path: &Path) -> String {
    path.to_string_lossy().trim_start_matches(r"\\.\").into()
}

fn parity(line: Line) -> serialport::Parity {
    match line.parity {
        Parity::None => serialport::Parity::None,
        Parity::Even => serialport::Parity::Even,
        Parity::Odd => serialport::Parity::Odd,
    }
}

fn stop_bits(line: Line) -> StopBits {
    if line.stop_bits == 2 { StopBits::Two } else { StopBits::One }
}

pub(super) fn configure_uart(port: &mut dyn SerialPort, line: Line) -> io::Result<()> {
    port.set_baud_rate(line.baud)?;
    port.set_parity(parity(line))?;
    Ok(port.set_stop_bits(stop_bits(line))?)
}

/// The serialport crate reports `NoDevice` for a busy port, and on Windows also for a missing one. This tells them
/// apart.
fn to_io_error(path: &Path, error: serialport::Error) -> io::Error {
    let is_present = || list_ports().iter().any(|(port, _)| port.eq_ignore_ascii_case(&port_name(path)));
    match error.kind() {
        serialport::ErrorKind::NoDevice if cfg!(unix) || is_present() => io::ErrorKind::ResourceBusy.into(),
        _ => error.into(),
    }
}
