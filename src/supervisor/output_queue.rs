//! Takes the command's output at once during a trial, whatever becomes of our own stream.
//!
//! A master whose write waits or fails stops polling, and the trial would blame it for that.

use std::{
    collections::VecDeque,
    io::{self, Read},
    sync::Arc,
};

use parking_lot::{Condvar, Mutex};

use super::background_reader::read_in_background;
use crate::trial::TextSink;

/// How many bytes wait for a slow reader.
pub(super) const CAPACITY: usize = 8 * 1024 * 1024;

/// The end from which the output is relayed. Once it is dropped, the output only goes to the trial.
pub(super) struct OutputQueue(Arc<Shared>);

/// The end that is filled. Dropping it ends the output.
struct QueueWriter(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    bytes: VecDeque<u8>,
    /// The queue has been full, and is not empty yet. So the output gets one gap, and not many small ones.
    is_dropping: bool,
    has_warned: bool,
    /// One of the two ends is gone.
    is_closed: bool,
}

impl OutputQueue {
    pub(super) fn start(source: impl Read + Send + 'static, trial: TextSink) -> io::Result<Self> {
        let (queue, writer) = Self::new();
        read_in_background("output", source, move |bytes| {
            trial.push(bytes);
            writer.push(bytes);
        })?;
        Ok(queue)
    }

    fn new() -> (Self, QueueWriter) {
        let shared = Arc::default();
        (Self(Arc::clone(&shared)), QueueWriter(shared))
    }
}

impl QueueWriter {
    fn push(&self, bytes: &[u8]) {
        let mut state = self.0.state.lock();
        if state.is_closed || (state.is_dropping && !state.bytes.is_empty()) {
            return;
        }
        state.is_dropping = state.bytes.len() + bytes.len() >= CAPACITY;
        if !state.is_dropping {
            state.bytes.extend(bytes);
        } else if state.bytes.back() != Some(&b'\n') {
            state.bytes.push_back(b'\n');
        }
        self.0.changed.notify_one();
        if state.is_dropping && !state.has_warned {
            state.has_warned = true;
            tracing::warn!(
                "some of the command's output was not read in time and is lost; redirect it to a file to keep it all"
            );
        }
    }
}

impl Read for OutputQueue {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut state = self.0.state.lock();
        self.0.changed.wait_while(&mut state, |state| state.bytes.is_empty() && !state.is_closed);
        state.bytes.read(buffer)
    }
}

impl Drop for OutputQueue {
    fn drop(&mut self) {
        self.0.state.lock().is_closed = true;
    }
}

impl Drop for QueueWriter {
    fn drop(&mut self) {
        self.0.state.lock().is_closed = true;
        self.0.changed.notify_one();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_queue_ends_its_line_and_takes_more_only_when_it_is_empty() {
        let (mut queue, writer) = OutputQueue::new();
        writer.push(&vec![b'.'; CAPACITY - 3]);
        writer.push(b"lost");
        queue.read_exact(&mut vec![0; CAPACITY - 4]).unwrap();
        writer.push(b"lost too");
        let mut end = [0; 2];
        queue.read_exact(&mut end).unwrap();
        assert_eq!(&end, b".\n");
        writer.push(b"kept");
        drop(writer);
        assert_eq!(io::read_to_string(queue).unwrap(), "kept");
    }
}
