//! Ctrl-C and the command under Windows.
//!
//! The console hands Ctrl-C to the command and its children by itself.

use std::{
    io,
    os::windows::process::CommandExt,
    process::Command,
    sync::{OnceLock, mpsc::Sender},
    thread,
    time::Duration,
};

use super::job::Job;
use crate::exit_status::FAILURE;

/// No signal tells that the command has ended, so its status is polled.
pub(super) const EXIT_POLL_PERIOD: Option<Duration> = Some(Duration::from_millis(20));

#[derive(Clone, Copy)]
pub(crate) struct StopSignal;

impl StopSignal {
    pub(super) const TERMINATE: Self = Self;

    pub(super) fn is_from_keyboard(self) -> bool {
        true
    }
}

pub(super) fn catch(wakeups: Sender<Option<StopSignal>>) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let listen = move || {
        while runtime.block_on(tokio::signal::ctrl_c()).is_ok() && wakeups.send(Some(StopSignal)).is_ok() {}
    };
    thread::Builder::new().name("signals".into()).spawn(listen).map(drop)
}

pub(super) type Writer = io::PipeWriter;

pub(super) fn output_pipe() -> io::Result<(io::PipeReader, Writer)> {
    io::pipe()
}

pub(super) struct Child {
    process: std::process::Child,
    /// There is none for a process that ends at once, or where the system refuses one.
    job: Option<Job>,
}

impl Child {
    pub(super) fn spawn(mut command: Command) -> io::Result<Self> {
        let process = command.spawn()?;
        Ok(Self { job: Job::around(&process).ok(), process })
    }

    pub(super) fn status(&mut self) -> Option<u8> {
        match self.process.try_wait() {
            Ok(status) => Some(status?.code().and_then(|code| code.try_into().ok()).unwrap_or(FAILURE)),
            Err(_) => Some(FAILURE),
        }
    }

    pub(super) fn forward(&mut self, _stop: StopSignal) {}

    /// There is no SIGTERM here, so the command is killed unless it has had Ctrl-C.
    pub(super) fn ask_all_to_end(&mut self, stop: Option<StopSignal>) {
        if stop.is_none() {
            self.kill_all();
        }
    }

    /// No signal suspends a process here.
    pub(super) fn kill_stopped(&mut self) {}

    pub(super) fn kill_all(&mut self) {
        self.job.iter().for_each(Job::kill_all);
        let _ = self.process.kill();
    }

    pub(super) fn is_any_alive(&mut self) -> bool {
        self.status().is_none() || self.job.as_ref().is_some_and(Job::is_any_alive)
    }
}

/// There is no pty here, so a program must flush its lines by itself.
pub(super) fn line_pipe() -> io::Result<(io::PipeReader, Writer)> {
    io::pipe()
}

pub(super) fn shell_command(text: &str) -> Command {
    // Killing the shell leaves its children running. They inherit this job, and so end when we do.
    static OUR_JOB: OnceLock<Option<Job>> = OnceLock::new();
    OUR_JOB.get_or_init(|| Job::around_ourselves().ok());

    let mut command = Command::new("cmd");
    command.args(["/S", "/C"]);
    // `cmd` has quoting rules of its own. With /S it drops the outer quotes, and takes the rest as it is.
    command.raw_arg(format!("\"{text}\""));
    command
}

pub(super) fn end_shell_command(shell: &mut std::process::Child) {
    let _ = shell.kill();
    let _ = shell.wait();
}
