//! A trial that is started through the API, in a run with a COMMAND.

use rustix::process::Signal;
use serde_json::{Value as Json, json};

use crate::support::*;

const READ: &str = r#""$0" read wr250@5 sensor1 --timeout 1s >/dev/null"#;

fn start(script: &str, folder: &Folder) -> Server {
    let script = format!("echo >> starts; {script}");
    let mut command = command("--json --device wr250@5");
    let server =
        Server::spawn(command.args(["--", "bash", "-c", &script, BINARY]).current_dir(folder.path("")));
    eventually(|| requests(&server) > 0);
    server
}

fn requests(server: &Server) -> u64 {
    server.api("GET /api/verdict", "")["devices"][0]["requests"].as_u64().unwrap()
}

/// Each case gets the whole of the tests' time limit.
fn finished_trial(server: &Server) -> Json {
    loop {
        let mut trial = server.api("GET /api/trial", "");
        let done = trial["done"].clone();
        eventually(|| {
            trial = server.api("GET /api/trial", "");
            trial["state"] == "over" || trial["done"] != done
        });
        if trial["state"] == "over" {
            return trial;
        }
    }
}

#[test]
fn a_command_that_dies_is_restarted_and_outlives_the_trial() {
    let folder = Folder::new();
    let mut server = start(&format!("while {READ}; do :; done; exit 7"), &folder);
    server.api("POST /api/trial", r#"{"kinds": "silence", "learn": "1s"}"#);
    let trial = finished_trial(&server);
    assert_eq!([&trial["trials"][0]["outcome"], &trial["problem"]], [&json!("failed"), &Json::Null]);
    assert!(!server.log().contains("restart the PLC"), "{}", server.log());
    // With the run, with the trial, and after the failure.
    assert!(folder.read("starts").len() >= 3);

    // Once the trial is over, an exit ends the run again.
    server.api("POST /api/faults", r#"{"kind": "silence"}"#);
    let (status, verdict) = server.closing_verdict();
    assert_eq!((status, &verdict["findings"]), (7, &json!([])));
}

#[test]
fn a_command_that_starts_slowly_gets_its_time_after_a_restart() {
    let folder = Folder::new();
    let server = start(&format!("sleep 2; while :; do {READ}; done"), &folder);
    server.api("POST /api/trial", r#"{"kinds": "late-start", "learn": "1s"}"#);
    let trial = finished_trial(&server);
    assert_eq!(
        [&trial["passed"], &trial["trials"][1]["outcome"]],
        [&json!(true), &json!("passed")],
        "{trial}"
    );
}

#[test]
fn a_trial_that_is_stopped_leaves_the_command_running_and_a_signal_ends_both() {
    let folder = Folder::new();
    let mut server = start(&format!("while :; do {READ}; done"), &folder);
    server.api("POST /api/trial", "");
    server.api("DELETE /api/trial", "");
    eventually(|| folder.read("starts").len() == 2);
    let before = requests(&server);
    eventually(|| requests(&server) > before);

    server.api("POST /api/trial", r#"{"learn": "1h"}"#);
    eventually(|| folder.read("starts").len() == 3);
    assert_eq!(server.stop(Signal::TERM), 3);
    assert_mentions(server.closing_verdict().1["trial"]["problem"].as_str().unwrap(), &["cut short"]);
}

#[test]
fn a_command_that_starts_the_trial_itself_is_left_alone() {
    let post = r#"exec 3<>/dev/tcp/127.0.0.1/${RBSIM_CONTROL##*:}
        printf 'POST /api/trial HTTP/1.0\r\nHost: localhost\r\n\r\n' >&3; cat <&3 >/dev/null"#;
    let folder = Folder::new();
    let mut server = start(&format!("{post}; {READ}; until [ -e go ]; do sleep 0.05; done; exit 7"), &folder);
    assert_eq!(server.api("GET /api/trial", "")["state"], "learning");
    folder.write("go", "");
    assert_eq!(server.closing_verdict().0, 7);
    assert_eq!(folder.read("starts"), "\n");
}
