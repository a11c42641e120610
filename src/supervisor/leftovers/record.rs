//! The file that tells a later rbsim about a running COMMAND or watch, and the shell that waits for our death.
//!
//! The file holds up to three numbers: our session, and the id and the start time of the process.

use std::{
    env,
    fs::{self, File},
    io::{self, Write},
    os::unix::{
        fs::{MetadataExt, OpenOptionsExt},
        process::CommandExt,
    },
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::SystemTime,
};

use rustix::process::{self, Pid};

use super::{
    KILLED_VARIABLE,
    processes::{MARKER_VARIABLE, Started},
};
use crate::supervisor::tree;

/// libfaketime's files are here too, so a record is gone only when they are.
pub(super) const RECORD_FOLDER: &str = "/dev/shm";

/// Dropping it says that there is nothing left to remove.
pub(in crate::supervisor) struct Record {
    path: PathBuf,
    locked_file: File,
    waiting_shell: Option<Child>,
}

/// The start of the names of the records whose process ids mean the same as ours. Containers may share the folder.
pub(super) fn name_prefix() -> Option<String> {
    let is_our_proc = fs::read_link("/proc/self").ok()? == Path::new(&std::process::id().to_string());
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    let namespace = fs::metadata("/proc/self/ns/pid").ok()?.ino();
    is_our_proc.then_some(format!("rbsim_{}_{namespace}_", boot.get(..8)?))
}

/// The session and the process. An empty record gives nothing, because its rbsim may be about to lock it.
pub(super) fn read(file: &File) -> Option<(Option<Pid>, Option<Started>)> {
    let text = io::read_to_string(file).ok()?;
    let mut words = text.split_whitespace();
    let session = tree::parse_pid(words.next()?);
    let id = words.next().and_then(tree::parse_pid);
    let start_time = words.next().and_then(|word| word.parse().ok());
    Some((session, id.map(|id| Started { id, start_time })))
}

impl Record {
    /// Call this before the command starts. Where the system allows no record, the command runs without.
    pub(in crate::supervisor) fn new(command: &mut Command) -> Option<Self> {
        let session = tree::living_process(process::getpid())?.session;
        let now = SystemTime::UNIX_EPOCH.elapsed().ok()?;
        let name = format!("{}{}_{}", name_prefix()?, std::process::id(), now.as_nanos());
        let path = Path::new(RECORD_FOLDER).join(&name);
        let locked_file = File::options().append(true).create_new(true).mode(0o600).open(&path).ok()?;
        let mut record = Self { path, locked_file, waiting_shell: None };
        record.locked_file.lock().ok()?;
        record.add_line(format!("{}\n", Pid::as_raw(session))).ok()?;
        record.waiting_shell = start_waiting_shell(&name).ok();
        command.env(MARKER_VARIABLE, name);
        Some(record)
    }

    pub(in crate::supervisor) fn add_process(&mut self, id: Pid) {
        // It may have ended already.
        let start_time = tree::living_process(id).map_or(String::new(), |stat| stat.start_time.to_string());
        let _ = self.add_line(format!("{} {start_time}\n", id.as_raw_pid()));
    }

    /// In one write, so that a kill cannot cut a number off.
    fn add_line(&mut self, line: String) -> io::Result<()> {
        self.locked_file.write_all(line.as_bytes())
    }
}

/// Its input ends when we do. It has neither our process group nor our name, so that it is not killed with us.
fn start_waiting_shell(record: &str) -> io::Result<Child> {
    Command::new("/bin/sh")
        .args(["-c", r#"read -r line; exec "$PROGRAM" --version"#])
        .env("PROGRAM", env::current_exe()?)
        .env(KILLED_VARIABLE, record)
        .env_remove("LD_PRELOAD")
        .current_dir("/")
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
}

impl Drop for Record {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
        // Waiting for the COMMAND collects the status of any child, whose id is then free.
        if let Some(shell) = &mut self.waiting_shell
            && matches!(shell.try_wait(), Ok(None))
        {
            let _ = shell.kill();
            let _ = shell.wait();
        }
    }
}
