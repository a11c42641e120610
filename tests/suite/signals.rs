//! Signals, and what becomes of the command and its children.

use std::{
    fs::File,
    io::{Read, Write},
    os::unix::process::CommandExt,
    path::Path,
    process::{Child, Command, Stdio},
};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};

use crate::support::*;

/// A shell script under rbsim. It runs in a folder of its own, and makes the file `ready` when it is.
struct Session {
    rbsim: Child,
    folder: Folder,
    keyboard: Option<File>,
}

impl Session {
    fn start(script: &str, in_terminal: bool) -> Self {
        Self::with_flags(&[], script, in_terminal)
    }

    fn with_flags(flags: &[&str], script: &str, in_terminal: bool) -> Self {
        let folder = Folder::new();
        let (mut command, keyboard) = if in_terminal {
            let (keyboard, path) = new_pty();
            // The first terminal that a new session opens becomes its own.
            let mut command = Command::new("setsid");
            command.args(["sh", "-c", &format!(r#"exec "$0" "$@" <> {path}"#), BINARY]);
            (command, Some(keyboard))
        } else {
            let mut command = command("");
            command.process_group(0);
            (command, None)
        };
        command
            .args(flags)
            .args(["--device", "wr250", "--", "bash", "-c", script])
            .current_dir(folder.path(""));
        let rbsim = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let session = Self { rbsim, folder, keyboard };
        session.wait_for("ready");
        session
    }

    fn wait_for(&self, file: &str) {
        eventually(|| Path::new(&self.folder.path(file)).exists());
    }

    /// The file holds the id of the process.
    fn wait_until_stopped(&self, file: &str) {
        self.wait_for(file);
        eventually(|| {
            let path = format!("/proc/{}/status", self.folder.read(file).trim());
            std::fs::read_to_string(path).is_ok_and(|status| status.contains("(stopped)"))
        });
    }

    /// Ctrl-C in the terminal, or else the same signal to rbsim's whole group.
    fn interrupt(&mut self) {
        match &mut self.keyboard {
            Some(keyboard) => keyboard.write_all(b"\x03").unwrap(),
            None => kill_process_group(Pid::from_child(&self.rbsim), Signal::INT).unwrap(),
        }
    }

    /// Returns once no process holds rbsim's stderr open any more.
    fn finish(&mut self) -> Option<i32> {
        eventually(|| self.rbsim.try_wait().unwrap().is_some());
        let mut log = String::new();
        self.rbsim.stderr.take().unwrap().read_to_string(&mut log).unwrap();
        let status = self.rbsim.wait().unwrap().code();
        assert!(status.is_none() || log.contains("Verdict on the master"), "{log}");
        status
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let _ = self.rbsim.kill();
        let _ = self.rbsim.wait();
    }
}

#[test]
fn one_interrupt_is_one_signal() {
    let script = "trap 'echo >> signals' INT; : > ready; until [ -e signals ]; do :; done; sleep 0.3";
    for in_terminal in [true, false].repeat(3) {
        let mut session = Session::start(script, in_terminal);
        session.interrupt();
        assert_eq!((session.finish(), &*session.folder.read("signals")), (Some(0), "\n"));
    }
}

#[test]
fn a_second_interrupt_kills_a_command_that_ignores_the_first() {
    let script = "trap 'sleep 0.1; : > heard' INT; : > ready; while :; do :; done";
    for in_terminal in [true, false] {
        let mut session = Session::start(script, in_terminal);
        session.interrupt();
        session.wait_for("heard");
        session.interrupt();
        assert_eq!(session.finish(), Some(137));
    }
}

#[test]
fn children_end_with_the_command_and_get_time_to_clean_up() {
    // Job control gives the second child a group of its own, and the first ignores SIGINT.
    let script = "sleep 600 & set -m
        (trap 'sleep 0.2; : > cleaned; exit' TERM; : > ready; while :; do :; done) &
        set +m; wait";
    for in_terminal in [true, false] {
        let mut session = Session::start(script, in_terminal);
        session.interrupt();
        assert_eq!(session.finish(), Some(130));
        session.wait_for("cleaned");
    }
}

#[test]
fn even_a_stubborn_child_ends_with_a_command_that_exits_by_itself() {
    assert_eq!(Session::start("trap '' TERM; sleep 600 & : > ready", false).finish(), Some(0));
}

#[test]
fn in_a_terminal_the_command_has_the_keyboard_and_still_gets_signals_sent_to_rbsim() {
    let mut session = Session::start(": > ready; read -r name; : > $name; exec sleep 600", true);
    session.keyboard.as_mut().unwrap().write_all(b"typed\n").unwrap();
    session.wait_for("typed");
    kill_process(Pid::from_child(&session.rbsim), Signal::INT).unwrap();
    assert_eq!(session.finish(), Some(130));
}

#[test]
fn the_command_does_not_outlive_a_killed_rbsim() {
    for in_terminal in [true, false] {
        let script = "trap '' HUP; sleep 600 & : > ready; exec sleep 600";
        let mut session = Session::start(script, in_terminal);
        session.rbsim.kill().unwrap();
        assert_eq!(session.finish(), None);
    }
}

#[test]
fn a_child_that_rbsim_had_before_the_command_is_left_alone() {
    let outcome = finish(Command::new("bash").args(["-c", r#"exec 2> >(cat); exec "$0" -- true"#, BINARY]));
    assert_mentions(&outcome.stdout, &["Verdict on the master"]);
}

#[test]
fn a_stopped_command_gets_the_signal_and_cleans_up() {
    let script = "trap ': > cleaned; exit 5' INT; echo $$ > ready; kill -STOP $$; exit 6";
    for (flags, expected) in [(&[][..], 5), (&["--trial"], 3)] {
        for in_terminal in [true, false] {
            let mut session = Session::with_flags(flags, script, in_terminal);
            session.wait_until_stopped("ready");
            session.interrupt();
            assert_eq!(session.finish(), Some(expected));
            session.wait_for("cleaned");
        }
    }
}

#[test]
fn a_stopped_child_cleans_up_too() {
    let script = "(trap ': > cleaned; exit' TERM; echo $BASHPID > ready; kill -STOP $BASHPID) &
        until [ -e go ]; do sleep 0.01; done";
    let mut session = Session::start(script, false);
    session.wait_until_stopped("ready");
    session.folder.write("go", "");
    assert_eq!(session.finish(), Some(0));
    session.wait_for("cleaned");
}

#[test]
fn a_process_that_stops_again_after_the_signal_is_killed() {
    let forever = "trap : INT; echo $BASHPID > ready; while :; do kill -STOP $BASHPID; done";
    for script in [forever.into(), format!("trap : INT; ({forever}); exit $?")] {
        let mut session = Session::start(&script, false);
        session.wait_until_stopped("ready");
        session.interrupt();
        assert_eq!(session.finish(), Some(137));
    }
}

#[test]
fn a_command_that_reads_the_terminal_from_the_background_is_explained_and_can_be_ended() {
    let job = format!("set -m; '{BINARY}' -- cat /dev/tty 2> log & echo $! > id; : > ready; wait -f $!");
    let mut session = Session::start(&job, true);
    session.wait_for("log");
    eventually(|| session.folder.read("log").contains("run rbsim in the foreground"));
    let id = Pid::from_raw(session.folder.read("id").trim().parse().unwrap()).unwrap();
    kill_process(id, Signal::TERM).unwrap();
    assert_eq!(session.finish(), Some(143));
}

#[test]
fn the_end_of_stdin_stops_a_run_that_asks_for_it() {
    let mut server = Server::spawn(command("--json --control 0 --stop-at-eof").stdin(Stdio::piped()));
    let mut stdin = server.child.stdin.take().unwrap();
    stdin.write_all(b"ignored\n").unwrap();
    server.api("GET /api/clock", "");
    drop(stdin);
    eventually(|| server.child.try_wait().unwrap().is_some());
    let (status, verdict) = server.closing_verdict();
    assert_eq!((status, verdict["event"].as_str()), (0, Some("verdict")));
    fails("--stop-at-eof -- true", 2, &["--stop-at-eof", "COMMAND"]);
}
