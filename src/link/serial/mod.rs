//! A bus's serial link: a UART, somebody else's pty, or one of our own.

#[cfg(unix)]
mod bridged;
mod names;
#[cfg(unix)]
mod pty;
#[cfg_attr(not(target_os = "linux"), path = "no_rs485.rs")]
mod rs485;
#[cfg(test)]
mod tests;
mod uart;

use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

pub(crate) use names::{list_ports, open_stream, rts_error};
pub(crate) use rs485::Rs485Mode;

use self::uart::Uart;
use super::{Addresses, driver::drive, pace::Medium, session::Session};
use crate::{
    bus::{Level, LinkEvent},
    live::SharedBus,
    profile::BusOptions,
    rtu::Line,
};

const REOPEN_EVERY: Duration = Duration::from_millis(200);

/// Starts the bus's serial port or pty, if it has one, on the present runtime.
pub(super) fn open(
    bus: &Arc<SharedBus>,
    options: &BusOptions,
    addresses: &mut Addresses,
) -> Result<(), String> {
    let line = bus.with(|bus| bus.line());
    if let Some(path) = &options.port {
        let port = Port::open(path, line, options)?;
        tokio::spawn(keep_serving(port, line, path.clone(), Arc::clone(bus), options.clone()));
        addresses.port = Some(path.clone());
    } else if options.pty.is_some() {
        #[cfg(not(unix))]
        return Err("this system has no ptys; use --port, --tcp, --rtu-tcp or --rfc2217".into());
        #[cfg(unix)]
        {
            let path = pty::start(bus, options, line)?;
            addresses.pty = std::path::absolute(&path).ok();
            addresses.port = Some(path);
        }
    }
    Ok(())
}

/// What `--port` can name.
enum Port {
    Uart(Uart<tokio_serial::SerialStream>),
    #[cfg(unix)]
    Bridged(bridged::Bridged),
}

impl Port {
    fn open(path: &Path, line: Line, options: &BusOptions) -> Result<Self, String> {
        #[cfg(unix)]
        if names::is_pty(path) {
            return bridged::Bridged::open(path, line, options).map(Self::Bridged);
        }
        Uart::open(path, line, options).map(Self::Uart)
    }

    fn medium(&self) -> Medium {
        match self {
            Self::Uart(_) => Medium::Uart,
            #[cfg(unix)]
            Self::Bridged(_) => Medium::Bridged,
        }
    }

    /// Serves until the port is lost, and tells how.
    async fn serve(&mut self, session: &mut Session, line: Line) -> io::Error {
        let outcome = match self {
            Self::Uart(uart) => drive(uart, session, line).await,
            #[cfg(unix)]
            Self::Bridged(pty) => drive(pty, session, line).await,
        };
        outcome.err().unwrap_or_else(|| io::Error::other("it hung up"))
    }
}

/// Waits for a lost port to come back. It says so once, however long that takes.
async fn keep_serving(
    mut port: Port,
    mut line: Line,
    path: PathBuf,
    bus: Arc<SharedBus>,
    options: BusOptions,
) {
    let mut session = Session::new(&bus, &options, port.medium(), Instant::now());
    loop {
        let error = port.serve(&mut session, line).await;
        session.hang_up(Instant::now());
        bus.with(|bus| {
            bus.report(LinkEvent::PortLost);
            let text = format!("lost {} ({error}); it is reopened when it returns", path.display());
            bus.note(Level::Warning, text);
        });
        // An adapter gets its old name back only if nobody holds it. A dead pty is held on purpose, so
        // that its number cannot pass to some terminal which would then be opened in its place.
        let _dead_pty = (port.medium() == Medium::Bridged).then_some(port);
        port = loop {
            tokio::time::sleep(REOPEN_EVERY).await;
            line = bus.with(|bus| bus.line());
            if let Ok(port) = Port::open(&path, line, &options) {
                break port;
            }
        };
        bus.with(|bus| {
            bus.report(LinkEvent::PortBack);
            bus.note(Level::Info, format!("{} is back", path.display()));
        });
    }
}
