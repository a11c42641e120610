//! How the rows of a test plan are judged.

use std::time::Duration;

use rbsim::{RowOutcome, Value, Verdict};

use super::program::{CYCLE, Habit, Habit::*, Plc, Program, Timer, thermostat};
use crate::support::*;

const PLAN: &str = "name,set,expect,within,hold
below the limit,sensors.oil = 79,!triacs.fan,,
at the limit,sensors.oil = 80,triacs.fan,,
inside the hysteresis,sensors.oil = 71,triacs.fan,,
cool again,sensors.oil = 70,!triacs.fan,,
no sensors,sensors.powered = false,triacs.fan,,
they are back,\"sensors.powered = true, sensors.oil = 20\",!triacs.fan,,
";

const HABITS: [&[Habit]; 7] = [
    &[],
    &[WritesLate],
    &[WritesOnChange],
    &[WritesLate, WritesOnChange],
    &[WritesEvery(40)],
    &[ReadsSensorsEvery(30)],
    &[BootsAfter(Duration::from_secs(8))],
];

pub(super) fn failed(verdict: &Verdict) -> Vec<usize> {
    assert!(verdict.test_plan().iter().all(|row| row.outcome != RowOutcome::NotRun), "{verdict}");
    let rows = verdict.test_plan().iter().filter(|row| row.outcome == RowOutcome::Failed);
    rows.map(|row| row.row).collect()
}

#[test]
fn only_the_right_rows_fail_however_the_master_polls() {
    for habits in HABITS {
        for (on_at, off_at, expected) in
            [(80.0, 70.0, &[][..]), (79.0, 70.0, &[2]), (80.0, 71.0, &[4]), (80.0, 69.0, &[5])]
        {
            let verdict = Plc::new(thermostat(on_at, off_at), habits).run_plan(PLAN);
            assert_eq!(failed(&verdict), expected, "{habits:?} {on_at} {off_at}: {verdict}");
            assert_eq!(verdict.passed(), expected.is_empty());
        }
    }
}

/// The fan starts after the oil has been at 80 °C for `millis`.
fn delayed(millis: u64) -> Program {
    let mut timer = Timer::default();
    Box::new(move |inputs, outputs| {
        outputs.triacs[0] = timer.has_run(inputs.oil >= Some(80.0), millis, inputs.now)
    })
}

#[test]
fn within_and_hold_catch_a_wrong_delay() {
    let plan = "set,expect,within,hold\nsensors.oil = 80,!triacs.fan,,2.8s\n,triacs.fan,0.4s,10s\n";
    for (millis, expected) in [(3000, &[][..]), (2700, &[2]), (3400, &[3])] {
        let verdict = Plc::new(delayed(millis), &[]).run_plan(plan);
        assert_eq!(failed(&verdict), expected, "{millis}: {verdict}");
    }
}

#[test]
fn a_failed_row_tells_whether_it_was_true_at_first() {
    let plan = "set,expect,hold\nsensors.oil = 80,!triacs.fan,2s\nsensors.oil = 81,!triacs.fan,2s\n";
    let verdict = Plc::new(thermostat(80.0, 70.0), &[]).run_plan(plan);
    let [first, second] = verdict.test_plan() else { panic!("{verdict}") };
    assert_mentions(&first.message, &["it was true at first, but turned false after"]);
    assert_mentions(&second.message, &["it was not true after"]);
}

#[test]
fn a_row_gives_what_was_seen_and_the_reaction() {
    let plan = "set,expect,within\nsensors.oil = 80,triacs.fan && analog.valve < 1,5s\n,analog.valve > 5\n";
    let verdict = Plc::new(delayed(2000), &[]).run_plan(plan);
    let [first, second] = verdict.test_plan() else { panic!("{verdict}") };
    assert_eq!(first.name, "sensors.oil = 80: triacs.fan && analog.valve < 1");
    assert_eq!(
        first.observed,
        [("triacs.out1".into(), Value::Bool(true)), ("analog.out1_volts".into(), 0.0.into())]
    );
    assert!((2000..=2100).contains(&first.reaction.unwrap().as_millis()), "{first:?}");
    assert_eq!((second.outcome, second.reaction), (RowOutcome::Failed, None));
    let words = [
        "FAILED row 3",
        "expected: analog.valve > 5",
        "seen: analog.valve = 0 V",
        "FAIL: 1 of 2 rows failed (row 3).",
    ];
    assert_mentions(&verdict.to_string(), &words);
    assert_mentions(
        &verdict.to_string(),
        &["no row sets room.input1", "no row checks triacs.out2, triacs.out3, triacs.out4\n"],
    );
}

#[test]
fn a_row_whose_input_is_never_read_does_not_pass() {
    let plan = "set,expect\nsensors.sensor3 = 90,!triacs.fan\n\"sensors.sensor4 = 90, sensors.oil = 80\",triacs.fan\n";
    let verdict = Plc::new(thermostat(80.0, 70.0), &[]).run_plan(plan);
    assert_eq!(failed(&verdict), [2], "{verdict}");
    assert_mentions(&verdict.test_plan()[0].message, &["did not read sensors.sensor3"]);
}

#[test]
fn a_master_that_hangs_passes_no_more_rows() {
    let plan = format!(
        "set,expect,hold\n{}",
        "sensors.oil = 30,!triacs.fan,1s\nsensors.oil = 31,!triacs.fan,1s\n".repeat(2)
    );
    let verdict =
        Plc::new(thermostat(80.0, 70.0), &[HangsAfter(Duration::from_millis(1300))]).run_plan(&plan);
    assert_eq!(failed(&verdict), [3, 4, 5], "{verdict}");
    assert_mentions(&verdict.test_plan()[3].message, &["has sent nothing"]);
}

#[test]
fn a_row_holds_its_input_against_a_signal_and_rules_stay_in_force() {
    let plant = "signal = [{ point = 'sensors.oil', shape = 'sine', min = 20, max = 30, period = '2s' },
                           { point = 'sensors.sensor2', follows = 'sensors.sensor3' }]
                 rule = { name = 'never hot', never = 'sensors.oil > 79' }";
    let mut plc = Plc::in_plant(plant, thermostat(80.0, 70.0), &[]);
    let verdict = plc.run_plan(&format!("{PLAN}through a signal,sensors.sensor3 = 50,!triacs.fan,,\n"));
    assert_eq!(failed(&verdict), [0; 0], "{verdict}");
    assert_mentions(&verdict.to_string(), &["expectation failed: never hot"]);
    plc.sim.advance(Duration::from_millis(700)).unwrap();
    assert!(plc.sim.get("sensors.oil").unwrap().as_f64() > Some(20.0));
}

#[test]
fn a_long_plan_takes_three_cycles_for_a_row_at_most() {
    let rows = "sensors.oil = 80,triacs.fan\nsensors.oil = 75,triacs.fan\nsensors.oil = 20,!triacs.fan\nsensors.oil = 75,!triacs.fan\n";
    let mut plc = Plc::new(thermostat(80.0, 70.0), &[]);
    let verdict = plc.run_plan(&format!("set,expect\n{}", rows.repeat(250)));
    assert!(verdict.passed() && verdict.test_plan().len() == 1000, "{verdict}");
    assert!(plc.now <= CYCLE * 3000, "{:?}", plc.now);
}

#[test]
fn a_plan_that_is_running_or_cannot_set_its_input_gives_no_pass() {
    let mut plc = Plc::new(thermostat(80.0, 70.0), &[]);
    plc.sim.force("sensors.oil", 20).unwrap();
    plc.sim
        .start_test_plan(plc.folder.write("plan.csv", "set,expect\nsensors.oil = 79,!triacs.fan"))
        .unwrap();
    assert!(!plc.sim.verdict().passed() && plc.sim.start_trial(&[]).is_err());
    assert_mentions(
        &plc.run_to_end().to_string(),
        &["NO VERDICT: 1 of 1 row not run, because sensors.oil is forced"],
    );
}
