//! Reads the master's text line by line, and keeps the latest lines of each source.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use super::text_feed::TextFeed;
use crate::{bus::FastForward, trial::trace::lines::LineSplitter};

/// How many bytes of one source are read in one poll. It keeps a flood from taking the processor from the bus.
const BYTES_PER_POLL: usize = 32 * 1024;
/// How many bytes of one source are kept. Each line counts for some more, as it takes memory of its own.
const KEPT_BYTES: usize = 512 * 1024;
const BYTES_PER_LINE: usize = 32;
/// After this long with no bytes, an unfinished line may be all that is coming.
const IDLE_TIME: Duration = Duration::from_millis(15);

#[derive(Default)]
struct Source {
    splitter: LineSplitter,
    last_bytes_at: Duration,
    kept: VecDeque<Arc<str>>,
    kept_bytes: usize,
}

impl Source {
    fn keep(&mut self, line: Arc<str>) {
        self.kept_bytes += line.len() + BYTES_PER_LINE;
        self.kept.push_back(line);
        while self.kept_bytes > KEPT_BYTES
            && let Some(oldest) = self.kept.pop_front()
        {
            self.kept_bytes -= oldest.len() + BYTES_PER_LINE;
        }
    }
}

pub(in crate::trial) struct Transcript {
    pub(in crate::trial) feed: TextFeed,
    sources: Vec<Source>,
    /// How often text came faster than it could be read.
    overflows: u64,
    /// [`IDLE_TIME`] as the master's time.
    idle_time: Duration,
}

impl Transcript {
    pub(in crate::trial) fn new(feed: TextFeed, fast_forward: FastForward) -> Self {
        feed.clear();
        Self { feed, sources: Vec::new(), overflows: 0, idle_time: fast_forward.to_master_time(IDLE_TIME) }
    }

    pub(in crate::trial) fn has_sources(&self) -> bool {
        self.feed.source_count() > 0
    }

    pub(in crate::trial) fn source_name(&self, source: usize) -> String {
        self.feed.name_of(source)
    }

    pub(in crate::trial) fn overflows(&self) -> u64 {
        self.overflows
    }

    /// Gives the lines that have come since the last call, each with the index of its source.
    pub(in crate::trial) fn read(&mut self, now: Duration) -> Vec<(usize, Arc<str>)> {
        self.sources.resize_with(self.feed.source_count(), Source::default);
        let mut new_lines = Vec::new();
        for (index, source) in self.sources.iter_mut().enumerate() {
            let (bytes, has_dropped) = self.feed.take(index, BYTES_PER_POLL);
            self.overflows += u64::from(has_dropped);
            let mut lines = source.splitter.push(&bytes);
            if !bytes.is_empty() {
                source.last_bytes_at = now;
            } else if now - source.last_bytes_at >= self.idle_time {
                lines.extend(source.splitter.flush());
            }
            for line in lines {
                source.keep(Arc::clone(&line));
                new_lines.push((index, line));
            }
        }
        new_lines
    }

    /// Whether the master has printed nothing since the trial began.
    pub(in crate::trial) fn is_mute(&self) -> bool {
        self.sources.iter().all(|source| source.last_bytes_at.is_zero())
    }

    pub(in crate::trial) fn is_empty(&self) -> bool {
        self.sources.iter().all(|source| source.kept.is_empty())
    }

    /// Gives the kept lines of each source, and forgets them.
    pub(in crate::trial) fn take(&mut self) -> Vec<Vec<Arc<str>>> {
        let take = |source: &mut Source| {
            source.kept_bytes = 0;
            source.kept.drain(..).collect()
        };
        self.sources.iter_mut().map(take).collect()
    }
}
