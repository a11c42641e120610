//! Hands libraries to a command through `LD_PRELOAD`: those in `preload/`, and libfaketime.

use std::{
    ffi::{OsStr, OsString},
    io,
    process::Command,
};

use crate::system_limits::cure_or;

/// A library that is built into rbsim. It is empty if this build lacks it.
pub(super) struct PreloadLibrary {
    bytes: &'static [u8],
    #[cfg(target_os = "linux")]
    file: parking_lot::Mutex<Option<std::fs::File>>,
}

static PARITY: PreloadLibrary = PreloadLibrary::new(include_bytes!(concat!(env!("OUT_DIR"), "/parity.so")));
pub(super) static TIMED_WAIT: PreloadLibrary =
    PreloadLibrary::new(include_bytes!(concat!(env!("OUT_DIR"), "/timed_wait.so")));

/// For `--pty-parity`.
pub(super) fn add_parity(command: &mut Command) -> Result<(), String> {
    if let Some(refusal) = option_env!("PARITY_REFUSAL") {
        return Err(format!("{refusal}. Without that flag, give the client parity none"));
    }
    let path = PARITY.path().map_err(|error| {
        format!(
            "cannot prepare --pty-parity: {error}; {}",
            cure_or(&error, "leave it out, and give the client parity none")
        )
    })?;
    add(command, path.as_ref());
    Ok(())
}

/// Puts a library before those that the command has already.
pub(super) fn add(command: &mut Command, library: &OsStr) {
    prepend(command, "LD_PRELOAD", library);
    // AddressSanitizer aborts unless it is loaded first, for fear that its allocator is replaced. Ours replace none.
    // The parity library sets this option too, but a master's own `__asan_default_options` would override that.
    prepend(command, "ASAN_OPTIONS", "verify_asan_link_order=0".as_ref());
}

fn prepend(command: &mut Command, variable: &str, item: &OsStr) {
    let set_before = command.get_envs().find(|(name, _)| *name == variable).and_then(|(_, value)| value);
    let mut list = OsString::from(item);
    if let Some(others) = set_before.map(OsString::from).or_else(|| std::env::var_os(variable)) {
        list.extend([":".into(), others]);
    }
    command.env(variable, list);
}

impl PreloadLibrary {
    const fn new(bytes: &'static [u8]) -> Self {
        Self {
            bytes,
            #[cfg(target_os = "linux")]
            file: parking_lot::Mutex::new(None),
        }
    }

    pub(super) fn path(&self) -> io::Result<String> {
        if self.bytes.is_empty() { Err(io::ErrorKind::Unsupported.into()) } else { self.path_in_memory() }
    }

    /// A file in memory works where /tmp is `noexec`, and leaves nothing behind if rbsim is killed.
    #[cfg(target_os = "linux")]
    fn path_in_memory(&self) -> io::Result<String> {
        use std::{fs::File, io::Write, os::fd::AsRawFd};

        let mut cached = self.file.lock();
        let file = match &mut *cached {
            Some(file) => file,
            empty => {
                let mut file =
                    File::from(rustix::fs::memfd_create("rbsim-preload", rustix::fs::MemfdFlags::CLOEXEC)?);
                file.write_all(self.bytes)?;
                empty.insert(file)
            }
        };
        Ok(format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd()))
    }

    #[cfg(not(target_os = "linux"))]
    fn path_in_memory(&self) -> io::Result<String> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
