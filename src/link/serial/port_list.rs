//! Lists the serial ports, and tells a pty from a UART.

use std::path::Path;

use serialport::SerialPortType;

use crate::text;

/// The serial ports present, each with a description. None is opened for this.
pub(crate) fn list_ports() -> Vec<(String, String)> {
    // Without sysfs, as in some containers, the serialport crate would panic.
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

/// Recognises a pty by its major number, which stays the same when it is bind-mounted into a container under
/// another name.
#[cfg(target_os = "linux")]
pub(in crate::link) fn is_pty(path: &Path) -> bool {
    rustix::fs::stat(path).is_ok_and(|stat| (136..=143).contains(&rustix::fs::major(stat.st_rdev)))
}

#[cfg(not(target_os = "linux"))]
pub(in crate::link) fn is_pty(path: &Path) -> bool {
    let prefix = if cfg!(target_os = "macos") { "/dev/ttys" } else { "/dev/pts/" };
    cfg!(unix) && path.canonicalize().as_deref().unwrap_or(path).to_string_lossy().starts_with(prefix)
}
