//! A saved plan passes its own program and fails a changed one, also where that has a memory.

use std::time::Duration;

use super::program::{Plc, Program, Timer, ramp, switch};
use crate::support::*;

/// Gives the survey's report. `program` makes the surveyed program from false, and a changed one from true.
fn survey_and_replay(program: impl Fn(bool) -> Program) -> String {
    let verdict = Plc::new(program(false), &[]).survey();
    let plan = verdict.survey().unwrap().test_plan.clone().unwrap_or_else(|| panic!("no plan: {verdict}"));
    for is_changed in [false, true] {
        let replay = Plc::new(program(is_changed), &[]).run_plan(&plan);
        assert_eq!(replay.passed(), !is_changed, "{verdict}\n{plan}\n{replay}");
    }
    verdict.to_string()
}

#[test]
fn a_contact_has_its_delay_and_its_run_on() {
    for changed_times in [(0, 2000), (1500, 0)] {
        let report = survey_and_replay(|is_changed| {
            let (delay, run_on) = if is_changed { changed_times } else { (1500, 2000) };
            let (mut on, mut off) = (Timer::default(), Timer::default());
            Box::new(move |inputs, outputs| {
                let is_over = off.has_run(!inputs.contact, run_on, inputs.now);
                outputs.triacs[0] =
                    on.has_run(inputs.contact, delay, inputs.now) || (outputs.triacs[0] && !is_over);
            })
        });
        assert_mentions(&report, &["after room.input1 is true, and for 2 s afterwards"]);
    }
}

#[test]
fn one_reset_clears_a_lamp_and_a_horn() {
    survey_and_replay(|is_changed| {
        Box::new(move |inputs, outputs| {
            let is_held = outputs.triacs[0] && !inputs.contact;
            outputs.triacs[0] = inputs.air.is_none_or(|air| air <= 3.0) || is_held;
            outputs.triacs[1] = outputs.triacs[0] && !is_changed;
        })
    });
}

#[test]
fn a_latch_that_nothing_clears_does_not_spoil_later_rows() {
    survey_and_replay(|is_changed| {
        Box::new(move |inputs, outputs| {
            outputs.triacs[0] = inputs.oil.is_none_or(|oil| switch(outputs.triacs[0], oil, 80.0, 70.0));
            outputs.triacs[1] |= inputs.oil >= Some(120.0) && !is_changed;
        })
    });
}

#[test]
fn a_restart_lock_runs_out_before_a_limit_is_tried() {
    survey_and_replay(|is_changed| {
        let (mut is_wanted, mut lock) = (false, Timer::default());
        Box::new(move |inputs, outputs| {
            let on_at = if is_changed { 31.0 } else { 30.0 };
            is_wanted = inputs.oil.is_some_and(|oil| switch(is_wanted, oil, on_at, 25.0));
            let is_free = lock.has_run(!outputs.triacs[0], 2000, inputs.now);
            outputs.triacs[0] = is_wanted && (outputs.triacs[0] || is_free);
        })
    });
}

#[test]
fn a_curve_behind_a_filter_is_no_drift_and_its_slope_counts() {
    let report = survey_and_replay(|is_changed| {
        let mut filtered = 20.0;
        Box::new(move |inputs, outputs| {
            filtered += (inputs.oil.unwrap_or(20.0) - filtered) * 0.6;
            // The two curves cross at 44 °C.
            outputs.volts = if is_changed { ramp(filtered, 32.0, 62.0) } else { ramp(filtered, 20.0, 80.0) };
        })
    });
    assert_mentions(&report, &["0 V at sensors.oil ≤ 20 °C, rising to 10 V at 80 °C"]);
}

#[test]
fn an_input_counts_as_read_if_a_register_follows_it_before_or_after_the_row() {
    let mut plc = Plc::new(Box::new(|_, _| ()), &[]);
    let plan = "set,expect\nroom.button1 = true,\nroom.button1 = false,!triacs.fan\nsensors.sensor1_on = false,\n\
                \"sensors.sensor1_on = true, sensors.sensor1_fault = break\",\nsensors.sensor1_fault = short,!triacs.fan";
    plc.sim.start_test_plan(plc.folder.write("plan.csv", plan)).unwrap();
    while plc.sim.is_on_trial() {
        assert!(plc.now < Duration::from_secs(60), "{}", plc.sim.verdict());
        plc.sim.exchange(&frame("04 02 0006 0001"));
        plc.cycle();
    }
    assert!(plc.sim.verdict().passed(), "{}", plc.sim.verdict());
}
