//! Copies a command's output from any readable handle to one of our streams.

use std::{
    io::{self, Read},
    sync::Arc,
    thread,
    time::Duration,
};

use parking_lot::Mutex;

use super::shared_stream::SharedStream;

const CHUNK_SIZE: usize = 64 * 1024;
/// This is more than a pipe or pty holds.
const MAX_BACKLOG: usize = 2 * 1024 * 1024;
const POLL_PERIOD: Duration = Duration::from_millis(10);
/// A source that is found empty this often has nothing left from the command.
const MAX_EMPTY_POLLS: u32 = 50;

/// A handle to the thread that copies.
pub(super) struct Relay(Arc<Mutex<Progress>>);

struct Progress {
    phase: Phase,
    /// How many bytes may still be copied, once the command has ended.
    bytes_left: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Reading,
    Writing,
    Ended,
}

impl Relay {
    /// If the stream fails, the source is closed. With no stream, the output is dropped.
    pub(super) fn start(
        source: impl Read + Send + 'static,
        stream: Option<Arc<SharedStream>>,
    ) -> io::Result<Self> {
        let progress = Arc::new(Mutex::new(Progress { phase: Phase::Reading, bytes_left: None }));
        let relay = Self(Arc::clone(&progress));
        thread::Builder::new().name("relay".into()).spawn(move || {
            copy(source, stream.as_deref(), &progress);
            progress.lock().phase = Phase::Ended;
        })?;
        Ok(relay)
    }

    /// Waits until the output of the ended command has been copied. It does not wait for the end of the source, which a
    /// daemon may hold open. Returns false if a slow reader made it stop early because of `should_give_up`.
    pub(super) fn finish(self, most_queued: usize, mut should_give_up: impl FnMut() -> bool) -> bool {
        // Any further bytes were written after the command had ended.
        self.0.lock().bytes_left = Some(MAX_BACKLOG + most_queued);
        let mut empty_polls = 0;
        loop {
            let mut progress = self.0.lock();
            match progress.phase {
                Phase::Ended => return true,
                Phase::Reading if empty_polls == MAX_EMPTY_POLLS => {
                    progress.phase = Phase::Ended;
                    return true;
                }
                Phase::Reading => empty_polls += 1,
                Phase::Writing if should_give_up() => {
                    progress.phase = Phase::Ended;
                    return false;
                }
                Phase::Writing => {}
            }
            drop(progress);
            thread::sleep(POLL_PERIOD);
        }
    }
}

fn copy(mut source: impl Read, stream: Option<&SharedStream>, progress: &Mutex<Progress>) {
    let mut buffer = vec![0; CHUNK_SIZE];
    loop {
        let count = match source.read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            // A pty ends with an error.
            Ok(0) | Err(_) => return,
            Ok(count) => count,
        };
        if !progress.lock().start_writing(count)
            || stream.is_some_and(|stream| stream.write_bytes(&buffer[..count]).is_err())
        {
            return;
        }
        let mut progress = progress.lock();
        if progress.phase == Phase::Ended {
            return;
        }
        progress.phase = Phase::Reading;
    }
}

impl Progress {
    fn start_writing(&mut self, count: usize) -> bool {
        if self.phase == Phase::Ended || self.bytes_left == Some(0) {
            return false;
        }
        self.bytes_left = self.bytes_left.map(|bytes_left| bytes_left.saturating_sub(count));
        self.phase = Phase::Writing;
        true
    }
}
