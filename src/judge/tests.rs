//! Silence, judged at made-up moments, because the manual clock has no time that passes by itself.

use std::time::Duration;

use super::*;
use crate::{
    bus::{FaultDraft, LinkEvent, Via},
    device::{Model, Power, Setup},
    rtu::{Heard, Line},
    testing::frame,
};

const URB40: &str = "01 03 0000 0001";
const WR250: &str = "02 03 0001 0001";

/// A URB40 with its watchdog of 10 s, and a WR250, under a COMMAND.
struct Court {
    bus: Bus,
    judge: Judge,
    now: Moment,
}

impl Court {
    fn new() -> Self {
        let start = |(model, address)| {
            let mut setup = Setup::new(model, &Model::named(model).unwrap());
            setup.set_address(address);
            setup.start(None)
        };
        let bus = Bus::new("bus", Line::STANDARD, [("urb40", 1), ("wr250", 2)].map(start).into(), 0);
        Self { judge: Judge::new(&bus, 1.0), bus, now: Moment::default() }
    }

    fn with(&mut self, work: impl FnOnce(&mut Bus)) -> &mut Self {
        work(&mut self.bus);
        while let Some(event) = self.bus.next_event() {
            self.judge.see(&event, &self.bus);
        }
        self
    }

    fn ask(&mut self, request: &str) -> &mut Self {
        self.with(|bus| drop(bus.request(&frame(request), Heard::Any)))
    }

    fn advance(&mut self, seconds: u64) -> &mut Self {
        self.now.time += Duration::from_secs(seconds);
        let now = self.now.time;
        self.with(|bus| bus.advance_to(now))
    }

    fn live(&mut self, seconds: u64) -> &mut Self {
        self.now.lived += Duration::from_secs(seconds);
        self.judge.set_lived(self.now.lived);
        self.advance(seconds)
    }

    fn lose_one_request(&mut self) -> &mut Self {
        let mut draft = FaultDraft::default();
        draft.set("kind", &["silence".into()]).unwrap();
        draft.set("count", &[1.into()]).unwrap();
        self.with(|bus| drop(bus.add_fault(draft.finish(None).unwrap())))
    }

    /// The titles of findings and advice.
    fn closing(&self, command_until: Option<Time>) -> Vec<String> {
        let overview = Overview {
            last_request: self.judge.last_request(),
            command_until,
            is_closing: true,
            had_pty_client: false,
        };
        let mut verdict = Verdict::empty();
        self.judge.report(&self.bus, &overview, &Policy::default(), &mut verdict);
        verdict.findings.iter().chain(&verdict.advice).map(Finding::title).collect()
    }

    fn titles(&self) -> Vec<String> {
        self.closing(Some(self.now.lived))
    }
}

fn polled() -> Court {
    let mut court = Court::new();
    court.ask(URB40).ask(WR250);
    court
}

const NOTHING: [&str; 0] = [];
const STOPPED: [&str; 1] = ["polling-stopped on urb40"];

#[test]
fn polling_has_stopped_once_a_watchdog_expires_in_total_silence() {
    let mut court = polled();
    assert_eq!(court.live(9).titles(), NOTHING);
    assert_eq!(court.live(1).titles(), STOPPED);
    assert_eq!(court.ask(URB40).titles(), ["watchdog-expired on urb40"]);
}

#[test]
fn silence_counts_only_while_a_command_is_at_work() {
    let mut court = polled();
    court.live(60);
    assert_eq!(court.closing(None), NOTHING);
    assert_eq!(court.closing(Some(Duration::from_secs(9))), NOTHING);
}

#[test]
fn advanced_time_is_no_silence_and_hides_none() {
    let mut court = polled();
    assert_eq!(court.advance(3600).live(9).titles(), NOTHING);
    assert_eq!(court.live(1).titles(), STOPPED);
}

#[test]
fn a_lost_request_excuses_a_timeout_but_not_a_hang() {
    let mut court = polled();
    assert_eq!(court.lose_one_request().ask(URB40).live(14).titles(), NOTHING);
    assert_eq!(court.live(1).titles(), STOPPED);
}

#[test]
fn a_power_cycle_starts_the_silence_afresh() {
    let mut court = polled();
    court.live(9).with(|bus| bus.switch(0, Power::Cycle));
    assert_eq!(court.live(9).titles(), NOTHING);
    assert_eq!(court.live(1).titles(), STOPPED);
}

#[test]
fn a_device_left_timed_out_beside_other_polls_is_advice() {
    let mut court = polled();
    for _ in 0..20 {
        court.live(1).ask(WR250);
    }
    assert_eq!(court.titles(), ["idle-device on urb40"]);
}

#[test]
fn a_device_that_was_never_polled_has_not_been_left() {
    assert_eq!(Court::new().ask(WR250).live(60).titles(), ["idle-device on urb40"]);
}

#[test]
fn a_broadcast_asks_only_the_devices_that_take_it() {
    // The URB40 has no register 42.
    assert_eq!(Court::new().ask("00 10 002A 0001 02 0000").titles(), ["idle-device on urb40"]);
}

#[test]
fn damage_is_no_request() {
    let titles = Court::new().with(|bus| bus.hear_damage(&[1, 3])).titles();
    assert_eq!(titles[..2], ["no-requests on bus", "damaged-frame on bus"]);
}

#[test]
fn time_without_the_port_is_no_gap_of_the_master_on_that_port() {
    for (via, expected) in [(Via::Port, &[][..]), (Via::Other, &["watchdog-expired on urb40"])] {
        let mut court = polled();
        court.with(|bus| drop(bus.request_via(&frame(URB40), Heard::Any, via)));
        court.live(2).with(|bus| bus.report(LinkEvent::PortLost));
        assert_eq!(court.live(600).titles().is_empty(), via == Via::Port);
        court.with(|bus| bus.report(LinkEvent::PortBack));
        assert_eq!(court.live(3).ask(URB40).titles(), expected);
        let gap = court.judge.polling.reports(&court.bus).next().unwrap().longest_gap;
        assert_eq!(gap, Some(if via == Via::Port { 5.0 } else { 605.0 }));
    }
}

#[test]
fn the_manual_lists_every_kind_with_its_level() {
    for kind in checks::KINDS {
        let row = format!("| `{}` | {:?} |", kind.name, kind.level);
        assert!(include_str!("../../docs/verdict.md").contains(&row), "{row}");
    }
}
