//! The signals that end a run, and the command that runs against the bus.

mod environment;
#[cfg(unix)]
mod family;
mod preload;
#[cfg(unix)]
#[path = "unix.rs"]
mod system;
#[cfg(not(unix))]
#[path = "portable.rs"]
mod system;

use std::{
    io,
    path::Path,
    sync::mpsc::{self, Receiver},
    time::{Duration, Instant},
};

use self::system::{Child, Stop};
use super::args::Serve;
use crate::sim::{Error, Run};

/// How long processes get to clean up before they are killed.
const GRACE: Duration = Duration::from_secs(2);
/// How often to look whether they have.
const GLANCE: Duration = Duration::from_millis(10);
/// Tools such as `timeout` signal us and then our group, which is one wish and not two.
const SAME_WISH: Duration = Duration::from_millis(50);

/// What wakes the main thread.
enum Cue {
    Stop(Stop),
    /// Something may have changed, such as a child's state.
    #[cfg_attr(not(unix), expect(dead_code))]
    Look,
}

/// The signals that end a run. They are caught from the moment this exists.
pub(super) struct Signals {
    cues: Receiver<Cue>,
    last_stop: Option<Instant>,
}

impl Signals {
    pub(super) fn catch() -> io::Result<Self> {
        let (sender, cues) = mpsc::channel();
        system::catch(sender)?;
        Ok(Self { cues, last_stop: None })
    }

    pub(super) fn wait_for_stop(&mut self) {
        while self.next(None).is_none() {}
    }

    /// Whether one has ever been taken.
    pub(super) fn has_come(&self) -> bool {
        self.last_stop.is_some()
    }

    fn pending_stop(&mut self) -> Option<Stop> {
        let stop =
            self.cues.try_iter().find_map(|cue| if let Cue::Stop(stop) = cue { Some(stop) } else { None })?;
        self.last_stop = Some(Instant::now());
        Some(stop)
    }

    /// Waits for a cue or the timeout, and returns the signal if one came.
    pub(super) fn next(&mut self, timeout: Option<Duration>) -> Option<Stop> {
        let Ok(Cue::Stop(stop)) = self.cues.recv_timeout(timeout.unwrap_or(Duration::MAX)) else {
            return None;
        };
        let is_new = stop.is_from_keyboard() || self.last_stop.is_none_or(|last| last.elapsed() > SAME_WISH);
        self.last_stop = Some(Instant::now());
        is_new.then_some(stop)
    }
}

/// The running command, with whatever it has started.
pub(super) struct Process {
    child: Child,
    /// The signal that it has been handed.
    stop: Option<Stop>,
}

impl Process {
    pub(super) fn spawn(args: &Serve, run: &Run) -> Result<Self, Error> {
        let words = &args.command;
        let mut command = environment::command(words, run, args.token());
        if args.pty_parity {
            command.env("LD_PRELOAD", preload::list().map_err(Error::Failed)?);
        }
        let child = Child::spawn(command).map_err(|error| {
            Error::Failed(format!(
                "cannot run {}: {error}; {}",
                words[0].display(),
                cure(words[0].as_ref(), &error)
            ))
        })?;
        Ok(Self { child, stop: None })
    }

    /// Its exit status as a shell would give it, once it has one.
    pub(super) fn status(&mut self) -> Option<u8> {
        self.child.status()
    }

    pub(super) fn pass_on(&mut self, stop: Stop) {
        self.stop = Some(stop);
        self.child.pass_on(stop);
    }

    /// Waits for the command, and gives its status as a shell would. The first signal is passed on, after
    /// calling `on_stop`, and a second one kills.
    pub(super) fn supervise(&mut self, signals: &mut Signals, on_stop: impl Fn()) -> u8 {
        loop {
            if let Some(status) = self.child.status() {
                return status;
            }
            let Some(stop) = signals.next(system::POLL) else { continue };
            if self.stop.replace(stop).is_some() {
                self.child.kill_family();
            } else {
                on_stop();
                self.child.pass_on(stop);
            }
        }
    }

    /// Ends all that is left of the command: by asking first, and by force after a while or at a signal.
    pub(super) fn end(mut self, signals: &mut Signals) {
        // The keyboard's signal may have ended the command before we got to see it.
        self.stop = self.stop.or_else(|| signals.pending_stop());
        self.child.ask_family_to_end(self.stop);
        let deadline = Instant::now() + GRACE;
        while self.child.has_family() {
            if signals.next(Some(GLANCE)).is_some() || Instant::now() > deadline {
                return self.child.kill_family();
            }
        }
    }
}

fn cure(program: &Path, error: &io::Error) -> String {
    let is_bare_name = program.parent().is_none_or(|folder| folder.as_os_str().is_empty());
    match error.kind() {
        _ if program.is_dir() => "it is a folder; name the program in it".into(),
        io::ErrorKind::PermissionDenied => "make it executable with `chmod +x`".into(),
        io::ErrorKind::NotFound if program.exists() && is_bare_name => {
            format!("for the one in this folder, write ./{}", program.display())
        }
        io::ErrorKind::NotFound if program.exists() => {
            "it is there, but its interpreter is not; check its #! line, also for Windows line endings".into()
        }
        io::ErrorKind::NotFound if program.to_string_lossy().contains(' ') => {
            "if that is a program with its arguments, leave out the quotes around them".into()
        }
        io::ErrorKind::NotFound if is_bare_name => "install it, or give its path".into(),
        io::ErrorKind::NotFound => "build it first, or check its path from this folder".into(),
        _ => "check that it is a program for this machine, or a script with a #! line".into(),
    }
}
