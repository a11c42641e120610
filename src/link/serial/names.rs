//! Finding ports by name, and saying why one does not open.

use std::{io, path::Path};

use serialport::{SerialPort, SerialPortBuilder, SerialPortType, StopBits};
use tokio_serial::SerialStream;

use crate::{
    link::explain,
    rtu::{Line, Parity},
    text,
};

/// The serial ports present, each with a description. None is opened for this.
pub(crate) fn list_ports() -> Vec<(String, String)> {
    // Without sysfs, as in some containers, the crate would panic.
    if cfg!(target_os = "linux") && !Path::new("/sys/class/tty").is_dir() {
        return Vec::new();
    }
    let ports = serialport::available_ports().unwrap_or_default().into_iter();
    let describe = |kind| match kind {
        SerialPortType::UsbPort(usb) => {
            let name = [usb.manufacturer, usb.product].into_iter().flatten().collect::<Vec<_>>().join(" ");
            text::printable(&format!("USB {:04x}:{:04x} {name}", usb.vid, usb.pid))
        }
        SerialPortType::BluetoothPort => "Bluetooth".into(),
        _ => "serial port".into(),
    };
    let mut ports: Vec<_> = ports.map(|port| (port.port_name, describe(port.port_type))).collect();
    ports.sort();
    ports
}

/// By its major number, which it keeps when it is bind-mounted into a container under another name.
#[cfg(target_os = "linux")]
pub(super) fn is_pty(path: &Path) -> bool {
    rustix::fs::stat(path).is_ok_and(|stat| (136..=143).contains(&rustix::fs::major(stat.st_rdev)))
}

#[cfg(not(target_os = "linux"))]
pub(super) fn is_pty(path: &Path) -> bool {
    let prefix = if cfg!(target_os = "macos") { "/dev/ttys" } else { "/dev/pts/" };
    cfg!(unix) && path.canonicalize().as_deref().unwrap_or(path).to_string_lossy().starts_with(prefix)
}

/// Opens a port on the present runtime. Unless it switches the driver, RTS is high afterwards, like DTR.
pub(crate) fn open_stream(path: &Path, line: Line, switches_rts: bool) -> Result<SerialStream, String> {
    let opened = SerialStream::open(&port_builder(path, line));
    let mut port = opened.map_err(|error| match io_error(path, error) {
        error if is_no_terminal(path, &error) => {
            format!("{} is not a serial port; `rbsim ports` lists those, and --pty makes one", path.display())
        }
        error => open_error(path, &error),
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

fn is_no_terminal(path: &Path, error: &io::Error) -> bool {
    cfg!(unix) && (path.is_file() || path.is_dir() || error.to_string().contains("Not a typewriter"))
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

/// Without the prefix of Windows' devices, which tokio-serial would add a second time.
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

/// The crate reports a busy port as a missing one, and on Windows a missing one too.
fn io_error(path: &Path, error: serialport::Error) -> io::Error {
    let is_present = || list_ports().iter().any(|(port, _)| port.eq_ignore_ascii_case(&port_name(path)));
    match error.kind() {
        serialport::ErrorKind::NoDevice if cfg!(unix) || is_present() => io::ErrorKind::ResourceBusy.into(),
        _ => error.into(),
    }
}

pub(crate) fn rts_error(path: &Path, error: &io::Error) -> String {
    format!("cannot set RTS on {}: {error}; --rts needs a UART", path.display())
}

pub(super) fn open_error(path: &Path, error: &io::Error) -> String {
    let (is_pty, path) = (is_pty(path), path.display());
    match error.kind() {
        io::ErrorKind::NotFound => match list_ports() {
            ports if ports.is_empty() => format!(
                "no such port: {path}; no serial ports are present, so plug the adapter in, or use --pty"
            ),
            ports => format!(
                "no such port: {path}; the ports present are {}",
                text::list(ports.into_iter().map(|(name, _)| name))
            ),
        },
        io::ErrorKind::PermissionDenied if is_pty => format!(
            "no permission to open {path}, which is another user's pty; run both ends as one user, or have its \
             owner share it, with rbsim's --pty-mode 666 or socat's mode=666"
        ),
        io::ErrorKind::PermissionDenied if cfg!(unix) => format!(
            "no permission to open {path}; join its group, usually with `sudo usermod -aG dialout $USER`, and log in again"
        ),
        io::ErrorKind::ResourceBusy | io::ErrorKind::PermissionDenied => {
            let hint = if cfg!(unix) { format!(" (`fuser -v {path}` names it)") } else { String::new() };
            format!("the port {path} is busy; close the other program that has it open{hint}")
        }
        _ => explain(&format!("open the port {path}"), error),
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    /// Root may open anything, so this cannot be provoked from outside.
    #[test]
    fn a_missing_permission_names_the_group() {
        assert!(
            open_error(Path::new("adapter"), &io::ErrorKind::PermissionDenied.into()).contains("dialout")
        );
    }

    #[test]
    fn another_users_pty_names_the_flag_that_shares_it() {
        let (_master, slave) = serialport::TTYPort::pair().unwrap();
        let error = open_error(Path::new(&slave.name().unwrap()), &io::ErrorKind::PermissionDenied.into());
        assert!(error.contains("--pty-mode 666") && !error.contains("dialout"), "{error}");
    }
}
