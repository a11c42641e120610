//! Listening on a port.

use std::{
    fs::File,
    io::{BufRead, BufReader, Read, Write},
    process::{Child, ChildStderr, Stdio},
};

use rustix::process::{Pid, Signal, kill_process};

use super::*;

struct Listener {
    child: Child,
    line: File,
    log: BufReader<ChildStderr>,
    folder: Folder,
}

impl Listener {
    fn start(flags: &str) -> Self {
        let ((line, port), folder) = (new_pty(), Folder::new());
        let mut command = command(&format!(
            "record --json --port {port} --baud 9600 --save {} {flags}",
            folder.path("site")
        ));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let log = BufReader::new(child.stderr.take().unwrap());
        let mut listener = Self { child, line, log, folder };
        listener.wait_for("Listening");
        listener
    }

    /// The listener's `--for` bounds this wait.
    #[track_caller]
    fn wait_for(&mut self, words: &str) {
        assert!(
            self.log.by_ref().lines().any(|line| line.unwrap().contains(words)),
            "it never said {words:?}"
        );
    }

    fn interrupt(&self) {
        kill_process(Pid::from_child(&self.child), Signal::INT).unwrap();
    }
}

#[test]
fn a_live_line_is_copied_without_a_byte_being_sent() {
    let mut listener = Listener::start("-v --for 60s");
    let damaged = [frame(CYCLE[1].0), bytes("0B 03 04 1111 2222 0000")].concat();
    listener.line.write_all(&damaged).unwrap();
    listener.wait_for("a damaged reply");
    for (request, reply) in CYCLE {
        let reply = if reply.is_empty() { Vec::new() } else { frame(reply) };
        listener.line.write_all(&[frame(request), reply].concat()).unwrap();
    }
    listener.wait_for("report server id");
    listener.interrupt();
    let output = listener.child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(0));

    // The other end is closed now, so this ends at once, on Linux with an error.
    let mut sent = Vec::new();
    let _ = listener.line.read_to_end(&mut sent);
    assert!(sent.is_empty(), "{sent:?}");
    let copy = SiteCopy::start(listener.folder, &String::from_utf8(output.stdout).unwrap());
    assert_eq!(copy.counts(), [[11, 3, 0, 0, 1], [12, 5, 0, 1, 0], [13, 1, 1, 0, 0]]);
    assert_mentions(&copy.folder.read("site/site.toml"), &["line = \"9600 8E1\""]);
    copy.assert_answers(&CYCLE);
}

#[test]
fn a_recording_that_is_killed_leaves_a_copy() {
    let mut listener = Listener::start("--for 60s");
    listener.line.write_all(&[frame(CYCLE[0].0), frame(CYCLE[0].1)].concat()).unwrap();
    eventually(|| std::path::Path::new(&listener.folder.path("site/site.toml")).exists());
    listener.child.kill().unwrap();
    listener.child.wait().unwrap();
    SiteCopy::start(listener.folder, "{}").assert_answers(&CYCLE[..1]);
}

#[test]
fn only_damaged_frames_point_to_the_line_settings() {
    let mut listener = Listener::start("--for 60s");
    listener.line.write_all(&[0xE6, 0x98, 0x7E].repeat(600)).unwrap();
    listener.wait_for("warning: only damaged frames");
    listener.interrupt();
    listener.wait_for("error: only damaged frames came, so the line settings are probably wrong");
    assert_eq!(listener.child.wait().unwrap().code(), Some(1));
    assert!(!std::path::Path::new(&listener.folder.path("site")).exists());
}

#[test]
fn a_silent_line_is_given_up_after_the_time() {
    let mut listener = Listener::start("--for 50ms");
    listener.wait_for("nothing was heard");
    assert_eq!(listener.child.wait().unwrap().code(), Some(1));
}

#[test]
fn a_lost_port_and_a_folder_that_got_files_lose_nothing() {
    let mut listener = Listener::start("-v --for 60s");
    listener.folder.write("site/site.toml", "# mine");
    listener.line.write_all(&[frame(CYCLE[0].0), frame(CYCLE[0].1)].concat()).unwrap();
    listener.wait_for("fc04");
    drop(listener.line);
    assert_eq!(listener.child.wait().unwrap().code(), Some(1));
    assert_eq!(listener.folder.read("site/site.toml"), "# mine");
    output(&format!("check {}", listener.folder.path("site/recording-1/site.toml")));
}
