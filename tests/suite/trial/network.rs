//! The troubles of a network link, with a poller on a real socket and the manual clock.

use std::{
    io::{ErrorKind, Read, Write},
    net::TcpStream,
    time::Duration,
};

use rbsim::{
    Builder, Simulator,
    TrialOutcome::{Failed, Passed},
    Verdict,
};

use super::controller::{case, cases, run_trial};
use crate::support::*;

const CYCLE: Duration = Duration::from_millis(100);
/// The poller waits for a reply for a short real time, and then advances the clock by its timeout.
const REAL_WAIT: Duration = Duration::from_millis(100);
const TIMEOUT: Duration = Duration::from_secs(1);
const NETWORK_TROUBLES: &str = "disconnect,gateway-restart,dead-connection";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Habit {
    /// It connects again after so many timeouts in a row.
    ReconnectsAfter(u32),
    /// It waits 3 s, which is 30 cycles, before each attempt to connect.
    WaitsToConnect,
    ConnectsForEachRequest,
    /// It opens a new connection after each timeout, and keeps the last three.
    KeepsAPool,
    /// It waits like `WaitsToConnect`, and never tries again after a refusal.
    GivesUpWhenRefused,
    TrustsTheSocket,
    /// It opens a new connection after each timeout, and closes none.
    Leaks,
    /// It handles the end of the stream and a refusal, but not a reset.
    DiesAtAReset,
    /// It asks up to 12 times after a timeout or an exception.
    Retries,
    /// It takes whatever one read gives for the whole reply.
    ReadsOnce,
}

struct Poller {
    habit: Habit,
    is_rtu: bool,
    socket: Option<TcpStream>,
    old_sockets: Vec<TcpStream>,
    timeouts: u32,
    has_given_up: bool,
}

impl Poller {
    fn connect(&mut self, sim: &Simulator) {
        if matches!(self.habit, Habit::WaitsToConnect | Habit::GivesUpWhenRefused) {
            // In steps, because a trial acts only between two advances.
            (0..30).for_each(|_| sim.advance(CYCLE).unwrap());
        }
        self.socket = TcpStream::connect(sim.tcp_addr().or(sim.rtu_tcp_addr()).unwrap()).ok();
        self.has_given_up = self.socket.is_none() && self.habit == Habit::GivesUpWhenRefused;
    }

    fn hang_up(&mut self) {
        self.old_sockets.extend(self.socket.take());
        let kept = match self.habit {
            Habit::Leaks => usize::MAX,
            Habit::KeepsAPool => 3,
            _ => 0,
        };
        self.old_sockets.drain(..self.old_sockets.len().saturating_sub(kept));
        self.timeouts = 0;
    }

    fn receive(socket: &mut TcpStream, habit: Habit, is_rtu: bool) -> std::io::Result<Vec<u8>> {
        let mut reply = vec![0; if is_rtu { 7 } else { 11 }];
        if habit == Habit::ReadsOnce {
            return socket.read(&mut reply).map(|_| reply);
        }
        let (start, function) = if is_rtu { (5, 1) } else { (9, 7) };
        socket.read_exact(&mut reply[..start])?;
        if reply[function] < 0x80 {
            socket.read_exact(&mut reply[start..])?;
        }
        Ok(reply)
    }

    fn ask(&mut self, sim: &Simulator, address: u8) {
        let tries = if self.habit == Habit::Retries { 12 } else { 1 };
        if let Some(value) = (0..tries).find_map(|_| self.ask_once(sim, address)) {
            // A half-read reply gives 0.
            let state = if value == 0 && !self.is_rtu { "frost" } else { "normal" };
            sim.report_line(&format!("unit {address}: {value} {state}"));
        }
    }

    fn ask_once(&mut self, sim: &Simulator, address: u8) -> Option<i16> {
        if self.socket.is_none() && !self.has_given_up {
            self.connect(sim);
        }
        let socket = self.socket.as_mut()?;
        let message = format!("{address:02X} 03 0001 0001");
        let request = if self.is_rtu { frame(&message) } else { bytes(&format!("0001 0000 0006 {message}")) };
        socket.set_read_timeout(Some(REAL_WAIT)).unwrap();
        match socket.write_all(&request).and_then(|()| Self::receive(socket, self.habit, self.is_rtu)) {
            Ok(reply) => {
                self.timeouts = 0;
                if self.habit == Habit::ConnectsForEachRequest {
                    self.hang_up();
                }
                let pdu = &reply[if self.is_rtu { 1 } else { 7 }..];
                return (pdu[0] == 3).then(|| i16::from_be_bytes([pdu[2], pdu[3]]));
            }
            Err(error) if error.kind() == ErrorKind::ConnectionReset && self.habit == Habit::DiesAtAReset => {
                self.hang_up();
                self.has_given_up = true;
            }
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                sim.advance(TIMEOUT).unwrap();
                self.timeouts += 1;
                let limit = match self.habit {
                    Habit::ReconnectsAfter(timeouts) => timeouts,
                    Habit::TrustsTheSocket => u32::MAX,
                    _ => 1,
                };
                if self.timeouts >= limit {
                    self.hang_up();
                }
            }
            _ => self.hang_up(),
        }
        None
    }
}

fn stand_trial(habit: Habit, is_rtu: bool, kinds: &str) -> Verdict {
    let builder = Simulator::builder().device("wr250@1").device("wr250@2").manual_clock();
    stand_trial_on(builder, habit, is_rtu, kinds)
}

fn stand_trial_on(builder: Builder, habit: Habit, is_rtu: bool, kinds: &str) -> Verdict {
    let sim = if is_rtu { builder.rtu_tcp() } else { builder.tcp() }.start().unwrap();
    let mut poller =
        Poller { habit, is_rtu, socket: None, old_sockets: Vec::new(), timeouts: 0, has_given_up: false };
    poller.ask(&sim, 1);
    sim.start_trial(&[("kinds", kinds), ("restart", "1s")]).unwrap();
    run_trial(&sim, || {
        poller.ask(&sim, 1);
        poller.ask(&sim, 2);
        sim.advance(CYCLE).unwrap();
    });
    // However the trial has ended, the link works again.
    eventually(|| TcpStream::connect(sim.tcp_addr().or(sim.rtu_tcp_addr()).unwrap()).is_ok());
    sim.verdict()
}

#[test]
fn sound_ways_to_connect_again_pass() {
    for (habit, is_rtu) in [
        (Habit::ReconnectsAfter(3), false),
        (Habit::ReconnectsAfter(3), true),
        (Habit::WaitsToConnect, false),
        (Habit::ConnectsForEachRequest, false),
        (Habit::KeepsAPool, false),
    ] {
        let verdict = stand_trial(habit, is_rtu, NETWORK_TROUBLES);
        assert!(verdict.passed() && cases(&verdict, Passed).len() == 4 * 2, "{habit:?}: {verdict}");
    }
}

#[test]
fn a_master_gets_fifty_requests_to_notice_a_dead_connection() {
    let verdict = stand_trial(Habit::ReconnectsAfter(50), false, "dead-connection");
    assert!(verdict.passed(), "{verdict}");
    assert_mentions(&case(&verdict, "dead-connection", "wr250-2").message, &["recovered within 5"]);
    assert_mentions(&verdict.to_string(), &["slowest recovery: 5", "after dead-connection on wr250-1"]);
}

#[test]
fn a_master_that_waits_before_it_connects_still_meets_a_refusal() {
    for is_rtu in [false, true] {
        let verdict = stand_trial(Habit::GivesUpWhenRefused, is_rtu, "disconnect,gateway-restart");
        assert_eq!(
            cases(&verdict, Failed),
            ["gateway-restart wr250-1", "gateway-restart wr250-2"],
            "{verdict}"
        );
        assert_mentions(
            &verdict.to_string(),
            &["refused for", "keep trying to connect", "enable reconnecting"],
        );
    }
}

#[test]
fn a_master_that_sends_into_a_dead_connection_for_ever_fails() {
    let verdict = stand_trial(Habit::TrustsTheSocket, false, NETWORK_TROUBLES);
    assert_eq!(cases(&verdict, Failed), ["dead-connection wr250-1", "dead-connection wr250-2"], "{verdict}");
}

#[test]
fn connections_must_not_pile_up() {
    let verdict = stand_trial(Habit::Leaks, false, "busy");
    assert_eq!(cases(&verdict, Failed), ["silence wr250-1", "silence wr250-2"], "{verdict}");
    // The pile is not held against the next trouble.
    assert_eq!(cases(&verdict, Passed), ["busy wr250-1", "busy wr250-2"]);
    assert_mentions(&verdict.to_string(), &["connections open instead of 1", "close the old connection"]);
}

#[test]
fn a_master_that_dies_at_a_reset_fails() {
    for (kind, is_rtu) in [("disconnect", false), ("disconnect", true), ("gateway-restart", false)] {
        let verdict = stand_trial(Habit::DiesAtAReset, is_rtu, kind);
        let case = case(&verdict, kind, "wr250-1");
        assert_eq!(case.outcome, Failed, "{verdict}");
        assert_mentions(&case.message, &["any error on the socket"]);
        assert!(kind != "disconnect" || case.message.contains("was reset at"), "{verdict}");
    }
}

#[test]
fn retries_behind_a_silent_gateway_starve_a_watchdog() {
    let folder = Folder::new();
    let profile =
        "device = [{ model = 'urb40', address = 1, set.timeout = 5 }, { model = 'wr250', address = 2 }]
                   trial.devices = ['wr250-2']";
    for (habit, outcome) in [(Habit::Retries, Failed), (Habit::ReconnectsAfter(3), Passed)] {
        let builder = Simulator::builder().profile(folder.write("bus.toml", profile)).manual_clock();
        let verdict = stand_trial_on(builder, habit, false, "outage");
        let case = case(&verdict, "outage", "wr250-2");
        assert_eq!(case.outcome, outcome, "{verdict}");
        assert_eq!(
            case.message.contains("sent no exception; the master let the watchdog"),
            outcome == Failed
        );
    }
}

#[test]
fn a_reply_in_two_segments_must_be_read_whole() {
    for is_rtu in [false, true] {
        for (habit, outcome) in [(Habit::ReadsOnce, Failed), (Habit::ReconnectsAfter(3), Passed)] {
            let verdict = stand_trial(habit, is_rtu, "split-reply");
            assert_eq!(case(&verdict, "split-reply", "wr250-1").outcome, outcome, "{verdict}");
        }
    }
}
