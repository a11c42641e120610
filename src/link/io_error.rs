//! Messages for the operating system's errors.

use std::io;

use crate::system_limits::limit_cure;

/// Says what could not be done. If a limit of the system was the cause, it also says how to raise that.
pub(crate) fn describe_io_error(what: &str, error: &io::Error) -> String {
    let cure = limit_cure(error).map(|cure| format!("; {cure}"));
    format!("cannot {what}: {error}{}", cure.unwrap_or_default())
}
