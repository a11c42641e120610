//! Carries the text that a master reports from the threads that read it to the trial.

use std::{collections::VecDeque, sync::Arc};

use parking_lot::Mutex;

use crate::trial::trace::lines::LineSplitter;

/// How many bytes of one source may wait. More are dropped, so that a flood never holds anything up.
const CAPACITY: usize = 2 * 1024 * 1024;
/// How much of the end of the COMMAND's output is kept for reports.
const TAIL_BYTES: usize = 8 * 1024;
const TAIL_LINES: usize = 20;
const TAIL_LINE_LENGTH: usize = 200;

struct Source {
    name: String,
    is_watch: bool,
    waiting: VecDeque<u8>,
    has_dropped: bool,
}

#[derive(Default)]
struct State {
    sources: Vec<Source>,
    /// The latest bytes of all sources but the watches.
    tail: VecDeque<u8>,
}

/// All sources of text of a run.
#[derive(Clone, Default)]
pub(crate) struct TextFeed(Arc<Mutex<State>>);

/// Takes the text of one source.
pub(crate) struct TextSink {
    feed: TextFeed,
    source: usize,
}

impl TextFeed {
    /// Adds a stream of the master's own. The report puts the name before its labels, unless it is empty.
    pub(crate) fn add_source(&self, name: &str) -> TextSink {
        self.add(name, false)
    }

    pub(crate) fn add_watch(&self, name: &str) -> TextSink {
        self.add(name, true)
    }

    fn add(&self, name: &str, is_watch: bool) -> TextSink {
        let sources = &mut self.0.lock().sources;
        sources.push(Source { name: name.into(), is_watch, waiting: VecDeque::new(), has_dropped: false });
        TextSink { feed: self.clone(), source: sources.len() - 1 }
    }

    pub(in crate::trial) fn source_count(&self) -> usize {
        self.0.lock().sources.len()
    }

    pub(in crate::trial) fn name_of(&self, source: usize) -> String {
        self.0.lock().sources[source].name.clone()
    }

    /// Gives up to `limit` bytes of a source, and tells whether any were dropped since the last call.
    pub(in crate::trial) fn take(&self, source: usize, limit: usize) -> (Vec<u8>, bool) {
        let source = &mut self.0.lock().sources[source];
        let count = source.waiting.len().min(limit);
        (source.waiting.drain(..count).collect(), std::mem::take(&mut source.has_dropped))
    }

    /// The last lines that the master has printed, cut to a length that a report can show.
    pub(in crate::trial) fn last_lines(&self) -> Vec<String> {
        let bytes: Vec<_> = self.0.lock().tail.iter().copied().chain([b'\n']).collect();
        let lines = LineSplitter::default().push(&bytes);
        let shorten = |line: &Arc<str>| match line.char_indices().nth(TAIL_LINE_LENGTH) {
            Some((end, _)) => format!("{}…", &line[..end]),
            None => line.to_string(),
        };
        lines[lines.len().saturating_sub(TAIL_LINES)..].iter().map(shorten).collect()
    }

    /// Call this when the master is restarted.
    pub(in crate::trial) fn forget_last_lines(&self) {
        self.0.lock().tail.clear();
    }

    /// Forgets what came before a trial.
    pub(in crate::trial) fn clear(&self) {
        for source in &mut self.0.lock().sources {
            source.waiting.clear();
            source.has_dropped = false;
        }
    }
}

impl TextSink {
    pub(crate) fn push(&self, bytes: &[u8]) {
        let State { sources, tail } = &mut *self.feed.0.lock();
        let source = &mut sources[self.source];
        if source.waiting.len() + bytes.len() > CAPACITY {
            source.waiting.clear();
            source.has_dropped = true;
        }
        source.waiting.extend(&bytes[bytes.len().saturating_sub(CAPACITY)..]);
        if !source.is_watch {
            tail.extend(&bytes[bytes.len().saturating_sub(TAIL_BYTES)..]);
            tail.drain(..tail.len().saturating_sub(TAIL_BYTES));
        }
    }
}
