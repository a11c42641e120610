//! The shell commands of `--trial-watch`, whose output shows the trial what the master reports.

use std::{
    collections::VecDeque,
    io,
    process::{Child, Stdio},
    sync::Arc,
    thread,
    time::Duration,
};

use parking_lot::Mutex;

#[cfg(unix)]
use super::leftovers::Record;
use super::{background_reader::read_in_background, environment, faketime, options::CommandOptions, system};
use crate::{
    sim::{BusServer, Error},
    system_limits::cure_or,
    text,
};

/// How much of a watch's stderr is kept, to say why it has ended.
const KEPT_STDERR: usize = 400;
/// Time for a watch to open its file or subscribe, before the master starts.
const HEAD_START: Duration = Duration::from_millis(200);
/// Time for the last words of a watch that has ended to be read.
const LAST_OUTPUT_WAIT: Duration = Duration::from_millis(100);

/// A running watch. Dropping it ends it, with all that it has started.
pub(crate) struct Watch {
    text: String,
    child: Child,
    stderr_end: Arc<Mutex<VecDeque<u8>>>,
    #[cfg(unix)]
    _record: Option<Record>,
}

impl Watch {
    pub(crate) fn start_all(options: CommandOptions<'_>, server: &BusServer) -> Result<Vec<Self>, Error> {
        let mut watches = Vec::new();
        for (index, text) in options.watches.iter().enumerate() {
            let name =
                if options.watches.len() == 1 { "watch".into() } else { format!("watch {}", index + 1) };
            let watch = Self::start(text, &name, options, server).map_err(|error| {
                Error::Failed(format!(
                    "cannot start the watch {}: {error}; {}",
                    text::quoted(text),
                    cure_or(&error, "it needs the system's shell")
                ))
            })?;
            watches.push(watch);
        }
        if !watches.is_empty() {
            thread::sleep(HEAD_START);
        }
        Ok(watches)
    }

    fn start(text: &str, name: &str, options: CommandOptions<'_>, server: &BusServer) -> io::Result<Self> {
        let (stdout, stdout_writer) = system::line_pipe()?;
        let (stderr, stderr_writer) = io::pipe()?;
        let mut command = system::shell_command(text);
        environment::add_to(&mut command, server, options.token);
        faketime::add_to(&mut command, server.live.clock.fast_forward, 1.0).map_err(io::Error::other)?;
        #[cfg(unix)]
        let mut record = Record::new(&mut command);
        let child = command.stdin(Stdio::null()).stdout(stdout_writer).stderr(stderr_writer).spawn()?;
        #[cfg(unix)]
        record.iter_mut().for_each(|record| record.add_process(rustix::process::Pid::from_child(&child)));
        let watch = Self {
            text: text.into(),
            child,
            stderr_end: Arc::default(),
            #[cfg(unix)]
            _record: record,
        };

        let sink = server.live.trials.text.add_watch(name);
        read_in_background("watch", stdout, move |bytes| sink.push(bytes))?;
        let stderr_end = Arc::clone(&watch.stderr_end);
        read_in_background("watch", stderr, move |bytes| {
            let mut end = stderr_end.lock();
            end.extend(bytes);
            let excess = end.len().saturating_sub(KEPT_STDERR);
            end.drain(..excess);
        })?;
        Ok(watch)
    }

    /// Fails if the watch has ended, because the trial would then miss what the master reports.
    pub(crate) fn check(&mut self) -> Result<(), Error> {
        let how = match self.child.try_wait() {
            Ok(None) => return Ok(()),
            Ok(Some(status)) => status.code().map(|code| format!(" with status {code}")),
            // Waiting for the COMMAND collects the status of any child.
            Err(_) => None,
        };
        thread::sleep(LAST_OUTPUT_WAIT);
        let stderr = String::from_utf8_lossy(self.stderr_end.lock().make_contiguous()).into_owned();
        let last_words = match text::printable(&stderr).trim() {
            "" => String::new(),
            words => format!(" ({words})"),
        };
        Err(Error::Failed(format!(
            "the watch {} has ended{}{last_words}; it must keep running, as `tail -F FILE` or \
             `while sleep 1; do curl -s URL; done` does",
            text::quoted(&self.text),
            how.unwrap_or_default()
        )))
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        system::end_shell_command(&mut self.child);
        faketime::remove_shared_files(self.child.id());
    }
}
