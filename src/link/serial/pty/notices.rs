//! Tells when clients open, read, write to and close our pty. Only Linux can.
//!
//! The kernel merges equal notices in a row, so they give an order and never a count.

use std::{io, path::Path};

use crate::link::descriptor::Descriptor;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(target_os = "linux"), expect(dead_code))]
pub(super) enum Notice {
    Opened,
    Read,
    Wrote,
    Closed,
    /// A handle that could send no request was closed: that of `stty`, or our own.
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
pub(super) fn take(watcher: &Descriptor) -> Vec<Notice> {
    use rustix::fs::inotify::{ReadFlags, Reader};
    const KINDS: [(ReadFlags, Notice); 5] = [
        (ReadFlags::ACCESS, Notice::Read),
        (ReadFlags::OPEN, Notice::Opened),
        (ReadFlags::MODIFY, Notice::Wrote),
        (ReadFlags::CLOSE_WRITE, Notice::Closed),
        (ReadFlags::CLOSE_NOWRITE, Notice::ReaderClosed),
    ];
    let mut buffer = [std::mem::MaybeUninit::uninit(); 1024];
    let mut reader = Reader::new(watcher, &mut buffer);
    let mut notices = Vec::new();
    while let Ok(event) = reader.next() {
        let kinds = KINDS.iter().filter(|(flag, _)| event.events().contains(*flag));
        notices.extend(kinds.map(|(_, notice)| notice));
    }
    watcher.mark_drained();
    notices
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
pub(super) fn take(_: &Descriptor) -> Vec<Notice> {
    Vec::new()
}
