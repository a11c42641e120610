//! A pty of our own, which any number of clients can open one after another.

mod client_events;
mod pair;
mod symlink;
mod transport;
mod unread_replies;
mod watcher;

use std::{
    collections::VecDeque,
    fs::{self, Permissions},
    io,
    os::unix::fs::PermissionsExt,
    path::PathBuf,
    sync::Arc,
    time::Instant,
};

use self::{pair::PtyPair, symlink::Symlink, transport::OwnPty, watcher::Watcher};
use super::REOPEN_INTERVAL;
use crate::{
    bus::Level,
    link::{LinkError, medium::Medium, session::Session, transport::serve_transport},
    live::SharedBus,
    profile::BusOptions,
    rtu::Line,
    system_limits::cure_or,
};

const MAX_OLD_PTYS: usize = 32;

/// Makes the pty and serves it on the present runtime. Returns the path for clients.
pub(super) fn start(bus: &Arc<SharedBus>, options: &BusOptions, line: Line) -> Result<PathBuf, LinkError> {
    let (pty, path) = create(bus, options, line)?;
    bus.network.status.lock().has_linked_pty = matches!(options.pty, Some(Some(_)));
    tokio::spawn(serve(pty, line, Arc::clone(bus), options.clone()));
    Ok(path)
}

fn create(bus: &SharedBus, options: &BusOptions, line: Line) -> Result<(OwnPty, PathBuf), LinkError> {
    let pair = PtyPair::new(line).map_err(|error| match error.kind() {
        io::ErrorKind::StorageFull => LinkError::PtyLimit,
        _ => LinkError::system("make a pty", error),
    })?;
    if let Some(mode) = options.pty_mode {
        let shared = fs::set_permissions(&pair.path, Permissions::from_mode(mode));
        shared.map_err(|error| LinkError::system("change the pty's mode", error))?;
    }
    let watcher = Watcher::new(&pair.path).unwrap_or_else(|error| {
        let text = format!(
            "cannot watch the pty for clients ({error}), so a client may get the unread reply of the one before; {}",
            cure_for_watch(&error)
        );
        bus.with(|bus| bus.note(Level::Warning, text));
        None
    });
    let link = options.pty.clone().flatten();
    let symlink = link.as_deref().map(|link| Symlink::create(link, &pair.path)).transpose()?;
    let path = link.unwrap_or_else(|| pair.path.clone());
    Ok((OwnPty::new(symlink, pair, watcher), path))
}

/// Serves the pty, and a new one each time that a trial has unplugged it.
async fn serve(mut pty: OwnPty, mut line: Line, bus: Arc<SharedBus>, options: BusOptions) {
    let mut changes = bus.network.watch_changes();
    // A master that opens an old pty's path again must not find somebody's terminal there.
    let mut old_ptys = VecDeque::new();
    loop {
        let mut session = Session::new(&bus, &options, Medium::OwnPty, Instant::now());
        tokio::select! {
            biased;
            result = serve_transport(&mut pty, &mut session, line) => {
                if let Err(error) = result {
                    let cure = cure_or(&error, "restart rbsim");
                    bus.report_internal_error(format!("the pty has failed: {error}; {cure}"));
                }
                return;
            }
            _ = changes.wait_for(|changes| changes.is_unplugged) => {}
        }
        old_ptys.truncate(MAX_OLD_PTYS);
        old_ptys.push_front(pty.unplug());
        bus.network.status.lock().is_unplugged = true;

        let _ = changes.wait_for(|changes| !changes.is_unplugged).await;
        line = bus.with(|bus| bus.line());
        pty = loop {
            match create(&bus, &options, line) {
                Ok((pty, _)) => break pty,
                Err(error) => bus.report_link_problem(format!("the pty cannot be plugged in again: {error}")),
            }
            tokio::time::sleep(REOPEN_INTERVAL).await;
        };
        bus.network.status.lock().is_unplugged = false;
    }
}

/// inotify has the same error for its own limit as for the limit on open files, so a file is opened to tell them apart.
fn cure_for_watch(error: &io::Error) -> String {
    let key = if error.kind() == io::ErrorKind::StorageFull { "watches" } else { "instances" };
    let usual = format!("raise fs.inotify.max_user_{key} with sysctl");
    fs::File::open("/dev/null").map_or_else(|error| cure_or(&error, &usual), |_| usual.clone())
}
