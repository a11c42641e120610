//! The Modbus TCP gateway.

use super::*;

fn gateway() -> (LiveBuses, Gateway) {
    let live = live(&["mr-to4@1"]);
    let gateway = Gateway::new(&live.buses[0], &BusOptions::default());
    (live, gateway)
}

/// A Modbus TCP request for four coils.
const MBAP_READ: [u8; 12] = [0, 1, 0, 0, 0, 6, 1, 1, 0, 0, 0, 4];

#[test]
fn every_rtu_read_on_the_gateway_is_named_however_much_it_looks_like_a_header() {
    for (start, count) in (0..2).flat_map(|start| (1..=125).map(move |count| (start, count))) {
        let (live, mut gateway) = gateway();
        gateway.push(&frame(&format!("01 03 {start:04X} {count:04X}")));
        assert!(gateway.next_reply(Instant::now()).is_err());
        let verdict = live.verdict();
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
        let (_simulation, mut gateway) = gateway();
        gateway.push(&[&head[..], &[0, 0, 0, 1]].concat());
        assert!(gateway.next_reply(Instant::now()).unwrap().is_some());
    }
}

#[test]
fn a_length_that_has_not_arrived_is_a_finding_until_it_does() {
    let (live, mut gateway) = gateway();
    gateway.push(&MBAP_READ[..9]);
    gateway.report_unfinished();
    assert!(live.verdict().findings()[0].example.contains("announces 6 bytes, of which 3 came"));
    gateway.push(&MBAP_READ[9..]);
    assert!(gateway.next_reply(Instant::now()).unwrap().is_some());
    assert!(live.verdict().passed());
}

#[test]
fn a_retry_does_not_make_up_for_a_length_that_is_too_long() {
    let (live, mut gateway) = gateway();
    let mut request = MBAP_READ;
    request[5] = 8;
    gateway.push(&request);
    gateway.report_unfinished();
    gateway.push(&request);
    assert!(gateway.next_reply(Instant::now()).is_err());
    assert!(matches!(live.verdict().findings(), [only] if only.cure.contains("MBAP")));
}

#[test]
fn a_wrong_protocol_is_named_even_after_a_glitch_and_brings_no_hint_at_the_wiring() {
    let mut link = TestLink::socket();
    link.send(&[0xFF]);
    for _ in 0..10 {
        link.wait(100);
        link.send(&MBAP_READ);
    }
    link.wait(100);
    assert!(link.live.verdict().findings()[1].cure.contains("--tcp"));
    assert_eq!(journal(&link.live, "note"), [""; 0]);
}

#[test]
fn a_held_reply_is_for_its_own_connection_and_ends_with_its_fault() {
    const REPLY_LENGTH: usize = 10;
    let (live, mut one) = gateway();
    let mut other = Gateway::new(&live.buses[0], &BusOptions::default());
    let replies = |gateway: &mut Gateway| {
        gateway.push(&MBAP_READ);
        gateway.next_reply(Instant::now()).unwrap().unwrap().1.bytes.len() / REPLY_LENGTH
    };
    add_fault(&live, &[("kind", "late-reply"), ("count", "1")]);
    assert_eq!([replies(&mut one), replies(&mut other), replies(&mut one)], [0, 1, 2]);
    assert!(journal(&live, "exchange")[2].contains("held reply"));

    add_fault(&live, &[("kind", "late-reply")]);
    assert_eq!(replies(&mut one), 0);
    live.remove_faults(|_| true);
    assert_eq!(replies(&mut one), 1);
}
