//! `--fast-forward`: speeds up the clocks of a command through the system's libfaketime.
//!
//! That library is under the GPL, so it is only looked for at run time.

use std::{
    env,
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    process::Command,
    sync::LazyLock,
    time::Instant,
};

use super::{preload, program_kind};
use crate::{bus::FastForward, error::Error};

/// Names the library's file, where it is not in one of the usual places.
const LIBRARY_VARIABLE: &str = "RBSIM_LIBFAKETIME";
/// The first is safe for programs with threads.
const LIBRARY_NAMES: [&str; 2] = ["libfaketimeMT.so.1", "libfaketime.so.1"];

const HOW_TO_INSTALL: &str =
    "install the package faketime (Debian, Ubuntu) or libfaketime (Fedora, Arch, Alpine)";

/// The clocks of all commands run ahead from this moment, so that none goes back at a restart.
static START: LazyLock<Instant> = LazyLock::new(Instant::now);

/// Refuses a run whose COMMAND cannot be sped up.
pub(crate) fn check(words: &[OsString], fast_forward: FastForward) -> Result<(), Error> {
    if !fast_forward.is_on() {
        return Ok(());
    }
    if !cfg!(target_os = "linux") {
        return Err(Error::Invalid(
            "--fast-forward works only on Linux; on this system, shorten the master's own cycle for the test"
                .into(),
        ));
    }
    if let Some((program, kind)) = program_kind::unreachable_command(Path::new(&words[0])) {
        return Err(Error::Invalid(format!(
            "--fast-forward cannot speed up {}, because it is {kind}; leave the flag out, and shorten the master's own \
             cycle for the test",
            program.display()
        )));
    }
    find_library().map(drop).map_err(Error::Invalid)
}

/// Lets a command's clocks run at a `share` of the run's speed.
pub(super) fn add_to(command: &mut Command, fast_forward: FastForward, share: f64) -> Result<(), String> {
    if !fast_forward.is_on() {
        return Ok(());
    }
    preload::add(command, find_library()?.as_ref());
    // Without this library, most masters still work.
    if let Ok(path) = preload::TIMED_WAIT.path() {
        preload::add(command, path.as_ref());
    }
    let ahead = START.elapsed().as_secs_f64() * (fast_forward.factor() - 1.0);
    command.env("FAKETIME", format!("+{} x{}", ahead.ceil(), fast_forward.factor() * share));
    // Files keep their real times, so that caches of compiled code stay valid.
    command.env("NO_FAKE_STAT", "1").env_remove("FAKETIME_SHARED");
    Ok(())
}

/// libfaketime shares the time with a command's children through two files, and leaves them behind at a signal.
pub(super) fn shared_files(command: u32) -> [String; 2] {
    ["faketime_shm", "sem.faketime_sem"].map(|name| format!("/dev/shm/{name}_{command}"))
}

pub(super) fn remove_shared_files(command: u32) {
    for file in shared_files(command) {
        let _ = fs::remove_file(file);
    }
}

/// Warns once in a run of a running process that libfaketime does not reach.
#[cfg(target_os = "linux")]
pub(super) fn warn_of_unreached(mut processes: impl Iterator<Item = i32>) {
    static WARNING: std::sync::Once = std::sync::Once::new();
    if let Some((program, reason)) = processes.find_map(why_unreached) {
        WARNING.call_once(|| {
            tracing::warn!(
                "{} does not run faster under --fast-forward, because {reason}; if it is the master, leave the flag out and shorten its own cycle",
                program.display()
            );
        });
    }
}

#[cfg(target_os = "linux")]
fn why_unreached(process: i32) -> Option<(PathBuf, String)> {
    let folder = PathBuf::from(format!("/proc/{process}"));
    let program = fs::read_link(folder.join("exe")).ok()?;
    if let Some(kind) = program_kind::unreachable(&folder.join("exe")) {
        return Some((program, format!("it is {kind}")));
    }
    // The C library is loaded after the preloaded ones, so a process that is just starting has neither.
    let libraries = fs::read_to_string(folder.join("maps")).ok()?;
    let has_lost_library = libraries.contains("/libc.") && !libraries.contains("faketime");
    has_lost_library.then(|| (program, "it was started without LD_PRELOAD".into()))
}

fn find_library() -> Result<PathBuf, String> {
    if let Some(path) = env::var_os(LIBRARY_VARIABLE) {
        let missing = |error| {
            format!(
                "{LIBRARY_VARIABLE} names {}: {error}; correct it, or unset it and {HOW_TO_INSTALL}",
                path.display()
            )
        };
        return fs::canonicalize(&path).map_err(missing);
    }
    let folders = library_folders();
    let mut paths = LIBRARY_NAMES.iter().flat_map(|name| folders.iter().map(move |folder| folder.join(name)));
    let missing = || {
        format!("--fast-forward needs libfaketime; {HOW_TO_INSTALL}, or name its file in {LIBRARY_VARIABLE}")
    };
    paths.find(|path| path.is_file()).ok_or_else(missing)
}

/// The system's library folders, and those beside a `faketime` on the PATH.
fn library_folders() -> Vec<PathBuf> {
    let beside_program = program_kind::find_on_path(Path::new("faketime"))
        .and_then(|path| Some(fs::canonicalize(path).ok()?.parent()?.parent()?.join("lib")));
    let mut roots = Vec::from_iter(beside_program);
    roots.extend(["/usr/local/lib", "/usr/lib64", "/usr/lib"].map(PathBuf::from));
    // Debian has a folder for each architecture, such as x86_64-linux-gnu.
    let architectures = fs::read_dir("/usr/lib").into_iter().flatten().flatten();
    let own =
        architectures.filter(|entry| entry.file_name().to_string_lossy().starts_with(env::consts::ARCH));
    roots.extend(own.map(|entry| entry.path()));
    roots.into_iter().flat_map(|root| [root.join("faketime"), root]).collect()
}
