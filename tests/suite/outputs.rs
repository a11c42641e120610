//! What an output may replace, and what happens when it cannot be written.

use std::{fs, os::unix::fs::symlink, path::Path};

use rustix::process::Signal;

use crate::support::*;

const FLAGS: [&str; 4] = ["--pcap", "--junit", "--html", "--pty"];
const PROFILE: &str = "state = 'state'
device = [{ model = 'wr250', address = 5 }, { model = './meter.dev', address = 6 }]
signal = { point = 'wr250.sensor1', shape = 'csv', file = 'log.csv', column = 'heat' }";
const INPUTS: [(&str, &str); 4] = [
    ("bus.conf", PROFILE),
    ("meter.dev", "model = 'meter'\npoint = { name = 'power', holding = 0 }"),
    ("log.csv", "seconds,heat\n0,20\n10,30\n"),
    ("state/wr250-5.json", r#"{"version": 1, "model": "wr250", "values": {}}"#),
];

/// No input ends in `.toml`, so only being read protects it.
fn folder_with_inputs() -> Folder {
    let folder = Folder::new();
    fs::create_dir(folder.path("state")).unwrap();
    for (name, contents) in INPUTS {
        folder.write(name, contents);
    }
    folder
}

fn run_in(folder: &Folder, words: &str) -> Outcome {
    finish(command(words).current_dir(folder.path("")))
}

/// In the script, `$0` is rbsim.
fn shell_in(folder: &Folder, script: &str) -> Outcome {
    let mut shell = std::process::Command::new("sh");
    finish(shell.args(["-c", script, BINARY]).current_dir(folder.path("")))
}

#[track_caller]
fn assert_ends(outcome: &Outcome, status: i32, mentions: &[&str]) {
    assert_eq!(outcome.status, status, "{outcome:?}");
    assert_mentions(&outcome.stderr, mentions);
}

#[test]
fn no_output_replaces_an_input_by_any_path() {
    for (name, contents) in INPUTS {
        let folder = folder_with_inputs();
        symlink(name, folder.path("soft")).unwrap();
        fs::hard_link(folder.path(name), folder.path("hard")).unwrap();
        for path in [name, &folder.path(name), &format!("state/../{name}"), "soft", "hard"] {
            for flag in FLAGS {
                let outcome = run_in(&folder, &format!("--profile bus.conf {flag} {path} -- true"));
                assert_ends(&outcome, 2, &[path, "the same file"]);
                assert_eq!(folder.read(name), contents, "{flag} {path}");
            }
        }
    }
}

#[test]
fn a_start_that_fails_early_writes_its_error_over_no_input() {
    let folder = folder_with_inputs();
    folder.write("broken.conf", format!("sead = 1\n{PROFILE}"));
    for words in ["--profile bus.conf --no-such-flag", "--profile broken.conf"] {
        for (name, contents) in INPUTS {
            assert_eq!(run_in(&folder, &format!("{words} --junit {name}")).status, 2);
            assert_eq!(folder.read(name), contents, "{words}");
        }
        for link in [symlink::<String, String>, fs::hard_link] {
            link(folder.path("log.csv"), folder.path("link.xml")).unwrap();
            assert_eq!(run_in(&folder, &format!("{words} --junit link.xml")).status, 2);
            assert_eq!(folder.read("log.csv"), INPUTS[2].1, "{words}");
            fs::remove_file(folder.path("link.xml")).unwrap();
        }
        // An earlier report is known by its contents, whatever its name.
        for (flag, name) in [("--junit", "cases"), ("--html", "page")] {
            assert_eq!(run_in(&folder, &format!("{flag} {name} -- true")).status, 0);
            assert_eq!(run_in(&folder, &format!("{words} {flag} {name}")).status, 2);
            assert!(!folder.read(name).contains("no-requests"), "{words} {flag}");
        }
    }
    folder.write("bus.xml", "sead = 1");
    for words in ["--profile bus.xml", "--profile=bus.xml --no-such-flag"] {
        assert_eq!(run_in(&folder, &format!("{words} --junit ./bus.xml")).status, 2);
        assert_eq!(folder.read("bus.xml"), "sead = 1");
    }
}

#[test]
fn a_toml_file_is_replaced_only_by_the_output_that_wrote_it() {
    let folder = Folder::new();
    folder.write("bus.TOML", "seed = 1");
    symlink("bus.TOML", folder.path("soft")).unwrap();
    for flag in FLAGS {
        for path in ["bus.TOML", "soft"] {
            assert_ends(&run_in(&folder, &format!("{flag} {path} -- true")), 2, &["would overwrite", path]);
            assert_eq!(folder.read("bus.TOML"), "seed = 1");
        }
    }
    for _ in 0..2 {
        assert_ends(&run_in(&folder, "--pcap a.toml --junit b.toml --html c.toml -- true"), 0, &[]);
    }
    assert_ends(&run_in(&folder, "--pcap b.toml -- true"), 2, &["would overwrite"]);
}

#[test]
fn two_outputs_cannot_share_a_file_even_one_that_is_yet_to_be_made() {
    let folder = Folder::new();
    symlink("out", folder.path("soft")).unwrap();
    folder.write("links.toml", "bus.pty = 'out'\ndevice.model = 'wr250'");
    for words in [
        "--pcap out --junit ./out",
        "--html soft --junit out",
        "--pty out --pcap soft",
        "links.toml --html out",
        "--state out --pcap out",
        "--port out --pcap out",
        "--device wr250 --state out --pcap out/wr250.json",
        "--device wr250 --state out --pcap out/wr250.tmp",
    ] {
        assert_ends(&run_in(&folder, &format!("{words} -- true")), 2, &["the same file"]);
        assert!(!Path::new(&folder.path("out")).exists(), "{words}");
    }
    let (_line, port) = new_pty();
    assert_ends(&run_in(&folder, &format!("--port {port} --pcap {port} -- true")), 2, &["the same file"]);
}

#[test]
fn a_refusal_leaves_no_earlier_pass_in_another_report() {
    let folder = folder_with_inputs();
    folder.write("report.xml", "an earlier pass");
    assert_ends(&run_in(&folder, "--profile bus.conf --pcap log.csv --junit report.xml -- true"), 2, &[]);
    assert_mentions(&folder.read("report.xml"), &["errors=\"1\"", "the same file"]);
}

#[test]
fn no_output_replaces_the_state_the_command_or_stdout() {
    let folder = folder_with_inputs();
    folder.write("wr250.tmp", "device.model = 'wr250'");
    assert_ends(&run_in(&folder, "--profile wr250.tmp --state . -- true"), 2, &["the same file"]);
    let library = rbsim::Simulator::builder().profile(folder.path("wr250.tmp")).state(folder.path(""));
    assert!(matches!(library.start(), Err(rbsim::Error::Invalid(_))));

    folder.write("poller", "#!/bin/sh");
    assert_ends(&run_in(&folder, "--pcap poller -- ./poller"), 2, &["the same file"]);
    assert_eq!(folder.read("poller"), "#!/bin/sh");

    let list = "name,address,table\npower,0,holding\n";
    folder.write("list.csv", list);
    assert_ends(&shell_in(&folder, r#""$0" import list.csv >> list.csv"#), 2, &["the same file"]);
    assert_eq!(folder.read("list.csv"), list);
}

#[test]
fn streams_are_outputs_too() {
    let folder = Folder::new();
    assert_ends(&run_in(&folder, "--pcap /dev/null --junit /dev/null --html /dev/null -- true"), 0, &[]);
    assert_eq!(run_in(&folder, "--junit /dev/stdout -- true").stdout.matches("</testsuites>").count(), 1);
    let script =
        r#"mkfifo pipe; cat pipe > copy & "$0" --pcap pipe --junit /dev/stdout -- true > report && wait"#;
    assert_ends(&shell_in(&folder, script), 0, &[]);
    // The header of a pcap file.
    assert_eq!(fs::read(folder.path("copy")).unwrap().len(), 24);
    assert_mentions(&folder.read("report"), &["no-requests"]);
}

#[cfg(target_os = "linux")]
#[test]
fn an_output_on_a_full_disk_fails_the_run_after_its_verdict() {
    let folder = Folder::new();
    for flag in ["--pcap", "--junit", "--html"] {
        let script = format!(r#""$0" {flag} /dev/full -- "$0" read wr250@5 sensor1"#);
        let outcome = shell_in(&folder, &script);
        assert_ends(&outcome, 1, &["Verdict on the master"]);
        assert_mentions(&outcome.stdout, &["20"]);
        assert_mentions(outcome.stderr.lines().last().unwrap(), &["error: ", "/dev/full"]);
    }
    assert_ends(&shell_in(&folder, r#""$0" --json -- true > /dev/full"#), 1, &["cannot write to stdout"]);
    assert_ends(&shell_in(&folder, r#""$0" -- true 2> /dev/full"#), 1, &[]);
    assert_ends(&shell_in(&folder, r#""$0" --pcap /dev/full -- sh -c 'exit 7'"#), 7, &["error: "]);

    assert_ends(&run_in(&folder, "--pcap /dev/full --junit r.xml --html r.html --strict -- true"), 1, &[]);
    assert_mentions(&folder.read("r.xml"), &["errors=\"1\"", "/dev/full", "no-requests"]);
    assert_mentions(&folder.read("r.html"), &["/dev/full", "no-requests"]);
}

#[test]
fn a_report_that_does_not_fit_is_never_left_cut_off() {
    let folder = Folder::new();
    let rules = (0..400).map(|limit| format!("[[rule]]\nalways = 'wr250.sensor1 > -{limit}'\n"));
    folder.write("rules.toml", format!("device.model = 'wr250'\n{}", rules.collect::<String>()));
    // The shell counts in blocks of 512 or 1024 bytes.
    let run = |flag: &str, blocks: u32| {
        let script =
            format!(r#"trap '' XFSZ; ulimit -f {blocks}; exec "$0" rules.toml {flag} report -- true"#);
        assert_ends(&shell_in(&folder, &script), 1, &["cannot write the report"]);
        fs::read_to_string(folder.path("report")).ok()
    };
    for (flag, end) in [("--junit", "</testsuites>"), ("--html", "</html>")] {
        let short_report = run(flag, 24).unwrap();
        assert!(short_report.trim_end().ends_with(end), "{short_report}");
        assert_mentions(&short_report, &["cannot write the report"]);
        assert_eq!(run(flag, 0), None);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_capture_that_nobody_reads_fails_the_run() {
    let folder = Folder::new();
    let pipe = folder.path("pipe");
    rustix::fs::mkfifoat(rustix::fs::CWD, &pipe, rustix::fs::Mode::RWXU).unwrap();
    let reader = fs::File::options().read(true).write(true).open(&pipe).unwrap();
    let capacity = rustix::pipe::fcntl_setpipe_size(&reader, 4096).unwrap();
    let mut server = Server::start(&format!("--device wr250@5 --rtu-tcp 0 --pcap {pipe}"));
    let mut link = connect(server.link("rtu_tcp"));
    for _ in 0..capacity / 15 {
        assert_reply(&mut link, &frame("05 03 0001 0001"), &frame("05 03 02 0014"));
    }
    assert_eq!(server.stop(Signal::TERM), 1);
    assert_mentions(&server.log(), &[&pipe, "incomplete"]);
}

#[test]
fn counters_that_cannot_be_saved_at_exit_fail_the_run() {
    let folder = Folder::new();
    // Unlike permissions, this also stops root.
    fs::create_dir(folder.path("urb40-1.tmp")).unwrap();
    let mut server = Server::start(&format!("--device urb40@1 --tcp 0 --state {}", folder.path("")));
    server.api("POST /api/clock/advance", r#"{"by": "3h"}"#);
    assert_eq!(server.stop(Signal::TERM), 1);
    assert_mentions(server.log().lines().last().unwrap(), &["error: ", "urb40-1.json"]);
}
