//! Listens on a serial port until a signal comes or the time is up. Nothing here writes to the port.

use std::{
    io::{self, IsTerminal},
    path::Path,
    time::{Duration, Instant},
};

use serialport::SerialPort;
use tokio::io::AsyncReadExt;

use crate::{
    cli::{print::print_stderr, process::Signals},
    link::{open_stream, uart_frame_gap},
    record::{LineListener, Observer, Site},
    rtu::Line,
    sim::Error,
    text::counted,
};

/// This many damaged frames without one request are more than a start in mid-frame explains.
const DAMAGE_BEFORE_WARNING: u64 = 5;

/// Returns what was heard. If the port was lost on the way, that error comes with it.
pub(super) fn listen(
    path: &Path,
    line: Line,
    limit: Option<Duration>,
    observer: Option<Observer>,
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

    let mut progress = Progress::new(observer.is_none(), line);
    let (mut listener, mut site) = LineListener::start(name.to_string(), line);
    site.observer = observer;
    let start = Instant::now();
    let mut buffer = [0; 512];
    let mut lost = None;
    while lost.is_none()
        && signals.wait(Some(Duration::ZERO)).is_none()
        && limit.is_none_or(|limit| start.elapsed() < limit)
    {
        match runtime.block_on(tokio::time::timeout(uart_frame_gap(line), port.read(&mut buffer))) {
            Ok(Ok(0)) => lost = Some("it hung up".into()),
            Ok(Ok(count)) => listener.receive(&buffer[..count], start.elapsed(), &mut site),
            Ok(Err(error)) => lost = Some(error.to_string()),
            // If this process has stalled, bytes may be waiting although the time has passed.
            Err(_) if port.bytes_to_read().is_ok_and(|count| count > 0) => {}
            Err(_) => listener.silence(&mut site),
        }
        progress.update(&site);
    }
    listener.end(start.elapsed(), &mut site);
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
