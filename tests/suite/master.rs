//! `rbsim read`, `write` and `scan`.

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
