//! Starts the command after `--`, waits for it, and ends it.

use std::{
    io,
    path::Path,
    thread,
    time::{Duration, Instant},
};

#[cfg(target_os = "linux")]
use super::open_ptys::OpenPtys;
use super::{
    end_time::EndTime,
    environment, faketime,
    options::CommandOptions,
    output::CommandOutput,
    preload,
    signals::Signals,
    system::{self, Child, StopSignal},
    usage,
};
use crate::{
    sim::{BusServer, Error},
    system_limits::cure_or,
    trial::Usage,
};

/// How long processes get to clean up before they are killed.
const CLEANUP_LIMIT: Duration = Duration::from_secs(2);
/// How often to check whether they have exited.
const POLL_PERIOD: Duration = Duration::from_millis(10);
/// How often to check whether a trial has been started from the panel or the API.
const TRIAL_POLL_PERIOD: Duration = Duration::from_millis(100);
/// By this time, a script has started the real master.
const START_TIME: Duration = Duration::from_secs(1);
/// How long the bus is still served after the command has ended. Its last bytes may be on their way, and a damaged
/// frame is recognised only by the silence after it.
pub(crate) const LAST_FRAME_WAIT: Duration = Duration::from_millis(60);

/// The running command, with whatever it has started.
pub(crate) struct Process {
    child: Child,
    /// The signal that has been forwarded to it.
    stop: Option<StopSignal>,
    /// When to look whether libfaketime has reached all of its processes.
    check_speed_at: Option<Instant>,
    #[cfg(target_os = "linux")]
    ptys: OpenPtys,
}

impl Process {
    /// Its clocks run at a `share_of_speed` of the `--fast-forward` factor.
    pub(crate) fn spawn(
        options: CommandOptions<'_>,
        server: &BusServer,
        output: &CommandOutput,
        share_of_speed: f64,
    ) -> Result<Self, Error> {
        let words = options.words;
        let mut command = environment::command(words, server, options.token);
        if options.has_pty_parity {
            preload::add_parity(&mut command).map_err(Error::Failed)?;
        }
        let fast_forward = server.live.clock.fast_forward;
        faketime::add_to(&mut command, fast_forward, share_of_speed).map_err(Error::Failed)?;
        let child = output.connect(&mut command).and_then(|()| Child::spawn(command)).map_err(|error| {
            Error::Failed(format!(
                "cannot run {}: {error}; {}",
                words[0].display(),
                cure_or(&error, &spawn_cure(words[0].as_ref(), &error))
            ))
        })?;
        Ok(Self {
            child,
            stop: None,
            check_speed_at: fast_forward.is_on().then(|| Instant::now() + START_TIME),
            #[cfg(target_os = "linux")]
            ptys: Default::default(),
        })
    }

    /// Its exit status as a shell would give it, once it has one.
    pub(crate) fn status(&mut self) -> Option<u8> {
        if self.check_speed_at.take_if(|time| *time <= Instant::now()).is_some() {
            #[cfg(target_os = "linux")]
            faketime::warn_of_unreached(self.child.members().iter().map(|member| member.id.as_raw_pid()));
        }
        self.child.status()
    }

    pub(crate) fn forward(&mut self, stop: StopSignal) {
        self.stop = Some(stop);
        self.child.forward(stop);
    }

    /// Waits for the command, and gives its status as a shell would. The first signal is forwarded, after
    /// calling `on_stop`, and a second one kills. Gives `None` if the end time comes before any of that, or a trial
    /// takes the command over.
    pub(crate) fn wait_for_exit(
        &mut self,
        signals: &mut Signals,
        end_time: &EndTime<'_>,
        on_stop: impl Fn(),
        is_with_trial: impl Fn() -> bool,
    ) -> Option<u8> {
        let mut deadline = None;
        loop {
            if let Some(status) = self.status() {
                return Some(status);
            }
            if self.stop.is_none() && (end_time.has_come() || is_with_trial()) {
                return None;
            }
            // A process that has been suspended again since the signal would never finish its clean-up.
            if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                self.child.kill_stopped();
            }
            let timeout = system::EXIT_POLL_PERIOD.or(end_time.poll_period()).or(Some(TRIAL_POLL_PERIOD));
            let Some(stop) = signals.wait(timeout) else { continue };
            if self.stop.replace(stop).is_some() {
                self.child.kill_all();
            } else {
                on_stop();
                self.child.forward(stop);
                deadline = Some(Instant::now() + CLEANUP_LIMIT);
            }
        }
    }

    /// Notes the ptys that it has open, which cannot be found out once it has exited.
    pub(crate) fn note_open_ptys(&mut self) {
        #[cfg(target_os = "linux")]
        for member in self.child.members() {
            self.ptys.add_from(member.id.as_raw_pid());
        }
    }

    pub(super) fn usage(&mut self) -> Option<Usage> {
        #[cfg(unix)]
        let ids: Vec<_> = self.child.members().iter().map(|member| member.id.as_raw_pid()).collect();
        #[cfg(not(unix))]
        let ids = [];
        usage::of_processes(&ids)
    }

    /// Ends it so that its next start finds no old reply in its port.
    pub(crate) fn end_for_restart(mut self, signals: &mut Signals) {
        self.note_open_ptys();
        self.end(signals);
        thread::sleep(LAST_FRAME_WAIT);
        #[cfg(target_os = "linux")]
        self.ptys.discard_input();
    }

    /// Asks the command's remaining processes to end, and kills them after [`CLEANUP_LIMIT`] or at a further signal.
    pub(crate) fn end(&mut self, signals: &mut Signals) {
        // Ctrl-C reaches the command too, which may have ended before we took the signal.
        self.stop = self.stop.or_else(|| signals.pending_stop());
        self.child.ask_all_to_end(self.stop);
        let deadline = Instant::now() + CLEANUP_LIMIT;
        while self.child.is_any_alive() {
            if signals.wait(Some(POLL_PERIOD)).is_some() || Instant::now() > deadline {
                return self.child.kill_all();
            }
        }
    }
}

#[cfg(target_os = "linux")]
impl Drop for Process {
    fn drop(&mut self) {
        faketime::remove_shared_files(self.child.id());
    }
}

fn spawn_cure(program: &Path, error: &io::Error) -> String {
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
