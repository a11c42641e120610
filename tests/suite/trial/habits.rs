//! Sound masters pass, and each flaw fails the trouble that is meant for it.

use std::time::Duration;

use rbsim::{
    Simulator,
    TrialOutcome::{Failed, Passed, Skipped},
};

use super::controller::{Controller, Habit, case, cases};
use crate::support::*;

#[test]
fn a_sound_master_passes_all_that_can_apply() {
    let verdict = Controller::new(Habit::Sound).stand_trial(&[]);
    assert!(verdict.passed() && verdict.findings().is_empty(), "{verdict}");
    assert_eq!(verdict.trials().len(), 12 * 4);
    // Nothing starts it afresh, it has no connection, and only one device has sensors.
    let mut skipped: Vec<_> =
        cases(&verdict, Skipped).iter().map(|case| case.split(' ').next().unwrap().to_string()).collect();
    assert_eq!(skipped.len(), 4 + 3 + 4);
    skipped.dedup();
    assert_eq!(skipped, ["lost-write", "sensor-fault", "disconnect"]);
    assert_mentions(&case(&verdict, "lost-write", "relay").message, &["COMMAND"]);
    // The manual's code for a broken sensor is 32766, which this master takes for heat.
    assert_mentions(
        &case(&verdict, "sensor-fault", "sensor").message,
        &["analog.out1_value to 10 V", "triac.out1_command to false"],
    );
    assert_mentions(
        &verdict.to_string(),
        &["trouble        relay    analog   triac    sensor\n  silence        passed   passed"],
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
    // It is off for 24 s, so each try meets a change.
    let builder = Simulator::builder().set("relay.timeout", 20);
    let mut controller = Controller::with(Habit::Blinks(Duration::from_secs(22)), "", builder);
    let verdict = controller.stand_trial(&[("kinds", "outage"), ("devices", "sensor")]);
    assert!(verdict.passed(), "{verdict}");
    assert_mentions(
        &verdict.to_string(),
        &["triac.out2_command came to be judged by rules alone: it changes with no trouble too"],
    );
}

#[test]
fn each_flaw_fails_its_trouble_and_is_told_why() {
    for (habit, kind, device, words) in [
        (Habit::HangsOnTimeout, "silence", "relay", "polled nothing"),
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
fn a_power_dip_that_changes_no_output_shows_nothing() {
    let builder = Simulator::builder().set("sensor.sensor1", 95);
    let verdict = Controller::with(Habit::WritesOnce, "", builder)
        .stand_trial(&[("kinds", "power-dip"), ("devices", "triac")]);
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
