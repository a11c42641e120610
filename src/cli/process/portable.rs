//! Ctrl-C and the command through portable APIs alone, for systems other than Unix.
//!
//! The console hands Ctrl-C to the command and its children by itself.

use std::{io, process::Command, sync::mpsc::Sender, thread, time::Duration};

use super::Cue;
use crate::cli::FAILURE;

/// Nothing says when the command has ended.
pub(super) const POLL: Option<Duration> = Some(Duration::from_millis(20));

#[derive(Clone, Copy)]
pub(in crate::cli) struct Stop;

impl Stop {
    pub(super) fn is_from_keyboard(self) -> bool {
        true
    }
}

pub(super) fn catch(cues: Sender<Cue>) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let listen = move || {
        while runtime.block_on(tokio::signal::ctrl_c()).is_ok() && cues.send(Cue::Stop(Stop)).is_ok() {}
    };
    thread::Builder::new().name("signals".into()).spawn(listen).map(drop)
}

pub(super) struct Child(std::process::Child);

impl Child {
    pub(super) fn spawn(mut command: Command) -> io::Result<Self> {
        command.spawn().map(Self)
    }

    pub(super) fn status(&mut self) -> Option<u8> {
        match self.0.try_wait() {
            Ok(status) => Some(status?.code().and_then(|code| code.try_into().ok()).unwrap_or(FAILURE)),
            Err(_) => Some(FAILURE),
        }
    }

    pub(super) fn pass_on(&mut self, _stop: Stop) {}

    /// There is no way to ask.
    pub(super) fn ask_family_to_end(&mut self, stop: Option<Stop>) {
        if stop.is_none() {
            self.kill_family();
        }
    }

    pub(super) fn kill_family(&mut self) {
        let _ = self.0.kill();
    }

    pub(super) fn has_family(&mut self) -> bool {
        self.status().is_none()
    }
}
