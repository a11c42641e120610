//! Cuts any bytes into lines of text of a bounded length.

use std::sync::Arc;

/// What a line has beyond this many bytes is ignored.
const MAX_LINE: usize = 64 * 1024;

#[derive(Default)]
pub(in crate::trial) struct LineSplitter {
    pending: Vec<u8>,
    has_seen_newline: bool,
}

impl LineSplitter {
    /// Gives the lines that these bytes complete, without colour codes. Empty lines are left out.
    pub(in crate::trial) fn push(&mut self, bytes: &[u8]) -> Vec<Arc<str>> {
        let mut lines = Vec::new();
        for &byte in bytes {
            self.has_seen_newline |= byte == b'\n';
            let is_line_end = byte == b'\n' || byte == b'\r';
            // A loop around `curl` prints one JSON object after another, with nothing between them.
            let begins_next_object = byte == b'{' && self.pending.last() == Some(&b'}');
            if is_line_end || begins_next_object {
                lines.extend(self.take_line());
            }
            if !is_line_end && self.pending.len() < MAX_LINE {
                self.pending.push(byte);
            }
        }
        lines
    }

    /// Gives the unfinished line, if it looks complete. Call this when no more bytes have come for a while.
    pub(in crate::trial) fn flush(&mut self) -> Option<Arc<str>> {
        let looks_complete = !self.has_seen_newline || matches!(self.pending.last(), Some(b'}' | b']'));
        if looks_complete { self.take_line() } else { None }
    }

    fn take_line(&mut self) -> Option<Arc<str>> {
        let mut text = String::from_utf8_lossy(&self.pending).into_owned();
        self.pending.clear();
        if text.contains('\x1b') {
            // The crate would take the tabs out too.
            text = text.split('\t').map(strip_ansi_escapes::strip_str).collect::<Vec<_>>().join("\t");
        }
        if text.trim().is_empty() { None } else { Some(text.into()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(pieces: &[&[u8]]) -> Vec<String> {
        let mut splitter = LineSplitter::default();
        let mut lines: Vec<_> = pieces.iter().flat_map(|piece| splitter.push(piece)).collect();
        lines.extend(splitter.flush());
        lines.iter().map(|line| line.to_string()).collect()
    }

    #[test]
    fn lines_come_whole_and_plain() {
        assert_eq!(lines(&[b"a=1\r\nb", b"=2\n\nc="]), ["a=1", "b=2"]);
        assert_eq!(lines(&[b"t\t\x1b[33m72\x1b", b"[39m \xB0C\n"]), ["t\t72 \u{FFFD}C"]);
        assert_eq!(lines(&[b"{\"a\":1}{\"a\":2}"]), ["{\"a\":1}", "{\"a\":2}"]);
        assert_eq!(lines(&[b"\r72 C\r73 C"]), ["72 C", "73 C"]);
    }

    #[test]
    fn an_endless_line_is_cut() {
        let lengths: Vec<_> = lines(&[&vec![b'7'; 3 * MAX_LINE], b"\nx\n"]).iter().map(String::len).collect();
        assert_eq!(lengths, [MAX_LINE, 1]);
    }
}
