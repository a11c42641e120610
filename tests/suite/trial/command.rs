//! `--trial` with a COMMAND, which is a shell loop around rbsim's own master.

use rustix::process::Signal;
use serde_json::{Value as Json, json};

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
    assert_eq!(status, 3);
    // A busy machine makes the trial repeat an attempt, with one more start.
    assert!(folder.read("starts").len() >= 2);
    assert_mentions(
        &server.log(),
        &["outputs will be disturbed", "1/2 silence on wr250-5", "exited with status 7"],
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
        let (status, verdict) = start(
            "--trial=lost-write --trial-devices mr-to4 --trial-recovery 6s --survey-wait 0.2s",
            &script,
            &folder,
        )
        .closing_verdict();
        assert_eq!((status, verdict["trials"][1]["outcome"].as_str().unwrap()), expected, "{verdict}");
    }
}

#[test]
fn a_device_that_is_off_at_the_start_must_be_asked_again() {
    let quick_read = READ.replace("2s", "500ms");
    let poll = format!("while :; do {quick_read}; done");
    for (script, expected) in [
        (format!("if {quick_read} || {quick_read}; then {poll}; fi; sleep 60"), (3, "failed")),
        (poll, (0, "passed")),
    ] {
        let (status, verdict) =
            start("--trial=late-start --trial-recovery 4s", &script, &Folder::new()).closing_verdict();
        assert_eq!((status, verdict["trials"][1]["outcome"].as_str().unwrap()), expected, "{verdict}");
    }
}

#[test]
fn a_restart_is_asked_for_only_while_it_is_needed() {
    // The master is no COMMAND. It stalls at each error until the file `go` appears.
    for (pause, asks) in [("sleep 3", false), ("until [ -e go ]; do sleep 0.1; done", true)] {
        let folder = Folder::new();
        let mut server = Server::spawn(&mut command(
            "--json --device wr250@5 --rtu-tcp 0 --trial=power-dip --trial-learn 1s --trial-recovery 2s",
        ));
        let read = format!("{} --rtu-tcp {}", READ.replace("2s", "500ms"), server.link("rtu_tcp"));
        let script = format!("until [ -e done ]; do {read} || {{ {pause}; }}; done");
        let mut master = std::process::Command::new("timeout")
            .args(["60", "sh", "-c", &script, BINARY])
            .current_dir(folder.path(""))
            .stderr(std::process::Stdio::null())
            .spawn()
            .unwrap();
        if asks {
            eventually(|| server.log().contains("restart the PLC now"));
            folder.write("go", "");
        }
        let (_, verdict) = server.closing_verdict();
        folder.write("done", "");
        master.wait().unwrap();
        assert_eq!(outcomes(&verdict), ["silence wr250-5 failed", "power-dip wr250-5 passed"]);
        let said =
            ["restart the PLC now", "no longer needs a restart"].map(|words| server.log().contains(words));
        assert_eq!(said, [asks; 2], "{}", server.log());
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
    assert_mentions(
        &server.log(),
        &["Trial of the master", "NO VERDICT: the user stopped the run", "cut short"],
    );
}

#[test]
fn a_reset_starts_the_trial_again_only_before_its_first_trouble() {
    let folder = Folder::new();
    let mut server =
        start("--trial=silence", &format!(r#"{READ}; "$0" reset; while :; do {READ}; done"#), &folder);
    let (status, verdict) = server.closing_verdict();
    assert_eq!((status, outcomes(&verdict)), (0, vec!["silence wr250-5 passed".into()]));
    assert_mentions(
        &server.log(),
        &["warning: the trial begins again", "note: a reset came before the first"],
    );

    let mut server = start("--trial=silence", &format!(r#"while :; do {READ} || "$0" reset; done"#), &folder);
    let (status, verdict) = server.closing_verdict();
    assert_eq!((status, &verdict["findings"]), (3, &json!([])));
    assert_mentions(
        verdict["trial"]["problem"].as_str().unwrap(),
        &["a reset came", "no fault of the master"],
    );
    assert_mentions(&server.log(), &["this reset has cut the trial short"]);
}

#[test]
fn a_reset_that_would_hide_a_write_from_the_trial_gives_no_pass() {
    // This master fails `power-dip`, because it writes its output only once.
    let script = format!(
        r#""$0" write mr-to4@3 out1_command=true --timeout 2s; "$0" reset; while :; do {READ}; done"#
    );
    let (status, verdict) = start("--trial=power-dip", &script, &Folder::new()).closing_verdict();
    assert_eq!(status, 3);
    assert_mentions(verdict["trial"]["problem"].as_str().unwrap(), &["a reset came"]);
}

#[test]
fn resets_at_the_end_of_the_command_do_not_wipe_a_failed_trial() {
    let script = format!(
        r#"trap '"$0" reset; "$0" reset; exit' TERM; while {READ}; do :; done; while :; do sleep 0.05; done"#
    );
    let mut server = start("--trial=silence --trial-recovery 1s", &script, &Folder::new());
    let (status, verdict) = server.closing_verdict();
    assert_eq!((status, outcomes(&verdict)), (3, vec!["silence wr250-5 failed".into()]));
    assert_eq!(verdict["findings"], json!([]));
}

#[test]
fn a_master_that_resets_in_every_cycle_does_not_keep_the_trial_going() {
    let script = format!(r#"while :; do {READ}; "$0" reset; done"#);
    let (status, verdict) = start("--trial=silence", &script, &Folder::new()).closing_verdict();
    assert_eq!(status, 3);
    assert_mentions(verdict["trial"]["problem"].as_str().unwrap(), &["a reset came"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_restarted_command_finds_nothing_that_it_left_unread_in_a_pty() {
    use std::io::Write;

    // As socat does, this holds both ends open, so that the pty keeps its input.
    let (folder, (mut line, path)) = (Folder::new(), new_pty());
    let _port = open_port(&path, 9600);
    let script = format!(
        "exec 3<>{path}; timeout 0.3 cat <&3 >> inherited; echo >> starts; while {READ}; do :; done; exit 7"
    );
    let mut server = start("--trial=power-dip", &script, &folder);
    eventually(|| std::path::Path::new(&folder.path("starts")).exists());
    line.write_all(b"a late reply").unwrap();
    assert_eq!(server.closing_verdict().0, 3);
    assert!(folder.read("starts").len() >= 2);
    assert_eq!(folder.read("inherited"), "");
}

#[test]
fn a_reader_that_leaves_or_stops_reading_does_not_disturb_the_master() {
    // The flood is more than all buffers on the way hold.
    let flood = "head -c 10000000 /dev/zero | tr '\\0' x";
    let quick_read = READ.replace("2s", "500ms");
    let run = |has_left: bool| {
        let folder = Folder::new();
        let start = if has_left { ":" } else { flood };
        let script = format!("{start}; while echo text; do {quick_read}; done");
        let (reader, writer) = std::io::pipe().unwrap();
        let _reader = (!has_left).then_some(reader);
        let mut rbsim = command("--device wr250@5 --trial=silence --trial-learn 1s");
        let outcome = finish(
            rbsim.args(["--", "sh", "-c", &script, BINARY]).current_dir(folder.path("")).stdout(writer),
        );
        assert_eq!(outcome.status, 0, "{outcome:?}");
        assert_eq!(outcome.stderr.contains("some of the command's output"), !has_left, "{outcome:?}");
    };
    std::thread::scope(|scope| {
        scope.spawn(|| run(true));
        run(false);
    });
}
