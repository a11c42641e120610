//! A bus that links and the API share, and the thread that wakes it at its deadlines.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use parking_lot::{Condvar, Mutex, MutexGuard};
use tokio::sync::watch;

use super::{Bench, Clock};
use crate::{
    bus::{Bus, Level},
    device::Time,
    profile::ClockMode,
    rtu::Line,
};

/// How long counters may wait for the disk, so that a clattering relay costs two writes a second.
const SAVE_DELAY: Duration = Duration::from_millis(500);

pub(crate) struct SharedBus {
    inner: Mutex<Inner>,
    clock: Arc<Clock>,
    alarm: Condvar,
    resets: AtomicU64,
    line: watch::Sender<Line>,
    /// When the simulated wire is free again. All links of the bus share that wire.
    pub(crate) wire_free: Mutex<Instant>,
    /// Each link that is in the middle of a frame holds a clone.
    mid_frame: Arc<()>,
}

struct Inner {
    bench: Bench,
    /// The deadline that the timekeeper sleeps towards.
    awaited: Option<Time>,
    save_at: Option<Instant>,
    save_failed: bool,
    stopped: bool,
}

impl SharedBus {
    pub(crate) fn new(bench: Bench, clock: Arc<Clock>) -> Self {
        Self {
            line: watch::Sender::new(bench.bus.line()),
            inner: Mutex::new(Inner {
                bench,
                awaited: None,
                save_at: None,
                save_failed: false,
                stopped: false,
            }),
            clock,
            alarm: Condvar::new(),
            resets: AtomicU64::new(0),
            wire_free: Mutex::new(Instant::now()),
            mid_frame: Arc::default(),
        }
    }

    /// Works on the bus at the present device time. The judge and the scenario see the result afterwards, so
    /// each request needs a call of its own.
    pub(crate) fn with<T>(&self, work: impl FnOnce(&mut Bus) -> T) -> T {
        self.with_bench(|bench| work(&mut bench.bus))
    }

    pub(crate) fn with_bench<T>(&self, work: impl FnOnce(&mut Bench) -> T) -> T {
        self.work_on(&mut self.inner.lock(), work)
    }

    /// Keeps everybody else off the bus, for a reset.
    pub(super) fn hold(&self) -> Held<'_> {
        let mut inner = self.inner.lock();
        self.work_on(&mut inner, |_| ());
        Held { shared: self, inner }
    }

    /// How often the bus has been reset.
    pub(crate) fn resets(&self) -> u64 {
        self.resets.load(Ordering::SeqCst)
    }

    /// A link holds this while it has bytes that may yet turn out to be damage.
    pub(crate) fn mid_frame(&self) -> Arc<()> {
        Arc::clone(&self.mid_frame)
    }

    pub(super) fn is_mid_frame(&self) -> bool {
        Arc::strong_count(&self.mid_frame) > 1
    }

    /// Follows the bus's line settings.
    pub(crate) fn watch_line(&self) -> watch::Receiver<Line> {
        self.line.subscribe()
    }

    fn work_on<T>(&self, inner: &mut Inner, work: impl FnOnce(&mut Bench) -> T) -> T {
        let line = inner.bench.bus.line();
        inner.bench.advance_to(self.clock.read());
        let result = work(&mut inner.bench);
        inner.bench.react();
        if inner.bench.bus.line() != line {
            self.line.send_replace(inner.bench.bus.line());
        }
        if inner.bench.bus.has_unsaved() && inner.save_at.is_none() {
            inner.save_at = Some(Instant::now() + SAVE_DELAY);
            self.alarm.notify_one();
        }
        if self.clock.mode != ClockMode::Manual && inner.bench.next_deadline() != inner.awaited {
            inner.awaited = inner.bench.next_deadline();
            self.alarm.notify_one();
        }
        result
    }

    /// Fires deadlines and saves counters until [`Self::stop`]. Sleeps whenever neither is due.
    pub(super) fn keep_time(&self) {
        let mut inner = self.inner.lock();
        loop {
            self.work_on(&mut inner, |_| ());
            if inner.stopped {
                return save_counters(&mut inner);
            }
            if inner.save_at.take_if(|at| *at <= Instant::now()).is_some() {
                save_counters(&mut inner);
                continue;
            }
            let deadline = inner.awaited.and_then(|time| Instant::now().checked_add(self.clock.until(time)?));
            match deadline.into_iter().chain(inner.save_at).min() {
                Some(until) => drop(self.alarm.wait_until(&mut inner, until)),
                None => self.alarm.wait(&mut inner),
            }
        }
    }

    pub(super) fn stop(&self) {
        self.inner.lock().stopped = true;
        self.alarm.notify_one();
    }
}

pub(super) struct Held<'a> {
    shared: &'a SharedBus,
    inner: MutexGuard<'a, Inner>,
}

impl Held<'_> {
    pub(super) fn bus(&mut self) -> &mut Bus {
        &mut self.inner.bench.bus
    }

    pub(super) fn replace(&mut self, bench: Bench) {
        self.inner.bench = bench;
        self.shared.resets.fetch_add(1, Ordering::SeqCst);
        self.shared.work_on(&mut self.inner, |_| ());
        self.shared.line.send_replace(self.inner.bench.bus.line());
    }
}

fn save_counters(inner: &mut MutexGuard<'_, Inner>) {
    let mut failure = None;
    for index in inner.bench.bus.unsaved() {
        failure = inner.bench.bus.save(index).err().or(failure);
        // Lets a waiting request in between two files.
        MutexGuard::bump(inner);
    }
    let failed_before = std::mem::replace(&mut inner.save_failed, failure.is_some());
    if let Some(error) = failure.filter(|_| !failed_before) {
        inner.bench.bus.note(Level::Warning, format!("counters are not being saved: {error}"));
        inner.bench.react();
    }
}
