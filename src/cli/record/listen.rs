//! Listens on a serial port until a signal comes or the time is up. Nothing here writes to the port.

use std::{
    io::{self, IsTerminal},
    path::Path,
    sync::mpsc::{self, SyncSender},
    thread,
    time::{Duration, Instant},
};

use serialport::SerialPort;
use tokio::{io::AsyncReadExt, runtime::Runtime};
use tokio_serial::SerialStream;

use super::saver::Saver;
use crate::{
    cli::print::print_stderr,
    link::{open_stream, uart_frame_gap},
    record::{EventFilter, LineListener, Site},
    rtu::Line,
    sim::Error,
    supervisor::Signals,
    text::counted,
};

/// This many damaged frames without one request are more than a start in mid-frame explains.
const DAMAGE_BEFORE_WARNING: u64 = 5;

/// How many reads may wait for a slow save. That is a minute if a byte comes each millisecond.
const MAX_WAITING_READS: usize = 65_536;

/// What a read of the port has given.
enum PortEvent {
    Bytes(Vec<u8>),
    Silence,
    Lost(String),
}

/// Returns what was heard. If the port was lost on the way, that error comes with it.
pub(super) fn listen(
    path: &Path,
    line: Line,
    limit: Option<Duration>,
    event_filter: Option<EventFilter>,
    mut saver: Option<&mut Saver<'_>>,
) -> Result<(Site, Option<Error>), Error> {
    let mut signals =
        Signals::catch(false).map_err(|error| Error::Failed(format!("cannot catch signals: {error}")))?;
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Error::failed)?;
    let _context = runtime.enter();
    let mut port = open_stream(path, line, true).map_err(Error::failed)?;
    // Unix raises RTS when a port is opened, and RTS switches on some adapters' transmitter. A pty has none.
    let _ = port.write_request_to_send(false);
    let name = path.display();
    print_stderr(&format!("Listening on {name} at {line}. Ctrl-C ends the recording.\n"));

    let mut progress = Progress::new(event_filter.is_none(), line);
    let (mut listener, mut site) = LineListener::start(name.to_string(), line);
    site.event_filter = event_filter;
    let start = Instant::now();
    let mut lost = None;
    let mut end = limit.unwrap_or(Duration::MAX);
    // Frames are paired by their timing, so a save must not delay the reads.
    thread::scope(|scope| {
        let (sender, events) = mpsc::sync_channel(MAX_WAITING_READS);
        let runtime = &runtime;
        scope.spawn(move || read_port(port, runtime, uart_frame_gap(line), start, &sender));
        for (time, event) in events {
            match event {
                PortEvent::Bytes(bytes) => listener.receive(&bytes, time, &mut site),
                PortEvent::Silence => listener.silence(&mut site),
                PortEvent::Lost(cause) => lost = Some(cause),
            }
            if signals.wait(Some(Duration::ZERO)).is_some() {
                end = end.min(start.elapsed());
            }
            if time >= end {
                break;
            }
            if let Some(message) = saver.as_mut().and_then(|saver| saver.autosave(&site, time)) {
                progress.clear();
                print_stderr(&message);
            }
            progress.update(&site);
        }
    });
    listener.end(end.min(start.elapsed()), &mut site);
    progress.clear();

    let lost = lost.map(|cause: String| {
        Error::Failed(format!("lost {name} ({cause}), so the recording ended early; check the adapter"))
    });
    if site.exchanges > 0 {
        return Ok((site, lost));
    }
    Err(match lost {
        _ if site.damaged_frames > 0 => Error::Failed(wrong_line_message(line)),
        Some(error) => error,
        None => Error::Failed(format!(
            "nothing was heard on {name}; check the wiring, and that the master is running"
        )),
    })
}

/// Sends each event with its time, until the port is lost or nobody receives them.
fn read_port(
    mut port: SerialStream,
    runtime: &Runtime,
    frame_gap: Duration,
    start: Instant,
    events: &SyncSender<(Duration, PortEvent)>,
) {
    let _context = runtime.enter();
    let mut buffer = [0; 512];
    loop {
        let event = match runtime.block_on(tokio::time::timeout(frame_gap, port.read(&mut buffer))) {
            Ok(Ok(0)) => PortEvent::Lost("it hung up".into()),
            Ok(Ok(count)) => PortEvent::Bytes(buffer[..count].into()),
            Ok(Err(error)) => PortEvent::Lost(error.to_string()),
            // If this process has stalled, bytes may be waiting although the time has passed.
            Err(_) if port.bytes_to_read().is_ok_and(|count| count > 0) => continue,
            Err(_) => PortEvent::Silence,
        };
        let is_last = matches!(event, PortEvent::Lost(_));
        if events.send((start.elapsed(), event)).is_err() || is_last {
            return;
        }
    }
}

fn wrong_line_message(line: Line) -> String {
    format!(
        "only damaged frames came, so the line settings are probably wrong; rbsim listened at \"{line}\", so \
         give the bus's settings with --line, and check that A and B are not swapped"
    )
}

/// The running count on stderr.
struct Progress {
    shows_count: bool,
    line: Line,
    is_terminal: bool,
    shown_at: Instant,
    has_warned: bool,
}

impl Progress {
    fn new(shows_count: bool, line: Line) -> Self {
        Self {
            shows_count,
            line,
            is_terminal: io::stderr().is_terminal(),
            shown_at: Instant::now(),
            has_warned: false,
        }
    }

    fn update(&mut self, site: &Site) {
        if !self.has_warned && site.exchanges == 0 && site.damaged_frames >= DAMAGE_BEFORE_WARNING {
            self.has_warned = true;
            self.clear();
            print_stderr(&format!("warning: {}\n", wrong_line_message(self.line)));
        }
        let interval = Duration::from_millis(if self.is_terminal { 200 } else { 10_000 });
        if self.shows_count && self.shown_at.elapsed() >= interval {
            self.shown_at = Instant::now();
            self.clear();
            let answering = site.buses[0].devices.values().filter(|device| device.has_answered()).count();
            print_stderr(&format!(
                "{}, {} answering, {}{}",
                counted(site.exchanges as usize, "request"),
                counted(answering, "device"),
                counted(site.damaged_frames as usize, "damaged frame"),
                if self.is_terminal { "" } else { "\n" }
            ));
        }
    }

    fn clear(&self) {
        if self.is_terminal {
            print_stderr("\r\x1B[K");
        }
    }
}
