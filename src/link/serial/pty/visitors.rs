//! Tells when clients open, read, write to and close our pty. Only Linux can.

use std::{
    fs, io,
    os::fd::OwnedFd,
    path::{Path, PathBuf},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(target_os = "linux"), expect(dead_code))]
pub(super) enum Visit {
    Opened,
    Read,
    Wrote,
    Closed,
}

#[cfg(target_os = "linux")]
pub(super) fn watch(path: &Path) -> io::Result<Option<OwnedFd>> {
    use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
    let watcher = inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC)?;
    inotify::add_watch(
        &watcher,
        path,
        WatchFlags::OPEN | WatchFlags::ACCESS | WatchFlags::MODIFY | WatchFlags::CLOSE,
    )?;
    Ok(Some(watcher))
}

/// What has happened since the last call, in order.
#[cfg(target_os = "linux")]
pub(super) fn visits(watcher: &OwnedFd) -> Vec<Visit> {
    use rustix::fs::inotify::{ReadFlags, Reader};
    const KINDS: [(ReadFlags, Visit); 5] = [
        (ReadFlags::ACCESS, Visit::Read),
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

/// Whether our own descriptor is the only one that has the pty open, as far as we may look.
pub(super) fn only_we_hold(path: &Path) -> bool {
    let entries = |directory: PathBuf| {
        fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path())
    };
    let is_process =
        |path: &PathBuf| path.file_name().is_some_and(|name| name.as_encoded_bytes()[0].is_ascii_digit());
    let descriptors =
        entries("/proc".into()).filter(is_process).flat_map(|process| entries(process.join("fd")));
    descriptors
        .filter(|descriptor| fs::read_link(descriptor).is_ok_and(|target| target == path))
        .take(2)
        .count()
        == 1
}
