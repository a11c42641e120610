//! The signals that end a run.

use std::{
    io,
    sync::mpsc::{self, Receiver},
    thread,
    time::{Duration, Instant},
};

use super::system::{self, StopSignal};

/// Tools such as `timeout` signal us and then our group, so two signals within this time count as one.
const SAME_SIGNAL_WINDOW: Duration = Duration::from_millis(50);

/// The signals that end a run. They are caught from the moment this exists.
pub(crate) struct Signals {
    /// A `None` only wakes the main thread, for example because a child has exited.
    wakeups: Receiver<Option<StopSignal>>,
    last_stop: Option<Instant>,
}

impl Signals {
    /// With `stops_at_eof`, the end of stdin counts as such a signal.
    pub(crate) fn catch(stops_at_eof: bool) -> io::Result<Self> {
        let (sender, wakeups) = mpsc::channel();
        if stops_at_eof {
            let sender = sender.clone();
            thread::Builder::new().name("stdin".into()).spawn(move || {
                let _ = io::copy(&mut io::stdin(), &mut io::sink());
                let _ = sender.send(Some(StopSignal::TERMINATE));
            })?;
        }
        system::catch(sender)?;
        Ok(Self { wakeups, last_stop: None })
    }

    /// Whether a signal has been received at any time so far.
    pub(crate) fn has_received_stop(&self) -> bool {
        self.last_stop.is_some()
    }

    /// Takes a signal that has already come, without waiting.
    pub(super) fn pending_stop(&mut self) -> Option<StopSignal> {
        let stop = self.wakeups.try_iter().flatten().next()?;
        self.last_stop = Some(Instant::now());
        Some(stop)
    }

    /// Waits for a signal, a change in a child's state or the timeout. Returns the signal, unless it repeats the last.
    pub(crate) fn wait(&mut self, timeout: Option<Duration>) -> Option<StopSignal> {
        let Ok(Some(stop)) = self.wakeups.recv_timeout(timeout.unwrap_or(Duration::MAX)) else {
            return None;
        };
        let is_new =
            stop.is_from_keyboard() || self.last_stop.is_none_or(|last| last.elapsed() > SAME_SIGNAL_WINDOW);
        self.last_stop = Some(Instant::now());
        is_new.then_some(stop)
    }
}
