//! What a trial does on rbsim's own pty, with a poller on that pty and the manual clock.

use std::{
    io::{ErrorKind, Read, Write},
    time::Duration,
};

use rbsim::{
    Simulator,
    TrialOutcome::{Failed, Passed},
    Verdict,
};
use serialport::{ClearBuffer, SerialPort, TTYPort};

use super::controller::{case, run_trial};
use crate::support::*;

const CYCLE: Duration = Duration::from_millis(100);
/// The poller waits for a reply for a short real time, and then advances the clock by its timeout.
const REAL_WAIT: Duration = Duration::from_millis(400);
const TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Habit {
    Sound,
    NeverReopens,
    /// After an error it waits for 3 s, and then tries once to open the port.
    ReopensOnce,
    /// A second thread sends its request 5 ms after the first, unless that has its reply by then.
    SharesThePort,
}

fn open(link: &str) -> Option<TTYPort> {
    serialport::new(link, 9600).timeout(REAL_WAIT).open_native().ok()
}

fn ask(port: &mut TTYPort, habit: Habit) -> std::io::Result<i16> {
    let (request, mut reply) = (frame("05 03 0001 0001"), [0; 7]);
    port.clear(ClearBuffer::Input)?;
    port.write_all(&request)?;
    if habit == Habit::SharesThePort {
        std::thread::sleep(Duration::from_millis(5));
        if port.bytes_to_read()? == 0 {
            port.write_all(&request)?;
            port.read_exact(&mut reply)?;
        }
    }
    port.read_exact(&mut reply)?;
    Ok(i16::from_be_bytes([reply[3], reply[4]]))
}

fn stand_trial(habit: Habit, kinds: &str) -> Verdict {
    let folder = Folder::new();
    let link = folder.path("adapter");
    let profile = format!("bus.pty = '{link}'\ndevice = [{{ model = 'wr250', address = 5 }}]");
    let sim = Simulator::builder().profile(folder.write("bus.toml", profile)).manual_clock().start().unwrap();
    let mut port = open(&link);
    sim.start_trial(&[("kinds", kinds), ("restart", "1s")]).unwrap();
    run_trial(&sim, || {
        match port.as_mut().map(|port| ask(port, habit)) {
            Some(Ok(value)) => sim.report_line(&format!("oil={value}")),
            Some(Err(error)) if error.kind() == ErrorKind::TimedOut => sim.advance(TIMEOUT).unwrap(),
            Some(Err(_)) if habit == Habit::ReopensOnce => {
                (0..30).for_each(|_| sim.advance(CYCLE).unwrap());
                port = open(&link);
            }
            _ if matches!(habit, Habit::NeverReopens | Habit::ReopensOnce) => {}
            _ => port = open(&link),
        }
        // The link needs real time to come and go.
        std::thread::sleep(Duration::from_millis(1));
        sim.advance(CYCLE).unwrap();
    });
    drop(port);
    // However the trial has ended, the link works again.
    eventually(|| open(&link).is_some_and(|mut port| ask(&mut port, Habit::Sound).is_ok()));
    sim.verdict()
}

#[test]
fn a_sound_master_passes_a_split_reply_and_a_replug() {
    let verdict = stand_trial(Habit::Sound, "split-reply,replug");
    assert!(verdict.passed(), "{verdict}");
    for kind in ["split-reply", "replug"] {
        assert_eq!(case(&verdict, kind, "wr250-5").outcome, Passed, "{verdict}");
    }
}

#[test]
fn a_master_must_keep_trying_to_open_its_port() {
    for habit in [Habit::NeverReopens, Habit::ReopensOnce] {
        let verdict = stand_trial(habit, "replug");
        let case = case(&verdict, "replug", "wr250-5");
        assert_eq!(case.outcome, Failed, "{habit:?}: {verdict}");
        assert_mentions(&case.message, &["was unplugged", "keep trying to open it"]);
    }
}

#[test]
fn threads_that_share_the_port_are_found_while_the_replies_are_delayed() {
    let verdict = stand_trial(Habit::SharesThePort, "silence");
    let [finding] = verdict.findings() else { panic!("{verdict}") };
    assert_eq!(finding.kind, "early-request");
    assert_mentions(&finding.cure, &["threads"]);
}
