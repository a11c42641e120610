//! The profile's rules, while rbsim moves inputs and cuts the power.

use std::time::Duration;

use rbsim::Verdict;

use super::program::{Habit, Inputs, Plc, Program, Timer, switch, thermostat};
use crate::support::assert_mentions;

const FROST: &str = "rule = { name = 'frost', never = 'sensors.sensor2 <= 3 && !triacs.out3', grace = '1s' }";

/// The heater runs from 3 °C to 6 °C of what `reading` makes of the air, and with no reading.
fn heater(reading: fn(f64) -> f64) -> Program {
    Box::new(move |inputs, outputs| {
        outputs.triacs[2] = inputs.air.is_none_or(|air| switch(outputs.triacs[2], reading(air), 3.0, 6.0));
    })
}

fn sound_heater() -> Program {
    heater(|air| air)
}

fn stand_trial(plc: &mut Plc, kinds: &str, devices: &str) -> Verdict {
    plc.sim.start_trial(&[("kinds", kinds), ("devices", devices)]).unwrap();
    plc.run_to_end()
}

/// The verdicts of `range` and of a survey.
fn under_moves(rules: &str, program: impl Fn() -> Program, habits: &[Habit]) -> [Verdict; 2] {
    let plc = || Plc::in_plant(rules, program(), habits);
    [stand_trial(&mut plc(), "range", "sensors"), plc().survey()]
}

fn assert_passed(verdict: &Verdict, words: &str) {
    assert!(verdict.passed(), "{verdict}");
    assert_mentions(&verdict.to_string(), &[words]);
}

fn is_unexercised(verdict: &Verdict) -> bool {
    verdict.advice().iter().any(|advice| advice.kind == "unexercised-rule")
}

#[test]
fn a_rule_about_an_output_stays_in_force_while_inputs_move() {
    for verdict in under_moves(FROST, || heater(|air| if air < 0.0 { air + 65536.0 } else { air }), &[]) {
        assert_mentions(&verdict.to_string(), &["expectation failed: frost", "rbsim had moved the inputs"]);
    }
    let mut sound = sound_heater();
    let swapped: Program =
        Box::new(move |inputs, outputs| sound(Inputs { air: inputs.oil, ..inputs }, outputs));
    let verdict = stand_trial(&mut Plc::in_plant(FROST, swapped, &[]), "range", "sensors");
    assert_mentions(&verdict.to_string(), &["the rule `frost` was broken"]);

    for verdict in under_moves(FROST, sound_heater, &[]) {
        assert_passed(&verdict, "frost\n    it has held\n");
        assert!(!is_unexercised(&verdict), "{verdict}");
    }
}

#[test]
fn the_masters_response_time_is_added_to_the_grace() {
    let rule = "rule = { always = 'sensors.sensor2 > 3 || triacs.out3' }";
    for verdict in under_moves(rule, sound_heater, &[Habit::WritesLate, Habit::WritesEvery(8)]) {
        assert_passed(&verdict, "which does not count");
    }
    let delayed = |millis| -> Program {
        let mut timer = Timer::default();
        Box::new(move |inputs, outputs| {
            outputs.triacs[2] = timer.has_run(inputs.air.is_none_or(|air| air <= 3.0), millis, inputs.now);
        })
    };
    for (millis, passes) in [(1000, true), (2800, false)] {
        for verdict in under_moves(FROST, || delayed(millis), &[]) {
            assert_eq!(verdict.passed(), passes, "{millis} ms: {verdict}");
        }
    }
}

#[test]
fn a_latch_that_the_moves_have_tripped_breaks_no_rule() {
    let rules = "rule = [
        { never = 'sensors.oil < 100 && triacs.out2' },
        { never = 'triacs.out2' },
        { never = 'sensors.oil < 100 && sensors.sensor2 <= 3 && !triacs.out3' },
    ]";
    let trip_blocks_heater = || -> Program {
        Box::new(|inputs, outputs| {
            outputs.triacs[1] |= inputs.oil.is_some_and(|oil| oil >= 120.0);
            outputs.triacs[2] = !outputs.triacs[1] && inputs.air.is_none_or(|air| air <= 3.0);
        })
    };
    for verdict in under_moves(rules, trip_blocks_heater, &[]) {
        assert_passed(&verdict, "never triacs.out2\n    it did not hold for up to");
    }
}

#[test]
fn a_timer_that_the_moves_have_started_breaks_no_rule() {
    let rules = "rule = [
        { never = 'sensors.oil < 60 && triacs.fan', grace = '0.5s' },
        { never = 'sensors.sensor2 <= 3 && !triacs.out3', grace = '0.5s' },
    ]";
    // The fan runs on, and the heater rests, for 8 s.
    let program = || -> Program {
        let (mut cool, mut rest, mut has_heated) = (Timer::default(), Timer::default(), false);
        Box::new(move |inputs, outputs| {
            let is_hot = inputs.oil.is_none_or(|oil| oil >= 80.0);
            let has_cooled = cool.has_run(!is_hot, 8000, inputs.now);
            outputs.triacs[0] = is_hot || (outputs.triacs[0] && !has_cooled);
            let may_heat =
                rest.has_run(!outputs.triacs[2], 8000, inputs.now) || outputs.triacs[2] || !has_heated;
            outputs.triacs[2] = may_heat && inputs.air.is_some_and(|air| air <= 3.0);
            has_heated |= outputs.triacs[2];
        })
    };
    let [trial, survey] = under_moves(rules, program, &[]);
    assert!(survey.passed(), "{survey}");
    assert!(!trial.to_string().contains("rbsim had moved the inputs"), "{trial}");
}

#[test]
fn outputs_that_exclude_each_other_must_do_so_while_inputs_move() {
    let rule = "rule = { name = 'either', never = 'triacs.fan && triacs.out3' }";
    for (heats_below, passes) in [(30.0, true), (1000.0, false)] {
        let program: Program = Box::new(move |inputs, outputs| {
            outputs.triacs[0] = inputs.oil.is_some_and(|oil| oil >= 80.0);
            outputs.triacs[2] = inputs.oil.is_some_and(|oil| oil < heats_below);
        });
        let verdict = stand_trial(&mut Plc::in_plant(rule, program, &[]), "range", "sensors");
        assert_eq!(verdict.passed(), passes, "{verdict}");
    }
}

#[test]
fn a_rule_is_suspended_only_while_the_device_of_its_output_is_off() {
    let in_frost = |program, device| {
        let mut plc = Plc::in_plant(FROST, program, &[]);
        plc.sim.set("sensors.sensor2", -5).unwrap();
        stand_trial(&mut plc, "power-dip,outage", device)
    };
    assert_passed(&in_frost(sound_heater(), "triacs,sensors"), "which does not count");

    let is_off_with_no_reading: Program =
        Box::new(|inputs, outputs| outputs.triacs[2] = inputs.air.is_some_and(|air| air <= 3.0));
    assert_mentions(
        &in_frost(is_off_with_no_reading, "sensors").to_string(),
        &["the rule `frost` was broken"],
    );
}

#[test]
fn a_rule_judges_an_ignored_output_once_its_device_is_back() {
    for (habits, passes) in [(&[][..], true), (&[Habit::WritesOnChange], false)] {
        let mut plc = Plc::in_plant(FROST, sound_heater(), habits);
        plc.sim.set("sensors.sensor2", -5).unwrap();
        let keys = [("kinds", "power-dip"), ("devices", "triacs"), ("ignore", "triacs.out3_command")];
        plc.sim.start_trial(&keys).unwrap();
        let verdict = plc.run_to_end();
        assert_eq!(verdict.passed(), passes, "{verdict}");
    }
}

#[test]
fn a_rule_has_held_only_if_its_situation_arose() {
    for (rule, at_20_degrees) in [
        ("never = 'sensors.oil >= 80 && !triacs.fan'", false),
        ("always = '!(sensors.oil >= 80) || triacs.fan'", false),
        ("always = '!(sensors.oil >= 80 && !triacs.out1_command)'", false),
        ("always = '(sensors.oil < 80 || triacs.fan) && (sensors.oil > 70 || !triacs.fan)'", false),
        ("never = 'time > 3 && triacs.out2'", false),
        ("never = 'sensors.oil > 100'", false),
        ("never = 'sensors.oil <= 70 && triacs.fan'", true),
        ("always = 'triacs.fan == (sensors.oil >= 80)'", true),
        ("never = 'triacs.out2'", true),
    ] {
        let mut plc =
            Plc::in_plant(&format!("rule = {{ {rule}, grace = '1s' }}"), thermostat(80.0, 70.0), &[]);
        for (oil, has_held) in [(20, at_20_degrees), (90, true)] {
            plc.sim.set("sensors.oil", oil).unwrap();
            let end = plc.now + Duration::from_secs(2);
            while plc.now < end {
                plc.cycle();
            }
            let verdict = plc.sim.verdict();
            let says = [verdict.to_string().contains("it has held"), !is_unexercised(&verdict)];
            assert!(verdict.passed() && says == [has_held; 2], "{rule} at {oil} °C: {verdict}");
        }
    }
}

#[test]
fn a_situation_that_ends_within_the_grace_tests_nothing_and_that_can_be_denied() {
    let mut plc =
        Plc::in_plant(&format!("{FROST}\nverdict.deny = ['unexercised-rule']"), Box::new(|_, _| ()), &[]);
    for air in [20, 0, 20] {
        plc.sim.set("sensors.sensor2", air).unwrap();
        (0..5).for_each(|_| plc.cycle());
    }
    let words = ["sensors.sensor2 never reached the situation", "FAIL: the finding unexercised-rule"];
    assert_mentions(&plc.sim.verdict().to_string(), &words);
}
