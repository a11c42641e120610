//! `-- COMMAND`, exit statuses and reports.

use std::path::Path;

use crate::support::*;

const MISTAKE: &str = r#""$0" read 5 holding:0"#;

#[test]
fn the_command_finds_every_link_in_its_environment_and_owns_stdout() {
    let folder = Folder::new();
    let script = r#"test -c "$RBSIM_PORT" && "$0" set wr250.sensor1=33 &&
        "$0" read 5 holding:1 --tcp "$RBSIM_TCP" && "$0" read 5 holding:1 --rtu-tcp "$RBSIM_BUS_RTU_TCP""#;
    let outcome = run_script(&format!("--strict --pty {} --tcp 0 --rtu-tcp 0", folder.path("bus")), script);
    assert_eq!((outcome.status, &*outcome.stdout), (0, "holding:1  33\nholding:1  33\n"), "{outcome:?}");
    assert!(!Path::new(&folder.path("bus")).is_symlink());
}

#[test]
fn the_commands_failure_comes_first_then_the_verdict() {
    let status = |words, ending| run_script(words, &format!("{MISTAKE}; {ending}")).status;
    assert_eq!([status("", "true"), status("--strict", "true"), status("--strict", "exit 7")], [0, 3, 7]);
    assert_eq!(status("", "kill -KILL $$"), 137);
    fails("-- ./no-such-master", 1, &["cannot run ./no-such-master"]);
}

#[test]
fn a_master_that_never_asks_fails_unless_that_is_allowed() {
    for (words, status) in [
        ("", 0),
        ("--strict", 3),
        ("--deny no-requests", 3),
        ("--strict --allow bad-value,no-requests", 0),
        ("--strict --allow no-requests --deny idle-device", 3),
    ] {
        let outcome = run_script(words, "true");
        assert_eq!(outcome.status, status, "{words}");
        assert_mentions(&outcome.stderr, &["no-requests on bus", "RBSIM_PORT"]);
    }
}

#[test]
fn an_unreached_expectation_fails_even_without_strict() {
    let folder = Folder::new();
    let file =
        folder.write("p.toml", "device.model = 'mr-to4'\nstep = { at = '1h', expect.mr-to4.out1 = false }");
    assert_eq!(run_script(&format!("--profile {file}"), "true").status, 3);
    assert_eq!(run_script(&format!("--profile {file}"), r#""$0" advance 1h"#).status, 0);
}

#[test]
fn signals_are_passed_on() {
    let script = "trap 'exit 42' TERM; kill -TERM $PPID; while :; do sleep 0.05; done";
    assert_eq!(run_script("", script).status, 42);
}

#[test]
fn the_junit_report_has_findings_as_failures_and_ids_as_text() {
    let folder = Folder::new();
    let file = folder.write("p.toml", "device = { model = 'wr250', address = 5, id = 'a<b>&c' }");
    run_script(
        &format!("--profile {file} --strict --junit {}", folder.path("report.xml")),
        &format!("{MISTAKE}; true"),
    );
    assert_mentions(
        &folder.read("report.xml"),
        &["failures=\"1\"", "name=\"bad-address on a&lt;b&gt;&amp;c\"", "off by one"],
    );
}

#[test]
fn the_junit_suites_of_two_runs_differ_in_name_and_those_of_one_command_line_do_not() {
    let folder = Folder::new();
    let suite = |report: &str, command: &str| {
        run_script(&format!("--junit {}", folder.path(report)), command);
        folder.read(report).split("<testsuite name=\"").nth(1).unwrap().split('"').next().unwrap().to_owned()
    };
    let first = suite("a.xml", "true");
    assert_eq!(first, suite("a.xml", "true"));
    assert_ne!(first, suite("b.xml", "true"));
    assert_ne!(first, suite("a.xml", "false"));
}

#[test]
fn the_junit_report_is_never_an_earlier_runs() {
    let folder = Folder::new();
    for (words, mentions) in [
        ("-- ./no-such-master", "cannot run"),
        ("--device urb04", "did you mean `urb40`"),
        ("--baud fast", "invalid value"),
        (&format!("--port {}", folder.path("absent")), "no such port"),
    ] {
        let report = folder.write("report.xml", "an earlier pass ".repeat(1000));
        assert_ne!(finish(&mut command(&format!("--junit {report} {words}"))).status, 0);
        assert_mentions(&folder.read("report.xml"), &["errors=\"1\"", mentions]);
        assert!(folder.read("report.xml").trim_end().ends_with("</testsuites>"));
    }
    drop(Server::start(&format!("--tcp 0 --junit {}", folder.write("report.xml", "an earlier pass"))));
    assert_mentions(&folder.read("report.xml"), &["errors=\"1\"", "was killed"]);
}

#[test]
fn the_capture_has_every_frame_and_a_failed_start_leaves_it_alone() {
    let folder = Folder::new();
    let capture = folder.path("run.pcap");
    run_script(
        &format!("--pcap {capture}"),
        &format!("{MISTAKE}; printf noise > \"$RBSIM_PORT\"; until \"$0\" journal | grep -q CRC; do :; done"),
    );
    let contents = std::fs::read(&capture).unwrap();
    let mut reader = pcap_file::pcap::PcapReader::new(&contents[..]).unwrap();
    assert_eq!(u32::from(reader.header().datalink), 252);
    for expected in [frame("05 03 0000 0001"), frame("05 83 02"), b"noise".into()] {
        assert!(reader.next_packet().unwrap().unwrap().data().ends_with(&expected));
    }
    fails(&format!("--pcap {capture} --port {}", folder.path("absent")), 1, &["no such port"]);
    assert_eq!(std::fs::read(&capture).unwrap(), contents);
}

/// A master that switches an output on, lets ten minutes pass, and then runs for ever.
const ENDLESS: &str = r#""$0" write mr-to4@3 out1_command=true && "$0" advance 10min; exec sleep 1000"#;

#[test]
fn an_end_time_stops_a_master_that_runs_for_ever_and_the_verdict_decides() {
    let folder = Folder::new();
    for (step, status, last_words) in [
        ("expect = 'load.out1'\nwithin = '5s'", 0, "PASS: 1 expectation met. The command was still running"),
        ("expect = 'load.out2'\nwithin = '5s'", 3, "FAIL: 1 of 1 expectation not met"),
        ("expect = 'load.out1'\nat = '11min'", 3, "FAIL: 1 of 1 expectation not met"),
    ] {
        let device = "device = { model = 'mr-to4', id = 'load', address = 3 }";
        let profile = folder.write("p.toml", format!("{device}\n[[step]]\n{step}"));
        let outcome = run_script(&format!("{profile} --clock manual --strict --for 10min"), ENDLESS);
        assert_eq!(outcome.status, status, "{outcome:?}");
        assert_mentions(&outcome.stderr, &[last_words]);
    }
}

#[test]
fn an_end_time_does_not_excuse_a_master_that_fails_or_hangs_before_it() {
    assert_eq!(run_script("--device mr-to4@3 --clock manual --for 10min", "exit 7").status, 7);
    let silent = run_script("--device mr-to4@3 --strict --for 50ms", "exec sleep 1000");
    assert_eq!(silent.status, 3, "{silent:?}");
    assert_mentions(&silent.stderr, &["no-requests"]);
    fails("--for 1s --trial", 2, &["--for", "--trial"]);
}

#[test]
fn an_end_time_also_ends_a_run_without_a_command() {
    assert_mentions(&output("--device wr250 --clock 1000000x --for 1h"), &["Verdict on the master"]);
}

#[test]
fn what_a_master_does_as_it_is_stopped_counts_neither_for_nor_against_it() {
    const READ: &str = r#""$0" read 3 coil:0"#;
    const SWITCH_OFF: &str = r#""$0" write mr-to4@3 out1_command=false"#;
    let folder = Folder::new();
    for (table, at_start, at_end, status, log) in [
        ("[[rule]]\nalways = 'load.out1'", READ, SWITCH_OFF, 0, "out1 is now false"),
        ("[[step]]\nexpect = '!load.out1'\nwithin = '1h'", READ, SWITCH_OFF, 3, "out1 is now false"),
        ("", READ, r#""$0" read 3 coil:99"#, 0, "exception 02"),
        ("", "true", SWITCH_OFF, 3, "no-requests"),
    ] {
        let device = "device = { model = 'mr-to4', id = 'load', address = 3, set.out1_command = true }";
        let profile = folder.write("p.toml", format!("{device}\n{table}"));
        let script = format!(
            r#"trap '{at_end}; exit' TERM; {at_start}; "$0" advance 10min; while :; do sleep 0.05; done"#
        );
        let outcome = run_script(&format!("{profile} --clock manual --strict --for 10min"), &script);
        assert_eq!(outcome.status, status, "{outcome:?}");
        assert_mentions(&outcome.stderr, &[log]);
    }
}

#[test]
fn the_scenario_ends_exactly_at_the_end_time() {
    let folder = Folder::new();
    let profile = folder.write("p.toml", "device = { model = 'wr250' }\nrule = { never = 'time > 3600.5' }");
    for (end, status) in [("3600s", 0), ("3601s", 3)] {
        let script = r#""$0" advance 2h; exec sleep 1000"#;
        let outcome = run_script(&format!("{profile} --clock manual --for {end}"), script);
        assert_eq!(outcome.status, status, "{outcome:?}");
    }
}

#[test]
fn a_master_that_is_no_command_must_also_poll_until_the_end_time() {
    let mut server = Server::spawn(&mut command(
        "--json --control 0 --device urb40@1 --set urb40.timeout=0.1 --strict --for 1h",
    ));
    output(&format!("read 1 holding:0 --control {}", server.control()));
    eventually(|| server.api("GET /api/devices/urb40/points/timed_out", "")["value"] == true);
    // The run may end before it has answered.
    finish(&mut command(&format!("advance 1h --control {}", server.control())));
    let (status, verdict) = server.closing_verdict();
    assert_eq!((status, &verdict["findings"][0]["kind"]), (3, &"polling-stopped".into()), "{verdict}");
}
