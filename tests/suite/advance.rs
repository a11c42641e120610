//! An advance that takes a long time.

use std::io::Read;

use crate::support::*;

/// 86 million samples, which no machine gets through while a test runs.
const LONG: &str = r#"{"by": "100d"}"#;

fn server_with_a_random_walk(folder: &Folder) -> Server {
    let profile = "device.model = 'wr250'
        signal = { point = 'wr250.sensor1', shape = 'walk', min = 0, max = 80, step = 1, every = '100ms' }";
    Server::start(&format!("--rtu-tcp 0 --profile {}", folder.write("p.toml", profile)))
}

fn device_time(server: &Server) -> f64 {
    server.api("GET /api/clock", "")["time"].as_f64().unwrap()
}

#[test]
fn the_bus_keeps_serving_and_a_signal_ends_the_run() {
    let mut server = server_with_a_random_walk(&Folder::new());
    let _advance = http_open(server.control(), "POST /api/clock/advance", "", LONG);
    eventually(|| device_time(&server) > 0.0);
    assert_reply(&mut connect(server.link("rtu_tcp")), &frame("01 03 0007 0001"), &frame("01 03 02 005A"));
    assert_eq!(server.stop(rustix::process::Signal::TERM), 0);
    assert_eq!(server.closing_verdict().1["devices"][0]["requests"], 1);
}

#[test]
fn a_terminal_shows_progress_and_the_advance_ends_with_its_client() {
    let server = server_with_a_random_walk(&Folder::new());
    let (mut screen, path) = new_pty();
    let terminal = std::fs::File::options().write(true).open(path).unwrap();
    let mut client =
        command(&format!("advance 100d --control {}", server.control())).stderr(terminal).spawn().unwrap();
    let mut shown = [0; 20];
    screen.read_exact(&mut shown).unwrap();
    assert_mentions(&String::from_utf8_lossy(&shown), &["advancing by"]);
    client.kill().unwrap();
    client.wait().unwrap();
    // This one has to wait its turn.
    let now = server.api("POST /api/clock/advance", r#"{"by": "1s"}"#)["time"].as_f64().unwrap();
    assert!(now < 100.0 * 86_400.0 && device_time(&server) == now);
}

#[test]
fn a_reset_ends_a_long_advance() {
    let server = server_with_a_random_walk(&Folder::new());
    let mut advance = http_open(server.control(), "POST /api/clock/advance", "", LONG);
    eventually(|| device_time(&server) > 0.0);
    server.api("POST /api/reset", "");
    let mut reply = String::new();
    advance.read_to_string(&mut reply).unwrap();
    assert_mentions(&reply, &["409", "cut short"]);
    assert_eq!(device_time(&server), 0.0);
}
