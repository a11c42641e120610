//! Tells when clients open, write to and close our pty. Only Linux can.

use std::{io, os::fd::OwnedFd, path::Path};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(target_os = "linux"), expect(dead_code))]
pub(super) enum Visit {
    Opened,
    Wrote,
    Closed,
}

#[cfg(target_os = "linux")]
pub(super) fn watch(path: &Path) -> io::Result<Option<OwnedFd>> {
    use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
    let watcher = inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC)?;
    inotify::add_watch(&watcher, path, WatchFlags::OPEN | WatchFlags::MODIFY | WatchFlags::CLOSE)?;
    Ok(Some(watcher))
}

/// What has happened since the last call, in order.
#[cfg(target_os = "linux")]
pub(super) fn visits(watcher: &OwnedFd) -> Vec<Visit> {
    use rustix::fs::inotify::{ReadFlags, Reader};
    const KINDS: [(ReadFlags, Visit); 4] = [
        (ReadFlags::OPEN, Visit::Opened),
        (ReadFlags::MODIFY, Visit::Wrote),
        (ReadFlags::CLOSE_WRITE, Visit::Closed),
        (ReadFlags::CLOSE_NOWRITE, Visit::Closed),
    ];
    let mut buffer = [std::mem::MaybeUninit::uninit(); 1024];
    let (mut reader, mut visits) = (Reader::new(watcher, &mut buffer), Vec::new());
    while let Ok(event) = reader.next() {
        visits
            .extend(KINDS.iter().filter(|(flag, _)| event.events().contains(*flag)).map(|(_, visit)| visit));
    }
    visits
}

#[cfg(not(target_os = "linux"))]
pub(super) fn watch(_: &Path) -> io::Result<Option<OwnedFd>> {
    Ok(None)
}

#[cfg(not(target_os = "linux"))]
pub(super) fn visits(_: &OwnedFd) -> Vec<Visit> {
    Vec::new()
}
