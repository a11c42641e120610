//! Cures for the operating system's errors. A limit of the system can fail any call, and has a cure of its own.

use std::io::{self, ErrorKind};

/// The cause and the cure, if a limit of the system was the cause.
pub(crate) fn limit_cure(error: &io::Error) -> Option<String> {
    #[cfg(unix)]
    match rustix::io::Errno::from_io_error(error) {
        Some(rustix::io::Errno::MFILE) => {
            let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile);
            return Some(open_files_cure(limit.current?, limit.maximum));
        }
        Some(rustix::io::Errno::NFILE) => {
            return Some("the whole system has too many files open, so end some other programs".into());
        }
        _ => {}
    }
    (error.kind() == ErrorKind::WouldBlock).then(|| {
        "the limit on processes and threads is reached, so raise it with `ulimit -u` before you start rbsim".into()
    })
}

#[cfg(unix)]
fn open_files_cure(soft: u64, hard: Option<u64>) -> String {
    /// Enough for a thousand buses, and the most that macOS grants by default.
    const AMPLE: u64 = 10_240;
    let wanted = AMPLE.max(soft.saturating_mul(4));
    let cure = if hard != Some(soft) {
        format!("run `ulimit -Sn {}` before you start it", wanted.min(hard.unwrap_or(wanted)))
    } else if cfg!(target_os = "linux") {
        format!(
            "`ulimit -n` cannot raise this hard limit, so start it from a shell with a higher one, or first run \
             `sudo prlimit --pid $$ --nofile={wanted}`"
        )
    } else {
        "`ulimit -n` cannot raise this hard limit, so start it from a shell with a higher one".into()
    };
    format!("rbsim has reached its limit of {soft} open files; {cure}")
}

/// The cure for a limit, or else the `usual` one.
pub(crate) fn cure_or(error: &io::Error, usual: &str) -> String {
    limit_cure(error).unwrap_or_else(|| usual.into())
}

/// For a file that cannot be made or written.
pub(crate) fn cure_for_writing(error: &io::Error) -> String {
    let usual = match error.kind() {
        ErrorKind::NotFound => "make its folder first, or choose another path",
        ErrorKind::IsADirectory => "name a file in that folder",
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => "free some space, or choose another path",
        _ => "choose a path that you may write to",
    };
    cure_or(error, usual)
}
