//! Sessions on made-up line time, so that no test waits for a real clock.

use std::time::{Duration, Instant};

use super::*;
use crate::{
    bus::FaultDraft,
    live::World,
    profile::Timing,
    rtu::Heard,
    testing::{frame, journal, world},
};

const READ: &str = "01 01 0000 0004";
const READ_REPLY: &str = "01 01 01 00";
const WRITE: &str = "01 05 0000 FF00";

/// An MR-TO4 at address 1, on a line at 19200 8E1.
struct Wire {
    world: World,
    session: Session,
    now: Instant,
    heard: Heard,
}

impl Wire {
    fn new(medium: Medium, options: BusOptions) -> Self {
        let world = world(&["mr-to4@1"]);
        let now = Instant::now();
        Self { session: Session::new(&world.buses[0], &options, medium, now), world, now, heard: Heard::Any }
    }

    fn plain() -> Self {
        Self::new(Medium::Socket, BusOptions::default())
    }

    fn shared() -> Self {
        Self::new(Medium::Bridged, BusOptions::default())
    }

    fn send(&mut self, bytes: &[u8]) {
        self.session.receive(bytes, self.heard, self.now);
    }

    /// Lets time pass, and returns what went out and after how many microseconds.
    fn wait(&mut self, millis: u64) -> Vec<(u128, Vec<u8>)> {
        let (start, end, mut sent) = (self.now, self.now + Duration::from_millis(millis), Vec::new());
        while let Some(wake) = self.session.next_wake().filter(|&wake| wake <= end) {
            self.now = self.now.max(wake);
            self.session.tick(self.now);
            while let Some(bytes) = self.session.transmit(self.now) {
                self.session.sent(&bytes, self.now);
                sent.push(((self.now - start).as_micros(), bytes));
            }
        }
        self.now = end;
        sent
    }

    fn ask(&mut self, request: &str, millis: u64) -> Vec<u8> {
        self.send(&frame(request));
        self.wait(millis).into_iter().flat_map(|(_, bytes)| bytes).collect()
    }

    fn fault(&self, keys: &[(&str, &str)]) {
        let mut draft = FaultDraft::default();
        keys.iter().for_each(|(key, value)| draft.set(key, &[(*value).into()]).unwrap());
        self.world.add_fault(draft).unwrap();
    }

    fn findings(&self) -> Vec<&'static str> {
        self.world.verdict().findings().iter().map(|finding| finding.kind).collect()
    }
}

#[test]
fn a_virtual_link_answers_at_once_and_a_uart_after_three_and_a_half_characters() {
    for (medium, delay, expected) in [
        (Medium::Socket, 0, 0),
        (Medium::Socket, 20, 20_000),
        (Medium::Uart, 0, 2005),
        (Medium::Uart, 20, 22_005),
    ] {
        let mut wire = Wire::new(
            medium,
            BusOptions { reply_delay: Some(Duration::from_millis(delay)), ..BusOptions::default() },
        );
        wire.send(&frame(READ));
        assert_eq!(wire.wait(100), [(expected, frame(READ_REPLY))]);
    }
}

#[test]
fn wire_timing_takes_as_long_as_both_frames_and_the_silence() {
    let mut wire =
        Wire::new(Medium::Socket, BusOptions { timing: Some(Timing::Wire), ..BusOptions::default() });
    wire.send(&frame(READ));
    // 8 + 3.5 + 6 characters of 11 bits at 19200 baud.
    assert_eq!(wire.wait(100), [(10_026, frame(READ_REPLY))]);
}

#[test]
fn the_gap_inside_a_frame_covers_usb_latency_and_can_be_set() {
    for (gap, pause, is_answered) in
        [(None, 16, true), (None, 50, false), (Some(80), 50, true), (Some(5), 16, false)]
    {
        let mut wire = Wire::new(
            Medium::Socket,
            BusOptions { frame_gap: gap.map(Duration::from_millis), ..BusOptions::default() },
        );
        wire.send(&frame(READ)[..3]);
        wire.wait(pause);
        wire.send(&frame(READ)[3..]);
        assert_eq!(!wire.wait(200).is_empty(), is_answered, "{gap:?} {pause}");
    }
}

#[test]
fn a_neighbours_exchange_is_neither_damage_nor_a_finding() {
    let mut wire = Wire::shared();
    wire.send(&[frame("02 03 0000 0001"), frame("02 03 02 0007")].concat());
    // Two of theirs and this one; then no damaged frame.
    assert_eq!(wire.ask("01 08 000B 0000", 50), frame("01 08 000B 0003"));
    assert_eq!(wire.ask("01 08 000C 0000", 50), frame("01 08 000C 0000"));
    assert_eq!(wire.findings(), [""; 0]);
}

#[test]
fn with_echo_declared_our_reply_is_dropped_but_the_masters_repeat_is_answered() {
    let mut wire = Wire::new(Medium::Socket, BusOptions { echo: true, ..BusOptions::default() });
    for _ in 0..3 {
        assert_eq!(wire.ask(WRITE, 1), frame(WRITE));
        assert_eq!(wire.ask(WRITE, 1), b"", "this one is the echo");
    }
    assert_eq!(journal(&wire.world, "exchange").len(), 3);
}

#[test]
fn an_undeclared_echo_loop_is_stopped_and_the_flag_is_named() {
    for (request, latency) in [(WRITE, 0), (WRITE, 16), (READ, 1), ("01 03 0000 0001", 1)] {
        let mut wire = Wire::plain();
        let (mut on_the_line, mut rounds) = (frame(request), 0);
        while !on_the_line.is_empty() {
            wire.send(&on_the_line);
            on_the_line = wire.wait(latency).into_iter().flat_map(|(_, bytes)| bytes).collect();
            rounds += 1;
            assert!(rounds < 20, "the loop goes on");
        }
        assert_eq!(wire.wait(500), []);
        assert!(matches!(&journal(&wire.world, "note")[..], [hint] if hint.contains("--echo")), "{request}");
        assert_eq!(wire.ask(READ, 1).len(), 6);
    }
}

#[test]
fn a_master_that_repeats_a_write_at_full_speed_is_no_echo() {
    let mut wire = Wire::plain();
    for _ in 0..600 {
        let mut reply = wire.ask(WRITE, 0);
        while reply.len() < 8 {
            reply.extend(wire.wait(1).into_iter().flat_map(|(_, bytes)| bytes));
        }
        assert_eq!(reply, frame(WRITE));
    }
    assert_eq!(journal(&wire.world, "note"), [""; 0]);
}

#[test]
fn a_device_at_other_line_settings_is_deaf_and_the_journal_says_why() {
    let mut wire = Wire::plain();
    wire.heard = Heard::Line("9600 8E1".parse().unwrap());
    assert_eq!(wire.ask(READ, 100), b"");
    assert!(
        journal(&wire.world, "exchange")[0]
            .contains("it is set to 19200 8E1, but the request came at 9600 8E1")
    );
    assert_eq!(wire.findings(), ["wrong-line"]);
}

#[test]
fn a_stream_of_damage_brings_one_hint() {
    let mut wire = Wire::plain();
    for _ in 0..30 {
        wire.send(&[0xE0, 0x1C, 0xFE, 0x80, 0x66]);
        wire.wait(100);
    }
    assert!(
        matches!(&journal(&wire.world, "note")[..], [hint] if ["baud", "parity", "swapped"].iter().all(|word| hint.contains(word)))
    );
    assert_eq!(wire.findings(), ["damaged-frame"]);
}

#[test]
fn a_request_before_the_last_reply_is_out_is_a_finding_unless_a_fault_held_it() {
    let mut hasty = Wire::new(Medium::Uart, BusOptions::default());
    hasty.ask(READ, 1);
    hasty.ask(READ, 100);
    assert_eq!(hasty.findings(), ["early-request"]);

    let mut patient = Wire::plain();
    patient.fault(&[("kind", "delay"), ("delay", "2s"), ("count", "1")]);
    patient.ask(READ, 1000);
    patient.ask(READ, 2000);
    assert_eq!(patient.findings(), [""; 0]);
}

#[test]
fn delay_and_split_faults_hold_bytes_back() {
    let (mut wire, reply) = (Wire::plain(), frame(READ_REPLY));
    wire.fault(&[("kind", "delay"), ("delay", "300ms"), ("count", "1")]);
    wire.send(&frame(READ));
    assert_eq!(wire.wait(1000), [(300_000, reply.clone())]);
    wire.fault(&[("kind", "split"), ("delay", "40ms"), ("bytes", "2")]);
    wire.send(&frame(READ));
    assert_eq!(wire.wait(1000), [(0, reply[..2].to_vec()), (40_000, reply[2..].to_vec())]);
}

#[test]
fn rfc2217_acknowledges_settings_and_tags_data_with_them() {
    let (mut telnet, mut data) = (Telnet::new(crate::rtu::Line::STANDARD), Vec::new());
    // Baud 9600, parity none, two stop bits, then the data bytes 01 FF.
    let commands = [
        &[255, 250, 44, 1, 0, 0, 0x25, 0x80, 255, 240][..],
        &[255, 250, 44, 3, 1, 255, 240],
        &[255, 250, 44, 4, 2, 255, 240],
    ];
    let stream = [&commands.concat()[..], &[1, 255, 255]].concat();
    let mut feed = |byte: &u8| telnet.feed(&[*byte], |bytes, heard| data.push((bytes[0], heard.to_string())));
    let answers: Vec<u8> = stream.iter().flat_map(&mut feed).collect();
    let acknowledged = commands.map(|command| [&command[..3], &[command[3] + 100], &command[4..]].concat());
    assert_eq!(answers, acknowledged.concat());
    assert_eq!(data, [(1, "9600 8N2".into()), (255, "9600 8N2".to_owned())]);
}

fn gateway() -> (World, Gateway) {
    let world = world(&["mr-to4@1"]);
    let gateway = Gateway::new(&world.buses[0], &BusOptions::default());
    (world, gateway)
}

/// A Modbus TCP request for four coils.
const MBAP_READ: [u8; 12] = [0, 1, 0, 0, 0, 6, 1, 1, 0, 0, 0, 4];

#[test]
fn every_rtu_read_on_the_gateway_is_named_however_much_it_looks_like_a_header() {
    for (start, count) in (0..2).flat_map(|start| (1..=125).map(move |count| (start, count))) {
        let (world, mut gateway) = gateway();
        gateway.push(&frame(&format!("01 03 {start:04X} {count:04X}")));
        assert!(gateway.next_reply(Instant::now()).is_err());
        let verdict = world.verdict();
        assert!(
            matches!(verdict.findings(), [only] if only.example.contains("a Modbus RTU frame")),
            "{verdict}"
        );
    }
}

#[test]
fn a_request_that_happens_to_start_like_an_rtu_frame_is_served() {
    // Among the transaction ids there are some for which unit and function are the CRC of the header.
    let lookalikes = (0..=u16::MAX).map(|id| frame(&format!("{id:04X} 0000 0006")));
    let heads: Vec<_> = lookalikes.filter(|head| matches!((head[1], head[7]), (1..=6, 1..=4))).collect();
    assert!(!heads.is_empty());
    for head in heads {
        let (_world, mut gateway) = gateway();
        gateway.push(&[&head[..], &[0, 0, 0, 1]].concat());
        assert!(gateway.next_reply(Instant::now()).unwrap().is_some());
    }
}

#[test]
fn a_length_that_has_not_arrived_is_a_finding_until_it_does() {
    let (world, mut gateway) = gateway();
    gateway.push(&MBAP_READ[..9]);
    gateway.stall();
    assert!(world.verdict().findings()[0].example.contains("announces 6 bytes, of which 3 came"));
    gateway.push(&MBAP_READ[9..]);
    assert!(gateway.next_reply(Instant::now()).unwrap().is_some());
    assert!(world.verdict().passed());
}

#[test]
fn a_retry_does_not_make_up_for_a_length_that_is_too_long() {
    let (world, mut gateway) = gateway();
    let mut request = MBAP_READ;
    request[5] = 8;
    gateway.push(&request);
    gateway.stall();
    gateway.push(&request);
    assert!(gateway.next_reply(Instant::now()).is_err());
    assert!(matches!(world.verdict().findings(), [only] if only.cure.contains("MBAP")));
}

#[test]
fn a_wrong_protocol_is_named_even_after_a_glitch_and_brings_no_hint_at_the_wiring() {
    let mut wire = Wire::plain();
    wire.send(&[0xFF]);
    for _ in 0..10 {
        wire.wait(100);
        wire.send(&MBAP_READ);
    }
    wire.wait(100);
    assert!(wire.world.verdict().findings()[1].cure.contains("--tcp"));
    assert_eq!(journal(&wire.world, "note"), [""; 0]);
}

/// Sends frames, each followed by a pause in milliseconds, and counts the requests that went to no device.
fn unanswered(mut wire: Wire, frames: &[(&str, u64)]) -> u64 {
    for (request, pause) in frames {
        wire.ask(request, *pause);
    }
    let verdict = wire.world.verdict();
    assert!(verdict.findings().iter().all(|finding| finding.kind == "absent-address"), "{verdict}");
    verdict.findings().iter().map(|finding| finding.count).sum()
}

const THEIR_READ: &str = "09 03 0000 0001";
const THEIR_REPLY: &str = "09 03 02 0007";
const THEIR_WRITE: &str = "09 06 0000 0001";

#[test]
fn our_own_pty_and_sockets_have_no_neighbours() {
    assert_eq!(unanswered(Wire::plain(), &[(THEIR_WRITE, 5), (THEIR_WRITE, 5), (READ, 5)]), 2);
    assert_eq!(unanswered(Wire::plain(), &[(THEIR_READ, 5), (THEIR_REPLY, 50)]), 2);
    let mut wire = Wire::plain();
    wire.ask("09 83 02", 50);
    assert_eq!(wire.findings(), ["damaged-frame"]);
}

#[test]
fn a_retry_proves_no_neighbour() {
    for tries in 2..6 {
        let frames = [vec![(THEIR_WRITE, 50); tries], vec![(READ, 5)]].concat();
        assert_eq!(unanswered(Wire::shared(), &frames), tries as u64);
    }
    let after_a_pause = [(THEIR_WRITE, 600), (THEIR_WRITE, 100), (READ, 5)];
    assert_eq!(unanswered(Wire::shared(), &after_a_pause), 2);
}

#[test]
fn a_copy_that_can_be_no_retry_settles_its_own_request_and_no_other() {
    for slowness in [5, 60, 400] {
        let exchange = [(THEIR_WRITE, slowness), (THEIR_WRITE, 5)];
        assert_eq!(unanswered(Wire::shared(), &[&exchange.repeat(3)[..], &[(READ, 5)]].concat()), 0);
        assert_eq!(
            unanswered(Wire::shared(), &[&[(THEIR_READ, 100)], &exchange[..], &[(READ, 5)]].concat()),
            1
        );
    }
}

#[test]
fn a_slow_neighbour_is_proven_by_any_reply_of_its_own() {
    let frames = [(THEIR_WRITE, 300), (THEIR_WRITE, 300), (THEIR_READ, 300), (READ, 300), (THEIR_REPLY, 300)];
    assert_eq!(unanswered(Wire::shared(), &frames.repeat(2)), 0);
}

#[test]
fn an_unread_reply_makes_a_request_early_unless_a_fault_or_the_host_held_it_up() {
    for (fault, hiccup, expected) in [(false, 0, &["early-request"][..]), (true, 0, &[]), (false, 200, &[])] {
        let mut wire = Wire::plain();
        if fault {
            wire.fault(&[("kind", "delay"), ("count", "1")]);
        }
        wire.send(&frame(READ));
        wire.now += Duration::from_millis(hiccup);
        wire.wait(1000);
        wire.session.reply_lies_unread();
        wire.ask(READ, 10);
        wire.ask(READ, 10);
        assert_eq!(wire.findings(), expected);
    }
}

#[test]
fn wire_timing_asks_for_a_silence_after_a_reply_and_a_turnaround_after_a_broadcast() {
    // At 19200 8E1 the reply is out after 10.03 ms and the broadcast after 4.58, and the silence is 2.01 ms.
    for (timing, first, pause, cure) in [
        (Timing::Wire, READ, 12, Some("2.01 ms")),
        (Timing::Wire, READ, 13, None),
        (Timing::Wire, "00 05 0000 FF00", 10, Some("after a broadcast")),
        (Timing::Wire, "00 05 0000 FF00", 100, None),
        (Timing::Instant, READ, 0, None),
        (Timing::Instant, "00 05 0000 FF00", 0, None),
    ] {
        let mut wire =
            Wire::new(Medium::Socket, BusOptions { timing: Some(timing), ..BusOptions::default() });
        wire.ask(first, pause);
        wire.ask(READ, 100);
        let verdict = wire.world.verdict();
        assert!(verdict.passed());
        match (verdict.advice(), cure) {
            ([advice], Some(cure)) => assert!(advice.kind == "missing-silence" && advice.cure.contains(cure)),
            (advice, cure) => assert!(advice.is_empty() && cure.is_none(), "{first} {pause}: {verdict}"),
        }
    }
}

#[test]
fn a_reset_drops_the_reply_that_a_fault_holds_back() {
    let mut wire = Wire::plain();
    wire.fault(&[("kind", "delay")]);
    assert_eq!(wire.ask(WRITE, 100), b"");
    wire.world.reset();
    assert_eq!(wire.ask(READ, 1000), frame(READ_REPLY));
}

#[test]
fn a_late_reply_waits_for_the_next_request_even_if_that_gets_none() {
    for (next, its_reply) in [(READ, frame("01 01 01 01")), ("00 05 0001 FF00", Vec::new())] {
        let mut wire = Wire::plain();
        wire.fault(&[("kind", "late-reply"), ("count", "1")]);
        assert_eq!(wire.ask(WRITE, 60_000), b"");
        assert_eq!(wire.ask(next, 1), [frame(WRITE), its_reply].concat());
        assert_eq!(wire.findings(), [""; 0]);
    }
}

#[test]
fn a_serial_link_has_no_connection_to_close() {
    let mut wire = Wire::shared();
    wire.fault(&[("kind", "disconnect")]);
    assert_eq!(wire.ask(READ, 1), frame(READ_REPLY));
}
