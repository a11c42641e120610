use std::{
    io::{Read, Write},
    net::TcpStream,
};

use crate::support::*;

const READ: &str = "0001 0000 0006 01 03 0001 0001";
const READ_REPLY: &str = "0001 0000 0005 01 03 02 0014";

fn server() -> Server {
    Server::start("--device wr250@1 --device mr-to4@2 --tcp 0 --rtu-tcp 0 --rfc2217 0")
}

#[test]
fn all_links_reach_the_same_bus_and_absent_ones_are_not_announced() {
    let server = server();
    let keys: Vec<_> = server.ready["buses"][0].as_object().unwrap().keys().collect();
    assert_eq!(keys, ["name", "tcp", "rtu_tcp", "rfc2217"]);
    assert_reply(
        &mut connect(server.link("rtu_tcp")),
        &frame("01 10 0007 0001 02 0050"),
        &frame("01 10 0007 0001"),
    );
    assert_reply(
        &mut connect(server.link("tcp")),
        &bytes("BEEF 0000 0006 01 03 0007 0001"),
        &bytes("BEEF 0000 0005 01 03 02 0050"),
    );
    assert_reply(&mut connect(server.link("rfc2217")), &frame("01 03 0007 0001"), &frame("01 03 02 0050"));
}

#[test]
fn the_gateway_takes_pipelined_and_split_requests_and_answers_0b_for_silence() {
    let server = server();
    let mut link = connect(server.link("tcp"));
    let requests = bytes(&format!("{READ} 0002 0000 0006 09 03 0001 0001 {READ}"));
    assert_reply(&mut link, &requests[..29], &bytes(&format!("{READ_REPLY} 0002 0000 0003 09 83 0B")));
    assert_reply(&mut link, &requests[29..], &bytes(READ_REPLY));
}

#[test]
fn rfc2217_enforces_the_clients_settings() {
    let server = server();
    let mut link = connect(server.link("rfc2217"));
    assert_reply(&mut link, &frame("02 06 0041 5316"), &frame("02 06 0041 5316"));
    // Still at 9600 baud, so only the acknowledgement of 38400 comes.
    let lost = [frame("02 01 0000 0001"), bytes("FF FA 2C 01 00009600 FF F0")].concat();
    assert_reply(&mut link, &lost, &bytes("FF FA 2C 65 00009600 FF F0"));
    assert_reply(&mut link, &frame("02 01 0000 0001"), &frame("02 01 01 00"));
}

#[test]
fn stalled_and_garbage_clients_affect_no_other() {
    let server = server();
    let stall = |_| {
        let mut link = connect(server.link("tcp"));
        link.write_all(&[0, 1, 0]).unwrap();
        link
    };
    let mut master = connect(server.link("tcp"));
    assert_reply(&mut master, &bytes(READ), &bytes(READ_REPLY));
    let _stalled: Vec<_> = (0..100).map(stall).collect();
    let mut garbage = connect(server.link("tcp"));
    garbage.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    assert_eq!(garbage.read(&mut [0; 8]).unwrap_or(0), 0);
    assert_reply(&mut master, &bytes(READ), &bytes(READ_REPLY));
    assert_reply(&mut connect(server.link("tcp")), &bytes(READ), &bytes(READ_REPLY));
}

#[test]
fn a_link_takes_64_masters() {
    let server = server();
    let join = |_| {
        let mut link = connect(server.link("tcp"));
        assert_reply(&mut link, &bytes(READ), &bytes(READ_REPLY));
        link
    };
    let _masters: Vec<_> = (0..64).map(join).collect();
    assert_eq!(connect(server.link("tcp")).read(&mut [0; 8]).unwrap_or(0), 0);
    eventually(|| server.log().contains("limit of 64 connections"));
}

#[test]
fn a_port_in_use_is_named() {
    let server = server();
    fails(&format!("--device wr250 --tcp {}", server.link("tcp")), 1, &["is in use", "another port"]);
}

#[test]
fn a_fault_can_leave_the_gateway_silent_or_hold_a_reply_until_the_next_request() {
    let (server, second) = (server(), "0002 0000 0006 01 03 0007 0001");
    let second_reply = "0002 0000 0005 01 03 02 005A";
    let mut link = connect(server.link("tcp"));
    for (fault, before_second_reply) in [
        (r#""silence""#, "0001 0000 0003 01 83 0B"),
        (r#""silence", "timeout": true"#, ""),
        (r#""corrupt", "timeout": true"#, ""),
        (r#""late-reply""#, READ_REPLY),
    ] {
        server.api("POST /api/faults", &format!(r#"{{"count": 1, "kind": {fault}}}"#));
        assert_reply(
            &mut link,
            &bytes(&format!("{READ} {second}")),
            &bytes(&format!("{before_second_reply} {second_reply}")),
        );
    }
    let refusal = http(server.control(), "POST /api/faults", "", r#"{"kind": "delay", "timeout": true}"#);
    assert_mentions(&refusal.1, &["`timeout` has no meaning"]);
}

#[test]
fn a_split_reply_of_the_gateway_comes_in_two_segments() {
    let server = server();
    let mut link = connect(server.link("tcp"));
    let reply = bytes(READ_REPLY);
    for (keys, first_part) in [("", reply.len() / 2), (r#", "bytes": 9"#, 9)] {
        server.api("POST /api/faults", &format!(r#"{{"kind": "split", "delay": "10min"{keys}}}"#));
        link.write_all(&bytes(READ)).unwrap();
        let mut received = vec![0; reply.len()];
        assert_eq!(link.read(&mut received).unwrap(), first_part);
        // A reset ends the pause.
        server.api("POST /api/reset", "");
        link.read_exact(&mut received[first_part..]).unwrap();
        assert_eq!(received, reply);
    }
}

#[test]
fn disconnect_closes_the_connection_and_loses_its_request() {
    let (server, write) = (server(), "02 05 0000 FF00");
    for (key, request) in [("tcp", bytes(&format!("0001 0000 0006 {write}"))), ("rtu_tcp", frame(write))] {
        server.api("POST /api/faults", r#"{"kind": "disconnect", "count": 1}"#);
        let mut link = connect(server.link(key));
        link.write_all(&request).unwrap();
        assert_eq!(link.read(&mut [0; 8]).unwrap(), 0);
        assert_reply(&mut connect(server.link("rtu_tcp")), &frame("02 01 0000 0001"), &frame("02 01 01 00"));
    }
    assert_eq!(server.api("GET /api/verdict", "")["findings"], serde_json::json!([]));
}

#[test]
fn a_device_answers_at_the_direct_units() {
    let ask = |flags: &str, request: &str, reply: &str| {
        let server = Server::start(&format!("--tcp 0 {flags}"));
        let wrap = |text: &str| [bytes("0001 0000 00"), vec![bytes(text).len() as u8], bytes(text)].concat();
        assert_reply(&mut connect(server.link("tcp")), &wrap(request), &wrap(reply));
    };
    ask("--device wr250@7", "FF 03 0001 0001", "FF 03 02 0014");
    // A factory-new URB40 reads its address as 248.
    ask("--device urb40", "FF 03 0000 0001", "FF 03 02 00F8");
    ask("--device wr250@7-8", "FF 03 0001 0001", "FF 83 0B");
    ask("--device wr250@7", "00 03 0001 0001", "00 83 0B");
    for unit in ["00", "FF"] {
        let flags = "--device wr250@7-8 --set wr250-8.sensor1=1 --tcp-direct wr250-8";
        ask(flags, &format!("{unit} 03 0001 0001"), &format!("{unit} 03 02 0001"));
    }
    fails("--tcp 0 --tcp-direct wr251", 2, &["--tcp-direct", "wr250"]);
    fails("--tcp-direct wr250", 2, &["add --tcp"]);
}

#[test]
fn a_second_stop_bit_does_no_harm_but_a_missing_one_does() {
    // RFC 2217's SET-STOPSIZE.
    for (device, client, is_heard) in [(1, 2, true), (2, 1, false)] {
        let server = Server::start(&format!("--device urb40@1 --stop-bits {device} --rfc2217 0"));
        let mut socket = connect(server.link("rfc2217"));
        socket
            .write_all(&[bytes(&format!("FF FA 2C 04 0{client} FF F0")), frame("01 03 0000 0001")].concat())
            .unwrap();
        let exchange = || server.api("GET /api/journal?kind=exchange", "")["entries"][0].clone();
        eventually(|| !exchange().is_null());
        assert_eq!(exchange()["text"].as_str().unwrap().contains("address=1"), is_heard, "{}", exchange());
    }
}

/// Sends RFC 2217 commands with one code, and checks the value of each answer.
fn assert_com_port_answers(link: &mut TcpStream, code: u8, values: &[(u8, u8)]) {
    let command = |code, value| [255, 250, 44, code, value, 255, 240];
    for &(value, answer) in values {
        assert_reply(link, &command(code, value), &command(code + 100, answer));
    }
}

#[test]
fn rfc2217_answers_a_query_with_what_the_client_has_set() {
    let server = server();
    let mut link = connect(server.link("rfc2217"));
    // SET-CONTROL's values for break, DTR, RTS, and outbound and inbound flow control.
    for (query, initial, choices) in [
        (4, 6, &[5, 6][..]),
        (7, 8, &[9, 8, 9]),
        (10, 11, &[12, 11, 12]),
        (0, 1, &[2, 3, 17, 19, 1]),
        (13, 14, &[15, 16, 18, 14]),
    ] {
        assert_com_port_answers(&mut link, 5, &[(query, initial)]);
        for &choice in choices {
            assert_com_port_answers(&mut link, 5, &[(choice, choice), (query, choice)]);
        }
    }
    // The outbound value sets both directions, and the inbound one only its own.
    assert_com_port_answers(&mut link, 5, &[(3, 3), (13, 16), (15, 15), (0, 3), (7, 9), (10, 12)]);
    // Data size, parity and stop size. A value that the RFC leaves unused changes nothing.
    for (code, choice) in [(2, 7), (3, 4), (4, 3)] {
        assert_com_port_answers(&mut link, code, &[(choice, choice), (0, choice), (99, choice)]);
    }
    for baud in ["00002580", "00000000"] {
        assert_reply(
            &mut link,
            &bytes(&format!("FF FA 2C 01 {baud} FF F0")),
            &bytes("FF FA 2C 65 00002580 FF F0"),
        );
    }
}

#[test]
fn rfc2217_masks_the_modem_state_and_confirms_no_unknown_value() {
    let server = server();
    let mut link = connect(server.link("rfc2217"));
    link.write_all(&bytes("FF FA 2C 05 14 FF F0  FF FA 2C 0C 04 FF F0")).unwrap();
    // Only CTS.
    assert_com_port_answers(&mut link, 11, &[(0x10, 0x10)]);
    assert_reply(&mut link, &bytes("FF FA 2C 07 FF F0"), &bytes("FF FA 2C 6B 10 FF F0"));
}
