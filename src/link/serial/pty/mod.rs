//! A pty of our own, which any number of clients can open one after another.

mod client_events;
mod pair;
mod symlink;
mod transport;
mod unread_replies;
mod watcher;

use std::{
    fs::{self, Permissions},
    io,
    os::unix::fs::PermissionsExt,
    path::PathBuf,
    sync::Arc,
    time::Instant,
};

use self::{pair::PtyPair, symlink::Symlink, transport::OwnPty, watcher::Watcher};
use crate::{
    bus::Level,
    link::{LinkError, medium::Medium, session::Session, transport::serve_transport},
    live::SharedBus,
    profile::BusOptions,
    rtu::Line,
    system_limits::cure_or,
};

/// Makes the pty and serves it on the present runtime. Returns the path for clients.
pub(super) fn start(bus: &Arc<SharedBus>, options: &BusOptions, line: Line) -> Result<PathBuf, LinkError> {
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
    let mut pty = OwnPty::new(symlink, pair, watcher);
    let mut session = Session::new(bus, options, Medium::OwnPty, Instant::now());
    tokio::spawn(async move {
        if let Err(error) = serve_transport(&mut pty, &mut session, line).await {
            let text = format!("the pty has failed: {error}; {}", cure_or(&error, "restart rbsim"));
            session.bus().report_internal_error(text);
        }
    });
    Ok(path)
}

/// inotify has the same error for its own limit as for the limit on open files, so a file is opened to tell them apart.
fn cure_for_watch(error: &io::Error) -> String {
    let key = if error.kind() == io::ErrorKind::StorageFull { "watches" } else { "instances" };
    let usual = format!("raise fs.inotify.max_user_{key} with sysctl");
    fs::File::open("/dev/null").map_or_else(|error| cure_or(&error, &usual), |_| usual.clone())
}
