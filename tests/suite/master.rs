//! `rbsim read`, `write` and `scan`.

use std::{
    io::{Read, Write},
    process::Stdio,
};

use crate::support::*;

#[test]
fn points_are_read_and_written_by_name_over_every_link() {
    let server = Server::start("--pty --tcp 0 --rtu-tcp 0 --set wrf07.temperature=22.5");
    for (flag, key, volts) in [("--port", "port", 1.5), ("--tcp", "tcp", 2.5), ("--rtu-tcp", "rtu_tcp", 3.5)]
    {
        let run = |words: &str| output(&format!("{words} {flag} {}", server.link(key)));
        assert_eq!(run("read wrf07@4 temperature"), "temperature  22.5 °C\n");
        run(&format!("write mr-aop4@2 out1_value={volts}"));
        assert_eq!(run("read 2 holding:0 --json"), format!("{{\"holding:0\":{}}}\n", volts * 3200.0));
    }
}

#[test]
fn a_model_decides_the_function_and_the_address() {
    let server = Server::start("--tcp 0");
    let run = |words: &str| output(&format!("{words} --tcp {}", server.link("tcp")));
    run("write urb40@247 address=12 baud=19200");
    run("write wr250@5 short_circuit_monitoring=off alarm1_hysteresis=-7");
    run("write mr-to4@0 out2=on");
    assert_mentions(&run("read wr250@5"), &["-7 K", "short_circuit_monitoring  false"]);
    assert_mentions(&run("read urb40@12 --json"), &["\"baud\":19200"]);
    assert_mentions(&run("read wrf07@4"), &["window_open"]);
    assert_eq!(run("read mr-to4@3 out2"), "out2  true\n");
    assert_eq!(server.api("GET /api/verdict", "")["findings"], serde_json::json!([]));
}

#[test]
fn failures_say_what_went_wrong() {
    let server = Server::start("--tcp 0");
    for (words, status, mentions) in [
        ("read 5 holding:0", 1, "exception 02"),
        ("read wr250@9 sensor1", 1, "no valid reply from address 9"),
        ("write wr250@5 alarm2_limit=1 alarm1_limit=1000", 2, "-199..999"),
        ("write wr250@5 sensor1=1", 2, "a master cannot write sensor1"),
        ("read 5 sensor1", 2, "needs a model"),
    ] {
        fails(&format!("{words} --tcp {}", server.link("tcp")), status, &[mentions]);
    }
    assert_eq!(server.api("GET /api/devices/wr250", "")["points"]["alarm2_limit"], 130);
}

#[test]
fn scan_names_all_five_models_and_only_reads() {
    let server = Server::start("--tcp 0");
    let outcome = finish(&mut command(&format!(
        "scan --json --addresses 1-30 --timeout 20s --tcp {}",
        server.link("tcp")
    )));
    let found = outcome
        .stdout
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap()["model"].clone());
    assert_eq!(found.collect::<Vec<_>>(), ["urb40", "mr-aop4", "mr-to4", "wrf07", "wr250"]);
    assert_mentions(&outcome.stderr, &["scanning address 26 of 30"]);
    let journal = server.api("GET /api/journal?kind=exchange", "");
    assert!(
        journal["entries"]
            .as_array()
            .unwrap()
            .iter()
            .all(|entry| entry["function"] == 3 || entry["function"] == 43)
    );
}

#[test]
fn scan_finds_the_speed_by_trying() {
    let server = Server::start("--device mr-to4@3 --baud 19200 --pty --strict-line");
    let found = output(&format!(
        "scan --addresses 3 --try-lines --parity even --first --timeout 1s --port {}",
        server.link("port")
    ));
    assert_mentions(&found, &["address 3 at 19200 8E1: mr-to4"]);
}

/// Runs a master on a pty at whose other end `answer` makes something of each request of eight bytes.
fn run_against_fake_slave(words: &str, answer: impl Fn(&[u8]) -> Vec<u8> + Send + 'static) -> Outcome {
    let (mut ours, path) = new_pty();
    let _held_open = open_port(&path, 9600);
    std::thread::spawn(move || {
        let mut request = [0; 8];
        while ours.read_exact(&mut request).is_ok() && ours.write_all(&answer(&request)).is_ok() {}
    });
    finish(&mut command(&format!("{words} --port {path}")))
}

#[test]
fn a_write_succeeds_only_on_the_reply_that_confirms_it() {
    // Function 06 is answered by a copy of the request (AP 6.6).
    let write = "write 9 holding:7=95 --timeout 20s";
    assert_eq!(run_against_fake_slave(write, <[u8]>::to_vec).status, 0);
    for wrong in ["09 06 0007 0000", "09 06 1234 005F"] {
        let outcome = run_against_fake_slave(write, |_| frame(wrong));
        assert_eq!(outcome.status, 1);
        assert_mentions(&outcome.stderr, &["confirms another write"]);
    }
}

#[test]
fn an_echo_is_dropped_and_is_no_reply() {
    let read = "read 9 holding:7 --json --echo --timeout 20s";
    assert_eq!(
        run_against_fake_slave(read, |request| [request, &frame("09 03 02 005F")].concat()).stdout,
        "{\"holding:7\":95}\n"
    );
    assert_mentions(&run_against_fake_slave(read, |_| frame("09 03 02 005F")).stderr, &["without --echo"]);
    assert_mentions(
        &run_against_fake_slave("write 9 holding:7=95 --echo --timeout 100ms", <[u8]>::to_vec).stderr,
        &["no valid reply"],
    );
}

#[test]
fn the_port_stays_open_across_silences() {
    let (mut ours, path) = new_pty();
    let mut scan = command(&format!("scan --addresses 1-20 --timeout 20ms --port {path}"))
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    // Our end reports an error whenever nobody has the other open.
    eventually(|| ours.read_exact(&mut [0; 8]).is_ok());
    let mut rest = [0; 19 * 8];
    ours.read_exact(&mut rest).unwrap();
    assert_eq!(rest[18 * 8..], frame("14 03 0001 0001"));
    assert_eq!(scan.wait().unwrap().code(), Some(1));
}

#[test]
fn a_connection_that_the_server_closes_is_reported_as_closed() {
    let server = Server::start("--tcp 0 --rtu-tcp 0");
    server.api("POST /api/faults", r#"{"kind": "disconnect"}"#);
    for (flag, key) in [("--tcp", "tcp"), ("--rtu-tcp", "rtu_tcp")] {
        fails(
            &format!("read wr250@5 sensor1 --timeout 20s {flag} {}", server.link(key)),
            1,
            &["closed the connection"],
        );
    }
}

#[test]
fn the_units_0_and_255_are_reached_over_tcp_only() {
    let server = Server::start("--pty --tcp 0 --tcp-direct mr-aop4");
    let run = |words: &str| output(&format!("{words} --timeout 20s --tcp {}", server.link("tcp")));
    run("write 0 holding:0=3200");
    assert_eq!(
        [run("read 0 holding:0 --json"), run("read 255 holding:0 --json")],
        ["{\"holding:0\":3200}\n"; 2]
    );
    assert_mentions(&run("scan --addresses 0"), &["address 0: mr-aop4"]);
    fails(&format!("write 0 holding:50=1 --timeout 20s --tcp {}", server.link("tcp")), 1, &["exception 02"]);
    for words in ["read 0 holding:0", "scan --addresses 0-3"] {
        fails(&format!("{words} --port {}", server.link("port")), 2, &["broadcast"]);
    }
}

#[test]
fn with_no_link_flag_the_running_rbsim_is_found() {
    for link in ["--pty --baud 19200 --strict-line", "--tcp 0", "--rtu-tcp 0"] {
        let server = Server::start(&format!("--device wr250@5 {link}"));
        let words = format!("--control {} read wr250@5 sensor1 --timeout 20s", server.control());
        assert_eq!(output(&words), "sensor1  20 °C\n");
    }
    // That port is rbsim's own end of the line.
    let (_ours, path) = new_pty();
    let server = Server::start(&format!("--port {path}"));
    fails(&format!("read wr250@5 --control {}", server.control()), 2, &["say where the device is"]);
}
