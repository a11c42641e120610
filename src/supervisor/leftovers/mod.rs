//! Removes the processes and files that an rbsim has left behind because it was killed. It needs Linux.
//!
//! For as long as the COMMAND or a watch runs, rbsim holds the lock on a record of it. So a record that can be locked
//! is a dead rbsim's, whoever has its process id now. Each start of rbsim looks for those, and a waiting shell starts
//! rbsim as soon as it is killed.

mod processes;
mod record;

use std::{
    env,
    fs::{self, File},
    os::unix::fs::MetadataExt,
    path::Path,
    time::Duration,
};

pub(super) use self::record::Record;
use self::{processes::Origin, record::RECORD_FOLDER};
use super::{faketime, tree};

/// Set by the waiting shell, to the name of its record.
const KILLED_VARIABLE: &str = "RBSIM_KILLED";
/// libfaketime makes its files as a process starts. Those from another time are of another process with the same id.
const START_WINDOW: Duration = Duration::from_secs(10);

pub(crate) fn remove_leftovers() {
    let Some(prefix) = record::name_prefix() else { return };
    let just_killed = env::var(KILLED_VARIABLE).ok();
    // Among the processes may be another rbsim, whose record is free only afterwards.
    let mut has_removed = true;
    while std::mem::take(&mut has_removed) {
        for entry in fs::read_dir(RECORD_FOLDER).into_iter().flatten().flatten() {
            let Ok(name) = entry.file_name().into_string() else { continue };
            let is_ours =
                |file: fs::Metadata| file.is_file() && file.uid() == rustix::process::geteuid().as_raw();
            if name.starts_with(&prefix) && entry.metadata().is_ok_and(is_ours) {
                has_removed |= remove(&entry.path(), &name, just_killed.as_ref() == Some(&name)).is_some();
            }
        }
    }
}

/// Gives nothing if the record has to stay.
fn remove(path: &Path, name: &str, is_just_killed: bool) -> Option<()> {
    let file = File::open(path).ok()?;
    // A dying process closes its files one by one, so the shell may be early.
    if is_just_killed {
        file.lock().ok()?
    } else {
        file.try_lock().ok()?
    }
    // A living rbsim deletes its record before it lets go of the lock.
    let started = file.metadata().ok().filter(|file| file.nlink() > 0)?.modified().ok()?;
    let (session, command) = record::read(&file)?;
    let killed = Origin { marker: name, session, command, is_just_killed }.kill_all()?;
    killed.into_iter().for_each(faketime::remove_shared_files);

    if let Some(command) = command
        && tree::living_process(command.id).is_none()
    {
        for shared in faketime::shared_files(command.id.as_raw_pid().unsigned_abs()) {
            let made = fs::metadata(&shared).and_then(|file| file.created().or_else(|_| file.modified()));
            if made.is_ok_and(|made| (started - START_WINDOW..started + START_WINDOW).contains(&made)) {
                let _ = fs::remove_file(shared);
            }
        }
    }
    fs::remove_file(path).ok()
}
