//! How `--trial` reads a COMMAND's output and its watches.

use std::process::Output;

use serde_json::Value as Json;

use crate::support::*;

const READ: &str = r#""$0" read wr250@5 sensor1 --timeout 2s"#;

fn run(flags: &[&str], script: &str, folder: &Folder) -> Output {
    let mut command = command("--device wr250@5 --trial=silence --trial-learn 1s");
    command.args(flags).args(["--", "sh", "-c", script, BINARY]).current_dir(folder.path(""));
    command.output().unwrap()
}

fn verdict_of(output: &Output) -> Json {
    serde_json::from_str(String::from_utf8_lossy(&output.stdout).lines().last().unwrap()).unwrap()
}

fn labels(verdict: &Json) -> Vec<&str> {
    verdict["traces"].as_array().unwrap().iter().map(|trace| trace["label"].as_str().unwrap()).collect()
}

#[test]
fn the_commands_streams_are_terminals_and_arrive_unchanged() {
    let start = r"test -t 1 && test -t 2 || exit 9; printf 'out\377\r\n\033[1m\n'; printf 'err\376\n' >&2";
    let output = run(&[], &format!("{start}; while :; do {READ} >/dev/null 2>&1; done"), &Folder::new());
    assert_eq!(output.status.code(), Some(0), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(output.stdout, b"out\xFF\r\n\x1b[1m\n");
    assert!(output.stderr.windows(5).any(|bytes| bytes == b"err\xFE\n"));
}

#[test]
fn stderr_and_watches_are_traced_and_their_text_stays_text() {
    let folder = Folder::new();
    folder.write("log", "");
    let script = format!(
        r#"while :; do v=$({READ} 2>/dev/null) && echo "<i>$v" >&2 && echo "logged $v" >> log; done"#
    );
    let watch = "echo $$ > watch-id; sleep 600 & echo $! > child-id; tail -F log";
    let output = run(&["--json", "--trial-watch", watch, "--html", "page.html"], &script, &folder);
    let verdict = verdict_of(&output);
    let [stderr, watched] = labels(&verdict)[..] else { panic!("{verdict}") };
    assert!(stderr.starts_with("stderr: <i>") && watched.starts_with("watch: logged"), "{verdict}");
    assert_eq!(verdict["trials"][0]["values_checked"], true);
    let page = folder.read("page.html");
    assert!(page.contains("stderr: &lt;i&gt;") && !page.contains("<i>"));
    for file in ["watch-id", "child-id"] {
        // A process that has ended stays in /proc until its new parent has collected it.
        let path = format!("/proc/{}/stat", folder.read(file).trim());
        eventually(|| std::fs::read_to_string(&path).map_or(true, |stat| stat.contains(") Z ")));
    }
}

#[test]
fn a_watch_that_ends_is_an_error_that_names_it() {
    for (watch, words) in [("tail missing.csv", "missing.csv"), ("sleep 1", "must keep running")] {
        let output = run(&["--trial-watch", watch], &format!("while :; do {READ}; done"), &Folder::new());
        assert_eq!(output.status.code(), Some(1));
        assert_mentions(
            &String::from_utf8_lossy(&output.stderr),
            &[&format!("the watch `{watch}` has ended"), words],
        );
    }
}

#[test]
fn no_profile_and_no_request_can_start_a_watch() {
    let path = Folder::new();
    let profile = path.write("bus.toml", "[trial]\nwatch = 'true'");
    fails(&format!("check {profile}"), 2, &["watch"]);
    fails("--trial-watch true", 2, &["--trial"]);
    let server = Server::start("");
    assert_eq!(http(server.control(), "POST /api/trial", "", r#"{"watch": "true"}"#).0, 400);
}
