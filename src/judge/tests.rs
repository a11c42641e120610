//! These tests set the clock themselves, because on the manual clock no `run_time` passes.

use std::time::Duration;

use super::*;
use crate::{
    bus::{FaultDraft, LinkEvent, LinkKind},
    device::{DeviceSetup, Model, Power, map::Raw},
    rtu::{Line, SenderLine},
    testing::frame,
};

const URB40: &str = "01 03 0000 0001";
const WR250: &str = "02 03 0001 0001";

/// A judge and its bus: a URB40 with its watchdog of 10 s and a WR250, polled by a COMMAND.
struct TestJudge {
    bus: Bus,
    judge: Judge,
    now: ClockReading,
}

impl TestJudge {
    fn new() -> Self {
        let start = |(model, address)| {
            let mut setup = DeviceSetup::new(model, &Model::named(model, &[]).unwrap());
            setup.set_address(address);
            setup.start(None)
        };
        let bus = Bus::new("bus", Line::STANDARD, [("urb40", 1), ("wr250", 2)].map(start).into(), 0);
        Self { judge: Judge::new(&bus, 1.0), bus, now: ClockReading::default() }
    }

    fn with(&mut self, work: impl FnOnce(&mut Bus)) -> &mut Self {
        work(&mut self.bus);
        while let Some(event) = self.bus.next_event() {
            self.judge.record(&event, &self.bus);
        }
        self
    }

    fn ask(&mut self, request: &str) -> &mut Self {
        self.with(|bus| drop(bus.request(&frame(request), SenderLine::Any)))
    }

    fn advance(&mut self, seconds: u64) -> &mut Self {
        self.now.time += Duration::from_secs(seconds);
        let now = self.now.time;
        self.with(|bus| bus.advance_to(now))
    }

    fn let_time_pass(&mut self, seconds: u64) -> &mut Self {
        self.now.run_time += Duration::from_secs(seconds);
        self.judge.set_run_time(self.now.run_time);
        self.advance(seconds)
    }

    fn ask_at(&mut self, line: &str, request: &str) -> &mut Self {
        self.with(|bus| drop(bus.request(&frame(request), SenderLine::Line(line.parse().unwrap()))))
    }

    /// Asks once a second.
    fn poll_at(&mut self, line: &str, request: &str, times: u32) -> &mut Self {
        for _ in 0..times {
            self.ask_at(line, request).advance(1);
        }
        self
    }

    /// Sets a point of the URB40 from outside.
    fn set(&mut self, point: &str, raw: u16) -> &mut Self {
        self.with(|bus| {
            let point = bus.device(0).map().find(point).unwrap();
            bus.set(0, &[(point, Raw::Number(raw.into()))]).unwrap();
        })
    }

    fn lose_one_request(&mut self) -> &mut Self {
        let mut draft = FaultDraft::default();
        draft.set("kind", &["silence".into()]).unwrap();
        draft.set("count", &[1.into()]).unwrap();
        self.with(|bus| drop(bus.add_fault(draft.finish(None).unwrap())))
    }

    /// The titles of findings and advice.
    fn closing_titles(&self, command_ran_until: Option<Time>) -> Vec<String> {
        let run = RunSummary {
            last_request: self.judge.last_request(),
            command_ran_until,
            is_closing: true,
            had_requests_before_reset: false,
            cure_for_silence: String::new(),
        };
        let mut verdict = Verdict::empty();
        self.judge.report(&self.bus, &run, &Policy::default(), &mut verdict);
        verdict.findings.iter().chain(&verdict.advice).map(Finding::title).collect()
    }

    fn titles(&self) -> Vec<String> {
        self.closing_titles(Some(self.now.run_time))
    }
}

fn polled() -> TestJudge {
    let mut harness = TestJudge::new();
    harness.ask(URB40).ask(WR250);
    harness
}

const NOTHING: [&str; 0] = [];
const STOPPED: [&str; 1] = ["polling-stopped on urb40"];

#[test]
fn polling_has_stopped_once_a_watchdog_expires_in_total_silence() {
    let mut harness = polled();
    assert_eq!(harness.let_time_pass(9).titles(), NOTHING);
    assert_eq!(harness.let_time_pass(1).titles(), STOPPED);
    assert_eq!(harness.ask(URB40).titles(), ["watchdog-expired on urb40"]);
}

#[test]
fn silence_counts_only_while_a_command_is_at_work() {
    let mut harness = polled();
    harness.let_time_pass(60);
    assert_eq!(harness.closing_titles(None), NOTHING);
    assert_eq!(harness.closing_titles(Some(Duration::from_secs(9))), NOTHING);
}

#[test]
fn advanced_time_neither_counts_as_silence_nor_hides_it() {
    let mut harness = polled();
    assert_eq!(harness.advance(3600).let_time_pass(9).titles(), NOTHING);
    assert_eq!(harness.let_time_pass(1).titles(), STOPPED);
}

#[test]
fn a_lost_request_excuses_a_timeout_but_not_a_hang() {
    let mut harness = polled();
    assert_eq!(harness.lose_one_request().ask(URB40).let_time_pass(14).titles(), NOTHING);
    assert_eq!(harness.let_time_pass(1).titles(), STOPPED);
}

#[test]
fn a_power_cycle_starts_the_silence_afresh() {
    let mut harness = polled();
    harness.let_time_pass(9).with(|bus| bus.switch(0, Power::Cycle));
    assert_eq!(harness.let_time_pass(9).titles(), NOTHING);
    assert_eq!(harness.let_time_pass(1).titles(), STOPPED);
}

#[test]
fn a_device_left_timed_out_beside_other_polls_is_advice() {
    let mut harness = polled();
    for _ in 0..20 {
        harness.let_time_pass(1).ask(WR250);
    }
    assert_eq!(harness.titles(), ["idle-device on urb40"]);
}

#[test]
fn a_device_that_was_never_polled_is_idle_and_its_polling_has_not_stopped() {
    assert_eq!(TestJudge::new().ask(WR250).let_time_pass(60).titles(), ["idle-device on urb40"]);
}

#[test]
fn a_broadcast_asks_only_the_devices_that_take_it() {
    // The URB40 has no register 42.
    assert_eq!(TestJudge::new().ask("00 10 002A 0001 02 0000").titles(), ["idle-device on urb40"]);
}

#[test]
fn a_damaged_frame_does_not_count_as_a_request() {
    let titles = TestJudge::new().with(|bus| bus.record_damage(&[1, 3])).titles();
    assert_eq!(titles[..2], ["no-requests on bus", "damaged-frame on bus"]);
}

#[test]
fn time_without_the_port_is_no_gap_of_the_master_on_that_port() {
    for (via, expected) in [(LinkKind::Port, &[][..]), (LinkKind::Other, &["watchdog-expired on urb40"])] {
        let mut harness = polled();
        harness.with(|bus| drop(bus.request_via(&frame(URB40), SenderLine::Any, via)));
        harness.let_time_pass(2).with(|bus| bus.report(LinkEvent::PortLost));
        assert_eq!(harness.let_time_pass(600).titles().is_empty(), via == LinkKind::Port);
        harness.with(|bus| bus.report(LinkEvent::PortBack));
        assert_eq!(harness.let_time_pass(3).ask(URB40).titles(), expected);
        let gap = harness.judge.polling.reports(&harness.bus).next().unwrap().longest_gap;
        assert_eq!(gap, Some(if via == LinkKind::Port { 5.0 } else { 605.0 }));
    }
}

/// A change from outside, the line and the request that reach the URB40 then, and the finding for the old ones.
const MOVES: [(&str, u16, &str, &str, &str); 2] = [
    ("baud", CODE_FOR_19200, "19200 8E1", URB40, "wrong-line on urb40"),
    ("address", 7, OLD_LINE, "07 03 0000 0001", "absent-address on bus at 1"),
];
const CODE_FOR_19200: u16 = 2;
const OLD_LINE: &str = "9600 8E1";

#[test]
fn a_master_that_follows_a_move_soon_is_not_blamed_until_it_goes_back() {
    for (point, value, line, request, finding) in MOVES {
        let mut harness = polled();
        harness.set(point, value).poll_at(OLD_LINE, URB40, 50).poll_at(line, request, 3);
        assert_eq!(harness.closing_titles(None), NOTHING);
        assert_eq!(harness.ask_at(OLD_LINE, URB40).closing_titles(None), [finding]);
    }
}

#[test]
fn a_master_that_has_not_followed_a_move_after_a_minute_is_blamed() {
    for (point, value, _, _, finding) in MOVES {
        let mut harness = polled();
        assert_eq!(harness.set(point, value).poll_at(OLD_LINE, URB40, 60).closing_titles(None), NOTHING);
        assert_eq!(harness.ask_at(OLD_LINE, URB40).closing_titles(None), [finding]);
    }
}

#[test]
fn a_master_that_polls_rarely_gets_five_tries_after_a_move() {
    for (point, value, _, _, finding) in MOVES {
        let mut harness = polled();
        harness.set("timeout", 0).set(point, value);
        for _ in 0..5 {
            harness.advance(3600).ask_at(OLD_LINE, URB40);
        }
        assert_eq!(harness.closing_titles(None), NOTHING);
        assert_eq!(harness.ask_at(OLD_LINE, URB40).closing_titles(None), [finding]);
    }
}

#[test]
fn a_fault_or_a_power_cut_excuses_a_gap_only_for_a_minute_more_than_the_watchdog() {
    for (gap, expected) in [(69, &[][..]), (70, &["watchdog-expired on urb40"])] {
        // The timeout for the lost request comes on top.
        assert_eq!(polled().lose_one_request().ask(URB40).advance(5 + gap).ask(URB40).titles(), expected);
        let mut harness = polled();
        harness.with(|bus| bus.switch(0, Power::Off)).advance(3600).with(|bus| bus.switch(0, Power::On));
        assert_eq!(harness.advance(gap).ask(URB40).titles(), expected);
    }
}

#[test]
fn a_stall_excuses_time_that_has_passed_but_not_time_that_was_advanced() {
    let expired = &["watchdog-expired on urb40"][..];
    // The URB40 gets the grace of a minute after its own request, and 5 s for a timeout after the other device's.
    for (stalled, passed, advanced, titles) in [
        (URB40, 30, 0, &[][..]),
        (URB40, 80, 0, expired),
        (URB40, 0, 10, expired),
        (WR250, 14, 0, &[]),
        (WR250, 3, 9, &[]),
        (WR250, 0, 10, expired),
    ] {
        let mut test = polled();
        test.with(|bus| {
            bus.request(&frame(stalled), SenderLine::Any);
            bus.excuse_request();
        });
        test.let_time_pass(passed).advance(advanced).ask(URB40);
        assert_eq!(test.titles(), titles, "{stalled}: {passed} s passed, {advanced} s advanced");
    }
}

#[test]
fn the_manual_lists_every_kind_with_its_level() {
    let sections = include_str!("../../docs/reference/verdict.md").split("\n## ");
    for kind in checks::KINDS {
        let (title, row) = (format!("{:?}", kind.level), format!("| `{}` |", kind.name));
        assert!(
            sections.clone().any(|text| text.starts_with(&title) && text.contains(&row)),
            "{title}: {row}"
        );
    }
}

#[test]
fn a_kind_that_the_list_lacks_still_fails_the_verdict() {
    let mut harness = polled();
    let explanation = || mistakes::Explanation { example: String::new(), cure: String::new() };
    harness.judge.mistakes.add(
        kind::Kind::finding("unlisted"),
        mistakes::Subject::Bus,
        Time::ZERO,
        explanation,
    );
    assert_eq!(harness.titles(), ["unlisted on bus"]);
}

#[test]
fn the_list_has_each_kind_of_the_checks_once() {
    let mut defined = Vec::new();
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src/judge/checks")).unwrap() {
        let code = std::fs::read_to_string(file.unwrap().path()).unwrap();
        for constructor in ["Kind::finding(", "Kind::advice("] {
            let names = code.split(constructor).skip(1).map(|rest| rest.split('"').nth(1).unwrap());
            defined.extend(names.map(String::from));
        }
    }
    let mut listed: Vec<_> = checks::KINDS.iter().map(|kind| kind.name).collect();
    defined.sort();
    listed.sort();
    listed.dedup();
    assert_eq!(defined, listed);
}
