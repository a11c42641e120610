//! Stdout and stderr while a bus is served. They are queued, so that a slow or absent reader never delays the bus.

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

use super::stream;
use crate::{
    bus::Level,
    live::{CopiedEntry, JournalSubscriber, OutputQueue},
    supervisor::SharedStream,
    text::printable,
};

const CAPACITY: usize = 8192;
/// A longer line might wrap, and could then not be rewritten.
const STATUS_WIDTH: usize = 79;
const FLUSH_LIMIT: Duration = Duration::from_secs(1);

/// The queues in front of stdout and stderr.
pub(super) struct Console {
    out: OutputQueue<String>,
    err: OutputQueue<String>,
    stdout: Arc<SharedStream>,
    stderr: Arc<SharedStream>,
    is_stderr_merged: bool,
    /// Journal entries wait for this, so that the `ready` line comes first.
    first_line_queued: OnceLock<()>,
}

fn queue_to(
    name: &str,
    stream: Arc<SharedStream>,
    describe_dropped: fn(u64) -> String,
) -> io::Result<OutputQueue<String>> {
    OutputQueue::new(name, CAPACITY, move |mut texts: Vec<String>, dropped| {
        if dropped > 0 {
            texts.push(describe_dropped(dropped));
        }
        stream.write_lines(&texts.concat());
    })
}

fn dropped_json_line(count: u64) -> String {
    format!("{}\n", json!({ "event": "dropped", "count": count }))
}

impl Console {
    /// Also sends the log to the new console's stderr.
    pub(super) fn new(verbose: bool) -> io::Result<Arc<Self>> {
        let stdout = Arc::new(stream::stdout()?);
        let is_stderr_merged = stream::is_stderr_merged();
        // Two writers to one place would cut into each other's lines.
        let stderr = if is_stderr_merged { Arc::clone(&stdout) } else { Arc::new(stream::stderr()?) };
        let console = Arc::new(Self {
            out: queue_to("stdout", Arc::clone(&stdout), dropped_json_line)?,
            err: queue_to("stderr", Arc::clone(&stderr), |count| {
                format!("{count} lines were not read in time and are lost\n")
            })?,
            stdout,
            stderr,
            is_stderr_merged,
            first_line_queued: OnceLock::new(),
        });
        let level = if verbose { tracing::Level::DEBUG } else { tracing::Level::INFO };
        tracing_subscriber::fmt()
            .with_max_level(level)
            .with_writer(Arc::clone(&console))
            .event_format(MessageOnly)
            .init();
        Ok(console)
    }

    pub(super) fn stdout(&self) -> Arc<SharedStream> {
        Arc::clone(&self.stdout)
    }

    pub(super) fn stderr(&self) -> Arc<SharedStream> {
        Arc::clone(&self.stderr)
    }

    pub(super) fn is_stderr_merged(&self) -> bool {
        self.is_stderr_merged
    }

    pub(super) fn print(&self, text: String) {
        self.out.push_always(text);
        self.first_line_queued.get_or_init(|| ());
    }

    pub(super) fn print_stderr(&self, text: String) {
        self.err.push_always(text);
    }

    /// Shows a live line on stderr, which must be a terminal. An empty one removes it.
    pub(super) fn show_status(&self, status: &str) {
        self.stderr.show_status(printable(status).chars().take(STATUS_WIDTH).collect());
    }

    pub(super) fn flush(&self) {
        let deadline = Instant::now() + FLUSH_LIMIT;
        self.out.flush(deadline);
        self.err.flush(deadline);
    }

    /// Prints the journal as JSON lines.
    pub(super) fn json_subscriber(self: &Arc<Self>, verbose: bool) -> io::Result<JournalSubscriber> {
        let console = Arc::clone(self);
        JournalSubscriber::new(
            "json",
            if verbose { Level::Routine } else { Level::Info },
            CAPACITY,
            move |batch, dropped| {
                console.first_line_queued.wait();
                for CopiedEntry { seq, entry, .. } in batch {
                    console.out.push(|| format!("{}\n", with_event_key("journal", entry.to_json(seq))));
                }
                if dropped > 0 {
                    console.out.push(|| dropped_json_line(dropped));
                }
            },
        )
    }
}

/// Adds `event` to an object as its first key.
pub(super) fn with_event_key(event: &str, mut json: serde_json::Value) -> serde_json::Value {
    if let Some(object) = json.as_object_mut() {
        object.shift_insert(0, "event".into(), event.into());
    }
    json
}

/// For the log, which writes each of its lines with one call.
impl Write for &Console {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.err.push(|| String::from_utf8_lossy(bytes).into_owned());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The log's format: `!` in front of a warning, and no timestamp, since each message starts with the device time.
struct MessageOnly;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N>
    for MessageOnly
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
