//! The limit on open files is named as the cause, wherever it is reached.

use std::process::{Command, Stdio};

use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, prlimit};

use super::part_between;
use crate::support::*;

fn run_after(shell_commands: &str, flags: &str, folder: &Folder) -> Outcome {
    let script = format!(r#"{shell_commands}; exec "$0" {flags}"#);
    finish(Command::new("sh").args(["-c", &script, BINARY]).current_dir(folder.path("")).stdin(Stdio::null()))
}

/// Lets a running rbsim open only so many more files.
fn leave_room(server: &Server, files: usize) {
    let is_free =
        |number: &u64| std::fs::read_link(format!("/proc/{}/fd/{number}", server.child.id())).is_err();
    let limit = Rlimit { current: (0..).filter(is_free).nth(files), ..getrlimit(Resource::Nofile) };
    prlimit(Some(Pid::from_child(&server.child)), Resource::Nofile, limit).unwrap();
}

#[test]
fn each_step_of_the_start_names_the_limit_and_the_cure_works() {
    const FLAGS: &str = "--device wr250@5 --pty --tcp 0 --state state --pcap c.pcap --junit j.xml --html h.html \
                         --pty-parity --json --trial --trial-watch 'sleep 60' -- true";
    let folder = Folder::new();
    let has_started = |outcome: &Outcome| outcome.stderr.contains("Verdict on the master");
    let mut cure = None;
    for limit in 5..100 {
        let outcome = run_after(&format!("ulimit -Sn {limit}"), FLAGS, &folder);
        if has_started(&outcome) {
            break;
        }
        assert_eq!(outcome.status, 1, "{outcome:?}");
        let lines = outcome.stderr.lines().filter(|line| line.contains("Too many open files"));
        lines.for_each(|line| assert_mentions(line, &[&format!("limit of {limit} open files")]));
        cure = Some(part_between(&outcome.stderr, "; run `", "`").to_string());
    }
    assert!(has_started(&run_after(&format!("ulimit -Sn 5; {}", cure.unwrap()), FLAGS, &folder)));
}

#[test]
fn a_hard_limit_is_not_answered_with_a_command_that_would_fail() {
    let log = run_after("ulimit -n 8", "--device wr250@5 --pty --control 0", &Folder::new()).stderr;
    assert!(log.contains("hard limit") && !log.contains("ulimit -Sn"), "{log}");
}

#[test]
fn a_master_that_rbsim_cannot_accept_is_not_blamed() {
    let mut server = Server::start("--device wr250@5 --tcp 0");
    leave_room(&server, 0);
    let _waiting = [connect(server.link("tcp")), connect(server.control().trim_start_matches("http://"))];
    eventually(|| server.log().matches("gets no answer, because rbsim has reached its limit").count() == 2);
    server.stop(Signal::TERM);
    assert_mentions(
        server.closing_verdict().1["findings"][0]["cure"].as_str().unwrap(),
        &["open files", "ulimit"],
    );
}

#[test]
fn a_trial_ends_when_a_client_has_to_wait_and_not_when_the_last_file_is_taken() {
    let mut server = Server::spawn(&mut command("--json --control 0 --device wr250@5 --rtu-tcp 0 --trial"));
    eventually(|| server.log().contains("waiting for the master"));
    leave_room(&server, 1);
    let mut served = connect(server.link("rtu_tcp"));
    for _ in 0..20 {
        assert_reply(&mut served, &frame("05 03 0001 0001"), &frame("05 03 02 0014"));
    }
    assert!(!server.log().contains("open files"), "{}", server.log());
    let _waiting = connect(server.link("rtu_tcp"));
    let (status, verdict) = server.closing_verdict();
    assert_eq!(status, 3);
    assert_mentions(verdict["trial"]["problem"].as_str().unwrap(), &["cut short", "open files"]);
}
