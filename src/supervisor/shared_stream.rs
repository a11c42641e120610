//! Lets rbsim and the command write to one stream without cutting into each other's lines.

use std::{
    io::{self, Write},
    thread,
    time::Duration,
};

use parking_lot::{Condvar, Mutex};

/// How long our lines wait for the command to end its line, before we end it.
const LINE_END_WAIT: Duration = Duration::from_millis(100);
/// How often to retry a write when the stream is full and another process has made it non-blocking.
const RETRY_PERIOD: Duration = Duration::from_millis(5);

/// Our stdout or stderr, which takes both our own lines and the command's output.
pub(crate) struct SharedStream {
    state: Mutex<State>,
    line_ended: Condvar,
}

struct State {
    /// For our text, which the standard library converts for a Windows console.
    text: Box<dyn Write + Send>,
    /// The same stream, for bytes that must stay as they are.
    bytes: Box<dyn Write + Send>,
    /// Whether the command has begun a line and not ended it.
    is_mid_line: bool,
    /// Our lines that wait for the command to end its line.
    waiting: String,
    /// The line at the bottom of a terminal, which is rewritten in place.
    status: String,
}

impl SharedStream {
    /// `text` and `bytes` are two handles of one stream.
    pub(crate) fn new(text: impl Write + Send + 'static, bytes: impl Write + Send + 'static) -> Self {
        let state = State {
            text: Box::new(text),
            bytes: Box::new(bytes),
            is_mid_line: false,
            waiting: String::new(),
            status: String::new(),
        };
        Self { state: Mutex::new(state), line_ended: Condvar::new() }
    }

    /// Writes whole lines of our own. A failure is ignored, because there is nowhere to report it.
    pub(crate) fn write_lines(&self, lines: &str) {
        let mut state = self.state.lock();
        state.waiting.push_str(lines);
        let must_wait = |state: &mut State| state.is_mid_line && !state.waiting.is_empty();
        self.line_ended.wait_while_for(&mut state, must_wait, LINE_END_WAIT);
        state.write_waiting();
    }

    /// Shows a line below all others, in place of the last such line. An empty one removes it.
    pub(crate) fn show_status(&self, status: String) {
        let mut state = self.state.lock();
        if state.status != status {
            let text = state.erase_status() + &status;
            state.status = status;
            let _ = write_all(&mut state.text, text.as_bytes());
        }
    }

    /// Writes a command's bytes at once.
    pub(super) fn write_bytes(&self, bytes: &[u8]) -> io::Result<()> {
        let mut state = self.state.lock();
        let end = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |index| index + 1);
        let (lines, rest) = bytes.split_at(end);
        if !lines.is_empty() {
            write_all(&mut state.bytes, lines)?;
            state.is_mid_line = false;
            state.write_waiting();
            self.line_ended.notify_all();
        }
        state.is_mid_line |= !rest.is_empty();
        write_all(&mut state.bytes, rest)
    }
}

impl State {
    /// Spaces work on every terminal, which escape codes do not.
    fn erase_status(&self) -> String {
        match self.status.chars().count() {
            0 => String::new(),
            width => format!("\r{:width$}\r", ""),
        }
    }

    fn write_waiting(&mut self) {
        if self.waiting.is_empty() {
            return;
        }
        let mut lines = std::mem::take(&mut self.waiting);
        if self.is_mid_line {
            lines.insert(0, '\n');
            self.is_mid_line = false;
        }
        let text = self.erase_status() + &lines + &self.status;
        let _ = write_all(&mut self.text, text.as_bytes());
    }
}

fn write_all(stream: &mut impl Write, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match retry(|| stream.write(bytes))? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            count => bytes = &bytes[count..],
        }
    }
    retry(|| stream.flush())
}

fn retry<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match attempt() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => thread::sleep(RETRY_PERIOD),
            result => return result,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn a_waiting_line_goes_between_the_commands_lines() {
        let (mut reader, writer) = io::pipe().unwrap();
        let stream = SharedStream::new(writer.try_clone().unwrap(), writer);
        stream.write_bytes(b"one").unwrap();
        stream.state.lock().waiting.push_str("{}\n");
        stream.write_bytes(b" and").unwrap();
        stream.write_bytes(b" all\ntwo").unwrap();
        stream.write_lines("[]\n");
        stream.write_lines("[]\n");
        drop(stream);
        let mut text = String::new();
        reader.read_to_string(&mut text).unwrap();
        assert_eq!(text, "one and all\n{}\ntwo\n[]\n[]\n");
    }
}
