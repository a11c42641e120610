//! Threads that end with their owner.

use std::{
    io,
    sync::{Arc, mpsc},
    thread::{self, JoinHandle},
};

use super::SharedBus;

/// A thread that is told to stop, and waited for, when this is dropped.
pub(crate) struct Worker {
    stop: Option<Box<dyn FnOnce() + Send + Sync>>,
    thread: Option<JoinHandle<()>>,
}

impl Worker {
    pub(crate) fn spawn(
        name: &str,
        run: impl FnOnce() + Send + 'static,
        stop: impl FnOnce() + Send + Sync + 'static,
    ) -> io::Result<Self> {
        Ok(Self {
            thread: Some(thread::Builder::new().name(name.into()).spawn(run)?),
            stop: Some(Box::new(stop)),
        })
    }

    /// Runs the tasks that `start` spawns on a single-threaded tokio runtime of their own, and passes on its result.
    pub(crate) fn spawn_async<T: Send + 'static>(
        name: &str,
        start: impl FnOnce() -> T + Send + 'static,
    ) -> io::Result<(Self, T)> {
        let (send_result, started) = mpsc::channel();
        let (stop, stopped) = tokio::sync::oneshot::channel::<()>();
        // The runtime lives wholly on its thread, because the caller may be inside another one.
        let run = move || match tokio::runtime::Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => runtime.block_on(async {
                let _ = send_result.send(Ok(start()));
                let _ = stopped.await;
            }),
            Err(error) => drop(send_result.send(Err(error))),
        };
        let worker = Self::spawn(name, run, move || drop(stop))?;
        Ok((worker, started.recv().map_err(io::Error::other)??))
    }

    /// Starts the thread that fires a bus's deadlines and saves its counters.
    pub(crate) fn deadline_thread(bus: &Arc<SharedBus>) -> io::Result<Self> {
        let running = Arc::clone(bus);
        let stopping = Arc::clone(bus);
        let run = move || running.catch_panic(|| running.fire_deadlines()).unwrap_or_default();
        Self::spawn("timekeeper", run, move || stopping.stop())
    }

    /// Tells the thread to stop without waiting, so that many can wind down at once.
    pub(crate) fn signal_stop(&mut self) {
        if let Some(stop) = self.stop.take() {
            stop();
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.signal_stop();
        if let Some(thread) = self.thread.take() {
            // A panic has been printed already, and must not spread from a destructor.
            let _ = thread.join();
        }
    }
}
