//! Writes the journal to `tracing`, without letting a stubborn master flood the log.

use std::{
    collections::HashMap,
    io,
    time::{Duration, Instant},
};

use super::{Tap, Tapped};
use crate::bus::{Level, What};

/// The same complaint is logged once in this time.
const REPEAT_AFTER: Duration = Duration::from_secs(10);
const REMEMBERED: usize = 1000;
const LINES_PER_SECOND: u32 = 200;

/// A tap for the log, if anybody reads it. At debug level it has every frame and holds nothing back.
pub(crate) fn log_tap() -> io::Result<Option<Tap>> {
    if !tracing::enabled!(tracing::Level::WARN) {
        return Ok(None);
    }
    let verbose = tracing::enabled!(tracing::Level::DEBUG);
    let mut throttle = Throttle::default();
    let consume = move |batch: Vec<Tapped>, dropped| {
        for Tapped { entry, .. } in batch {
            let is_traffic = matches!(entry.what, What::Exchange(_) | What::Damaged(_));
            let is_note = matches!(entry.what, What::Note(..));
            if !verbose && !is_note && !throttle.has_room(Instant::now()) {
                continue;
            }
            let mut line = format!("{}: {}", entry.subject(), entry.text());
            if verbose {
                line.extend(entry.frames().map(|frames| format!("  [{frames}]")));
            } else if is_traffic {
                // Noise never repeats itself to the byte.
                let key = if matches!(entry.what, What::Damaged(_)) { &*entry.bus } else { &line };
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
        throttle.skip(dropped);
    };
    let tap = Tap::new("log", if verbose { Level::Routine } else { Level::Info }, 4096, consume)?;
    Ok(Some(tap.hushable(!verbose)))
}

#[derive(Default)]
struct Throttle {
    /// When each complaint was last logged, and how often it came since.
    complaints: HashMap<String, (Instant, u64)>,
    second_began: Option<Instant>,
    lines: u32,
    said_so: bool,
}

impl Throttle {
    fn has_room(&mut self, now: Instant) -> bool {
        if self.second_began.is_none_or(|began| now - began >= Duration::from_secs(1)) {
            (self.second_began, self.lines, self.said_so) = (Some(now), 0, false);
        }
        self.skip(u64::from(self.lines >= LINES_PER_SECOND));
        self.lines < LINES_PER_SECOND
    }

    fn skip(&mut self, lines: u64) {
        if lines > 0 && !std::mem::replace(&mut self.said_so, true) {
            tracing::warn!("too much happens to log it all; the journal has the latest entries");
        }
    }

    /// How often a complaint was held back, or `None` if it is to be held back again.
    fn repeats_before(&mut self, complaint: &str, now: Instant) -> Option<u64> {
        if let Some((_, repeats)) =
            self.complaints.get_mut(complaint).filter(|(logged, _)| now - *logged < REPEAT_AFTER)
        {
            *repeats += 1;
            return None;
        }
        if self.complaints.len() >= REMEMBERED {
            self.complaints.clear();
        }
        Some(self.complaints.insert(complaint.into(), (now, 0)).map_or(0, |(_, repeats)| repeats))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_complaint_is_logged_again_later_with_its_count() {
        let (mut throttle, start) = (Throttle::default(), Instant::now());
        let seen =
            [0, 1, 9, 10].map(|seconds| throttle.repeats_before("x", start + Duration::from_secs(seconds)));
        assert_eq!(seen, [Some(0), None, None, Some(2)]);
        assert_eq!(throttle.repeats_before("y", start), Some(0));
    }
}
