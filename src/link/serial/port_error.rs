//! Says why a port cannot be used, and what to do about it.

use std::{
    io,
    path::{Path, PathBuf},
};

use super::port_list::{is_pty, list_ports};
use crate::{link::describe_io_error, text};

/// Why a serial port cannot be opened or set up.
#[derive(Debug, thiserror::Error)]
pub(crate) enum PortError {
    /// There is no such port. `present` names those that there are.
    #[error("no such port: {}; {}", .path.display(), describe_ports(.present))]
    NotFound { path: PathBuf, present: Vec<String> },
    /// It is a file, a directory, or a device that is no terminal.
    #[error("{} is not a serial port; `rbsim ports` lists those, and `rbsim --pty` makes a virtual one", .0.display())]
    NotSerial(PathBuf),
    /// It is a pty that the user may not open.
    #[error(
        "no permission to open {}, which is another user's pty; run both ends as one user, or have its owner share \
         it, with rbsim's --pty-mode 666 or socat's mode=666",
        .0.display()
    )]
    PtyDenied(PathBuf),
    /// It is a UART that the user may not open.
    #[error(
        "no permission to open {}; join its group, usually with `sudo usermod -aG dialout $USER`, and log in again",
        .0.display()
    )]
    UartDenied(PathBuf),
    /// Another program has it open.
    #[error("the port {} is busy; close the other program that has it open{}", .0.display(), fuser_hint(.0))]
    Busy(PathBuf),
    /// It cannot be opened for any other reason.
    #[error("{}", describe_io_error(&format!("open the port {}", .path.display()), .error))]
    Open { path: PathBuf, error: io::Error },
    /// `--rts` was given, but the line cannot be switched.
    #[error("cannot set RTS on {}: {error}; --rts needs a UART, so leave it out", .path.display())]
    Rts { path: PathBuf, error: io::Error },
    /// `--rs485` was given for a pty.
    #[cfg(unix)]
    #[error("{} is a pty, and --rs485 needs a UART, so leave it out", .0.display())]
    Rs485OnPty(PathBuf),
    /// `--rs485` was given, but the driver refuses the mode.
    #[cfg(target_os = "linux")]
    #[error("the driver of {} has no such RS-485 mode ({error}); leave out --rs485, and try --rts", .path.display())]
    Rs485Refused { path: PathBuf, error: io::Error },
    /// `--rs485` was given on another system.
    #[cfg(not(target_os = "linux"))]
    #[error("--rs485 needs Linux; try --rts")]
    Rs485NeedsLinux,
}

impl PortError {
    /// Finds the cause of a failure to open the port.
    pub(super) fn opening(path: &Path, error: io::Error) -> Self {
        let path = path.to_path_buf();
        match error.kind() {
            io::ErrorKind::NotFound => {
                Self::NotFound { path, present: list_ports().into_iter().map(|(name, _)| name).collect() }
            }
            io::ErrorKind::PermissionDenied if is_pty(&path) => Self::PtyDenied(path),
            io::ErrorKind::PermissionDenied if cfg!(unix) => Self::UartDenied(path),
            io::ErrorKind::ResourceBusy | io::ErrorKind::PermissionDenied => Self::Busy(path),
            _ => Self::Open { path, error },
        }
    }
}

fn describe_ports(present: &[String]) -> String {
    match present {
        [] => "no serial ports are present, so plug the adapter in, or make a virtual one with `rbsim --pty`"
            .into(),
        _ => format!("the ports present are {}", text::list(present)),
    }
}

fn fuser_hint(path: &Path) -> String {
    if cfg!(unix) { format!(" (`fuser -v {}` names it)", path.display()) } else { String::new() }
}

#[cfg(all(test, unix))]
mod tests {
    use serialport::SerialPort;

    use super::*;

    /// Root may open anything, so this cannot be provoked from outside.
    #[test]
    fn a_missing_permission_names_the_group() {
        let error = PortError::opening(Path::new("adapter"), io::ErrorKind::PermissionDenied.into());
        assert!(error.to_string().contains("dialout"), "{error}");
    }

    #[test]
    fn another_users_pty_names_the_flag_that_shares_it() {
        let (_master, slave) = serialport::TTYPort::pair().unwrap();
        let error =
            PortError::opening(Path::new(&slave.name().unwrap()), io::ErrorKind::PermissionDenied.into())
                .to_string();
        assert!(error.contains("--pty-mode 666") && !error.contains("dialout"), "{error}");
    }
}
