//! Finds the Modbus exchanges in the debug log of any tool.
//!
//! Each line gives runs of hex bytes (`line`), in which a CRC or a Modbus TCP header shows the frames (`frames`, and
//! `wrapped` across lines). When all are known, `pairing` tells requests from replies and repeats.

mod clock;
mod frames;
mod line;
mod pairing;
#[cfg(test)]
mod tests;
mod wrapped;

use std::{
    collections::HashMap,
    io::{self, BufRead, BufReader, Read},
    time::Duration,
};

use self::{
    clock::Clock,
    frames::Frame,
    line::{Label, LogLine},
    wrapped::WrappedFrames,
};
use super::Site;
use crate::text::{counted, list, quoted};

/// A longer line is read as several.
const MAX_LINE_BYTES: usize = 1 << 20;
/// Fewer bytes say too little to count as a damaged frame.
const SHORTEST_FRAGMENT: usize = 4;

/// Why a log gives no exchanges. Each message follows the file's name.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LogError {
    #[error("cannot be read: {0}; check the path")]
    Read(io::Error),
    #[error(
        "is not a capture in pcap or pcapng format, and no line of it has a Modbus frame; give a capture, or a debug \
         log that shows whole frames in hex, with their CRC or Modbus TCP header"
    )]
    NoFrames,
    #[error(
        "has replies in {}, but no request, so their registers are not known; give a log that also shows what the \
         master sends",
        counted(*.0, "line")
    )]
    NoRequests(usize),
}

/// What one place in the log holds.
struct Entry {
    content: Content,
    label: Label,
    line: usize,
    time: Duration,
}

enum Content {
    Frame(Frame),
    /// Bytes that may be a part of a frame, or a damaged one.
    Fragment(Vec<u8>),
}

/// Gives every exchange in the log to `site`.
pub(super) fn read_log(file: impl Read, site: &mut Site) -> Result<(), LogError> {
    let mut log = Log::default();
    for_each_line(file, |text| log.add_line(text)).map_err(LogError::Read)?;
    if log.lines_with_frames == 0 {
        return Err(LogError::NoFrames);
    }
    site.lacks_times = !log.clock.has_started();
    pairing::pair(&log.entries, site);
    if site.exchanges == 0 {
        return Err(LogError::NoRequests(log.lines_with_frames));
    }
    site.note(format!("Found frames in {} of {}.", log.lines_with_frames, counted(log.lines, "line")));
    if site.lacks_times {
        site.note("The lines have no times, so the copy replays the answers one second apart.".into());
    }
    if let Some((unit, tags)) = log.tags.iter().filter(|(_, tags)| tags.len() > 1).min() {
        site.note(format!(
            "Requests to unit {unit} are marked {}. If those are different devices, the copy mixes them; then record \
             the lines of each alone.",
            list(tags.iter().map(|tag| quoted(tag)))
        ));
    }
    Ok(())
}

/// Lines may end in any way. Only ASCII matters, so leaving out the zeros reads UTF-16 too.
fn for_each_line(file: impl Read, mut take: impl FnMut(&[u8])) -> io::Result<()> {
    let mut file = BufReader::new(file);
    let mut line = Vec::new();
    let mut previous = 0;
    while let buffer @ [_, ..] = file.fill_buf()? {
        for &byte in buffer.iter().filter(|byte| **byte != 0) {
            let is_end = matches!(byte, b'\r' | b'\n');
            if !is_end {
                line.push(byte);
            }
            if (is_end && [previous, byte] != *b"\r\n") || line.len() == MAX_LINE_BYTES {
                take(&line);
                line.clear();
            }
            previous = byte;
        }
        let length = buffer.len();
        file.consume(length);
    }
    if !line.is_empty() {
        take(&line);
    }
    Ok(())
}

#[derive(Default)]
struct Log {
    entries: Vec<Entry>,
    lines: usize,
    lines_with_frames: usize,
    clock: Clock,
    wrapped: WrappedFrames,
    /// The last line that had a time, and that time.
    last_time: Option<(usize, Duration)>,
    /// A log does not show which server a frame belongs to. Two tags on the requests to one unit suggest two servers.
    tags: HashMap<u8, Vec<String>>,
}

impl Log {
    fn add_line(&mut self, text: &[u8]) {
        self.lines += 1;
        let line = LogLine::read(text);
        if let Some(time) = line.time {
            self.last_time = Some((self.lines, time));
        }
        let found = frames::in_line(&line);
        let is_whole = found
            .iter()
            .any(|(frame, _)| frame.has_standard_shape() && frame.bytes.len() >= line.data.bytes.len());
        if is_whole {
            self.wrapped.clear();
        } else if let Some(joined) = self.wrapped.add(&line.data, self.lines) {
            // What its parts seemed to hold was chance.
            self.entries.truncate(self.entries.partition_point(|entry| entry.line < joined.first_line));
            self.lines_with_frames += joined.lines;
            return self.add_frame(joined.frame, joined.label, &line);
        }
        self.lines_with_frames += usize::from(!found.is_empty());
        if found.is_empty() && line.data.bytes.len() >= SHORTEST_FRAGMENT {
            let content = Content::Fragment(line.data.bytes.clone());
            self.entries.push(Entry {
                content,
                label: line.data.label,
                line: self.lines,
                time: self.clock.now(),
            });
        }
        for (frame, label) in found {
            self.add_frame(frame, label, &line);
        }
    }

    fn add_frame(&mut self, frame: Frame, label: Label, line: &LogLine) {
        // Some tools put the time on a line of its own, and the bytes on those below it.
        if let Some((_, time)) = self.last_time.filter(|(number, _)| self.lines - number <= 16) {
            self.clock.set(time);
        }
        if frame.is_tcp && frame.can_be_request() && !frame.can_be_reply() {
            let tags = self.tags.entry(frame.address()).or_default();
            if tags.len() < 2 && !line.tag.is_empty() && !tags.contains(&line.tag) {
                tags.push(line.tag.clone());
            }
        }
        self.entries.push(Entry {
            content: Content::Frame(frame),
            label,
            line: self.lines,
            time: self.clock.now(),
        });
    }
}
