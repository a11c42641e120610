//! Stdout and stderr while a bus is served. Neither a closed nor a blocked one reaches the bus.

use std::{
    io::{self, Write},
    sync::{Arc, OnceLock},
    time::{Duration, Instant},
};

use serde_json::json;
use tracing::{Event, Subscriber};
use tracing_subscriber::{
    fmt::{FmtContext, FormatEvent, FormatFields, format},
    registry::LookupSpan,
};

use crate::{
    bus::Level,
    live::{Outlet, Tap, Tapped},
};

const CAPACITY: usize = 8192;
const FLUSH_LIMIT: Duration = Duration::from_secs(1);

pub(super) struct Console {
    out: Outlet<String>,
    err: Outlet<String>,
    /// Set once the first line is queued, which events must not overtake.
    opened: OnceLock<()>,
}

fn outlet<W: Write + 'static>(
    name: &str,
    open: fn() -> W,
    loss: fn(u64) -> String,
) -> io::Result<Outlet<String>> {
    Outlet::new(name, CAPACITY, move |mut texts: Vec<String>, dropped| {
        texts.extend((dropped > 0).then(|| loss(dropped)));
        let mut stream = open();
        let _ = stream.write_all(texts.concat().as_bytes()).and_then(|()| stream.flush());
    })
}

fn json_loss(count: u64) -> String {
    format!("{}\n", json!({ "event": "dropped", "count": count }))
}

impl Console {
    /// Also becomes the destination of the log.
    pub(super) fn new(verbose: bool) -> io::Result<Arc<Self>> {
        let console = Arc::new(Self {
            out: outlet("stdout", io::stdout, json_loss)?,
            err: outlet("stderr", io::stderr, |count| {
                format!("{count} lines were not read in time and are lost\n")
            })?,
            opened: OnceLock::new(),
        });
        let level = if verbose { tracing::Level::DEBUG } else { tracing::Level::INFO };
        tracing_subscriber::fmt()
            .with_max_level(level)
            .with_writer(Arc::clone(&console))
            .event_format(Bare)
            .init();
        Ok(console)
    }

    pub(super) fn out(&self, text: String) {
        self.out.push_always(text);
        self.opened.get_or_init(|| ());
    }

    pub(super) fn err(&self, text: String) {
        self.err.push_always(text);
    }

    pub(super) fn flush(&self) {
        let deadline = Instant::now() + FLUSH_LIMIT;
        self.out.flush(deadline);
        self.err.flush(deadline);
    }

    /// Prints the journal as JSON lines.
    pub(super) fn json_tap(self: &Arc<Self>, verbose: bool) -> io::Result<Tap> {
        let console = Arc::clone(self);
        Tap::new(
            "json",
            if verbose { Level::Routine } else { Level::Info },
            CAPACITY,
            move |batch, dropped| {
                console.opened.wait();
                for Tapped { seq, entry, .. } in batch {
                    console.out.push(|| format!("{}\n", tagged("journal", entry.to_json(seq))));
                }
                if dropped > 0 {
                    console.out.push(|| json_loss(dropped));
                }
            },
        )
    }
}

/// An object with `event` as its first key.
pub(super) fn tagged(event: &str, mut json: serde_json::Value) -> serde_json::Value {
    if let Some(object) = json.as_object_mut() {
        object.shift_insert(0, "event".into(), event.into());
    }
    json
}

/// The log writes each event in one piece.
impl Write for &Console {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.err.push(|| String::from_utf8_lossy(bytes).into_owned());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The message alone, since it starts with the device time, and a mark on warnings.
struct Bare;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N>
    for Bare
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut line: format::Writer<'_>,
        event: &Event<'_>,
    ) -> std::fmt::Result {
        line.write_str(if *event.metadata().level() <= tracing::Level::WARN { "! " } else { "  " })?;
        context.format_fields(line.by_ref(), event)?;
        writeln!(line)
    }
}
