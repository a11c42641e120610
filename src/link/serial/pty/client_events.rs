//! Reports when clients open, read, write to and close our pty. This needs Linux's inotify.
//!
//! The kernel merges equal events in a row, so their order can be relied on, but not their number.

use std::{io, path::Path};

use crate::link::descriptor::Descriptor;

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

#[cfg(target_os = "linux")]
pub(super) fn watch(path: &Path) -> io::Result<Option<Descriptor>> {
    use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
    let watcher = inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC)?;
    let kinds = WatchFlags::OPEN | WatchFlags::ACCESS | WatchFlags::MODIFY | WatchFlags::CLOSE;
    inotify::add_watch(&watcher, path, kinds)?;
    Descriptor::new(watcher).map(Some)
}

/// What has happened since the last call, in order.
#[cfg(target_os = "linux")]
pub(super) fn take(watcher: &Descriptor) -> Vec<ClientEvent> {
    use rustix::fs::inotify::{ReadFlags, Reader};
    const KINDS: [(ReadFlags, ClientEvent); 5] = [
        (ReadFlags::ACCESS, ClientEvent::Read),
        (ReadFlags::OPEN, ClientEvent::Opened),
        (ReadFlags::MODIFY, ClientEvent::Wrote),
        (ReadFlags::CLOSE_WRITE, ClientEvent::Closed),
        (ReadFlags::CLOSE_NOWRITE, ClientEvent::ReaderClosed),
    ];
    let mut buffer = [std::mem::MaybeUninit::uninit(); 1024];
    let mut reader = Reader::new(watcher, &mut buffer);
    let mut client_events = Vec::new();
    while let Ok(event) = reader.next() {
        let kinds = KINDS.iter().filter(|(flag, _)| event.events().contains(*flag));
        client_events.extend(kinds.map(|(_, event)| event));
    }
    watcher.mark_drained();
    client_events
}

/// Whether [`take`] would return any.
pub(super) fn are_waiting(watcher: &Descriptor) -> bool {
    rustix::io::ioctl_fionread(watcher).is_ok_and(|bytes| bytes > 0)
}

#[cfg(not(target_os = "linux"))]
pub(super) fn watch(_: &Path) -> io::Result<Option<Descriptor>> {
    Ok(None)
}

#[cfg(not(target_os = "linux"))]
pub(super) fn take(_: &Descriptor) -> Vec<ClientEvent> {
    Vec::new()
}
