//! A bus that links and the API share, and the thread that wakes it at its deadlines.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::{Condvar, Mutex, MutexGuard};
use tokio::sync::{Notify, watch};

use super::{BusContext, Clock, heartbeat::Heartbeat, network::Network};
use crate::{
    bus::{Bus, FastForward, Level},
    device::Time,
    profile::ClockMode,
    rtu::Line,
    text::show_duration,
};

/// How long changed counters wait before they are saved, so that a relay that switches fast costs only two disk
/// writes a second.
const SAVE_DELAY: Duration = Duration::from_millis(500);

/// A bus behind its lock, with the state that all of its links share.
pub(crate) struct SharedBus {
    number: usize,
    started: Instant,
    state: Mutex<State>,
    clock: Arc<Clock>,
    wake_deadline_thread: Condvar,
    reset_count: watch::Sender<u64>,
    line: watch::Sender<Line>,
    /// When the simulated wire is free again. All links of the bus share that wire.
    pub(crate) wire_free_at: Mutex<Instant>,
    /// Each link that is in the middle of a frame holds a clone.
    mid_frame_guard: Arc<()>,
    heartbeat: Mutex<Heartbeat>,
    /// Wakes the task that runs the heartbeat, after that has stopped.
    pub(crate) heartbeat_wanted: Notify,
    pub(crate) network: Network,
    /// Why a link has failed to serve a master, which the master must not be blamed for.
    pub(super) link_problem: Mutex<Option<String>>,
    /// An error of rbsim's own, after which the master cannot be judged.
    pub(super) internal_error: Mutex<Option<String>>,
}

/// What the bus's lock protects.
struct State {
    context: BusContext,
    /// The device time until which the deadline thread sleeps.
    next_deadline: Option<Time>,
    save_at: Option<Instant>,
    save_failed: bool,
    stopped: bool,
}

impl SharedBus {
    pub(crate) fn new(number: usize, context: BusContext, clock: Arc<Clock>) -> Self {
        Self {
            number,
            started: Instant::now(),
            line: watch::Sender::new(context.bus.line()),
            state: Mutex::new(State {
                context,
                next_deadline: None,
                save_at: None,
                save_failed: false,
                stopped: false,
            }),
            heartbeat: Mutex::new(Heartbeat::new(clock.fast_forward)),
            clock,
            wake_deadline_thread: Condvar::new(),
            reset_count: watch::Sender::new(0),
            wire_free_at: Mutex::new(Instant::now()),
            mid_frame_guard: Arc::default(),
            heartbeat_wanted: Notify::new(),
            network: Network::default(),
            link_problem: Mutex::default(),
            internal_error: Mutex::default(),
        }
    }

    /// Works on the bus at the present device time. The judge and the scenario see the result afterwards, so
    /// each request needs a call of its own.
    pub(crate) fn with<T>(&self, work: impl FnOnce(&mut Bus) -> T) -> T {
        self.with_context(|context| work(&mut context.bus))
    }

    pub(crate) fn with_context<T>(&self, work: impl FnOnce(&mut BusContext) -> T) -> T {
        self.work_on(&mut self.state.lock(), work)
    }

    /// A moment as line time, which is the master's time since the bus started.
    pub(crate) fn line_time(&self, moment: Instant) -> Duration {
        self.fast_forward().to_master_time(moment.saturating_duration_since(self.started))
    }

    pub(crate) fn fast_forward(&self) -> FastForward {
        self.clock.fast_forward
    }

    /// Locks the bus for a reset, until the result is dropped.
    pub(super) fn lock(&self) -> LockedBus<'_> {
        let mut state = self.state.lock();
        self.work_on(&mut state, |_| ());
        LockedBus { shared: self, state }
    }

    /// Logs that a link cannot serve a master. It is logged once, until the next trial or reset.
    pub(crate) fn report_link_problem(&self, text: String) {
        let is_new = self.link_problem.lock().replace(text.clone()).is_none();
        if is_new {
            self.with(|bus| bus.note(Level::Warning, text));
        }
    }

    /// How often the bus has been reset.
    pub(crate) fn reset_count(&self) -> u64 {
        *self.reset_count.borrow()
    }

    pub(crate) fn watch_resets(&self) -> watch::Receiver<u64> {
        self.reset_count.subscribe()
    }

    /// A link holds this while it has an incomplete frame, which may still turn out to be damaged.
    pub(crate) fn mid_frame_guard(&self) -> Arc<()> {
        Arc::clone(&self.mid_frame_guard)
    }

    pub(super) fn is_mid_frame(&self) -> bool {
        Arc::strong_count(&self.mid_frame_guard) > 1
    }

    pub(super) fn start_heartbeat(&self) {
        self.heartbeat.lock().always_runs = true;
        self.heartbeat_wanted.notify_one();
    }

    pub(crate) fn beat_period(&self) -> Duration {
        self.heartbeat.lock().period()
    }

    /// Records that a link has read bytes, and starts the heartbeat if it has stopped.
    pub(crate) fn record_input(&self, now: Instant) {
        let mut heartbeat = self.heartbeat.lock();
        heartbeat.record_input(now);
        if heartbeat.last_beat().is_none() {
            self.heartbeat_wanted.notify_one();
        }
    }

    /// Whether the links' thread has just stalled, so that the bytes read now may have been sent long ago.
    pub(crate) fn follows_stall(&self, now: Instant) -> bool {
        // After a stall, a link may run before the heartbeat's own task does.
        if self.heartbeat.lock().is_due(now) {
            self.beat(now);
        }
        self.heartbeat.lock().follows_stall(now)
    }

    /// Records that the links' thread is running, and returns whether the heartbeat goes on.
    pub(crate) fn beat(&self, now: Instant) -> bool {
        let mut heartbeat = self.heartbeat.lock();
        let stall = heartbeat.beat(now);
        heartbeat.stop_if_idle(now);
        let last_beat = heartbeat.last_beat();
        drop(heartbeat);
        self.clock.set_beat(self.number, last_beat);
        if let Some(stall) = stall {
            self.clock.record_stall(stall);
            let text = format!("rbsim stalled for {}, and device time stood still", show_duration(stall));
            self.with(|bus| bus.note(Level::Routine, text));
        }
        last_beat.is_some()
    }

    /// Reports each change of the bus's line settings.
    pub(crate) fn watch_line(&self) -> watch::Receiver<Line> {
        self.line.subscribe()
    }

    /// Brings the bus up to the clock, runs `work`, passes on the events, and wakes the deadline thread if its
    /// next task has changed.
    fn work_on<T>(&self, state: &mut State, work: impl FnOnce(&mut BusContext) -> T) -> T {
        let line = state.context.bus.line();
        state.context.advance_to(self.clock.read());
        let result = work(&mut state.context);
        state.context.react();
        if state.context.judge.last_request().is_some() {
            self.clock.record_request();
        }
        if state.context.bus.line() != line {
            self.line.send_replace(state.context.bus.line());
        }
        if state.context.bus.has_unsaved() && state.save_at.is_none() {
            state.save_at = Some(Instant::now() + SAVE_DELAY);
            self.wake_deadline_thread.notify_one();
        }
        if self.clock.mode != ClockMode::Manual && state.context.next_deadline() != state.next_deadline {
            state.next_deadline = state.context.next_deadline();
            self.wake_deadline_thread.notify_one();
        }
        result
    }

    /// Fires deadlines and saves counters until [`Self::stop`]. Sleeps whenever neither is due.
    pub(super) fn fire_deadlines(&self) {
        let mut state = self.state.lock();
        loop {
            self.work_on(&mut state, |_| ());
            if state.stopped {
                return save_counters(&mut state);
            }
            if state.save_at.is_some_and(|at| at <= Instant::now()) {
                state.save_at = None;
                save_counters(&mut state);
                continue;
            }
            let deadline =
                state.next_deadline.and_then(|time| Instant::now().checked_add(self.clock.until(time)?));
            match deadline.into_iter().chain(state.save_at).min() {
                Some(until) => drop(self.wake_deadline_thread.wait_until(&mut state, until)),
                None => self.wake_deadline_thread.wait(&mut state),
            }
        }
    }

    pub(super) fn stop(&self) {
        self.state.lock().stopped = true;
        self.wake_deadline_thread.notify_one();
    }
}

/// A bus that is locked for a reset.
pub(super) struct LockedBus<'a> {
    shared: &'a SharedBus,
    state: MutexGuard<'a, State>,
}

impl LockedBus<'_> {
    pub(super) fn bus(&mut self) -> &mut Bus {
        &mut self.state.context.bus
    }

    pub(super) fn replace(&mut self, context: BusContext) {
        self.state.context = context;
        *self.shared.wire_free_at.lock() = Instant::now();
        *self.shared.link_problem.lock() = None;
        *self.shared.internal_error.lock() = None;
        self.shared.reset_count.send_modify(|reset_count| *reset_count += 1);
        self.shared.work_on(&mut self.state, |_| ());
        self.shared.line.send_replace(self.state.context.bus.line());
    }
}

fn save_counters(state: &mut MutexGuard<'_, State>) {
    let mut failure = None;
    for index in state.context.bus.unsaved() {
        failure = state.context.bus.save(index).err().or(failure);
        // Lets a waiting request in between two files.
        MutexGuard::bump(state);
    }
    let failed_before = std::mem::replace(&mut state.save_failed, failure.is_some());
    if let Some(error) = failure
        && !failed_before
    {
        state.context.bus.note(Level::Warning, format!("counters are not being saved: {error}"));
        state.context.react();
    }
}
