//! `--trial` with a COMMAND, which is a shell loop around rbsim's own master.

use rustix::process::Signal;
use serde_json::Value as Json;

use crate::support::*;

const READ: &str = r#""$0" read wr250@5 sensor1 --timeout 2s >/dev/null"#;

fn start(flags: &str, script: &str, folder: &Folder) -> Server {
    let mut command = command(&format!("--json --device wr250@5 --device mr-to4@3 --trial-learn 1s {flags}"));
    Server::spawn(command.args(["--", "sh", "-c", script, BINARY]).current_dir(folder.path("")))
}

fn outcomes(verdict: &Json) -> Vec<String> {
    let text = |case: &Json| ["kind", "device", "outcome"].map(|key| case[key].as_str().unwrap()).join(" ");
    verdict["trials"].as_array().unwrap().iter().map(text).collect()
}

#[test]
fn a_command_that_dies_is_started_afresh_and_each_trouble_is_a_junit_case() {
    let (folder, script) = (Folder::new(), format!("echo >> starts; while {READ}; do :; done; exit 7"));
    let mut server =
        start("--trial=power-dip,disconnect --junit report.xml --html page.html", &script, &folder);
    let (status, verdict) = server.closing_verdict();
    assert_eq!(
        outcomes(&verdict),
        ["silence wr250-5 failed", "power-dip wr250-5 passed", "disconnect wr250-5 skipped"]
    );
    assert_eq!((status, folder.read("starts").len()), (3, 2));
    assert_mentions(
        &server.log(),
        &["outputs will be disturbed", "1/3 silence on wr250-5", "exited with status 7"],
    );
    let cases =
        [r#"name="silence on wr250-5""#, r#"type="silence""#, r#"name="power-dip on wr250-5""#, "<skipped"];
    assert_mentions(&folder.read("report.xml"), &cases);
    let page = [r##"<a href="#case-0">FAILED"##, "Failed: silence on wr250-5", "injected fault: silence"];
    assert_mentions(&folder.read("page.html"), &page);
}

#[test]
fn a_first_write_that_is_lost_must_be_repeated() {
    let write = r#""$0" write mr-to4@3 out1_command=true --timeout 2s"#;
    for (start_up, expected) in
        [(write.into(), (3, "failed")), (format!("until {write}; do :; done"), (0, "passed"))]
    {
        let (folder, script) = (Folder::new(), format!("{start_up} >/dev/null; while :; do {READ}; done"));
        let (status, verdict) =
            start("--trial=lost-write --trial-devices mr-to4 --trial-recovery 6s", &script, &folder)
                .closing_verdict();
        assert_eq!((status, verdict["trials"][1]["outcome"].as_str().unwrap()), expected, "{verdict}");
    }
}

#[test]
fn a_command_that_ends_before_any_trouble_gets_no_pass() {
    for (script, expected) in [("exit 0", 3), ("exit 7", 7)] {
        let mut server = start("--trial", script, &Folder::new());
        assert_eq!(server.closing_verdict().0, expected);
        assert_mentions(&server.log(), &["never settled into a cycle", "exited with status"]);
    }
}

#[test]
fn a_signal_gives_the_results_so_far_and_no_pass() {
    let folder = Folder::new();
    let mut server = start("--trial=outage", &format!("while :; do {READ}; done"), &folder);
    eventually(|| server.log().contains("is off"));
    assert_eq!(server.stop(Signal::INT), 3);
    let verdict = server.closing_verdict().1;
    assert_eq!(outcomes(&verdict), ["silence wr250-5 passed", "outage wr250-5 skipped"]);
    assert_mentions(&server.log(), &["Trial of the master", "cut short"]);
}

#[test]
fn a_reset_starts_the_trial_again_only_before_its_first_trouble() {
    let folder = Folder::new();
    let mut server =
        start("--trial=silence", &format!(r#"{READ}; "$0" reset; while :; do {READ}; done"#), &folder);
    let (status, verdict) = server.closing_verdict();
    assert_eq!((status, outcomes(&verdict)), (0, vec!["silence wr250-5 passed".into()]));

    let mut server = start("--trial=silence", &format!(r#"while :; do {READ} || "$0" reset; done"#), &folder);
    assert_eq!(server.closing_verdict().0, 3);
    assert_mentions(&server.log(), &["a reset came between its troubles"]);
}
