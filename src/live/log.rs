//! Writes the journal to `tracing`, and keeps a master that repeats a mistake from flooding the log.

use std::{
    collections::HashMap,
    io,
    time::{Duration, Instant},
};

use super::{CopiedEntry, JournalSubscriber};
use crate::bus::{EntryContent, Level};

/// The same message is logged once in this time.
const REPEAT_AFTER: Duration = Duration::from_secs(10);
const MAX_REMEMBERED: usize = 1000;
const LINES_PER_SECOND: u32 = 200;

/// A subscriber for the log, if anybody reads it. At debug level it has every frame and holds nothing back.
pub(crate) fn log_subscriber() -> io::Result<Option<JournalSubscriber>> {
    if !tracing::enabled!(tracing::Level::WARN) {
        return Ok(None);
    }
    let verbose = tracing::enabled!(tracing::Level::DEBUG);
    let mut throttle = Throttle::default();
    let consume = move |batch: Vec<CopiedEntry>, dropped| {
        for CopiedEntry { entry, .. } in batch {
            let is_traffic = matches!(entry.content, EntryContent::Exchange(_) | EntryContent::Damaged(_));
            let is_note = matches!(entry.content, EntryContent::Note(..));
            if !verbose && !is_note && !throttle.has_room(Instant::now()) {
                continue;
            }
            let mut line = format!("{}: {}", entry.subject(), entry.text());
            if verbose {
                line.extend(entry.frames().map(|frames| format!("  [{frames}]")));
            } else if is_traffic {
                // Damaged frames rarely have the same bytes, so all on one bus count as the same message.
                let key = if matches!(entry.content, EntryContent::Damaged(_)) { &*entry.bus } else { &line };
                match throttle.repeats_before(key, Instant::now()) {
                    None => continue,
                    Some(0) => {}
                    Some(repeats) => line += &format!(" (and {repeats} more like it)"),
                }
            }
            throttle.lines += 1;
            let time = entry.time.as_secs_f64();
            match entry.level() {
                Level::Routine => tracing::debug!("{time:9.3} {line}"),
                Level::Info => tracing::info!("{time:9.3} {line}"),
                Level::Warning => tracing::warn!("{time:9.3} {line}"),
            }
        }
        if dropped > 0 {
            throttle.warn_of_skipped_lines();
        }
    };
    let subscriber =
        JournalSubscriber::new("log", if verbose { Level::Routine } else { Level::Info }, 4096, consume)?;
    Ok(Some(subscriber.obeying_quiet(!verbose)))
}

/// Limits the lines per second, and holds back repeated messages.
#[derive(Default)]
struct Throttle {
    /// When each message was last logged, and how often it has come since.
    logged: HashMap<String, (Instant, u64)>,
    second_began: Option<Instant>,
    lines: u32,
    has_warned: bool,
}

impl Throttle {
    fn has_room(&mut self, now: Instant) -> bool {
        if self.second_began.is_none_or(|began| now - began >= Duration::from_secs(1)) {
            self.second_began = Some(now);
            self.lines = 0;
            self.has_warned = false;
        }
        let has_room = self.lines < LINES_PER_SECOND;
        if !has_room {
            self.warn_of_skipped_lines();
        }
        has_room
    }

    fn warn_of_skipped_lines(&mut self) {
        if !self.has_warned {
            self.has_warned = true;
            tracing::warn!(
                "too much is happening, so the log leaves some entries out; the journal has the latest entries"
            );
        }
    }

    /// How often a message has been held back since it was last logged, or `None` if it is to be held back again.
    fn repeats_before(&mut self, message: &str, now: Instant) -> Option<u64> {
        if let Some((logged_at, repeats)) = self.logged.get_mut(message)
            && now - *logged_at < REPEAT_AFTER
        {
            *repeats += 1;
            return None;
        }
        if self.logged.len() >= MAX_REMEMBERED {
            self.logged.clear();
        }
        Some(self.logged.insert(message.into(), (now, 0)).map_or(0, |(_, repeats)| repeats))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_message_is_logged_again_later_with_its_count() {
        let (mut throttle, start) = (Throttle::default(), Instant::now());
        let seen =
            [0, 1, 9, 10].map(|seconds| throttle.repeats_before("x", start + Duration::from_secs(seconds)));
        assert_eq!(seen, [Some(0), None, None, Some(2)]);
        assert_eq!(throttle.repeats_before("y", start), Some(0));
    }
}
