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

use super::{
    Cue,
    family::{Family, Member},
};

/// SIGCHLD says when to look.
pub(super) const POLL: Option<Duration> = None;

#[derive(Clone, Copy)]
pub(in crate::cli) struct Stop {
    signal: Signal,
    is_from_kernel: bool,
}

impl Stop {
    /// Then every process in the terminal's foreground group has had it.
    pub(super) fn is_from_keyboard(self) -> bool {
        self.is_from_kernel && [Signal::INT, Signal::QUIT].contains(&self.signal)
    }
}

pub(super) fn catch(cues: Sender<Cue>) -> io::Result<()> {
    let mut ending = vec![Signal::INT, Signal::TERM, Signal::QUIT];
    ending.extend(catches_hangup().then_some(Signal::HUP));
    // With XFSZ caught, a file size limit fails the write, as a full disk does, instead of ending the process.
    let all = ending.iter().chain(&[Signal::CHILD, Signal::XFSZ]).map(|signal| signal.as_raw());
    let mut signals = SignalsInfo::<WithRawSiginfo>::new(all)?;
    let listen = move || {
        for info in &mut signals {
            #[cfg(target_os = "linux")]
            let is_from_kernel = info.si_code == libc::SI_KERNEL;
            #[cfg(not(target_os = "linux"))]
            let is_from_kernel = info.si_pid == 0;
            let signal = ending.iter().find(|signal| signal.as_raw() == info.si_signo);
            let _ = cues.send(signal.map_or(Cue::Look, |&signal| Cue::Stop(Stop { signal, is_from_kernel })));
        }
    };
    thread::Builder::new().name("signals".into()).spawn(listen).map(drop)
}

/// Under `nohup` the hang-up is ignored, and catching it would undo that.
fn catches_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|mask| mask & 1 == 0)
}

fn is_in_foreground() -> bool {
    File::open("/dev/tty")
        .is_ok_and(|terminal| rustix::termios::tcgetpgrp(terminal) == Ok(process::getpgrp()))
}

pub(super) struct Child {
    id: Pid,
    /// The process group that has had the signal.
    signalled_group: Option<Pid>,
    family: Family,
    status: Option<u8>,
}

impl Child {
    pub(super) fn spawn(mut command: Command) -> io::Result<Self> {
        if !is_in_foreground() {
            command.process_group(0);
            #[cfg(target_os = "linux")]
            die_with_us(&mut command);
        }
        let family = Family::expect();
        let id = Pid::from_child(&command.spawn()?);
        Ok(Self { id, signalled_group: None, family, status: None })
    }

    /// The command's exit status, once it has one. Orphans that have come to us are reaped on the way.
    pub(super) fn status(&mut self) -> Option<u8> {
        while let Ok(Some((id, status))) = process::wait(WaitOptions::NOHANG) {
            if id == self.id {
                let code = status.exit_status().or(status.terminating_signal().map(|signal| 128 + signal));
                self.status = code.map(|code| code as u8);
            }
        }
        self.status
    }

    pub(super) fn pass_on(&mut self, stop: Stop) {
        let Ok(group) = process::getpgid(Some(self.id)) else { return };
        self.signalled_group = Some(group);
        if group != process::getpgrp() {
            let _ = process::kill_process_group(group, stop.signal);
        } else if !stop.is_from_keyboard() {
            self.signal_family(stop.signal, |member| member.group == group);
        }
    }

    /// Those who are cleaning up after `stop` already are left in peace.
    pub(super) fn ask_family_to_end(&mut self, stop: Option<Stop>) {
        let keyboard_group = stop.filter(|stop| stop.is_from_keyboard()).map(|_| process::getpgrp());
        let groups = [self.signalled_group, keyboard_group];
        let has_heard = |member: &Member| {
            groups.contains(&Some(member.group)) && stop.is_some_and(|stop| !member.ignores(stop.signal))
        };
        self.signal_family(Signal::TERM, |member| !has_heard(member));
    }

    pub(super) fn kill_family(&mut self) {
        self.signal_family(Signal::KILL, |_| true);
    }

    pub(super) fn has_family(&mut self) -> bool {
        !self.members().is_empty()
    }

    fn members(&mut self) -> Vec<Member> {
        let is_running = self.status().is_none();
        self.family.members(self.id, is_running)
    }

    fn signal_family(&mut self, signal: Signal, is_chosen: impl Fn(&Member) -> bool) {
        // Any of them may have just exited.
        self.members().into_iter().filter(is_chosen).for_each(|member| member.signal(signal));
    }
}

/// A SIGKILL to our group, as a cancelled CI job gets, would otherwise leave the command behind.
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "only the child itself can ask for this signal, between fork and exec")]
fn die_with_us(command: &mut Command) {
    // SAFETY: the closure makes one system call, and neither allocates nor takes a lock.
    unsafe {
        command.pre_exec(|| Ok(process::set_parent_process_death_signal(Some(Signal::KILL))?));
    }
}
