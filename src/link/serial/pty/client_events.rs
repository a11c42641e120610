//! Reports when clients open, read, write to and close our pty. This needs Linux's inotify.
//!
//! The kernel merges equal events in a row, so their order can be relied on, but not their number.

use std::{
    io,
    os::fd::{AsFd, OwnedFd},
    path::Path,
};

/// Something that a client has done to the pty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(target_os = "linux"), expect(dead_code))]
pub(super) enum ClientEvent {
    Opened,
    Read,
    Wrote,
    Closed,
    /// A read-only handle was closed, such as that of `stty` or our own. It cannot have sent a request.
    ReaderClosed,
}

/// Which events a queue gets.
#[derive(Clone, Copy)]
pub(super) enum Selection {
    All,
    Closes,
}

/// Makes a queue of events, on a system that has them.
#[cfg(target_os = "linux")]
pub(super) fn open_queue(path: &Path, selection: Selection) -> io::Result<Option<OwnedFd>> {
    use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
    let queue = inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC)?;
    let kinds = match selection {
        Selection::All => WatchFlags::OPEN | WatchFlags::ACCESS | WatchFlags::MODIFY | WatchFlags::CLOSE,
        Selection::Closes => WatchFlags::CLOSE,
    };
    inotify::add_watch(&queue, path, kinds)?;
    Ok(Some(queue))
}

/// Empties a queue, and calls `handle` with each event in order.
#[cfg(target_os = "linux")]
pub(super) fn take(queue: impl AsFd, mut handle: impl FnMut(ClientEvent)) {
    use rustix::fs::inotify::{ReadFlags, Reader};
    const KINDS: [(ReadFlags, ClientEvent); 5] = [
        (ReadFlags::ACCESS, ClientEvent::Read),
        (ReadFlags::OPEN, ClientEvent::Opened),
        (ReadFlags::MODIFY, ClientEvent::Wrote),
        (ReadFlags::CLOSE_WRITE, ClientEvent::Closed),
        (ReadFlags::CLOSE_NOWRITE, ClientEvent::ReaderClosed),
    ];
    // An event has 16 bytes, so a read that gives so few has emptied the queue.
    const FEW_EVENTS: usize = 32;
    let mut buffer = [std::mem::MaybeUninit::uninit(); 1024];
    let mut reader = Reader::new(queue, &mut buffer);
    let mut count = 0;
    while let Ok(event) = reader.next() {
        let flags = event.events();
        KINDS.iter().filter(|(flag, _)| flags.contains(*flag)).for_each(|(_, event)| handle(*event));
        count += 1;
        if reader.is_buffer_empty() && count <= FEW_EVENTS {
            break;
        }
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) fn open_queue(_: &Path, _: Selection) -> io::Result<Option<OwnedFd>> {
    Ok(None)
}

#[cfg(not(target_os = "linux"))]
pub(super) fn take(_: impl AsFd, _: impl FnMut(ClientEvent)) {}
