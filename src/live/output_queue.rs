//! A bounded queue to a thread of its own, so that a slow terminal, pipe or disk never holds up a bus.

use std::{
    io,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use parking_lot::{Condvar, Mutex};

/// The thread sleeps this long after each batch, so that a busy bus rarely has to wake it.
const PAUSE_AFTER_BATCH: Duration = Duration::from_millis(5);

/// Passes items in batches to a consumer on its own thread. Items that do not fit are dropped and counted.
pub(crate) struct OutputQueue<T> {
    shared: Arc<Shared<T>>,
    capacity: usize,
}

struct Shared<T> {
    queue: Mutex<Queue<T>>,
    filled: Condvar,
    emptied: Condvar,
}

struct Queue<T> {
    items: Vec<T>,
    dropped: u64,
    in_progress: bool,
    closed: bool,
}

impl<T: Send + 'static> OutputQueue<T> {
    /// `consume` gets each batch, and how many items did not fit after it.
    pub(crate) fn new(
        name: &str,
        capacity: usize,
        mut consume: impl FnMut(Vec<T>, u64) + Send + 'static,
    ) -> io::Result<Self> {
        let queue = Mutex::new(Queue { items: Vec::new(), dropped: 0, in_progress: false, closed: false });
        let shared = Arc::new(Shared { queue, filled: Condvar::new(), emptied: Condvar::new() });
        let handle = Self { shared: Arc::clone(&shared), capacity };
        thread::Builder::new().name(name.into()).spawn(move || {
            loop {
                let mut queue = shared.queue.lock();
                shared.filled.wait_while(&mut queue, |queue| queue.items.is_empty() && !queue.closed);
                if queue.items.is_empty() {
                    return;
                }
                let batch = std::mem::take(&mut queue.items);
                let dropped = std::mem::take(&mut queue.dropped);
                queue.in_progress = true;
                drop(queue);
                consume(batch, dropped);
                shared.queue.lock().in_progress = false;
                shared.emptied.notify_all();
                thread::sleep(PAUSE_AFTER_BATCH);
            }
        })?;
        Ok(handle)
    }

    /// Queues what `make` gives, unless the queue is full.
    pub(crate) fn push(&self, make: impl FnOnce() -> T) {
        let mut queue = self.shared.queue.lock();
        if queue.items.len() < self.capacity {
            queue.items.push(make());
            self.shared.filled.notify_one();
        } else {
            queue.dropped += 1;
        }
    }

    /// Queues one of the few items that must not be lost to a full queue.
    pub(crate) fn push_always(&self, item: T) {
        self.shared.queue.lock().items.push(item);
        self.shared.filled.notify_one();
    }

    /// Waits until all items are consumed or the deadline has passed, and returns whether they were consumed.
    pub(crate) fn flush(&self, deadline: Instant) -> bool {
        let is_busy = |queue: &mut Queue<T>| queue.in_progress || !queue.items.is_empty();
        !self.shared.emptied.wait_while_until(&mut self.shared.queue.lock(), is_busy, deadline).timed_out()
    }
}

impl<T> Drop for OutputQueue<T> {
    fn drop(&mut self) {
        self.shared.queue.lock().closed = true;
        self.shared.filled.notify_one();
    }
}
