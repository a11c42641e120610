//! Which replies are split to look for an echo, on made-up line time.

use std::time::{Duration, Instant};

use crate::{
    link::{Medium, Session},
    live::LiveBuses,
    profile::BusOptions,
    rtu::SenderLine,
    testing::{frame, journal, live},
};

const READ: &str = "01 03 0000 0001";
const WRITE: &str = "01 06 0000 0100";
const OTHER_WRITE: &str = "01 06 0000 0200";
const PORTS: [Medium; 2] = [Medium::ExternalPty, Medium::Uart];

struct TestLink {
    live: LiveBuses,
    session: Session,
    now: Instant,
}

impl TestLink {
    fn new(medium: Medium) -> Self {
        let (live, now) = (live(&["mr-aop4@1"]), Instant::now());
        Self { session: Session::new(&live.buses[0], &BusOptions::default(), medium, now), live, now }
    }

    fn receive(&mut self, bytes: &[u8]) {
        self.session.receive(bytes, SenderLine::Any, self.now);
    }

    fn pause(&mut self, millis: u64) {
        self.now += Duration::from_millis(millis);
        self.session.tick(self.now);
    }

    /// Waits for the next piece that goes out.
    fn next_write(&mut self) -> Option<Vec<u8>> {
        while self.session.has_unsent() {
            self.now = self.now.max(self.session.next_deadline().unwrap());
            self.session.tick(self.now);
            if let Some(bytes) = self.session.transmit(self.now) {
                self.session.sent(&bytes, self.now);
                return Some(bytes);
            }
        }
        None
    }

    /// Asks at full speed, and counts the replies that come in pieces.
    fn count_split_replies(&mut self, request: &str, times: usize) -> usize {
        let mut splits = 0;
        for _ in 0..times {
            self.receive(&frame(request));
            assert!(self.next_write().is_some());
            splits += usize::from(self.next_write().is_some());
        }
        splits
    }

    /// Sends every piece back, and checks that this ends with the hint.
    #[track_caller]
    fn assert_echo_is_found(&mut self, latency: u64) {
        for _ in 0..30 {
            let Some(piece) = self.next_write() else { break };
            self.pause(latency);
            self.receive(&piece);
        }
        assert!(!self.session.has_unsent(), "the loop goes on");
        assert!(journal(&self.live, "note")[0].contains("--echo"));
    }
}

#[test]
fn a_link_that_cannot_echo_is_never_probed() {
    for medium in [Medium::OwnPty, Medium::Socket] {
        let mut link = TestLink::new(medium);
        assert_eq!(link.count_split_replies(WRITE, 600), 0);
        link.session.client_left(link.now);
        assert_eq!(link.count_split_replies(WRITE, 600), 0);
    }
}

#[test]
fn a_port_is_probed_once_if_nothing_else_tells() {
    for medium in PORTS {
        assert_eq!(TestLink::new(medium).count_split_replies(WRITE, 600), 1);
    }
}

#[test]
fn a_port_on_which_a_reply_has_not_come_back_is_not_probed() {
    for medium in PORTS {
        for (first, pause) in [(READ, 0), (OTHER_WRITE, 0), (WRITE, 200)] {
            let mut link = TestLink::new(medium);
            link.count_split_replies(first, 1);
            link.pause(pause);
            assert_eq!(link.count_split_replies(WRITE, 600), 0, "{medium:?} after {first}");
        }
    }
}

#[test]
fn the_probe_finds_an_echo_on_any_port() {
    for medium in PORTS {
        for latency in [0, 16] {
            let mut link = TestLink::new(medium);
            link.receive(&frame(WRITE));
            link.assert_echo_is_found(latency);
        }
    }
}

#[test]
fn a_damaged_echo_does_not_pass_for_a_missing_one() {
    let mut link = TestLink::new(Medium::ExternalPty);
    link.count_split_replies(READ, 1);
    link.receive(&[0xE0, 0x1C, 0xFE, 0x80, 0x66]);
    link.pause(200);
    link.receive(&frame(WRITE));
    link.assert_echo_is_found(1);
}

#[test]
fn a_probe_that_lost_its_pause_on_a_busy_host_is_made_again() {
    let mut link = TestLink::new(Medium::ExternalPty);
    assert_eq!(link.count_split_replies(WRITE, 8), 0);
    link.receive(&frame(WRITE));
    link.now += Duration::from_millis(100);
    let pieces = [link.next_write().unwrap(), link.next_write().unwrap()];
    link.receive(&pieces.concat());
    link.assert_echo_is_found(1);
}
