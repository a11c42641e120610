//! Serial ports and ptys, each served by a thread that blocks on it.
//!
//! Draining a UART blocks in any case, and the pauses around a reply need finer timers than tokio's.

mod names;
#[cfg(unix)]
mod pty;
#[cfg_attr(not(target_os = "linux"), path = "no_rs485.rs")]
mod rs485;
#[cfg(unix)]
#[path = "unix.rs"]
mod system;
#[cfg(not(unix))]
#[path = "portable.rs"]
mod system;
#[cfg(test)]
mod tests;

use std::{
    io,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

pub(crate) use names::{io_error, list_ports, open_error, port_builder, rts_error};
pub(crate) use rs485::Rs485Mode;

use self::system::Bell;
use super::{explain, linger::Linger, pace::Medium, session::Session};
use crate::{
    bus::{Level, LinkEvent},
    live::{SharedBus, Worker},
    profile::{BusOptions, Polarity},
    rtu::{Heard, Line},
};

const REOPEN_EVERY: Duration = Duration::from_millis(200);

enum Input {
    Bytes(usize),
    /// The time is up, or the bell has rung.
    Nothing,
    /// The last client has closed our pty.
    #[cfg_attr(not(unix), expect(dead_code))]
    HangUp,
}

/// What serving needs of a port, so that tests can put a fake in the place of a UART.
trait Port: Send {
    fn medium(&self) -> Medium;
    fn read(&mut self, buffer: &mut [u8], timeout: Option<Duration>) -> io::Result<Input>;
    /// Never waits for a reader.
    fn write(&mut self, bytes: &[u8]) -> io::Result<()>;
    /// Returns when the driver takes the last byte for sent. On a CH340, it may not be.
    fn drain(&mut self) -> io::Result<()>;
    fn set_rts(&mut self, high: bool) -> io::Result<()>;
    fn configure(&mut self, line: Line) -> io::Result<()>;

    /// Lets go of a device that has gone. The port is not used again.
    fn close(&mut self) {}

    /// Whether the bytes just read were sent while our last reply lay unread, where that can be seen.
    fn left_reply_unread(&self) -> bool {
        false
    }

    /// The speed that the other side has set, where that can be seen.
    fn client_baud(&self) -> Option<u32> {
        None
    }
}

/// What other threads ask of a port's thread. The bell makes it look.
struct Orders {
    stop: AtomicBool,
    line_changed: AtomicBool,
}

struct Server {
    port: Box<dyn Port>,
    bus: Arc<SharedBus>,
    options: BusOptions,
    orders: Arc<Orders>,
    session: Session,
    linger: Linger,
    line: Line,
    /// When the last reply has left the UART at the earliest.
    wire_free: Instant,
    buffer: [u8; 1024],
}

pub(crate) fn wait_until(moment: Instant) {
    std::thread::sleep(moment.saturating_duration_since(Instant::now()));
}

/// Opens the bus's serial port or pty, if it has one.
pub(super) fn open(bus: &Arc<SharedBus>, options: &BusOptions) -> Result<Option<(Worker, PathBuf)>, String> {
    let line = bus.with(|bus| bus.line());
    let new_bell = || Bell::new().map(Arc::new).map_err(|error| explain("serve a port", &error));
    let (bell, (port, path)) = match (&options.port, &options.pty) {
        (Some(path), _) => {
            let bell = new_bell()?;
            (Arc::clone(&bell), (system::open_port(path, line, options, bell)?, path.clone()))
        }
        (None, Some(link)) => {
            let bell = new_bell()?;
            (Arc::clone(&bell), system::open_pty(link.as_deref(), options.pty_mode, line, bus, bell)?)
        }
        (None, None) => return Ok(None),
    };
    let mut server = Server::new(port, bus, options);
    server.release_driver().map_err(|error| rts_error(&path, &error))?;
    let ringer = |order: fn(&Orders) -> &AtomicBool| {
        let (orders, bell) = (Arc::clone(&server.orders), Arc::clone(&bell));
        move || {
            order(&orders).store(true, Ordering::SeqCst);
            bell.ring();
        }
    };
    bus.watch_line(ringer(|orders| &orders.line_changed));
    let stop = ringer(|orders| &orders.stop);
    let worker = Worker::spawn("serial", move || server.run(&bell), stop)
        .map_err(|error| explain("start a thread", &error))?;
    Ok(Some((worker, path)))
}

impl Server {
    fn new(port: Box<dyn Port>, bus: &Arc<SharedBus>, options: &BusOptions) -> Self {
        Self {
            session: Session::new(bus, options, port.medium(), Instant::now()),
            linger: Linger::new(Instant::now()),
            line: bus.with(|bus| bus.line()),
            orders: Arc::new(Orders { stop: false.into(), line_changed: false.into() }),
            bus: Arc::clone(bus),
            options: options.clone(),
            wire_free: Instant::now(),
            buffer: [0; 1024],
            port,
        }
    }

    fn is_stopped(&self) -> bool {
        self.orders.stop.load(Ordering::SeqCst)
    }

    fn note(&self, level: Level, text: String) {
        self.bus.with(|bus| bus.note(level, text));
    }

    fn run(&mut self, bell: &Arc<Bell>) {
        while !self.is_stopped() {
            if let Err(error) = self.step() {
                self.recover(&error, bell);
            }
        }
    }

    /// How long the next read may wait.
    fn timeout(&mut self) -> Option<Duration> {
        let now = Instant::now();
        if self.linger.is_wanted(now) {
            std::thread::yield_now();
            self.linger.yielded(now, Instant::now());
            return Some(Duration::ZERO);
        }
        self.session.next_wake().map(|wake| wake.saturating_duration_since(now))
    }

    fn step(&mut self) -> io::Result<()> {
        let timeout = self.timeout();
        match self.port.read(&mut self.buffer, timeout)? {
            Input::Bytes(count) => {
                let (heard, now) = (self.heard(), Instant::now());
                self.linger.received(now);
                if self.port.left_reply_unread() {
                    self.session.reply_lies_unread();
                }
                self.session.receive(&self.buffer[..count], heard, now);
            }
            Input::Nothing => self.session.tick(Instant::now()),
            Input::HangUp => {
                self.session.hang_up(Instant::now());
                self.bus.with(|bus| bus.report(LinkEvent::ClientLeft));
            }
        }
        while self.session.has_unsent()
            && let Some(bytes) = self.session.transmit(Instant::now())
        {
            self.send(&bytes)?;
            let now = Instant::now();
            self.session.sent(&bytes, now);
            self.linger.replied(now);
        }
        if !self.session.has_unsent() && self.orders.line_changed.swap(false, Ordering::SeqCst) {
            self.follow_devices();
        }
        Ok(())
    }

    fn heard(&self) -> Heard {
        if self.port.medium() != Medium::Uart && !self.options.strict_line {
            return Heard::Any;
        }
        self.port.client_baud().map_or(Heard::Line(self.line), Heard::Baud)
    }

    /// The level of RTS while sending, unless the adapter or the kernel switches the driver.
    fn sending_level(&self) -> Option<bool> {
        self.options.rts.filter(|_| !self.options.rs485).map(|polarity| polarity == Polarity::High)
    }

    fn release_driver(&mut self) -> io::Result<()> {
        self.sending_level().map_or(Ok(()), |level| self.port.set_rts(!level))
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.port.medium() != Medium::Uart {
            return self.port.write(bytes);
        }
        self.sending_level().map_or(Ok(()), |level| self.port.set_rts(level))?;
        let sent = self.port.write(bytes).and_then(|()| {
            self.wire_free = Instant::now().max(self.wire_free) + self.line.wire_time(bytes.len());
            self.port.drain()
        });
        if self.sending_level().is_some() {
            wait_until(self.wire_free);
        }
        // A driver that stays on jams the whole line, so it is released whatever happened.
        sent.and(self.release_driver())
    }

    fn follow_devices(&mut self) {
        let line = self.bus.with(|bus| bus.line());
        if line == self.line {
            return;
        }
        wait_until(self.wire_free);
        match self.port.configure(line) {
            Ok(()) => {
                self.line = line;
                self.note(Level::Info, format!("all devices are at {line} now, and so is the line"));
            }
            Err(error) => {
                self.note(Level::Warning, format!("the port cannot follow its devices to {line}: {error}"))
            }
        }
    }

    /// Waits for a lost port to come back. It says so once, however long that takes.
    fn recover(&mut self, error: &io::Error, bell: &Arc<Bell>) {
        self.session.hang_up(Instant::now());
        let Some(path) = self.options.port.clone() else {
            self.note(Level::Warning, format!("the pty has failed: {error}; restart rbsim"));
            return self.orders.stop.store(true, Ordering::SeqCst);
        };
        self.bus.with(|bus| bus.report(LinkEvent::PortLost));
        self.note(
            Level::Warning,
            format!("lost {} ({error}); it is reopened when it returns", path.display()),
        );
        // An adapter gets its old name back only if nobody holds it. A dead pty is held on purpose, so
        // that its number cannot pass to some terminal which would then be opened in its place.
        if self.port.medium() == Medium::Uart {
            self.port.close();
        }
        while !self.is_stopped() {
            bell.wait(REOPEN_EVERY);
            self.line = self.bus.with(|bus| bus.line());
            if let Ok(port) = system::open_port(&path, self.line, &self.options, Arc::clone(bell)) {
                self.port = port;
                if self.release_driver().is_ok() {
                    self.bus.with(|bus| bus.report(LinkEvent::PortBack));
                    return self.note(Level::Info, format!("{} is back", path.display()));
                }
                self.port.close();
            }
        }
    }
}
