//! `--pty-parity`: the library in `preload/`, handed to the command through `LD_PRELOAD`.

use std::{ffi::OsString, io};

const LIBRARY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/parity.so"));

/// The value for `LD_PRELOAD`, with what the user preloads already.
pub(super) fn list() -> Result<OsString, String> {
    if LIBRARY.is_empty() {
        return Err("this build has no --pty-parity, which needs Linux; give the client parity none".into());
    }
    let mut list = OsString::from(
        publish()
            .map_err(|error| format!("cannot prepare --pty-parity: {error}; give the client parity none"))?,
    );
    if let Some(others) = std::env::var_os("LD_PRELOAD") {
        list.extend([":".into(), others]);
    }
    Ok(list)
}

/// A file in memory needs no folder that allows programs, and leaves nothing behind if rbsim is killed.
#[cfg(target_os = "linux")]
fn publish() -> io::Result<String> {
    use std::{fs::File, io::Write, os::fd::AsRawFd};

    static FILE: parking_lot::Mutex<Option<File>> = parking_lot::Mutex::new(None);
    let mut published = FILE.lock();
    let file = match &mut *published {
        Some(file) => file,
        empty => {
            let mut file =
                File::from(rustix::fs::memfd_create("rbsim-parity", rustix::fs::MemfdFlags::CLOEXEC)?);
            file.write_all(LIBRARY)?;
            empty.insert(file)
        }
    };
    Ok(format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd()))
}

#[cfg(not(target_os = "linux"))]
fn publish() -> io::Result<String> {
    Err(io::ErrorKind::Unsupported.into())
}
