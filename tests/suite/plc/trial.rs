//! Trials of programs that print nothing and switch at limits.

use std::time::Duration;

use rbsim::{TrialOutcome, Verdict};

use super::program::{CYCLE, Habit::*, Inputs, Outputs, Plc, Program, Timer, switch, thermostat};
use crate::support::*;

/// Each case as the table shows it.
fn cells(verdict: &Verdict) -> Vec<String> {
    let cell = |result: &rbsim::TrialResult| match result.outcome {
        TrialOutcome::Passed if result.values_checked => "passed",
        TrialOutcome::Passed => "survived",
        TrialOutcome::Failed => "failed",
        _ => "skipped",
    };
    verdict.trials().iter().map(|result| format!("{} {}", result.kind, cell(result))).collect()
}

fn advice(verdict: &Verdict) -> Vec<&str> {
    verdict.advice().iter().map(|advice| advice.kind).filter(|kind| *kind != "slow-neighbours").collect()
}

fn trial_of(kinds: &str, program: impl FnMut(Inputs, &mut Outputs) + 'static) -> Verdict {
    Plc::new(Box::new(program), &[]).stand_trial(kinds, "sensors")
}

/// It runs from 3 °C until 6 °C, and with no reading.
fn heater() -> Program {
    Box::new(|inputs, outputs| {
        outputs.triacs[2] = inputs.air.is_none_or(|air| switch(outputs.triacs[2], air, 3.0, 6.0));
    })
}

#[test]
fn a_bad_reply_carries_a_value_from_across_the_limit() {
    for program in [heater, || thermostat(80.0, 70.0)] {
        let verdict = Plc::new(program(), &[]).stand_trial("corrupt", "sensors");
        assert_eq!(cells(&verdict), ["silence passed", "corrupt passed"], "{verdict}");
        assert_mentions(&verdict.to_string(), &["limits were found, not judged"]);
        // It takes values that are far off as invalid, so only a likely one shows its mistake.
        let verdict = Plc::new(program(), &[IgnoresCrc]).stand_trial("corrupt", "sensors");
        assert_eq!(cells(&verdict), ["silence passed", "corrupt failed"], "{verdict}");
    }
}

#[test]
fn a_bad_reply_proves_nothing_against_an_output_that_takes_seconds() {
    let (mut on, mut off) = (Timer::default(), Timer::default());
    let verdict = trial_of("corrupt,range", move |inputs, outputs| {
        let goes_on = on.has_run(inputs.oil >= Some(80.0), 1000, inputs.now);
        let goes_off = off.has_run(inputs.oil.is_some_and(|oil| oil <= 70.0), 1000, inputs.now);
        outputs.triacs[0] = goes_on || (outputs.triacs[0] && !goes_off);
    });
    assert_eq!(cells(&verdict), ["silence passed", "corrupt survived", "range passed"], "{verdict}");
}

#[test]
fn a_value_that_freezes_after_an_error_is_found() {
    let (mut last, mut is_frozen) = (20.0, false);
    let verdict = trial_of("silence", move |inputs, outputs| {
        is_frozen |= inputs.oil.is_none();
        last = if is_frozen { last } else { inputs.oil.unwrap() };
        outputs.triacs[0] = switch(outputs.triacs[0], last, 80.0, 70.0);
    });
    assert!(!verdict.passed(), "{verdict}");
    assert_mentions(&verdict.to_string(), &["the master no longer changed triacs.out1_command"]);
}

#[test]
fn an_unsigned_reading_fails_and_a_check_of_the_range_is_only_advice() {
    let verdict = trial_of("range", |inputs, outputs| {
        let air = inputs.air.map(|air| air.rem_euclid(65536.0));
        outputs.triacs[2] = air.is_none_or(|air| switch(outputs.triacs[2], air, 3.0, 6.0));
    });
    assert_eq!(cells(&verdict)[1], "range failed", "{verdict}");
    assert_mentions(
        &verdict.to_string(),
        &["from sensors.sensor2 = -1 °C down", "read it as a signed number"],
    );

    let verdict = trial_of("range", |inputs, outputs| {
        outputs.triacs[3] = !inputs.air.is_some_and(|air| (0.0..=60.0).contains(&air));
    });
    assert!(verdict.passed() && advice(&verdict).contains(&"jump-at-zero"), "{verdict}");

    let verdict = Plc::new(heater(), &[]).stand_trial("range", "sensors");
    assert!(cells(&verdict)[1] == "range passed" && advice(&verdict).is_empty(), "{verdict}");
}

#[test]
fn a_fan_that_was_never_written_is_found_and_tried_while_it_runs() {
    let verdict =
        Plc::new(thermostat(80.0, 70.0), &[WritesOnChange, StartsSilent]).stand_trial("power-dip", "");
    let failed = verdict.trials().iter().filter(|result| result.outcome == TrialOutcome::Failed);
    assert_eq!(Vec::from_iter(failed.map(|result| result.device.as_str())), ["triacs"], "{verdict}");

    let verdict = Plc::new(Box::new(|_, _| {}), &[WritesOnChange, StartsSilent]).stand_trial("silence", "");
    assert_mentions(&verdict.to_string(), &["The master never asked analog, triacs"]);
    assert!(verdict.survey().is_none(), "{verdict}");
}

#[test]
fn failure_states_make_a_table_and_get_advice() {
    let program = |has_lamp: bool| -> Program {
        Box::new(move |inputs, outputs| {
            let [_, trip, _, lamp] = &mut outputs.triacs;
            *trip = inputs.oil.map_or(*trip, |oil| switch(*trip, oil, 120.0, 110.0));
            *lamp = has_lamp && inputs.oil.is_none();
        })
    };
    let verdict = Plc::new(program(true), &[]).stand_trial("outage,sensor-fault", "sensors");
    let words = Vec::from_iter(verdict.to_string().split_whitespace().map(String::from)).join(" ");
    assert_mentions(&words, &["When this fails out2 out4 sensors.sensor1_fault keeps on sensors keeps on"]);
    assert!(verdict.passed() && advice(&verdict).is_empty(), "{verdict}");

    let verdict = Plc::new(program(false), &[TrustsErrorCodes]).stand_trial("outage,sensor-fault", "sensors");
    assert_eq!(advice(&verdict), ["stale-value", "error-code-as-value"], "{verdict}");
    // Its safe state is the one of a high reading.
    let verdict = Plc::new(thermostat(80.0, 70.0), &[]).stand_trial("outage,sensor-fault", "sensors");
    assert!(verdict.passed() && advice(&verdict).is_empty(), "{verdict}");
}

#[test]
fn a_hysteresis_a_reset_button_a_timer_and_a_fade_are_sound() {
    let verdict = Plc::new(thermostat(25.0, 15.0), &[]).stand_trial("corrupt,outage", "sensors");
    assert_eq!(cells(&verdict), ["silence passed", "corrupt passed", "outage passed"], "{verdict}");
    assert_mentions(&verdict.to_string(), &["inside a hysteresis"]);

    let mut last_failure = None;
    let mut plc = Plc::new(
        Box::new(move |inputs, outputs| {
            let has_failed = inputs.oil.is_none();
            last_failure = has_failed.then_some(inputs.now).or(last_failure);
            outputs.triacs[0] = last_failure.is_some_and(|at| inputs.now < at + Duration::from_secs(60));
            outputs.triacs[3] = has_failed || (outputs.triacs[3] && !inputs.contact);
        }),
        &[],
    );
    let verdict = plc.stand_trial("busy,corrupt,outage", "sensors");
    assert!(verdict.passed() && plc.now < Duration::from_secs(150), "{:?}: {verdict}", plc.now);
    assert_mentions(&verdict.to_string(), &["as under a timer", "until room.input1 was true"]);

    let mut last_time = Duration::ZERO;
    let verdict = trial_of("corrupt", move |inputs, outputs| {
        let step = (inputs.now - std::mem::replace(&mut last_time, inputs.now)).as_secs_f64() * 1.7;
        outputs.volts = if inputs.oil.is_some() { 2.0 } else { (outputs.volts + step).min(10.0) };
    });
    assert!(verdict.passed(), "{verdict}");
}

#[test]
fn a_second_input_and_a_long_delay_at_an_operating_point_are_sound() {
    let (mut alarm, mut pause) = (Timer::default(), Timer::default());
    let verdict = trial_of("corrupt,outage,sensor-fault", move |inputs, outputs| {
        let is_hot = |value: Option<f64>| value.is_none_or(|degrees| degrees >= 80.0);
        let is_overheated = inputs.oil >= Some(80.0);
        outputs.triacs[0] = is_hot(inputs.oil) || is_hot(inputs.air);
        outputs.triacs[1] = is_overheated && !pause.has_run(is_overheated, 6000, inputs.now);
        outputs.triacs[3] |= alarm.has_run(is_overheated, 9000, inputs.now);
    });
    assert!(verdict.passed(), "{verdict}");
}

#[test]
fn an_alarm_that_the_survey_never_saw_change_must_come_back_too() {
    // No output is on at first, so the troubles of the triacs are due at another operating point.
    let program = |needs_fan: bool| -> Program {
        let (mut fan, mut last_time) = (thermostat(80.0, 70.0), None);
        Box::new(move |inputs, outputs| {
            fan(inputs, outputs);
            let cycle = inputs.now - last_time.replace(inputs.now).unwrap_or(inputs.now);
            outputs.triacs[3] |= cycle > 2 * CYCLE && (outputs.triacs[0] || !needs_fan);
        })
    };
    let verdict = Plc::new(program(false), &[]).stand_trial("outage", "triacs");
    assert!(!verdict.passed(), "{verdict}");
    assert_mentions(&verdict.to_string(), &["triacs.out4_command was true and not false"]);
    // There it could as well be an alarm with a long delay.
    let verdict = Plc::new(program(true), &[]).stand_trial("outage", "triacs");
    assert_mentions(&verdict.to_string(), &["triacs.out4_command changed, which was not judged"]);
}

#[test]
fn an_output_that_nothing_brings_back_fails_even_beside_a_signal() {
    let signal = "signal = { point = 'room.co2', follows = '800 + 300 * sin(time * 5)' }";
    let stuck: Program = Box::new(|inputs, outputs| outputs.triacs[3] |= inputs.oil.is_none());
    let verdict = Plc::in_plant(signal, stuck, &[]).stand_trial("silence", "");
    assert!(!verdict.passed(), "{verdict}");
    assert_mentions(&verdict.to_string(), &["triacs.out4_command was true and not false", "--trial-ignore"]);
}

#[test]
fn a_master_that_hangs_at_a_contact_fails_and_one_that_only_pauses_there_does_not() {
    for (pause, passes) in [(Duration::from_secs(90), false), (Duration::from_secs(63), true)] {
        let mut plc = Plc::new(heater(), &[PausesAtContact(pause)]);
        plc.sim.start_trial(&[("kinds", "range"), ("survey_wait", "1s"), ("restart", "30s")]).unwrap();
        let verdict = plc.run_to_end();
        assert_eq!(verdict.passed(), passes, "{verdict}");
        let text = verdict.to_string();
        let line = if passes { "note: the survey has ended early" } else { "FAIL: during the survey" };
        assert_mentions(&text, &[line, "room.input1 = true"]);
    }
}

#[test]
fn a_difference_of_two_sensors_is_found_and_tried() {
    let solar_pump = |inputs: Inputs, outputs: &mut Outputs| {
        let difference = inputs.oil.zip(inputs.air).map(|(collector, tank)| collector - tank);
        outputs.triacs[0] = difference.is_some_and(|it| switch(outputs.triacs[0], it, 8.0, 4.0));
    };
    let verdict = trial_of("corrupt", solar_pump);
    assert!(verdict.passed(), "{verdict}");
    assert_mentions(&verdict.to_string(), &["on at sensors.oil ≥ 28 °C", "on at sensors.sensor2 ≤ 12 °C"]);
    let verdict = Plc::new(Box::new(solar_pump), &[IgnoresCrc]).stand_trial("corrupt", "sensors");
    assert_eq!(cells(&verdict), ["silence passed", "corrupt failed"], "{verdict}");
}
