//! How a trial has the COMMAND started and stopped, without running a process itself.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use parking_lot::Mutex;

/// The trial sets the two `…Requested` states, and whoever runs the process sets the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum CommandState {
    /// The master is not a COMMAND.
    #[default]
    Absent,
    StartRequested,
    Running,
    Exited(u8),
    StopRequested,
    Stopped,
}

/// What the COMMAND and its children hold at one moment.
#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    /// In bytes, without the files that are mapped.
    pub(crate) memory: u64,
    pub(crate) open_files: u64,
}

/// The state, shared between the trial and whoever runs the process.
#[derive(Clone, Default)]
pub(crate) struct CommandHandle {
    state: Arc<Mutex<CommandState>>,
    is_at_half_speed: Arc<AtomicBool>,
    is_usage_wanted: Arc<AtomicBool>,
    usage: Arc<Mutex<Option<Usage>>>,
}

impl CommandHandle {
    pub(crate) fn state(&self) -> CommandState {
        *self.state.lock()
    }

    pub(crate) fn set(&self, state: CommandState) {
        *self.state.lock() = state;
    }

    /// Changes the state, unless the trial has requested something else meanwhile.
    pub(crate) fn change(&self, from: CommandState, to: CommandState) {
        let mut state = self.state.lock();
        if *state == from {
            *state = to;
        }
    }

    /// The share of the `--fast-forward` factor with which the command is to be started.
    pub(crate) fn share_of_speed(&self) -> f64 {
        if self.is_at_half_speed.load(Ordering::Relaxed) { 0.5 } else { 1.0 }
    }

    pub(in crate::trial) fn set_half_speed(&self, is_at_half_speed: bool) {
        self.is_at_half_speed.store(is_at_half_speed, Ordering::Relaxed);
    }

    /// Gives what has been measured since the last call, and asks for another measurement.
    pub(in crate::trial) fn take_usage(&self) -> Option<Usage> {
        self.is_usage_wanted.store(true, Ordering::Relaxed);
        self.usage.lock().take()
    }

    pub(crate) fn measure_usage_if_wanted(&self, measure: impl FnOnce() -> Option<Usage>) {
        if self.is_usage_wanted.swap(false, Ordering::Relaxed) {
            let usage = measure();
            *self.usage.lock() = usage;
        }
    }

    pub(crate) fn exists(&self) -> bool {
        self.state() != CommandState::Absent
    }

    pub(in crate::trial) fn exit_status(&self) -> Option<u8> {
        if let CommandState::Exited(status) = self.state() { Some(status) } else { None }
    }
}
