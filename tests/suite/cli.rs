use std::{
    io::{BufRead, BufReader, Read},
    process::Stdio,
};

use crate::support::*;

#[test]
fn the_summary_tells_a_newcomer_about_the_setup_window() {
    let server = Server::start("--device urb40");
    eventually(|| server.log().contains("Panel and API"));
    assert_mentions(
        &server.log(),
        &[server.link("port"), "9600 8E1", "only at address 247", "60 s", "urb40@1"],
    );
}

#[test]
fn the_summary_says_how_to_get_the_panel_and_its_command_works() {
    let next_steps = |words| {
        let mut run = command(words).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(run.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let line = lines.find(|line| line.contains('`')).unwrap();
        (run, line.split('`').skip(1).step_by(2).map(String::from).collect::<Vec<_>>())
    };
    let (without, quoted) = next_steps("--device wr250@10 --stop-at-eof");
    assert_eq!(quoted, ["rbsim set", "--control 8502"]);
    let (with, quoted) = next_steps("--device wr250@10 --stop-at-eof --control 0 --token secret");
    assert_mentions(&output(&quoted[0].replace("rbsim ", "").replace("TOKEN", "secret")), &["wr250-10"]);
    for run in [without, with] {
        assert!(run.wait_with_output().unwrap().status.success());
    }
}

#[test]
fn the_log_gives_events_and_reasons_and_with_v_the_frames() {
    for verbose in ["", "-v"] {
        let server = Server::start(&format!("--device urb40 --rtu-tcp 0 {verbose}"));
        let requests = [frame("01 03 0000 0001"), frame("F7 10 0006 0001 02 0001")].concat();
        assert_reply(&mut connect(server.link("rtu_tcp")), &requests, &frame("F7 10 0006 0001"));
        eventually(|| server.log().contains("k1_contact is now true"));
        assert_mentions(&server.log(), &["no device at 1: urb40 is factory-new"]);
        assert_eq!(server.log().contains("(k1_command=true) -> ok  [F7 10 00 06"), !verbose.is_empty());
    }
}

#[test]
fn bad_flags_name_the_cure() {
    for (words, mentions) in [
        ("--device urb04", "did you mean `urb40`"),
        ("--device wr250 --set wr250.sensor=1", "did you mean `sensor1`"),
        ("--device wr250@3 --device mr-to4@1-5", "address 3 is used twice"),
        ("--device wr250@1-2 --set wr250.sensor1=1", "wr250-1, wr250-2"),
        ("--device wr250 --baud 4800", "9600, 19200"),
        ("--clock fast", "like 60x"),
        ("--device wr250 devices", "--device has no meaning before `devices`"),
    ] {
        fails(words, 2, &[mentions]);
    }
}

#[test]
fn devices_describe_and_completions_need_no_server() {
    assert_eq!(output("devices").lines().count(), 6);
    let description = output("describe URB40");
    let row: Vec<_> =
        description.lines().find(|line| line.starts_with("18 ")).unwrap().split_whitespace().collect();
    assert_eq!(
        row[..12],
        ["18", "0x0012", "40019", "timeout", "u16", "×", "0.1", "s", "0.1..5400", "10", "rw,", "EEPROM"]
    );
    assert_mentions(&output("completions bash"), &["--rfc2217"]);
}

#[test]
fn subcommands_drive_a_running_rbsim() {
    let server = Server::start("");
    let run = |words: &str| output(&format!("{words} --control {}", server.control()));
    run("set wr250.sensor1=95 wr250.alarm1_on_delay=5 mr-to4.switch1=on");
    run("advance 5s");
    assert_eq!(run("get wr250.alarm1"), "true\n");
    run("power mr-to4 off");
    assert_eq!(run("get mr-to4 out1 switch1 --json"), "{\"mr-to4.out1\":false,\"mr-to4.switch1\":\"on\"}\n");
    assert_mentions(&run("get wr250"), &["95 °C"]);
    run("fault exception --code 6 --device wr250");
    assert_mentions(&run("fault"), &["exception", "wr250-5", "code=6"]);
    assert_eq!(run("fault clear"), "removed 1 fault\n");
    assert_mentions(&run("journal --device wr250"), &["5.000 wr250-5: alarm1 is now true"]);
    assert_mentions(&finish(command("get").env("RBSIM_CONTROL", server.control())).stdout, &["wrf07-4"]);
    fails(&format!("--control {} get wr250.alarm9", server.control()), 2, &["did you mean"]);
}

#[test]
fn clearing_a_fault_by_its_id_warns_of_other_options() {
    let server = Server::start("--device wr250");
    let run = |words: &str| finish(&mut command(&format!("{words} --control {}", server.control())));
    run("fault silence");
    run("fault silence");
    let plain = run("fault clear --id 1");
    assert_eq!((plain.status, &*plain.stdout, &*plain.stderr), (0, "removed 1 fault\n", ""));
    let filtered = run("fault clear --id 2 --function 3");
    assert_eq!((filtered.status, &*filtered.stdout), (0, "removed 1 fault\n"));
    assert_mentions(&filtered.stderr, &["warning: --function is ignored", "--id"]);
}

#[test]
fn journal_follows_until_rbsim_ends() {
    let server = Server::start("--device wr250");
    let mut follower = command(&format!("journal --follow --json --control {}", server.control()));
    let mut follower = follower.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(follower.stdout.take().unwrap()).lines();
    for degrees in [31, 32] {
        server.api("PATCH /api/devices/wr250", &format!(r#"{{"sensor1": {degrees}}}"#));
        assert_mentions(&lines.next().unwrap().unwrap(), &[&format!(r#""points":{{"sensor1":{degrees}}}"#)]);
    }
    drop(server);
    assert!(follower.wait().unwrap().success());
}

#[test]
fn json_lines_end_with_the_verdict() {
    let mut server = Server::start("--device urb40@1");
    server.api("POST /api/devices/urb40/power", r#"{"state": "off"}"#);
    server.stop(rustix::process::Signal::TERM);
    let mut rest = String::new();
    server.stdout.read_to_string(&mut rest).unwrap();
    let events: Vec<_> = rest
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap()["event"].clone())
        .collect();
    assert_eq!(events, ["journal", "verdict"]);
}

#[test]
fn closed_or_blocked_output_neither_kills_nor_stalls_the_bus() {
    for close in [true, false] {
        let mut child = command("--device wr250 --rtu-tcp 0 --json -v")
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut stdout, mut line) = (BufReader::new(child.stdout.take().unwrap()), String::new());
        stdout.read_line(&mut line).unwrap();
        let _held = Some((stdout, child.stderr.take())).filter(|_| !close);
        let ready: serde_json::Value = serde_json::from_str(&line).unwrap();
        let mut link = connect(ready["buses"][0]["rtu_tcp"].as_str().unwrap());
        (0..3000).for_each(|_| assert_reply(&mut link, &frame("01 03 0001 0001"), &frame("01 03 02 0014")));
        rustix::process::kill_process(
            rustix::process::Pid::from_child(&child),
            rustix::process::Signal::TERM,
        )
        .unwrap();
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn a_limit_on_open_files_is_named() {
    let folder = Folder::new();
    let bus =
        |number| format!("[[bus]]\nname = 'b{number}'\n[[device]]\nmodel = 'wr250'\nbus = 'b{number}'\n");
    let file = folder.write("p.toml", (0..40).map(bus).collect::<String>());
    let script = format!("ulimit -n 64; exec '{BINARY}' --profile {file}");
    let outcome = finish(std::process::Command::new("sh").args(["-c", &script]));
    assert_eq!(outcome.status, 1);
    assert_mentions(&outcome.stderr, &["ulimit -n"]);
}

/// A file that has only the header of a 64-bit ELF program (System V ABI, chapter 4), and so names no loader.
#[cfg(target_os = "linux")]
const STATIC_PROGRAM: &str = "7F 'ELF' 020101 000000000000000000 0200 3E00 01000000 0000000000000000 0000000000000000 \
                              0000000000000000 00000000 4000 3800 0000 4000 0000 0000";

#[cfg(target_os = "linux")]
#[test]
fn fast_forward_is_refused_where_it_cannot_work() {
    let folder = Folder::new();
    let program = folder.write("poller", bytes(STATIC_PROGRAM));
    let script = folder.write("script", format!("#!{program} -x\n"));
    for command in [&program, &script] {
        fails(&format!("--fast-forward 50 -- {command}"), 2, &[&program, "a static program"]);
    }
    fails("--fast-forward 50", 2, &["COMMAND"]);
    fails("--fast-forward 0.5 -- true", 2, &["from 1 to 1000"]);
    let missing = finish(command("--fast-forward 50 -- sh").env("RBSIM_LIBFAKETIME", folder.path("none.so")));
    assert_eq!(missing.status, 2);
    assert_mentions(&missing.stderr, &["install the package faketime"]);
}
