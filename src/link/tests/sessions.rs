//! Timing, line settings and faults on a serial link.

use super::*;

#[test]
fn a_virtual_link_answers_at_once_and_a_uart_after_three_and_a_half_characters() {
    for (medium, delay, expected) in [
        (Medium::Socket, 0, 0),
        (Medium::Socket, 20, 20_000),
        (Medium::Uart, 0, 2005),
        (Medium::Uart, 20, 22_005),
    ] {
        let mut link = TestLink::new(
            medium,
            BusOptions { reply_delay: Some(Duration::from_millis(delay)), ..BusOptions::default() },
        );
        link.send(&frame(READ));
        assert_eq!(link.wait(100), [(expected, frame(READ_REPLY))]);
    }
}

#[test]
fn on_a_uart_a_pause_lasts_from_the_end_of_a_reply_to_the_start_of_a_request() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("slow.toml");
    std::fs::write(&file, "model = 'slow'\nmin_pause = '20ms'\n[[point]]\nname = 'a'\ncoil = 0").unwrap();
    // At 19200 8E1, the silence, the reply and the next request take 3.5 + 6 + 8 characters, or 10.03 ms.
    for (millis, findings) in [(30, vec!["too-soon"]), (31, vec![])] {
        let mut link =
            TestLink::with_device(&format!("{}@1", file.display()), Medium::Uart, BusOptions::default());
        assert_eq!(link.ask("01 01 0000 0001", millis), frame(READ_REPLY));
        assert_eq!(link.ask("01 01 0000 0001", 10).is_empty(), !findings.is_empty());
        assert_eq!(link.findings(), findings);
    }
}

#[test]
fn wire_timing_takes_as_long_as_both_frames_and_the_silence() {
    let mut link =
        TestLink::new(Medium::Socket, BusOptions { timing: Some(Timing::Wire), ..BusOptions::default() });
    link.send(&frame(READ));
    // 8 + 3.5 + 6 characters of 11 bits at 19200 baud.
    assert_eq!(link.wait(100), [(10_026, frame(READ_REPLY))]);
}

#[test]
fn the_gap_inside_a_frame_covers_usb_latency_and_can_be_set() {
    for (gap, pause, is_answered) in
        [(None, 16, true), (None, 50, false), (Some(80), 50, true), (Some(5), 16, false)]
    {
        let mut link = TestLink::new(
            Medium::Socket,
            BusOptions { frame_gap: gap.map(Duration::from_millis), ..BusOptions::default() },
        );
        link.send(&frame(READ)[..3]);
        link.wait(pause);
        link.send(&frame(READ)[3..]);
        assert_eq!(!link.wait(200).is_empty(), is_answered, "{gap:?} {pause}");
    }
}

#[test]
fn a_neighbours_exchange_is_neither_damage_nor_a_finding() {
    let mut link = TestLink::external_pty();
    link.send(&[frame("02 03 0000 0001"), frame("02 03 02 0007")].concat());
    // Two of theirs and this one; then no damaged frame.
    assert_eq!(link.ask("01 08 000B 0000", 50), frame("01 08 000B 0003"));
    assert_eq!(link.ask("01 08 000C 0000", 50), frame("01 08 000C 0000"));
    assert_eq!(link.findings(), [""; 0]);
}

#[test]
fn with_echo_declared_our_reply_is_dropped_but_the_masters_repeat_is_answered() {
    let mut link = TestLink::new(Medium::Socket, BusOptions { echo: true, ..BusOptions::default() });
    for _ in 0..3 {
        assert_eq!(link.ask(WRITE, 1), frame(WRITE));
        assert_eq!(link.ask(WRITE, 1), b"", "this one is the echo");
    }
    assert_eq!(journal(&link.live, "exchange").len(), 3);
}

#[test]
fn an_undeclared_echo_loop_is_stopped_and_the_flag_is_named() {
    for (request, latency) in [(WRITE, 0), (WRITE, 16), (READ, 1), ("01 03 0000 0001", 1)] {
        let mut link = TestLink::external_pty();
        let (mut on_the_line, mut rounds) = (frame(request), 0);
        while !on_the_line.is_empty() {
            link.send(&on_the_line);
            on_the_line = link.wait(latency).into_iter().flat_map(|(_, bytes)| bytes).collect();
            rounds += 1;
            assert!(rounds < 20, "the loop goes on");
        }
        assert_eq!(link.wait(500), []);
        assert!(matches!(&journal(&link.live, "note")[..], [hint] if hint.contains("--echo")), "{request}");
        assert_eq!(link.ask(READ, 1).len(), 6);
    }
}

#[test]
fn a_master_that_repeats_a_write_at_full_speed_is_no_echo() {
    let mut link = TestLink::socket();
    for _ in 0..600 {
        let mut reply = link.ask(WRITE, 0);
        while reply.len() < 8 {
            reply.extend(link.wait(1).into_iter().flat_map(|(_, bytes)| bytes));
        }
        assert_eq!(reply, frame(WRITE));
    }
    assert_eq!(journal(&link.live, "note"), [""; 0]);
}

#[test]
fn a_device_at_other_line_settings_is_deaf_and_the_journal_says_why() {
    let mut link = TestLink::socket();
    link.sender_line = SenderLine::Line("9600 8E1".parse().unwrap());
    assert_eq!(link.ask(READ, 100), b"");
    assert!(
        journal(&link.live, "exchange")[0]
            .contains("it is set to 19200 8E1, but the request came at 9600 8E1")
    );
    assert_eq!(link.findings(), ["wrong-line"]);
}

#[test]
fn a_stream_of_damage_brings_one_hint_that_fits_the_link() {
    for (mut link, has_wires) in [(TestLink::external_pty(), true), (TestLink::socket(), false)] {
        for _ in 0..30 {
            link.send(&[0xE0, 0x1C, 0xFE, 0x80, 0x66]);
            link.wait(100);
        }
        let [hint] = &journal(&link.live, "note")[..] else { panic!("not one hint") };
        let named = ["baud", "parity", "swapped", "CRC"].map(|word| hint.contains(word));
        assert_eq!(named, [has_wires, has_wires, has_wires, !has_wires], "{hint}");
        assert_eq!(link.findings(), ["damaged-frame"]);
    }
}

#[test]
fn a_request_before_the_last_reply_is_out_is_a_finding_unless_a_fault_held_it() {
    let mut hasty = TestLink::new(Medium::Uart, BusOptions::default());
    hasty.ask(READ, 1);
    hasty.ask(READ, 100);
    assert_eq!(hasty.findings(), ["early-request"]);

    let mut patient = TestLink::socket();
    patient.fault(&[("kind", "delay"), ("delay", "2s"), ("count", "1")]);
    patient.ask(READ, 1000);
    patient.ask(READ, 2000);
    assert_eq!(patient.findings(), [""; 0]);
}

#[test]
fn delay_and_split_faults_hold_bytes_back() {
    let (mut link, reply) = (TestLink::socket(), frame(READ_REPLY));
    link.fault(&[("kind", "delay"), ("delay", "300ms"), ("count", "1")]);
    link.send(&frame(READ));
    assert_eq!(link.wait(1000), [(300_000, reply.clone())]);
    link.fault(&[("kind", "split"), ("delay", "40ms"), ("bytes", "2")]);
    link.send(&frame(READ));
    assert_eq!(link.wait(1000), [(0, reply[..2].to_vec()), (40_000, reply[2..].to_vec())]);
}

#[test]
fn a_delay_with_a_range_spreads_over_all_of_it() {
    let mut link = TestLink::socket();
    link.fault(&[("kind", "delay"), ("delay", "20ms..200ms")]);
    let mut millis = Vec::new();
    for _ in 0..100 {
        link.send(&frame(READ));
        millis.push(link.wait(1000)[0].0 / 1000);
    }
    millis.sort_unstable();
    assert!((20..40).contains(&millis[0]) && (180..=200).contains(&millis[99]), "{millis:?}");
}

#[test]
fn a_wrong_range_of_delays_is_refused() {
    for (kind, delay, cure) in [
        ("delay", "2s..1s", "shorter time first"),
        ("delay", "1s..11min", "at most 10 minutes"),
        ("split", "1s..2s", "not a range"),
    ] {
        let mut draft = FaultDraft::default();
        draft.set("kind", &[kind.into()]).unwrap();
        let error = draft.set("delay", &[delay.into()]).and_then(|()| draft.finish(None)).unwrap_err();
        assert!(error.to_string().contains(cure), "{error}");
    }
}

#[test]
fn under_fast_forward_the_delays_of_faults_and_devices_shrink() {
    let config = Config {
        devices: vec![DeviceSpec::Text("mr-to4@1".into())],
        fast_forward: "50".parse().unwrap(),
        ..Config::default()
    };
    let options = BusOptions { reply_delay: Some(Duration::from_millis(500)), ..BusOptions::default() };
    let mut link = TestLink::on(crate::testing::start(config).unwrap(), Medium::Socket, options);
    link.fault(&[("kind", "delay"), ("delay", "2s")]);
    link.send(&frame(READ));
    assert_eq!(link.wait(3000), [(50_000, frame(READ_REPLY))]);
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
    let mut feed = |byte: &u8| {
        telnet.feed(&[*byte], |bytes, sender_line| data.push((bytes[0], sender_line.to_string())))
    };
    let answers: Vec<u8> = stream.iter().flat_map(&mut feed).collect();
    let acknowledged = commands.map(|command| [&command[..3], &[command[3] + 100], &command[4..]].concat());
    assert_eq!(answers, acknowledged.concat());
    assert_eq!(data, [(1, "9600 8N2".into()), (255, "9600 8N2".to_owned())]);
}

#[test]
fn an_unread_reply_makes_a_request_early_unless_a_fault_or_the_host_held_it_up() {
    for (fault, host_delay, expected) in
        [(false, 0, &["early-request"][..]), (true, 0, &[]), (false, 200, &[])]
    {
        let mut link = TestLink::socket();
        if fault {
            link.fault(&[("kind", "delay"), ("count", "1")]);
        }
        link.send(&frame(READ));
        link.now += Duration::from_millis(host_delay);
        link.wait(1000);
        link.session.record_unread_reply();
        link.ask(READ, 10);
        link.ask(READ, 10);
        assert_eq!(link.findings(), expected);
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
        let mut link =
            TestLink::new(Medium::Socket, BusOptions { timing: Some(timing), ..BusOptions::default() });
        link.ask(first, pause);
        link.ask(READ, 100);
        let verdict = link.live.verdict();
        assert!(verdict.passed());
        match (verdict.advice(), cure) {
            ([advice], Some(cure)) => assert!(advice.kind == "missing-silence" && advice.cure.contains(cure)),
            (advice, cure) => assert!(advice.is_empty() && cure.is_none(), "{first} {pause}: {verdict}"),
        }
    }
}

#[test]
fn a_reset_drops_the_reply_that_a_fault_holds_back() {
    let mut link = TestLink::socket();
    link.fault(&[("kind", "delay")]);
    assert_eq!(link.ask(WRITE, 100), b"");
    link.live.reset();
    assert_eq!(link.ask(READ, 1000), frame(READ_REPLY));
}

#[test]
fn a_late_reply_waits_for_the_next_request_even_if_that_gets_none() {
    for (next, its_reply) in [(READ, frame("01 01 01 01")), ("00 05 0001 FF00", Vec::new())] {
        let mut link = TestLink::socket();
        link.fault(&[("kind", "late-reply"), ("count", "1")]);
        assert_eq!(link.ask(WRITE, 60_000), b"");
        assert_eq!(link.ask(next, 1), [frame(WRITE), its_reply].concat());
        assert_eq!(link.findings(), [""; 0]);
    }
}

#[test]
fn a_serial_link_has_no_connection_to_close() {
    let mut link = TestLink::external_pty();
    link.fault(&[("kind", "disconnect")]);
    assert_eq!(link.ask(READ, 1), frame(READ_REPLY));
}

#[test]
fn a_late_reply_outlasts_the_link_but_not_the_power_of_its_device() {
    for is_restarted in [false, true] {
        let mut link = TestLink::socket();
        link.fault(&[("kind", "late-reply"), ("count", "1")]);
        assert_eq!(link.ask(READ, 100), b"");
        link.session = Session::new(&link.live.buses[0], &BusOptions::default(), Medium::Socket, link.now);
        if is_restarted {
            link.live.power("mr-to4", crate::device::Power::Cycle).unwrap();
        }
        assert_eq!(link.ask(READ, 1), frame(READ_REPLY).repeat(if is_restarted { 1 } else { 2 }));
    }
}

#[test]
fn a_held_reply_ends_with_its_fault() {
    let remove: fn(&LiveBuses) = |live| assert_eq!(live.remove_faults(|_| true), 1);
    let outlast: fn(&LiveBuses) = |live| drop(live.advance(Duration::from_secs(5)));
    for (limit, end) in [(("function", "5"), remove), (("count", "1"), remove), (("duration", "5s"), outlast)]
    {
        let mut link = TestLink::socket();
        link.fault(&[("kind", "late-reply"), limit]);
        assert_eq!(link.ask(WRITE, 100), b"");
        end(&link.live);
        assert_eq!(link.ask(READ, 1), frame("01 01 01 01"), "{limit:?}");
    }
}

#[test]
fn the_journal_shows_when_a_held_reply_goes_out() {
    let mut link = TestLink::socket();
    link.fault(&[("kind", "late-reply"), ("count", "1")]);
    link.fault(&[("kind", "silence"), ("function", "2")]);
    link.ask(READ, 100);
    // Another fault's end does not concern it.
    link.live.remove_faults(|fault| fault["kind"] == "silence");
    assert_eq!(link.ask(WRITE, 1), [frame(READ_REPLY), frame(WRITE)].concat());
    let [held, next] = &journal(&link.live, "exchange")[..] else { panic!("two exchanges") };
    assert!(held.contains("-> reply held back"), "{held}");
    assert!(
        next.contains("held reply to `@1 fc01 read coils 0..3` went out first, as 01 01 01 00"),
        "{next}"
    );
}
