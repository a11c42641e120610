//! A pty of our own, which any number of clients can open one after another.

mod notices;
mod pair;
mod symlink;
mod turns;
mod wire;

use std::{
    fs::{self, Permissions},
    io,
    os::unix::fs::PermissionsExt,
    path::PathBuf,
    sync::Arc,
    time::Instant,
};

use self::{pair::Pair, symlink::Symlink, wire::Pty};
use crate::{
    bus::Level,
    link::{driver::drive, explain, pace::Medium, session::Session},
    live::SharedBus,
    profile::BusOptions,
    rtu::Line,
};

/// Makes the pty and serves it on the present runtime. Returns the path for clients.
pub(super) fn start(bus: &Arc<SharedBus>, options: &BusOptions, line: Line) -> Result<PathBuf, String> {
    let pair = Pair::new(line).map_err(|error| match error.kind() {
        io::ErrorKind::StorageFull => {
            "cannot make a pty: the system's limit on ptys is reached; raise kernel.pty.max, or use --rtu-tcp"
                .into()
        }
        _ => explain("make a pty", &error),
    })?;
    if let Some(mode) = options.pty_mode {
        let shared = fs::set_permissions(&pair.path, Permissions::from_mode(mode));
        shared.map_err(|error| explain("change the pty's mode", &error))?;
    }
    let watcher = notices::watch(&pair.path).unwrap_or_else(|error| {
        let text = format!(
            "cannot watch the pty for clients ({error}), so one may get another's unread reply; raise fs.inotify.max_user_instances"
        );
        bus.with(|bus| bus.note(Level::Warning, text));
        None
    });
    let link = options.pty.clone().flatten();
    let symlink = link.as_deref().map(|link| Symlink::create(link, &pair.path)).transpose()?;
    let path = link.unwrap_or_else(|| pair.path.clone());
    let mut pty = Pty::new(symlink, pair, watcher);
    let mut session = Session::new(bus, options, Medium::OwnPty, Instant::now());
    tokio::spawn(async move {
        if let Err(error) = drive(&mut pty, &mut session, line).await {
            let text = format!("the pty has failed: {error}; restart rbsim");
            session.bus().with(|bus| bus.note(Level::Warning, text));
        }
    });
    Ok(path)
}
