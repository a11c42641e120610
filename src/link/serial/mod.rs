//! A bus's serial link: a UART, another program's pty, or our own pty.

#[cfg(unix)]
mod external_pty;
mod port_error;
mod port_list;
mod port_setup;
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

pub(crate) use port_error::PortError;
pub(super) use port_list::is_pty;
pub(crate) use port_list::list_ports;
pub(crate) use port_setup::open_stream;
pub(crate) use rs485::Rs485Mode;

use self::uart::Uart;
use super::{
    Addresses, LinkError, describe_io_error, medium::Medium, session::Session, transport::serve_transport,
};
use crate::{
    bus::{Level, LinkEvent},
    live::SharedBus,
    profile::BusOptions,
    rtu::Line,
    system_limits::limit_cure,
};

const REOPEN_INTERVAL: Duration = Duration::from_millis(200);

/// Starts the bus's serial port or pty, if it has one, on the present runtime.
pub(super) fn open(
    bus: &Arc<SharedBus>,
    options: &BusOptions,
    addresses: &mut Addresses,
) -> Result<(), LinkError> {
    let line = bus.with(|bus| bus.line());
    if let Some(path) = &options.port {
        let port = Port::open(path, line, options)?;
        tokio::spawn(serve_and_reopen(port, line, path.clone(), Arc::clone(bus), options.clone()));
        addresses.port = Some(path.clone());
    } else if options.pty.is_some() {
        #[cfg(not(unix))]
        return Err(LinkError::NoPtys);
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
    ExternalPty(external_pty::ExternalPty),
}

impl Port {
    fn open(path: &Path, line: Line, options: &BusOptions) -> Result<Self, PortError> {
        #[cfg(unix)]
        if is_pty(path) {
            return external_pty::ExternalPty::open(path, line, options).map(Self::ExternalPty);
        }
        Uart::open(path, line, options).map(Self::Uart)
    }

    fn medium(&self) -> Medium {
        match self {
            Self::Uart(_) => Medium::Uart,
            #[cfg(unix)]
            Self::ExternalPty(_) => Medium::ExternalPty,
        }
    }

    /// Serves until the port is lost, and returns the reason.
    async fn serve(&mut self, session: &mut Session, line: Line) -> io::Error {
        let outcome = match self {
            Self::Uart(uart) => serve_transport(uart, session, line).await,
            #[cfg(unix)]
            Self::ExternalPty(pty) => serve_transport(pty, session, line).await,
        };
        outcome.err().unwrap_or_else(|| io::Error::other("it hung up"))
    }
}

/// Serves a port, and reopens it whenever it has been lost. Each loss is logged once, however long it lasts.
async fn serve_and_reopen(
    mut port: Port,
    mut line: Line,
    path: PathBuf,
    bus: Arc<SharedBus>,
    options: BusOptions,
) {
    let mut session = Session::new(&bus, &options, port.medium(), Instant::now());
    loop {
        let error = port.serve(&mut session, line).await;
        session.client_left(Instant::now());
        bus.with(|bus| {
            bus.report(LinkEvent::PortLost);
            let text = format!("lost {} ({error}); it is reopened when it returns", path.display());
            bus.note(Level::Warning, text);
        });
        // An adapter is closed, because it gets its old name back only if nobody has it open. A dead pty stays
        // open, so that its number cannot go to some terminal, which would then be opened in its place.
        let _dead_pty = (port.medium() == Medium::ExternalPty).then_some(port);
        port = loop {
            tokio::time::sleep(REOPEN_INTERVAL).await;
            line = bus.with(|bus| bus.line());
            match Port::open(&path, line, &options) {
                Ok(port) => break port,
                Err(PortError::Open { error, .. }) if limit_cure(&error).is_some() => {
                    bus.report_link_problem(describe_io_error(&format!("reopen {}", path.display()), &error));
                }
                Err(_) => {}
            }
        };
        bus.with(|bus| {
            bus.report(LinkEvent::PortBack);
            bus.note(Level::Info, format!("{} is back", path.display()));
        });
    }
}
