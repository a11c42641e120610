//! Reads a process's output on a thread of its own.

use std::{
    io::{self, Read},
    thread,
};

/// `take` is dropped when the source has ended.
pub(super) fn read_in_background(
    thread_name: &str,
    mut source: impl Read + Send + 'static,
    mut take: impl FnMut(&[u8]) + Send + 'static,
) -> io::Result<()> {
    let read = move || {
        let mut buffer = vec![0; 64 * 1024];
        loop {
            match source.read(&mut buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                // A pty ends with an error.
                Ok(0) | Err(_) => return,
                Ok(count) => take(&buffer[..count]),
            }
        }
    };
    thread::Builder::new().name(thread_name.into()).spawn(read).map(drop)
}
