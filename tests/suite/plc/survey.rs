//! What a survey finds out, and what its saved plan catches.

use std::time::Duration;

use rbsim::{EffectKind, Simulator, Verdict};

use super::{
    program::{Habit::*, Inputs, Outputs, Plc, Program, Timer, ramp, switch, thermostat},
    test_plan::failed,
};
use crate::support::*;

/// The effects but the failures, each as its output and its words.
fn lines(verdict: &Verdict) -> Vec<String> {
    let effects = verdict.survey().unwrap().effects.iter();
    let plain = effects.filter(|it| !matches!(it.kind, EffectKind::Failure { .. }));
    plain.map(|effect| format!("{}: {}", effect.output, effect.text)).collect()
}

fn unexplained(verdict: &Verdict) -> Vec<&str> {
    verdict.survey().unwrap().unexplained.iter().map(|it| it.output.as_str()).collect()
}

fn survey_of(program: impl FnMut(Inputs, &mut Outputs) + 'static) -> Verdict {
    Plc::new(Box::new(program), &[]).survey()
}

/// A fan, a delayed trip, a heater, and a valve that a window closes. `flaw` changes one thing.
fn plant_room(flaw: &'static str) -> Program {
    let mut timer = Timer::default();
    Box::new(move |mut inputs, outputs| {
        let either = |name: &str, flawed: f64, sound: f64| if flaw == name { flawed } else { sound };
        if flaw == "unsigned" {
            inputs.air = inputs.air.map(|air| air.rem_euclid(65536.0));
        } else if flaw == "register" {
            std::mem::swap(&mut inputs.oil, &mut inputs.air);
        }
        let [fan, trip, heater, _] = &mut outputs.triacs;
        let fan_limits = (either("on limit", 81.0, 80.0), either("off limit", 71.0, 70.0));
        *fan = inputs.oil.map_or(flaw != "failure", |oil| switch(*fan, oil, fan_limits.0, fan_limits.1));
        *heater = inputs.air.is_none_or(|air| switch(*heater, air, 3.0, 6.0));
        if let Some(oil) = inputs.oil {
            let delay = either("shorter", 1000.0, either("longer", 3200.0, 2000.0));
            *trip = timer.has_run(oil >= 120.0, delay as u64, inputs.now) || (*trip && oil > 110.0);
        } else if flaw == "does not keep" {
            *trip = false;
        }
        let is_open = inputs.contact && flaw != "window";
        outputs.volts = inputs
            .air
            .map_or(3.0, |air| if is_open { 0.0 } else { ramp(air, either("scale", 27.0, 25.0), 15.0) });
    })
}

#[test]
fn a_survey_tells_what_a_program_does_and_its_plan_catches_each_change() {
    let mut plc = Plc::new(plant_room(""), &[]);
    let verdict = plc.survey();
    let expected = [
        "analog.out1_volts: 10 V at sensors.sensor2 ≤ 15 °C, falling to 0 V at 25 °C",
        "analog.out1_volts: 0 V while room.input1 is true",
        "triacs.out1: on at sensors.oil ≥ 80 °C, off at ≤ 70 °C",
        "triacs.out2: on 2 s after sensors.oil ≥ 120 °C, off at ≤ 110 °C",
        "triacs.out3: on at sensors.sensor2 ≤ 3 °C, off at ≥ 6 °C",
    ];
    assert_eq!(
        (lines(&verdict), unexplained(&verdict)),
        (expected.map(String::from).into(), vec![]),
        "{verdict}"
    );
    let words =
        Vec::from_iter(verdict.to_string().split(' ').filter(|word| !word.is_empty()).map(String::from))
            .join(" ");
    let table =
        ["sensors.sensor1_fault - on keeps -", "sensors.sensor2_fault 3 V - - on", "sensors 3 V on keeps on"];
    assert_mentions(&words, &table);
    assert_mentions(&words, &["Never changed: triacs.out4", "not tried: delays over 3 s", "\nSURVEYED: "]);
    assert!(verdict.passed() && verdict.advice().is_empty(), "{verdict}");
    for (point, value) in [("oil", 20), ("sensor1_max", 20), ("sensor2", 20)] {
        assert_eq!(plc.sim.get(&format!("sensors.{point}")).unwrap(), value);
    }

    let plan = verdict.survey().unwrap().test_plan.clone().unwrap();
    for habits in [&[][..], &[WritesLate]] {
        let verdict = Plc::new(plant_room(""), habits).run_plan(&plan);
        assert!(verdict.passed(), "{verdict}");
    }
    for flaw in [
        "on limit",
        "off limit",
        "shorter",
        "longer",
        "scale",
        "unsigned",
        "register",
        "window",
        "failure",
        "does not keep",
    ] {
        assert!(!failed(&Plc::new(plant_room(flaw), &[]).run_plan(&plan)).is_empty(), "{flaw}: {plan}");
    }
}

#[test]
fn a_latch_is_found_with_its_reset_or_is_said_to_be_left_tripped() {
    let latch = |has_reset: bool| -> Program {
        let mut timer = Timer::default();
        Box::new(move |inputs, outputs| {
            let is_held = outputs.triacs[1] && !(has_reset && inputs.contact);
            outputs.triacs[1] = timer.has_run(inputs.oil >= Some(120.0), 1000, inputs.now) || is_held;
            // The trip cuts the heater off.
            outputs.triacs[2] = !outputs.triacs[1] && inputs.oil < Some(10.0);
            outputs.triacs[3] = inputs.oil.is_some_and(|oil| switch(outputs.triacs[3], oil, 150.0, 140.0));
        })
    };
    let verdict = Plc::new(latch(true), &[]).survey();
    assert_mentions(
        &lines(&verdict).join("\n"),
        &[
            "triacs.out2: on 1 s after sensors.oil ≥ 120 °C; stays so until room.input1 = true",
            "triacs.out3: on at sensors.oil ≤ 9 °C, off at ≥ 10 °C",
            "triacs.out4: on at sensors.oil ≥ 150 °C, off at ≤ 140 °C",
        ],
    );
    assert_eq!(verdict.advice()[0].kind, "no-hysteresis");
    let plan = verdict.survey().unwrap().test_plan.clone().unwrap();
    assert!(Plc::new(latch(true), &[]).run_plan(&plan).passed(), "{plan}");
    assert!(!Plc::new(latch(false), &[]).run_plan(&plan).passed(), "{plan}");

    let verdict = Plc::new(latch(false), &[]).survey();
    let effect = verdict.survey().unwrap().effects.iter().find(|effect| effect.output == "triacs.out2");
    let is_latch = |kind| {
        matches!(kind, &EffectKind::Switch { on_at: Some(120.0..), off_at: None, is_exact: false, .. })
    };
    assert!(
        effect.is_some_and(|effect| effect.input == "sensors.sensor1" && is_latch(&effect.kind)),
        "{verdict}"
    );
    assert_mentions(&verdict.to_string(), &["triacs.out2 was left on by the survey"]);
}

#[test]
fn timers_and_combinations_are_not_explained() {
    let (mut starts, mut was_hot) = (0, false);
    let verdict = survey_of(move |inputs, outputs| {
        let is_hot = inputs.oil >= Some(50.0);
        starts += usize::from(is_hot && !std::mem::replace(&mut was_hot, is_hot));
        was_hot = is_hot;
        let seconds = inputs.now.as_secs();
        outputs.triacs =
            [seconds % 2 == 0, seconds / 17 % 2 == 0, is_hot && starts % 2 == 1, inputs.contact && is_hot];
        outputs.volts = (seconds % 40) as f64 / 4.0;
    });
    assert!(verdict.survey().unwrap().effects.is_empty(), "{verdict}");
    assert_eq!(
        unexplained(&verdict),
        ["analog.out1_volts", "triacs.out1", "triacs.out2", "triacs.out3", "triacs.out4"],
        "{verdict}"
    );
    assert_mentions(&verdict.to_string(), &["needs several conditions at once, on sensors.oil, room.input1"]);
}

#[test]
fn a_pi_controller_drifts() {
    for (sign, set_point) in [(1.0, 20.0), (-1.0, 22.5)] {
        let program = move || -> Program {
            let mut integral = 5.0;
            Box::new(move |inputs, outputs| {
                let error = sign * (inputs.air.unwrap_or(set_point) - set_point);
                integral = f64::clamp(integral + error * 0.002, 0.0, 10.0);
                outputs.volts = (integral + error * 0.3).clamp(0.0, 10.0);
            })
        };
        let verdict = Plc::new(program(), &[]).survey();
        let direction = if sign > 0.0 { "up" } else { "down" };
        assert_eq!(
            lines(&verdict),
            [format!("analog.out1_volts: keeps moving; a higher sensors.sensor2 drives it {direction}")],
            "{verdict}"
        );
        let verdict =
            Plc::new(program(), &[]).run_plan(verdict.survey().unwrap().test_plan.as_ref().unwrap());
        assert!(verdict.passed(), "{verdict}");
    }
}

#[test]
fn a_set_point_shows_even_while_the_valve_is_at_its_end() {
    let verdict = survey_of(|inputs, outputs| {
        let set_point = inputs.oil.unwrap_or(20.0).clamp(18.0, 22.0) - 10.0;
        outputs.volts = inputs.air.map_or(0.0, |air| ramp(air, set_point + 5.0, set_point - 5.0));
    });
    let expected = [
        "analog.out1_volts: 10 V at sensors.sensor2 ≤ 5 °C, falling to 0 V at 15 °C",
        "analog.out1_volts: 0 V at sensors.oil ≤ 20 °C, rising to 2 V at 22 °C (at sensors.sensor2 = 15 °C)",
    ];
    assert_eq!(lines(&verdict), expected, "{verdict}");
}

#[test]
fn limits_are_exact_behind_a_filter_and_around_the_starting_value() {
    let mut mean = 20.0;
    let verdict = survey_of(move |inputs, outputs| {
        mean += (inputs.oil.unwrap_or(mean) - mean) * 0.3;
        outputs.triacs[0] = switch(outputs.triacs[0], f64::round(mean), 80.0, 70.0);
        outputs.triacs[1] = inputs.air.is_some_and(|air| switch(outputs.triacs[1], air, 18.0, 23.0));
    });
    let limits = verdict.survey().unwrap().effects.iter().filter_map(|effect| match effect.kind {
        EffectKind::Switch { on_at, off_at, .. } => Some((on_at?, off_at?)),
        _ => None,
    });
    assert_eq!(Vec::from_iter(limits), [(80.0, 70.0), (18.0, 23.0)], "{verdict}");
}

#[test]
fn signals_and_rules_rest_and_a_master_that_hangs_ends_the_survey() {
    let plant = "signal = { point = 'sensors.oil', shape = 'sine', min = 20, max = 30, period = '2s' }
                 rule = { name = 'never hot', never = 'sensors.oil > 79' }";
    let verdict = Plc::in_plant(plant, thermostat(80.0, 70.0), &[WritesOnChange]).survey();
    assert_eq!(lines(&verdict), ["triacs.out1: on at sensors.oil ≥ 80 °C, off at ≤ 70 °C"], "{verdict}");
    assert!(verdict.passed(), "{verdict}");

    let verdict = Plc::new(thermostat(80.0, 70.0), &[HangsAfter(Duration::from_secs(6))]).survey();
    let survey = verdict.survey().unwrap();
    assert!(!verdict.passed() && survey.unused_inputs.is_empty() && survey.test_plan.is_none(), "{verdict}");
    assert_mentions(
        &verdict.to_string(),
        &["FAIL: the survey has ended early, because the master sent nothing"],
    );
}

/// Each room has a sensor of its own, and a triac with limits of its own. Gives the cycles that the survey takes.
fn survey_rooms(count: u8) -> u32 {
    let sim = Simulator::builder()
        .device(format!("wr250@1-{count}"))
        .device(format!("mr-to4@51-{}", 50 + count.div_ceil(4)));
    let sim = sim.manual_clock().start().unwrap();
    let (mut triacs, mut cycles) = (vec![false; usize::from(count)], 0);
    sim.start_survey(None).unwrap();
    while sim.is_on_trial() {
        for (address, triac) in (1..).zip(&mut triacs) {
            let reply = sim.exchange(&frame(&format!("{address:02X} 03 0001 0001")));
            let degrees = reply
                .map(|reply| f64::from(i16::from_be_bytes([reply[3], reply[4]])))
                .filter(|it| *it < 1000.0);
            *triac = degrees
                .is_none_or(|degrees| switch(*triac, degrees, f64::from(address), f64::from(address + 2)));
        }
        for (address, four) in (51..).zip(triacs.chunks(4)) {
            let bits = four.iter().rev().fold(0, |bits, on| bits << 1 | u8::from(*on));
            sim.exchange(&frame(&format!("{address:02X} 0F 0000 {:04X} 01 {bits:02X}", four.len())));
        }
        sim.advance(Duration::from_millis(400)).unwrap();
        cycles += 1;
    }
    let room = |room: u8| {
        let output = format!("mr-to4-{}.out{}", 51 + (room - 1) / 4, (room - 1) % 4 + 1);
        format!("{output}: on at wr250-{room}.sensor1 ≤ {room} °C, off at ≥ {} °C", room + 2)
    };
    let verdict = sim.verdict();
    assert_eq!(lines(&verdict), Vec::from_iter((1..=count).map(room)), "{verdict}");
    let effects = &verdict.survey().unwrap().effects;
    assert_eq!(
        effects.iter().filter(|effect| effect.input.ends_with("powered")).count(),
        usize::from(count),
        "{verdict}"
    );
    cycles
}

#[test]
fn twenty_rooms_take_less_than_three_times_as_many_cycles_as_two() {
    let (few, many) = (survey_rooms(2), survey_rooms(20));
    assert!(many < 3 * few, "{few} {many}");
}

#[test]
fn a_saved_plan_has_no_row_for_a_fault_that_the_master_cannot_see() {
    // A WRF07's failed sensor only freezes its reading, and this thermostat does not read the flag.
    let sim = Simulator::builder().device("wrf07@1").device("mr-to4@2");
    let rig = Rig::start(sim, "wrf07", 1);
    let run_to_end = || {
        while rig.sim.is_on_trial() {
            let reply = rig.sim.exchange(&frame("01 03 0000 0001"));
            let is_cold = reply.is_some_and(|reply| u16::from_be_bytes([reply[3], reply[4]]) < 200);
            rig.sim.exchange(&frame(if is_cold { "02 05 0000 FF00" } else { "02 05 0000 0000" }));
            rig.wait("100ms");
        }
        rig.sim.verdict()
    };
    rig.sim.start_survey(Some(Duration::from_secs(1))).unwrap();
    let plan = run_to_end().survey().unwrap().test_plan.clone().unwrap();
    let folder = Folder::new();
    rig.sim.start_test_plan(folder.write("plan.csv", &plan)).unwrap();
    let verdict = run_to_end();
    assert!(verdict.passed() && plan.contains("powered = false"), "{verdict}");
}

#[test]
fn an_input_that_may_drive_an_unexplained_output_is_not_said_to_have_no_effect() {
    let (mut is_wanted, mut changed_at) = (false, Duration::ZERO);
    let verdict = survey_of(move |inputs, outputs| {
        is_wanted = inputs.oil.is_some_and(|oil| switch(is_wanted, oil, 8.0, 4.0));
        if is_wanted != outputs.triacs[0] && inputs.now >= changed_at + Duration::from_secs(2) {
            (outputs.triacs[0], changed_at) = (is_wanted, inputs.now);
        }
    });
    assert!(!verdict.survey().unwrap().unused_inputs.contains(&"sensors.sensor1".into()), "{verdict}");
}
