//! Signals and processes on Unix.
//!
//! In the foreground of a terminal the command shares our process group, so that it can read the keyboard, and
//! gets Ctrl-C from there. Anywhere else it has a group of its own, so that a signal to our group reaches it only
//! through us. Either way it gets each signal once.

use std::{
    fs::File, io, os::unix::process::CommandExt, process::Command, sync::mpsc::Sender, thread, time::Duration,
};

use rustix::process::{self, Pid, Signal, WaitOptions};
use signal_hook::iterator::{SignalsInfo, exfiltrator::WithRawSiginfo};

pub(super) use super::output_pipe::{Writer, line_pipe, output_pipe};
use super::{
    leftovers::Record,
    tree::{Member, ProcessTree},
};

/// No polling is needed, since SIGCHLD wakes the main thread.
pub(super) const EXIT_POLL_PERIOD: Option<Duration> = None;

/// A signal that ends the run.
#[derive(Clone, Copy)]
pub(crate) struct StopSignal {
    signal: Signal,
    is_from_kernel: bool,
}

impl StopSignal {
    pub(super) const TERMINATE: Self = Self { signal: Signal::TERM, is_from_kernel: false };

    /// Such a signal has reached every process in the terminal's foreground group.
    pub(super) fn is_from_keyboard(self) -> bool {
        self.is_from_kernel && [Signal::INT, Signal::QUIT].contains(&self.signal)
    }
}

pub(super) fn catch(wakeups: Sender<Option<StopSignal>>) -> io::Result<()> {
    let mut stop_signals = vec![Signal::INT, Signal::TERM, Signal::QUIT];
    if should_catch_hangup() {
        stop_signals.push(Signal::HUP);
    }
    // With XFSZ caught, a file size limit fails the write, as a full disk does, instead of ending the process.
    let all = stop_signals.iter().chain(&[Signal::CHILD, Signal::XFSZ]).map(|signal| signal.as_raw());
    let mut signals = SignalsInfo::<WithRawSiginfo>::new(all)?;
    let listen = move || {
        for info in &mut signals {
            #[cfg(target_os = "linux")]
            let is_from_kernel = info.si_code == libc::SI_KERNEL;
            #[cfg(not(target_os = "linux"))]
            let is_from_kernel = info.si_pid == 0;
            let signal = stop_signals.iter().find(|signal| signal.as_raw() == info.si_signo);
            let _ = wakeups.send(signal.map(|&signal| StopSignal { signal, is_from_kernel }));
        }
    };
    thread::Builder::new().name("signals".into()).spawn(listen).map(drop)
}

/// Under `nohup` the hang-up is ignored, and catching it would undo that.
fn should_catch_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|mask| mask & 1 == 0)
}

fn is_in_foreground() -> bool {
    File::open("/dev/tty")
        .is_ok_and(|terminal| rustix::termios::tcgetpgrp(terminal) == Ok(process::getpgrp()))
}

/// The command's process, with those that it has started.
pub(super) struct Child {
    id: Pid,
    /// The process group that has had the signal.
    signalled_group: Option<Pid>,
    tree: ProcessTree,
    status: Option<u8>,
    _record: Option<Record>,
}

impl Child {
    pub(super) fn spawn(mut command: Command) -> io::Result<Self> {
        if !is_in_foreground() {
            command.process_group(0);
            #[cfg(target_os = "linux")]
            kill_when_we_die(&mut command);
        }
        // This comes first, so that its waiting shell is no part of the tree.
        let mut record = Record::new(&mut command);
        let tree = ProcessTree::new();
        let id = Pid::from_child(&command.spawn()?);
        record.iter_mut().for_each(|record| record.add_process(id));
        Ok(Self { id, signalled_group: None, tree, status: None, _record: record })
    }

    #[cfg(target_os = "linux")]
    pub(super) fn id(&self) -> u32 {
        self.id.as_raw_pid().unsigned_abs()
    }

    /// The command's exit status, once it has one. Orphans that we have adopted are reaped too.
    pub(super) fn status(&mut self) -> Option<u8> {
        while let Ok(Some((id, status))) = process::wait(WaitOptions::NOHANG | WaitOptions::UNTRACED) {
            if id != self.id {
                continue;
            }
            if let Some(signal) = status.stopping_signal() {
                warn_if_stopped_by_terminal(signal);
            } else {
                let code = status.exit_status().or(status.terminating_signal().map(|signal| 128 + signal));
                self.status = code.map(|code| code as u8);
            }
        }
        self.status
    }

    pub(super) fn forward(&mut self, stop: StopSignal) {
        let Ok(group) = process::getpgid(Some(self.id)) else { return };
        self.signalled_group = Some(group);
        if group != process::getpgrp() {
            let _ = process::kill_process_group(group, stop.signal);
        } else if !stop.is_from_keyboard() {
            self.signal_members(stop.signal, |member| member.group == group);
        }
        self.resume_all();
    }

    /// Sends SIGTERM, except to processes that have had `stop` and are already cleaning up.
    pub(super) fn ask_all_to_end(&mut self, stop: Option<StopSignal>) {
        let keyboard_group = stop.filter(|stop| stop.is_from_keyboard()).map(|_| process::getpgrp());
        let groups = [self.signalled_group, keyboard_group];
        let has_had_signal = |member: &Member| {
            groups.contains(&Some(member.group)) && stop.is_some_and(|stop| !member.ignores(stop.signal))
        };
        self.signal_members(Signal::TERM, |member| !has_had_signal(member));
        self.resume_all();
    }

    /// A stopped process acts on no signal but SIGKILL until it runs again.
    fn resume_all(&mut self) {
        self.signal_members(Signal::CONT, |_| true);
    }

    pub(super) fn kill_stopped(&mut self) {
        self.signal_members(Signal::KILL, |member| member.is_stopped);
    }

    pub(super) fn kill_all(&mut self) {
        self.signal_members(Signal::KILL, |_| true);
    }

    pub(super) fn is_any_alive(&mut self) -> bool {
        !self.members().is_empty()
    }

    pub(super) fn members(&mut self) -> Vec<Member> {
        let is_running = self.status().is_none();
        self.tree.members(self.id, is_running)
    }

    fn signal_members(&mut self, signal: Signal, is_chosen: impl Fn(&Member) -> bool) {
        // Any of them may have just exited.
        self.members().into_iter().filter(is_chosen).for_each(|member| member.signal(signal));
    }
}

/// It gets a process group of its own, so that [`end_shell_command`] reaches all that it starts.
pub(super) fn shell_command(text: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", text]).process_group(0);
    #[cfg(target_os = "linux")]
    kill_when_we_die(&mut command);
    command
}

pub(super) fn end_shell_command(shell: &mut std::process::Child) {
    const CLEAN_UP_TIME: Duration = Duration::from_millis(100);
    let group = Pid::from_child(shell);
    if process::kill_process_group(group, Signal::TERM).is_ok() {
        thread::sleep(CLEAN_UP_TIME);
        let _ = process::kill_process_group(group, Signal::KILL);
    }
    let _ = shell.wait();
}

fn warn_if_stopped_by_terminal(signal: i32) {
    if signal == Signal::TTIN.as_raw() || signal == Signal::TTOU.as_raw() {
        tracing::warn!(
            "the command is stopped, because it used the terminal from the background; \
             run rbsim in the foreground, or add `< /dev/null`"
        );
    }
}

/// A SIGKILL to our group, as a cancelled CI job gets, would otherwise leave the command behind.
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "only the child itself can ask for this signal, between fork and exec")]
fn kill_when_we_die(command: &mut Command) {
    // SAFETY: the closure makes one system call, and neither allocates nor takes a lock.
    unsafe {
        command.pre_exec(|| Ok(process::set_parent_process_death_signal(Some(Signal::KILL))?));
    }
}
