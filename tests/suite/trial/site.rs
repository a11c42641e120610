//! What a master must do on a site: poll the others while one device is dead, and spare the EEPROMs.

use std::time::Duration;

use rbsim::{Simulator, TrialOutcome::Failed, Verdict};

use super::controller::{Controller, Habit, case, cases, run_trial};
use crate::support::*;

const CYCLE: Duration = Duration::from_millis(100);
const TIMEOUT: Duration = Duration::from_secs(1);
const WRITE_LIMIT: &str = "01 10 0007 0001 02 005F";

/// Two WR250s, which have no watchdog.
struct Site {
    sim: Simulator,
    now: Duration,
}

impl Site {
    fn wait(&mut self, time: Duration) {
        self.now += time;
        assert!(self.now < Duration::from_secs(3600), "the test did not end: {}", self.sim.verdict());
        self.sim.advance(time).unwrap();
    }

    fn ask(&mut self, request: &str) -> bool {
        let is_answered = self.sim.exchange(&frame(request)).is_some();
        if !is_answered {
            self.wait(TIMEOUT);
        }
        is_answered
    }

    fn read(&mut self, address: u8) -> bool {
        self.ask(&format!("{address:02X} 03 0001 0001"))
    }
}

fn stand_trial(kinds: &str, mut cycle: impl FnMut(&mut Site)) -> Verdict {
    let sim = Simulator::builder().device("wr250@1").device("wr250@2").manual_clock().start().unwrap();
    sim.start_trial(&[("kinds", kinds), ("restart", "1s")]).unwrap();
    let mut site = Site { sim, now: Duration::ZERO };
    while site.sim.is_on_trial() {
        cycle(&mut site);
        site.wait(CYCLE);
    }
    site.sim.verdict()
}

fn kinds_of(findings: &[rbsim::Finding]) -> Vec<&str> {
    findings.iter().map(|finding| finding.kind).filter(|kind| *kind != "unchecked-values").collect()
}

#[test]
fn a_master_that_waits_for_a_dead_device_fails_without_any_watchdog() {
    let verdict = stand_trial("outage", |site| {
        for address in [1, 2] {
            while !site.read(address) {}
        }
    });
    assert_eq!(cases(&verdict, Failed), ["outage wr250-1", "outage wr250-2"], "{verdict}");
    assert_mentions(
        &case(&verdict, "outage", "wr250-1").message,
        &["stopped polling wr250-2", "the next device"],
    );
}

#[test]
fn a_master_that_ends_its_cycle_at_an_error_starves_the_later_devices() {
    let verdict = stand_trial("outage", |site| {
        let _ = site.read(1) && site.read(2);
    });
    assert_eq!(cases(&verdict, Failed), ["outage wr250-1"], "{verdict}");
}

#[test]
fn a_watchdog_that_expired_before_the_first_request_must_still_be_fed() {
    let builder = Simulator::builder().device("urb40@1").device("wr250@2").set("urb40.timeout", 2);
    let sim = builder.manual_clock().start().unwrap();
    sim.start_trial(&[("kinds", "outage"), ("devices", "wr250")]).unwrap();
    let mut site = Site { sim, now: Duration::ZERO };
    site.wait(Duration::from_secs(3));
    while site.sim.is_on_trial() {
        site.read(1);
        (0..3).find(|_| site.read(2));
        site.wait(CYCLE);
    }
    assert_mentions(&case(&site.sim.verdict(), "outage", "wr250-2").message, &["the watchdog of urb40-1"]);
}

#[test]
fn many_retries_only_slow_the_other_devices() {
    let verdict = stand_trial("outage", |site| {
        for address in [1, 2] {
            (0..15).find(|_| site.read(address));
        }
    });
    assert!(verdict.passed(), "{verdict}");
    assert_eq!(kinds_of(verdict.advice()), ["slow-neighbours"; 2]);
}

#[test]
fn a_master_that_asks_a_dead_device_seldom_gets_no_advice() {
    let mut next_try = [Duration::ZERO; 2];
    let verdict = stand_trial("outage", |site| {
        for address in [1, 2] {
            if site.now >= next_try[address - 1] && !site.read(address as u8) {
                next_try[address - 1] = site.now + Duration::from_secs(3);
            }
        }
    });
    assert!(verdict.passed() && kinds_of(verdict.advice()).is_empty(), "{verdict}");
}

#[test]
fn a_controller_need_not_write_while_its_sensor_is_dead() {
    let sim = Simulator::builder().device("wr250@1").device("mr-aop4@2").manual_clock().start().unwrap();
    sim.start_trial(&[("kinds", "outage")]).unwrap();
    run_trial(&sim, || {
        let request = if sim.exchange(&frame("01 03 0001 0001")).is_some() {
            "02 06 0000 1000"
        } else {
            "01 03 0001 0001"
        };
        sim.advance(if sim.exchange(&frame(request)).is_some() { CYCLE } else { TIMEOUT }).unwrap();
    });
    assert!(sim.verdict().passed(), "{}", sim.verdict());
}

#[test]
fn a_slow_read_must_come_back_after_an_outage() {
    for is_dropped_at_an_error in [false, true] {
        let mut next_read = Duration::ZERO;
        let verdict = stand_trial("outage", |site| {
            site.read(1);
            site.read(2);
            if site.now >= next_read {
                let is_dropped = !site.ask("02 03 0007 0001") && is_dropped_at_an_error;
                next_read = if is_dropped { Duration::MAX } else { site.now + Duration::from_secs(3) };
            }
        });
        let expected: &[&str] = if is_dropped_at_an_error { &["outage wr250-2"] } else { &[] };
        assert_eq!(cases(&verdict, Failed), expected, "{verdict}");
    }
}

#[test]
fn a_setting_that_is_rewritten_in_a_cycle_is_a_finding() {
    for seconds in [1, 4, 10, 25] {
        let mut next_write = Duration::ZERO;
        let verdict = stand_trial("late-reply,outage,sensor-fault", |site| {
            site.read(1);
            site.read(2);
            if site.now >= next_write {
                next_write = site.now + Duration::from_secs(seconds);
                site.ask(WRITE_LIMIT);
            }
        });
        assert_eq!(kinds_of(verdict.findings()), ["eeprom-wear"], "{seconds} s: {verdict}");
        assert_mentions(&verdict.findings()[0].example, &[&format!("every {seconds} s")]);
        assert!(cases(&verdict, Failed).is_empty(), "{verdict}");
    }
}

#[test]
fn a_setting_that_is_written_after_each_error_is_no_finding() {
    let mut is_set_up = false;
    let verdict = stand_trial("truncate,late-reply,outage", |site| {
        is_set_up &= site.read(1) & site.read(2);
        is_set_up = is_set_up || site.ask(WRITE_LIMIT);
    });
    assert!(verdict.passed(), "{verdict}");
}

#[test]
fn a_late_reply_gets_its_advice_even_if_both_sensors_read_the_same() {
    let builder = Simulator::builder().set("sensor.sensor2", 72);
    let verdict = Controller::with(Habit::Sound, "", builder)
        .stand_trial(&[("kinds", "late-reply"), ("devices", "sensor")]);
    assert!(verdict.passed(), "{verdict}");
    let advice = verdict.advice().iter().find(|advice| advice.kind == "late-reply").unwrap();
    assert_mentions(&advice.example, &["the value of sensor.sensor1, at `analog.out2_value`"]);
}

#[test]
fn a_signal_on_powered_does_not_end_an_outage() {
    let signal = "signal = { point = 'sensor.powered', follows = 'true' }";
    for (habit, failed) in [(Habit::Sound, &[][..]), (Habit::GivesUp, &["outage sensor"])] {
        let mut controller = Controller::with(habit, signal, Simulator::builder());
        let verdict = controller.stand_trial(&[("kinds", "outage"), ("devices", "sensor")]);
        assert_eq!(cases(&verdict, Failed), failed, "{verdict}");
        controller.sim.set("sensor.powered", false).unwrap();
        assert_eq!(controller.sim.get("sensor.powered").unwrap(), true, "the signal runs again");
    }
}

#[test]
fn a_trace_is_printed_with_aliases_and_keeps_the_own_names() {
    let folder = Folder::new();
    let profile =
        "device = [{ model = 'wr250', id = 'sensor', address = 1, aliases.oil = 'sensor1', set.oil = 50 },
                             { model = 'mr-aop4', id = 'analog', address = 2, aliases.fan = 'out1_value' }]";
    let sim = Simulator::builder().profile(folder.write("p.toml", profile)).manual_clock().start().unwrap();
    sim.start_trial(&[("kinds", "corrupt"), ("devices", "analog")]).unwrap();
    run_trial(&sim, || {
        let reply = sim.exchange(&frame("01 03 0001 0001")).unwrap();
        sim.exchange(&frame(&format!("02 06 0000 {:04X}", u16::from(reply[4]) * 100)));
        sim.advance(CYCLE).unwrap();
    });
    let verdict = sim.verdict();
    assert_mentions(&verdict.to_string(), &["traced sensor.oil", "`analog.fan`"]);
    assert_eq!(verdict.traces()[0].point, "sensor.sensor1");
    assert_eq!(verdict.traces()[0].label, "analog.out1_value");
}

#[test]
fn a_forced_output_proves_nothing() {
    let mut controller = Controller::new(Habit::WritesOnce);
    controller.run_for(1);
    controller.sim.force("triac.out1_command", true).unwrap();
    let verdict = controller.stand_trial(&[("kinds", "power-dip"), ("devices", "triac")]);
    assert!(verdict.trials().iter().all(|result| !result.values_checked), "{verdict}");
    assert_mentions(&verdict.to_string(), &["forced, so the trial cannot check them: triac.out1_command"]);
}
