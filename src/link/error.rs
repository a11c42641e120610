//! Why a link or a listener cannot be opened.

use std::io;
#[cfg(unix)]
use std::path::PathBuf;

use super::{describe_io_error, serial::PortError};
use crate::profile::Endpoint;
#[cfg(unix)]
use crate::system_limits::cure_for_writing;

/// Why a bus's link, or the control port, cannot be opened.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LinkError {
    /// The serial port of `--port` cannot be used.
    #[error(transparent)]
    Port(#[from] PortError),
    /// Another socket listens there.
    #[error("{0} is in use; stop the program that has it, or choose another port (0 picks a free one)")]
    EndpointInUse(Endpoint),
    /// The user may not listen there.
    #[error("no permission to listen on {0}; choose a port from 1024 up, like 5020")]
    EndpointDenied(Endpoint),
    /// The endpoint's host is another machine.
    #[error("{} is no address of this machine; leave the host out for loopback", .0.host)]
    OtherHost(Endpoint),
    /// `--pty` was given on a system without ptys.
    #[cfg(not(unix))]
    #[error("this system has no ptys; use --port, --tcp, --rtu-tcp or --rfc2217")]
    NoPtys,
    /// All of the system's ptys are taken.
    #[cfg(unix)]
    #[error(
        "cannot make a pty: the system's limit on ptys is reached; raise kernel.pty.max, or use --rtu-tcp"
    )]
    PtyLimit,
    /// Some other file is at the path of `--pty`.
    #[cfg(unix)]
    #[error("{} exists and is not a link left by rbsim; remove it, or choose another path", .0.display())]
    PathExists(PathBuf),
    /// The path of `--pty` is a link to a pty that is still open.
    #[cfg(unix)]
    #[error("{} is in use: it leads to the pty of a running program; stop that, or choose another path", .0.display())]
    PathInUse(PathBuf),
    /// The link to the pty cannot be made.
    #[cfg(unix)]
    #[error("cannot make the link {}: {error}; {}", .path.display(), cure_for_writing(.error))]
    Symlink { path: PathBuf, error: io::Error },
    /// Any other failure of the system. `action` follows the word "cannot".
    #[error("{}", describe_io_error(.action, .error))]
    System { action: String, error: io::Error },
}

impl LinkError {
    pub(crate) fn system(action: impl Into<String>, error: io::Error) -> Self {
        Self::System { action: action.into(), error }
    }
}
