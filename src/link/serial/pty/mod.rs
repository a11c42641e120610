//! A pty of our own, which any number of clients can open one after another.
//!
//! We hold the client's end open too. Otherwise our end would report a hang-up without pause while no
//! client is there.

mod symlink;
mod turns;
mod visitors;

use std::{
    ffi::OsString,
    fs::{self, Permissions},
    io,
    os::{
        fd::{AsFd, OwnedFd},
        unix::{ffi::OsStringExt, fs::PermissionsExt},
    },
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    fs::{Mode, OFlags},
    io::FdFlags,
    pty::{self, OpenptFlags},
    termios::{self, ControlModes, OptionalActions, QueueSelector},
};

use self::{symlink::Symlink, turns::Turns, visitors::Visit};
use super::{
    Input, Medium, Port,
    system::{Bell, make_raw, read_now, write_now},
};
use crate::{bus::Level, link::explain, live::SharedBus, rtu::Line};

struct Pty {
    /// First, so that it is removed while the pty's number is still ours.
    _link: Option<Symlink>,
    path: PathBuf,
    ours: OwnedFd,
    theirs: OwnedFd,
    watcher: Option<OwnedFd>,
    bell: Arc<Bell>,
    clients: u32,
    handover: Option<Handover>,
    turns: Turns,
    /// The bytes last read were sent while a reply lay unread.
    came_early: bool,
    /// Bytes that were read just before a hang-up was noticed, and belong after it.
    put_back: Vec<u8>,
    client_baud: u32,
    marker: bool,
    /// The settings have been inspected since the present client set them.
    prepared: bool,
}

/// From one client's close to the next one's first write, a request may be the old client's.
#[derive(Default)]
struct Handover {
    /// The latest reply, kept back until it is known whose it is.
    held: Vec<u8>,
    /// The old client's last request may still be unread.
    leftovers: bool,
    successor_wrote: bool,
    /// The settings were made ready for a successor while the old client was still there.
    prepared: bool,
}

pub(super) fn open_pty(
    link: Option<&Path>,
    mode: Option<u32>,
    line: Line,
    bus: &SharedBus,
    bell: Arc<Bell>,
) -> Result<(Box<dyn Port>, PathBuf), String> {
    let (ours, theirs, path) = new_pair(line).map_err(|error| match error.kind() {
        io::ErrorKind::StorageFull => {
            "cannot make a pty: the system's limit on ptys is reached; raise kernel.pty.max, or use --rtu-tcp"
                .into()
        }
        _ => explain("make a pty", &error),
    })?;
    if let Some(mode) = mode {
        let shared = fs::set_permissions(&path, Permissions::from_mode(mode));
        shared.map_err(|error| explain("change the pty's mode", &error))?;
    }
    let watcher = visitors::watch(&path).unwrap_or_else(|error| {
        let text = format!(
            "cannot watch the pty for clients ({error}), so one may get another's unread reply; raise fs.inotify.max_user_instances"
        );
        bus.with(|bus| bus.note(Level::Warning, text));
        None
    });
    let symlink = link.map(|link| Symlink::create(link, &path)).transpose()?;
    let pty = Pty {
        _link: symlink,
        path: path.clone(),
        put_back: Vec::new(),
        ours,
        theirs,
        watcher,
        bell,
        clients: 0,
        handover: None,
        turns: Turns::default(),
        came_early: false,
        client_baud: line.baud,
        marker: false,
        prepared: false,
    };
    Ok((Box::new(pty), link.map_or(path, Path::to_path_buf)))
}

fn new_pair(line: Line) -> io::Result<(OwnedFd, OwnedFd, PathBuf)> {
    let ours = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
    rustix::io::fcntl_setfd(&ours, FdFlags::CLOEXEC)?;
    pty::grantpt(&ours)?;
    pty::unlockpt(&ours)?;
    let path = PathBuf::from(OsString::from_vec(pty::ptsname(&ours, Vec::new())?.into_bytes()));
    let theirs = rustix::fs::open(
        &path,
        OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC,
        Mode::empty(),
    )?;
    // On macOS our end takes no ioctl until theirs is open.
    rustix::fs::fcntl_setfl(&ours, OFlags::NONBLOCK)?;
    make_raw(&theirs, line)?;
    Ok((ours, theirs, path))
}

impl Pty {
    /// Reads the client's speed, and makes sure that the next client can set its parity.
    ///
    /// A pty drops the parity bit, and Debian's `tcsetattr` fails if that leaves nothing changed. Serial
    /// clients all set CLOCAL, which means nothing on a pty, so clearing it gives them something to change.
    /// Doing so at each request rather than only at a close leaves no race with the next open. HUPCL, just
    /// as meaningless, alternates so that this never undoes a client's change while it is being verified.
    fn inspect_settings(&mut self) -> io::Result<()> {
        let mut settings = termios::tcgetattr(&self.theirs)?;
        self.client_baud = settings.output_speed();
        if settings.control_modes.contains(ControlModes::CLOCAL) && !self.client_may_be_setting_up() {
            self.marker = !self.marker;
            settings.control_modes.remove(ControlModes::CLOCAL);
            settings.control_modes.set(ControlModes::HUPCL, self.marker);
            termios::tcsetattr(&self.theirs, OptionalActions::Now, &settings)?;
        }
        Ok(())
    }

    /// Between a new client's open and its first write, its settings are left alone unless it needs the help.
    fn client_may_be_setting_up(&self) -> bool {
        self.handover.as_ref().is_some_and(|handover| handover.prepared && !handover.successor_wrote)
            && (self.clients > 0 || self.has_news())
    }

    fn has_news(&self) -> bool {
        self.watcher
            .as_ref()
            .is_some_and(|watcher| rustix::io::ioctl_fionread(watcher).is_ok_and(|bytes| bytes > 0))
    }

    /// Follows the clients' comings and goings, and tells whether the last one has left.
    ///
    /// The kernel merges equal events in a row, so two opens or two closes can count as one. Looking for the
    /// truth is slow, so the usual close goes without: the only client's, with nothing to lose.
    fn follow_visits(&mut self, has_bytes: bool) -> io::Result<bool> {
        let (mut left, mut leftovers) = (false, has_bytes);
        let visits = self.watcher.as_ref().map(visitors::visits).unwrap_or_default();
        let latest = visits.iter().rposition(|visit| *visit != Visit::Read);
        for (index, visit) in visits.iter().enumerate() {
            self.turns.see(*visit);
            match visit {
                Visit::Read => {}
                Visit::Opened => self.clients += 1,
                Visit::Wrote => {
                    leftovers = true;
                    self.handover.iter_mut().for_each(|handover| handover.successor_wrote = true);
                }
                Visit::Closed => {
                    self.clients = self.clients.saturating_sub(1);
                    if self.clients == 0 || (Some(index) == latest && visitors::only_we_hold(&self.path)) {
                        (left, self.clients) = (true, 0);
                        let prepared = std::mem::take(&mut self.prepared);
                        self.handover = Some(Handover { leftovers, prepared, ..Handover::default() });
                    }
                }
            }
        }
        if !left {
            return Ok(false);
        }
        // Cleared first and checked afterwards, because the next client does not wait.
        let unread = self.clear()?;
        let may_lose_something = self.clients == 0 && (leftovers || !unread.is_empty());
        if may_lose_something && !visitors::only_we_hold(&self.path) && !self.has_news() {
            (self.clients, self.handover) = (1, None);
            return self.write_through(&unread).map(|()| false);
        }
        Ok(true)
    }

    /// Makes the pty ready for the next client, and returns what the last one left unread.
    fn clear(&mut self) -> io::Result<Vec<u8>> {
        let mut unread = vec![0; 4096];
        let count = rustix::io::read(&self.theirs, &mut unread[..]).unwrap_or(0);
        unread.truncate(count);
        termios::tcflush(&self.theirs, QueueSelector::IFlush)?;
        // A client's exclusive mode and stopped output would outlast it, because our end stays open.
        termios::ioctl_tiocnxcl(&self.theirs)?;
        termios::tcflow(&self.theirs, termios::Action::OOn)?;
        self.inspect_settings()?;
        Ok(unread)
    }

    fn has_handover_to_end(&self) -> bool {
        self.handover.as_ref().is_some_and(|handover| handover.successor_wrote)
    }

    /// Without the watcher, it might be a reply that an earlier client has left.
    fn has_unread_reply(&self) -> bool {
        // Polling makes the kernel hand over what it still holds back.
        let _ = poll(&mut [PollFd::new(&self.theirs, PollFlags::IN)], Some(&Timespec::default()));
        self.watcher.is_some() && rustix::io::ioctl_fionread(&self.theirs).is_ok_and(|bytes| bytes > 0)
    }

    fn write_through(&mut self, bytes: &[u8]) -> io::Result<()> {
        if !bytes.is_empty() {
            self.turns.replied();
        }
        if !write_now(&self.ours, bytes)? {
            // The client is not reading, and its oldest replies matter least.
            termios::tcflush(&self.theirs, QueueSelector::IFlush)?;
            write_now(&self.ours, bytes)?;
        }
        Ok(())
    }
}

impl Port for Pty {
    fn medium(&self) -> Medium {
        Medium::OwnPty
    }

    fn read(&mut self, buffer: &mut [u8], timeout: Option<Duration>) -> io::Result<Input> {
        let fds = [self.ours.as_fd(), self.watcher.as_ref().unwrap_or(&self.ours).as_fd()];
        if self.put_back.is_empty() && !self.has_handover_to_end() && !self.bell.wait_for(fds, timeout)? {
            return Ok(Input::Nothing);
        }
        let mut count = self.put_back.len();
        buffer[..count].copy_from_slice(&std::mem::take(&mut self.put_back));
        if count < buffer.len()
            && let Input::Bytes(more) = read_now(&self.ours, &mut buffer[count..])?
        {
            count += more;
        }
        let has_bytes = count > 0;
        let successor_had_written = self.has_handover_to_end();
        let lies_unread = has_bytes && self.has_unread_reply();
        // Only after the read is every close known that came before these bytes.
        if self.follow_visits(has_bytes)? {
            self.put_back = buffer[..count].into();
            return Ok(Input::HangUp);
        }
        if has_bytes {
            if let (Some(watcher), Some(patience)) = (&self.watcher, self.turns.doubt()) {
                self.put_back = buffer[..count].into();
                self.bell.wait_for([watcher.as_fd()], Some(patience))?;
                return self.read(buffer, timeout);
            }
            self.came_early = self.turns.take(lies_unread);
        }
        if !has_bytes && !successor_had_written {
            // If it has written just now, its bytes came after the read.
            return Ok(Input::Nothing);
        }
        self.inspect_settings()?;
        self.prepared = self.handover.as_ref().is_none_or(|handover| handover.successor_wrote);
        if let Some(handover) = &mut self.handover {
            if has_bytes {
                handover.held.clear();
            }
            // Bytes that may be from both clients keep the replies held for one more round.
            let mixed = has_bytes && std::mem::take(&mut handover.leftovers);
            if let Some(Handover { held, .. }) =
                self.handover.take_if(|handover| handover.successor_wrote && !mixed)
                && !has_bytes
            {
                // The new client's write brought no more bytes, so the last ones were its own.
                self.write_through(&held)?;
            }
        }
        Ok(if has_bytes { Input::Bytes(count) } else { Input::Nothing })
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match &mut self.handover {
            Some(handover) => handover.held = bytes.into(),
            None => self.write_through(bytes)?,
        }
        Ok(())
    }

    fn drain(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn set_rts(&mut self, _high: bool) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// The settings are the client's.
    fn configure(&mut self, _line: Line) -> io::Result<()> {
        Ok(())
    }

    fn left_reply_unread(&self) -> bool {
        self.came_early
    }

    fn client_baud(&self) -> Option<u32> {
        Some(self.client_baud)
    }
}
