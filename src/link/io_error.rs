//! Messages for the operating system's errors.

use std::io;

/// Says what could not be done. If a limit of the system was the cause, it also says how to raise that.
pub(crate) fn describe_io_error(what: &str, error: &io::Error) -> String {
    const ENFILE: i32 = 23;
    const EMFILE: i32 = 24;
    let cure = match (error.raw_os_error(), error.kind()) {
        (Some(ENFILE | EMFILE), _) if cfg!(unix) => {
            "; the limit on open files is too low for this many buses, so raise it with `ulimit -n`"
        }
        (_, io::ErrorKind::WouldBlock) => {
            "; the limit on threads is too low for this many buses, so raise it with `ulimit -u`"
        }
        _ => "",
    };
    format!("cannot {what}: {error}{cure}")
}
