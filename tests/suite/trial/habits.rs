//! Sound masters pass, and each flaw fails the trouble that is meant for it.

use std::time::Duration;

use rbsim::{
    Simulator,
    TrialOutcome::{Failed, Passed, Skipped},
    Verdict,
};

use super::controller::{Controller, Habit, case, cases};
use crate::support::*;

#[test]
fn a_sound_master_passes_all_that_can_apply() {
    let verdict = Controller::new(Habit::Sound).stand_trial(&[]);
    assert!(verdict.passed() && verdict.findings().is_empty(), "{verdict}");
    assert_eq!(verdict.trials().len(), 17 * 4);
    // Nothing starts it afresh, it has no connection, and only one device has sensors.
    let mut skipped: Vec<_> =
        cases(&verdict, Skipped).iter().map(|case| case.split(' ').next().unwrap().to_string()).collect();
    assert_eq!(skipped.len(), 4 + 4 + 4 + 3 + 3 * 4 + 3);
    skipped.dedup();
    assert_eq!(
        skipped,
        [
            "split-reply",
            "lost-write",
            "late-start",
            "sensor-fault",
            "disconnect",
            "gateway-restart",
            "dead-connection",
            "range"
        ]
    );
    assert_mentions(&case(&verdict, "lost-write", "relay").message, &["COMMAND"]);
    // The manual's code for a broken sensor is 32766, which this master takes for heat.
    assert_mentions(
        &case(&verdict, "sensor-fault", "sensor").message,
        &["analog.out1_value to 10 V", "triac.out1_command to false"],
    );
    assert_mentions(
        &verdict.to_string(),
        &["trouble        relay     analog    triac     sensor\n  silence        passed    passed"],
    );
}

#[test]
fn other_sound_habits_are_not_blamed() {
    let (fast, slow) = (Habit::Blinks(Duration::from_millis(500)), Habit::Blinks(Duration::from_secs(20)));
    for habit in [Habit::FailsSafe, Habit::MindsExceptions, Habit::Refreshes, Habit::Counts, fast, slow] {
        let verdict = Controller::new(habit).stand_trial(&[]);
        assert!(verdict.passed(), "{habit:?}: {verdict}");
        assert_eq!(case(&verdict, "power-dip", "analog").outcome, Passed, "{habit:?}");
    }
}

#[test]
fn an_output_with_a_slow_timer_is_not_blamed_on_a_long_outage() {
    // It is off for 72 s, so each try meets a change.
    let builder = Simulator::builder().set("relay.timeout", 60);
    let mut controller = Controller::with(Habit::Blinks(Duration::from_secs(62)), "", builder);
    let verdict = controller.stand_trial(&[("kinds", "outage"), ("devices", "sensor")]);
    assert!(verdict.passed(), "{verdict}");
    assert_mentions(
        &verdict.to_string(),
        &["triac.out2_command stayed false for 61 s and then came back, as under a timer"],
    );
}

#[test]
fn each_flaw_fails_its_trouble_and_is_told_why() {
    for (habit, kind, device, words) in [
        (Habit::HangsOnTimeout, "silence", "relay", "no request reached a device"),
        (
            Habit::IgnoresExceptions,
            "busy",
            "sensor",
            "analog.out1_value to 0 V, which is neither its steady 2.25 V",
        ),
        (Habit::IgnoresCrc, "corrupt", "sensor", "check the CRC"),
        (Habit::OnlyAlarms, "corrupt", "sensor", "triac.out4_command to true"),
        (Habit::IgnoresAddress, "wrong-address", "sensor", "from another address"),
        (Habit::NeverFlushes, "late-reply", "sensor", "empty the input"),
        (Habit::WritesOnce, "power-dip", "analog", "analog.out1_value was 0 V and not 2.25 V"),
        (Habit::WritesOnce, "outage", "triac", "did not write it again"),
        (Habit::GivesUp, "outage", "sensor", "did not go back to polling sensor"),
        (Habit::RetriesForever, "outage", "triac", "the watchdog of relay"),
        (Habit::DropsARead, "silence", "sensor", "did not read sensor with function 03 from address 2"),
        (Habit::HangsLater, "noise", "sensor", "later that request was lost"),
        (Habit::Latches, "sensor-fault", "sensor", "the master kept it there"),
    ] {
        let verdict = Controller::new(habit).stand_trial(&[("kinds", kind), ("devices", device)]);
        assert_eq!(cases(&verdict, Failed), [format!("{kind} {device}")], "{habit:?}: {verdict}");
        let repeat = format!("--trial={kind} --trial-devices={device}");
        assert_mentions(&case(&verdict, kind, device).message, &[words, "cure: ", &repeat]);
        assert!(!verdict.passed() && verdict.findings().is_empty(), "{verdict}");
    }
}

#[test]
fn a_master_that_is_a_reply_behind_fails_even_if_its_outputs_stay() {
    let mut controller = Controller::new(Habit::NeverFlushes);
    let keys =
        [("kinds", "late-reply"), ("devices", "triac"), ("ignore", "analog.out1_value,analog.out2_value")];
    let verdict = controller.stand_trial(&keys);
    assert_mentions(&case(&verdict, "late-reply", "triac").message, &["old bytes"]);
}

/// Puts a logger with one request and a timeout of 1 s through `late-reply`. Its pauses, in seconds, come in turn.
fn late_reply_to_slow_logger(pauses: &[u64], empties_input: bool) -> Verdict {
    const REPLY_LENGTH: usize = 7;
    let sim = Simulator::builder().device("wr250@5").manual_clock().start().unwrap();
    sim.start_trial(&[("kinds", "late-reply"), ("restart", "10s")]).unwrap();
    let mut input = Vec::new();
    for pause in pauses.iter().cycle().take(1000).take_while(|_| sim.is_on_trial()) {
        if empties_input {
            input.clear();
        }
        input.extend(sim.exchange(&frame("05 03 0001 0001")).unwrap_or_default());
        if input.is_empty() {
            sim.advance(Duration::from_secs(1)).unwrap();
        } else {
            let reply: Vec<_> = input.drain(..REPLY_LENGTH).collect();
            sim.report_line(&format!("oil={}", i16::from_be_bytes([reply[3], reply[4]])));
        }
        sim.advance(Duration::from_secs(*pause)).unwrap();
    }
    assert!(!sim.is_on_trial(), "{}", sim.verdict());
    sim.verdict()
}

#[test]
fn a_master_that_is_a_reply_behind_fails_even_if_it_pauses_for_longer_than_its_timeout() {
    for pause in [1, 10] {
        let verdict = late_reply_to_slow_logger(&[pause], false);
        assert_eq!(cases(&verdict, Failed), ["late-reply wr250-5"], "{verdict}");
        assert_mentions(&case(&verdict, "late-reply", "wr250-5").message, &["old bytes"]);
    }
}

#[test]
fn a_slow_master_that_empties_its_input_is_not_a_reply_behind_however_it_pauses() {
    for pauses in [&[1][..], &[10], &[10, 8], &[5, 9, 7], &[9, 9, 9, 6]] {
        let verdict = late_reply_to_slow_logger(pauses, true);
        assert!(verdict.passed(), "{pauses:?}: {verdict}");
    }
}

#[test]
fn a_wrong_output_that_passes_after_a_late_reply_is_advice_unless_it_is_denied() {
    let keys = [("kinds", "late-reply"), ("devices", "sensor")];
    let verdict = Controller::new(Habit::Sound).stand_trial(&keys);
    let advice: Vec<_> = verdict.advice().iter().filter(|advice| advice.kind == "late-reply").collect();
    // The first sensor's 72 °C is taken for the second's.
    assert_mentions(&advice[0].example, &["analog.out2_value to 2.25 V"]);
    assert!(verdict.passed());
    assert!(
        !Controller::with(Habit::Sound, "", Simulator::builder().deny("late-reply"))
            .stand_trial(&keys)
            .passed()
    );
}

#[test]
fn a_master_that_backs_off_gets_the_time_that_the_key_gives() {
    let outage = |more| {
        Controller::with(Habit::BacksOff, more, Simulator::builder()).stand_trial(&[("kinds", "outage")])
    };
    let hurried = outage("");
    assert_mentions(&case(&hurried, "outage", "relay").message, &["raise --trial-recovery"]);
    let patient = outage("[trial]\nrecovery = '45s'");
    assert!(patient.passed(), "{patient}");
}

#[test]
fn an_output_that_is_never_steady_is_left_to_the_rules_and_that_is_said() {
    let verdict =
        Controller::new(Habit::Blinks(Duration::from_millis(500))).stand_trial(&[("kinds", "power-dip")]);
    assert_mentions(&case(&verdict, "power-dip", "triac").message, &["rules alone", "triac.out2_command"]);
    assert!(!case(&verdict, "power-dip", "analog").message.contains("rules alone"));
}

#[test]
fn a_power_dip_comes_while_an_output_is_on_or_else_shows_nothing() {
    let keys = [("kinds", "power-dip"), ("devices", "triac")];
    let hot = || Controller::with(Habit::WritesOnce, "", Simulator::builder().set("sensor.sensor1", 95));
    let verdict = hot().stand_trial(&keys);
    assert_eq!(case(&verdict, "power-dip", "triac").outcome, Failed);
    assert_mentions(&case(&verdict, "power-dip", "triac").message, &["with sensor.sensor1 at "]);

    let mut controller = hot();
    controller.sim.force("sensor.sensor1", 95).unwrap();
    let verdict = controller.stand_trial(&keys);
    assert_eq!(case(&verdict, "power-dip", "triac").outcome, Skipped);
    assert_mentions(&case(&verdict, "power-dip", "triac").message, &["power-on values"]);
}

#[test]
fn outputs_that_follow_a_moving_plant_are_not_held_against_the_master() {
    // The load heats the sensor, so the controller is a thermostat that switches about twice a minute.
    let plant = "[[signal]]\npoint = 'sensor.sensor1'\nfollows = 'select(triac.out1, 120, 60)'\nlag = '2min'\ndelay = '15s'";
    let verdict = Controller::with(Habit::FailsSafe, plant, Simulator::builder()).stand_trial(&[]);
    assert!(verdict.passed(), "{verdict}");
    let flawed =
        Controller::with(Habit::IgnoresCrc, plant, Simulator::builder()).stand_trial(&[("kinds", "corrupt")]);
    assert_eq!(cases(&flawed, Failed), ["corrupt sensor"]);
}
