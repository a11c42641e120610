//! Where the command's stdout and stderr go.
//!
//! They are relayed in two cases. A trial reads both. With `--json`, our JSON lines must go between the lines of
//! whatever shares their stream.

use std::{
    io::{self, IsTerminal},
    process::Command,
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    options::OutputOptions,
    output_queue::{self, OutputQueue},
    relay::Relay,
    shared_stream::SharedStream,
    signals::Signals,
    system,
};
use crate::trial::{TextFeed, TextSink};

/// How long the rest of the output waits for its reader, after a signal or a trial.
const SLOW_READER_LIMIT: Duration = Duration::from_secs(2);

/// The command's stdout and stderr. A run has only one, so that the output stays in order when a trial restarts the
/// command.
#[derive(Default)]
pub(crate) struct CommandOutput {
    stdout: Option<RelayedStream>,
    stderr: Option<RelayedStream>,
    /// Ours lead to one place, so the command's share one relay and keep their order.
    is_stderr_merged: bool,
    is_trial: bool,
}

struct RelayedStream {
    writer: system::Writer,
    relay: Relay,
}

impl RelayedStream {
    fn new(stream: Option<Arc<SharedStream>>, copy_to: Option<TextSink>) -> io::Result<Self> {
        if let Some(trial) = copy_to {
            let (reader, writer) = system::line_pipe()?;
            return Ok(Self { writer, relay: Relay::start(OutputQueue::start(reader, trial)?, stream)? });
        }
        // The command waits for a slow reader, and gets a broken pipe, as it would without us.
        let (reader, writer) = system::output_pipe()?;
        Ok(Self { writer, relay: Relay::start(reader, stream)? })
    }
}

impl CommandOutput {
    pub(crate) fn new(options: OutputOptions, text: &TextFeed) -> io::Result<Self> {
        let OutputOptions { is_trial, is_stderr_merged, .. } = options;
        if !(options.is_json || is_trial) {
            return Ok(Self::default());
        }
        // On a terminal it would push the trial's progress off the screen. The report has its last lines.
        let shown =
            |stream, is_terminal: bool| (!is_trial || options.is_verbose || !is_terminal).then_some(stream);
        let stdout = Some(RelayedStream::new(
            shown(options.stdout, io::stdout().is_terminal()),
            is_trial.then(|| text.add_source("")),
        )?);
        let mut stderr = None;
        if is_trial && !is_stderr_merged {
            stderr = Some(RelayedStream::new(
                shown(options.stderr, io::stderr().is_terminal()),
                Some(text.add_source("stderr")),
            )?);
        }
        Ok(Self { stdout, stderr, is_stderr_merged, is_trial })
    }

    pub(super) fn connect(&self, command: &mut Command) -> io::Result<()> {
        if let Some(stdout) = &self.stdout {
            command.stdout(stdout.writer.try_clone()?);
        }
        if let Some(stderr) = if self.is_stderr_merged { &self.stdout } else { &self.stderr } {
            command.stderr(stderr.writer.try_clone()?);
        }
        Ok(())
    }

    /// Delivers the remaining output after the command has ended. It waits for a slow reader as the command itself
    /// would have, but only for [`SLOW_READER_LIMIT`] after a signal or a trial.
    pub(crate) fn finish(self, signals: &mut Signals) {
        let start = Instant::now();
        let most_queued = if self.is_trial { output_queue::CAPACITY } else { 0 };
        for RelayedStream { writer, relay } in [self.stdout, self.stderr].into_iter().flatten() {
            drop(writer);
            let is_complete = relay.finish(most_queued, || {
                let must_end =
                    self.is_trial || signals.has_received_stop() || signals.pending_stop().is_some();
                must_end && start.elapsed() > SLOW_READER_LIMIT
            });
            if !is_complete {
                tracing::warn!(
                    "the end of the command's output was not read in time and is lost; redirect it to a file to keep it all"
                );
            }
        }
    }
}
