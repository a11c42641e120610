//! Starting afresh without a new process.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::Shutdown,
};

use rbsim::{Power, Simulator};

use crate::support::*;

const PROFILE: &str = "
    device = [{ model = 'urb40', address = 1, set.k1_command = true }, { model = 'wr250', address = 2, set.sensor1 = 72 },
              { model = 'mr-to4', address = 3, powered = false }]
    fault = { kind = 'silence', device = 'wr250', probability = 0.5 }
    signal = { point = 'wr250.sensor2', shape = 'walk', min = 0, max = 80, step = 5 }
    step = { at = '5s', set.wr250.sensor1 = 99, expect.urb40.k2_contact = true }";

#[test]
fn a_run_behaves_like_a_new_one_after_a_reset() {
    let folder = Folder::new();
    let rig = Rig::start(Simulator::builder().profile(folder.write("p.toml", PROFILE)).control(), "urb40", 1);
    let url = rig.sim.control_url().unwrap();
    let look = || {
        ["devices", "buses", "clock", "faults", "verdict"]
            .map(|route| api(&url, &format!("GET /api/{route}"), ""))
    };
    let play = || {
        rig.writes(1, &[2]);
        rig.refuses("06 0000 0001", 1);
        rig.sim.power("mr-to4", Power::On).unwrap();
        rig.sim.add_fault("bad-crc", &[("device", "mr-to4")]).unwrap();
        rig.wait("2h");
        let replies: Vec<_> = (0..20).map(|_| rig.sim.exchange(&frame("02 03 0001 0002"))).collect();
        (replies, look())
    };
    let (fresh, first) = (look(), play());
    assert_ne!(fresh, first.1);
    rig.sim.reset();
    assert_eq!(look(), fresh);
    let journal = api(&url, "GET /api/journal?kind=exchange", "");
    assert_eq!((journal["entries"].as_array().unwrap().len(), &journal["dropped"]), (0, &0.into()));
    assert_eq!(play(), first);
}

#[test]
fn with_state_the_eeproms_stay_and_are_still_saved() {
    let folder = Folder::new();
    let start = || Rig::with(Simulator::builder().state(folder.path("")), "urb40@1", "");
    let rig = start();
    rig.writes(0x12, &[50]);
    rig.writes(6, &[1]);
    rig.sim.reset();
    rig.assert_points("timeout=5 k1_cycles=1 k1_command=false");
    drop(rig);
    let rig = start();
    rig.sim.reset();
    rig.writes(4, &[1]);
    drop(rig);
    start().assert_points("timeout=5 k1_cycles=1 termination=true");
}

#[cfg(unix)]
#[test]
fn links_and_event_streams_stay_open() {
    let server = Server::start("--device wr250 --pty --tcp 0");
    let (mut port, mut socket) = (open_port(server.link("port"), 9600), connect(server.link("tcp")));
    let events = http_open(server.control(), "GET /api/events?state=true", "", "");
    let mut events = BufReader::new(events).lines().map(Result::unwrap);
    assert_reply(&mut port, &frame("01 10 0007 0001 02 0032"), &frame("01 10 0007 0001"));
    assert!(events.any(|line| line.contains(r#""alarm1_limit":50,"#)));
    output(&format!("reset --control {}", server.control()));
    assert!(events.any(|line| line.contains(r#""alarm1_limit":90,"#)));
    assert_reply(&mut port, &frame("01 03 0007 0001"), &frame("01 03 02 005A"));
    assert_reply(
        &mut socket,
        &bytes("0001 0000 0006 01 03 0007 0001"),
        &bytes("0001 0000 0005 01 03 02 005A"),
    );
}

/// Starts a server whose next reply is 10 minutes late.
fn server_with_a_delay(flags: &str) -> Server {
    let server = Server::start(&format!("--device wr250 {flags}"));
    server.api("POST /api/faults", r#"{"kind": "delay", "delay": "10min", "count": 1}"#);
    server
}

fn reset_after_a_request(server: &Server) {
    eventually(|| !server.api("GET /api/journal?kind=exchange", "")["entries"][0].is_null());
    server.api("POST /api/reset", "");
}

#[test]
fn the_gateway_drops_a_delayed_reply_and_the_requests_behind_it() {
    let server = server_with_a_delay("--tcp 0");
    let mut socket = connect(server.link("tcp"));
    let read_then_write = "0001 0000 0006 01 03 0001 0001  0002 0000 0009 01 10 0007 0001 02 0032";
    socket.write_all(&bytes(read_then_write)).unwrap();
    reset_after_a_request(&server);
    assert_reply(
        &mut socket,
        &bytes("0003 0000 0006 01 03 0007 0001"),
        &bytes("0003 0000 0005 01 03 02 005A"),
    );
}

#[test]
fn a_stream_drops_a_delayed_reply_without_waiting_for_more_input() {
    for (flag, key) in [("--rtu-tcp 0", "rtu_tcp"), ("--rfc2217 0", "rfc2217")] {
        let server = server_with_a_delay(flag);
        let mut socket = connect(server.link(key));
        socket.write_all(&frame("01 03 0001 0001")).unwrap();
        // The server closes its half once it has nothing more to send.
        socket.shutdown(Shutdown::Write).unwrap();
        reset_after_a_request(&server);
        assert_eq!(socket.read(&mut [0; 8]).unwrap(), 0);
    }
}
