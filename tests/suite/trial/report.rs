//! The report of a trial, as a person reads it.

use std::{fs::File, io::Read, process::Stdio};

use rbsim::{Simulator, TrialOutcome};

use super::controller::{Controller, Habit};
use crate::support::*;

fn last_line(text: &str) -> &str {
    text.lines().last().unwrap()
}

#[test]
fn one_flaw_is_told_once() {
    let mut controller = Controller::new(Habit::WritesOnce);
    controller.sim.start_trial(&[("kinds", "power-dip,outage"), ("devices", "analog,triac")]).unwrap();
    let mut failures = 0;
    while controller.sim.is_on_trial() {
        controller.run_for(1);
        // A restart during a case would write the outputs again.
        let so_far =
            controller.sim.verdict().trials().iter().filter(|it| it.outcome == TrialOutcome::Failed).count();
        if std::mem::replace(&mut failures, so_far) < so_far {
            controller.restart();
        }
    }
    let report = controller.sim.verdict().to_string();
    assert_eq!(report.matches("FAILED: ").count(), 1, "{report}");
    assert_eq!(report.matches("cure: write every output").count(), 1, "{report}");
    assert_mentions(
        &report,
        &["in: power-dip, outage on analog, triac\n", "if you can only configure it: set the outputs"],
    );
    assert_eq!(
        last_line(&report),
        "FAIL: 4 of 4 cases failed, because the master does not write its outputs again."
    );
}

#[test]
fn two_flaws_are_told_apart() {
    let keys = [("kinds", "corrupt,wrong-address"), ("devices", "sensor")];
    let mut controller = Controller::new(Habit::IgnoresCrcAndAddress);
    let report = controller.stand_trial(&keys).to_string();
    assert_mentions(&report, &["cure: check the CRC", "cure: check that each reply has the address"]);
    assert_eq!(last_line(&report), "FAIL: 2 of 3 cases failed, for the 2 causes above.");
}

#[test]
fn a_pass_says_what_was_skipped_and_what_was_allowed() {
    let builder = Simulator::builder().allow("corrupt");
    let keys = [("kinds", "corrupt,sensor-fault,disconnect"), ("devices", "relay,sensor")];
    let report = Controller::with(Habit::IgnoresCrc, "", builder).stand_trial(&keys).to_string();
    assert_mentions(
        &report,
        &[
            "longest undisturbed gap",
            "skipped sensor-fault on relay: ",
            "skipped disconnect on relay, sensor: ",
            "slowest recovery: ",
            "allowed: the master uses a bad reply",
        ],
    );
    assert!(!report.contains("FAIL"), "{report}");
    assert_eq!(
        last_line(&report),
        "PASS: 4 of 5 cases passed, and --allow excuses 1; see the advice on error-code-as-value, no-hysteresis."
    );
}

/// Runs a trial of a command that dies with a traceback at its first error, with all output on a terminal.
#[cfg(unix)]
fn crash_on_a_terminal(flags: &str, folder: &Folder) -> String {
    let script = r#"read() { "$0" read "$1" sensor1 --timeout 1s >/dev/null 2>&1; }
        while read wr250@1 && read wr250@2; do echo polled; done
        for line in 1 2 3 4 5 6 7 8; do echo "  <b>frame $line</b>" >&2; done; echo TimeoutError >&2; exit 1"#;
    let (mut screen, path) = new_pty();
    let terminal = || File::options().write(true).open(&path).unwrap();
    let mut child = command(&format!("--device wr250@1 --device wr250@2 --trial-learn 1s {flags}"))
        .args(["--", "sh", "-c", script, BINARY])
        .current_dir(folder.path(""))
        .stdin(Stdio::null())
        .stdout(terminal())
        .stderr(terminal())
        .spawn()
        .unwrap();
    let mut shown = Vec::new();
    // A pty ends with an error.
    let _ = screen.read_to_end(&mut shown);
    assert_eq!(child.wait().unwrap().code(), Some(3));
    String::from_utf8(shown).unwrap().replace("\r\n", "\n")
}

#[cfg(unix)]
#[test]
fn a_crash_at_every_trouble_fits_on_one_screen() {
    let folder = Folder::new();
    let shown =
        crash_on_a_terminal("--trial=busy,corrupt,late-start --token s3cret --html page.html", &folder);
    let report = &shown[shown.find("Verdict on the master").unwrap()..];
    assert!(shown.lines().count() <= 45, "{shown}");
    // The progress is one line that is rewritten in place.
    assert!(
        shown.contains("\rtrial: 2/8 silence on wr250-2, about ") && !shown.contains("left\n"),
        "{shown}"
    );
    assert_eq!(shown.matches("TimeoutError").count(), 1, "{shown}");
    assert_mentions(
        report,
        &["in: silence, busy, corrupt, late-start on wr250-1, wr250-2\n", "| TimeoutError\n"],
    );
    assert_eq!(last_line(report), "FAIL: 8 of 8 cases failed, because the master exits at an error.");

    let page = folder.read("page.html");
    assert_mentions(&page, &["rbsim --device wr250@1", "--token TOKEN", env!("CARGO_PKG_VERSION")]);
    assert_eq!(page.matches("&lt;b&gt;frame 1&lt;/b&gt;").count(), 8);
    assert_eq!(page.matches("cure: </b>do not exit").count(), 1);
    assert!(!page.contains("s3cret"));
}

#[cfg(unix)]
#[test]
fn with_verbose_the_output_stays_on_the_terminal() {
    let shown = crash_on_a_terminal("--trial=silence -v", &Folder::new());
    assert!(shown.matches("polled\n").count() > 4, "{shown}");
}
