//! With `--json`, our lines stand alone among the command's output.

use std::{
    fs::{self, File},
    io::{self, Read},
    os::unix::net::UnixStream,
    path::Path,
    process::{Child, Command, Stdio},
};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value as Json;

use crate::support::*;

/// Waits until the test makes the file `go`, or its folder is gone.
const AWAIT_GO: &str = r#"until [ -e go ] || [ ! -e "$PWD" ]; do sleep 0.01; done"#;

/// A shell script under rbsim, in which `$0` is rbsim. Both streams go to the files `out` and `err` by default.
struct Script {
    rbsim: Child,
    folder: Folder,
}

impl Script {
    fn start(flags: &str, script: &str, redirect: impl FnOnce(&mut Command, File)) -> Self {
        let folder = Folder::new();
        let [out, err] = ["out", "err"].map(|name| File::create(folder.path(name)).unwrap());
        let mut command = command(&format!("--json --device wr250@5 {flags}"));
        command.args(["--", "sh", "-c", script, BINARY]).current_dir(folder.path(""));
        redirect(command.stdout(out.try_clone().unwrap()).stderr(err), out);
        Self { rbsim: command.spawn().unwrap(), folder }
    }

    fn piped(script: &str) -> Self {
        Self::start("", script, |command, _| _ = command.stdout(Stdio::piped()))
    }

    fn wait_for(&self, file: &str) {
        eventually(|| Path::new(&self.folder.path(file)).exists());
    }

    fn status(&mut self) -> i32 {
        eventually(|| self.rbsim.try_wait().unwrap().is_some());
        self.rbsim.wait().unwrap().code().unwrap()
    }

    fn output(&mut self) -> Vec<u8> {
        self.status();
        fs::read(self.folder.path("out")).unwrap()
    }
}

impl Drop for Script {
    fn drop(&mut self) {
        let _ = self.rbsim.kill();
        let _ = self.rbsim.wait();
    }
}

fn separate(_: &mut Command, _: File) {}

fn merged(command: &mut Command, out: File) {
    command.stderr(out);
}

/// Checks that our lines are whole and that the verdict is the last. Returns all the others.
#[track_caller]
fn other_lines(output: &[u8]) -> Vec<u8> {
    let (mut others, mut last_event) = (Vec::new(), Json::Null);
    for line in output.split_inclusive(|&byte| byte == b'\n') {
        let text = String::from_utf8_lossy(line);
        if text.contains(r#"{"event":"#) {
            last_event = serde_json::from_str::<Json>(&text).expect(&text)["event"].take();
        } else {
            last_event = Json::Null;
            others.extend(line);
        }
    }
    assert_eq!(last_event, "verdict");
    others
}

#[test]
fn only_an_open_line_is_ended_and_every_byte_stays_on_its_stream() {
    let cases: [(_, &[u8]); 4] =
        [("", b""), ("half", b"half\n"), (r"whole\n", b"whole\n"), (r"\377\0\r\n\n\r", b"\xff\0\r\n\n\r\n")];
    for (text, expected) in cases {
        let mut script = Script::start("", &format!("printf '{text}'; printf complaint >&2"), separate);
        assert_eq!(other_lines(&script.output()), expected);
        assert_mentions(&script.folder.read("err"), &["complaint"]);
    }
}

#[test]
fn half_a_line_comes_at_once_and_an_event_starts_a_new_one() {
    let text = format!(r#"printf half; {AWAIT_GO}; "$0" read 5 holding:0 >/dev/null 2>&1"#);
    let mut script = Script::start("", &text, separate);
    eventually(|| script.folder.read("out").ends_with("half"));
    script.folder.write("go", "");
    assert_eq!(other_lines(&script.output()), b"half\n");
    assert_mentions(&script.folder.read("out"), &["half\n{\"event\":\"journal\""]);
}

#[test]
fn merged_streams_keep_their_order_and_our_lines_whole() {
    let mut script = Script::start("", "printf 'a\nb' >&2; printf 'c\nd'; printf e >&2", merged);
    script.status();
    let output = script.folder.read("out");
    assert_mentions(&output, &["\na\nbc\nde\n"]);
    assert!(output.lines().any(|line| line.starts_with(r#"{"event":"verdict""#)), "{output}");
}

#[test]
fn lines_stand_alone_across_a_trials_restarts() {
    let text = r#"echo >> starts; while printf . && "$0" read wr250@5 sensor1 --timeout 2s >/dev/null 2>&1
        do printf , ; done; printf end; exit 7"#;
    let mut script = Script::start("-v --trial=power-dip --trial-learn 1s", text, separate);
    let others = String::from_utf8(other_lines(&script.output())).unwrap();
    // A busy machine makes the trial repeat an attempt, with one more start.
    assert!(script.folder.read("starts").len() >= 2);
    assert!(!others.contains("\n\n") && others.replace('\n', "").contains(".end.,"), "{others}");
}

#[test]
fn a_daemon_that_keeps_the_stream_neither_holds_rbsim_up_nor_follows_the_verdict() {
    for step in ["sleep 0.01", "printf . && sleep 0.01", "seq 10000"] {
        let daemon = format!(r#"while [ -e "$PWD" ] && {step}; do :; done"#);
        let text = format!(
            "echo first; setsid sh -c ': > detached; {daemon}' & until [ -e detached ]; do sleep 0.01; done"
        );
        assert!(other_lines(&Script::start("", &text, separate).output()).starts_with(b"first\n"));
    }
}

/// More than a pipe holds, and less than two do.
const LONG_OUTPUT: &str = "head -c 90000 /dev/zero; : > written";

#[test]
fn a_slow_reader_loses_nothing() {
    let mut script = Script::piped(LONG_OUTPUT);
    script.wait_for("written");
    // Longer than rbsim waits for a reader of its own lines.
    std::thread::sleep(std::time::Duration::from_secs(3));
    let mut output = Vec::new();
    script.rbsim.stdout.take().unwrap().read_to_end(&mut output).unwrap();
    assert!(other_lines(&output) == [&[0; 90000][..], b"\n"].concat());
}

#[test]
fn a_non_blocking_stream_loses_nothing() {
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    ours.set_read_timeout(Some(TEST_TIMEOUT)).unwrap();
    theirs.set_nonblocking(true).unwrap();
    let _script = Script::start("", "head -c 3000000 /dev/zero", |command, _| {
        command.stdout(std::os::fd::OwnedFd::from(theirs));
    });
    let mut output = Vec::new();
    ours.read_to_end(&mut output).unwrap();
    assert_eq!(other_lines(&output).len(), 3_000_001);
}

#[test]
fn a_signal_ends_the_wait_for_a_reader() {
    let mut script = Script::piped(LONG_OUTPUT);
    script.wait_for("written");
    kill_process(Pid::from_child(&script.rbsim), Signal::TERM).unwrap();
    script.status();
    assert_mentions(&script.folder.read("err"), &["output was not read in time", "Verdict on the master"]);
}

#[test]
fn a_closed_stream_reaches_the_command() {
    let mut script = Script::piped("exec yes");
    drop(script.rbsim.stdout.take());
    assert_eq!(script.status(), 128 + Signal::PIPE.as_raw());
}

#[test]
fn in_a_terminal_the_command_still_writes_to_one() {
    let (mut screen, path) = new_pty();
    let terminal = rustix::fs::open(path, rustix::fs::OFlags::RDWR | rustix::fs::OFlags::NOCTTY, 0.into());
    let mut script = Script::start("", r"[ -t 1 ] && printf 'one\ntwo'", |command, _| {
        command.stdout(terminal.unwrap());
    });
    assert_eq!(script.status(), 0);
    let mut output = Vec::new();
    // A pty ends with an error.
    let _ = io::copy(&mut screen, &mut output);
    assert_eq!(other_lines(&output), b"one\r\ntwo\r\n");
}
