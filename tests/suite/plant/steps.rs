use super::*;

#[test]
fn a_step_starts_only_after_its_predecessor_has_passed() {
    let steps = "step = [
        { after = 'opens', expect = 'valve.out1_volts == 0', within = '1min' },
        { name = 'opens', expect = 'valve.out1_volts > 5', within = '1min' },
    ]";
    let lazy = plant(steps);
    lazy.wait("1h");
    lazy.assert_outcomes(&["unreached", "failed"]);
    assert_mentions(&lazy.report(), &["the step `opens` has not passed", "at 60 s, valve.out1_volts was 0"]);

    let rig = plant(steps);
    rig.wait("59s");
    rig.open_valve(6.0);
    rig.wait("59s");
    rig.assert_outcomes(&["unreached", "passed"]);
    rig.open_valve(0.0);
    rig.assert_outcomes(&["passed", "passed"]);
}

#[test]
fn a_step_that_only_waits_can_precede_others() {
    let rig =
        plant("step = [{ name = 'begun', when = 'load.out1' }, { after = 'begun', set.room.co2 = 900 }]");
    rig.wait("1h");
    assert_ne!(rig.get("co2"), 900);
    rig.switch_load(true);
    rig.assert_points("co2=900");
}

#[test]
fn a_hold_counts_from_when_the_expectation_comes_true() {
    for (dropped_after, outcome) in [("29999ms", "failed"), ("30s", "passed")] {
        let rig = plant("step = { expect.load.out1 = true, within = '1min', hold = '30s' }");
        rig.wait("50s");
        rig.switch_load(true);
        rig.wait(dropped_after);
        rig.switch_load(false);
        rig.switch_load(true);
        rig.wait("1h");
        rig.assert_outcomes(&[outcome]);
    }
    let unfinished = plant("step = { expect.load.out1 = false, hold = '30s' }");
    unfinished.wait("29s");
    unfinished.assert_outcomes(&["unreached"]);
}

#[test]
fn a_repeating_step_runs_at_each_rise_and_one_bad_round_fails_it() {
    let rig = plant(
        "step = { when = 'wr250.alarm1', repeat = true, set.room.co2 = 900, expect = '!load.out1', within = '5s' }",
    );
    for (reaction, outcome) in [("4s", "passed"), ("4s", "passed"), ("6s", "failed"), ("4s", "failed")] {
        rig.switch_load(true);
        rig.set("co2=400 wr250.sensor1=100");
        rig.assert_points("co2=900");
        rig.set("co2=400 wr250.sensor1=101");
        rig.assert_points("co2=400");
        rig.wait(reaction);
        rig.switch_load(false);
        rig.set("wr250.sensor1=20");
        rig.assert_outcomes(&[outcome]);
    }
}

#[test]
fn a_flickering_condition_does_not_put_off_the_deadline() {
    let rig = plant(
        "signal = { point = 'room.input1', shape = 'square', period = '1s' }
         step = { when = 'room.input1', repeat = true, expect = 'load.out1', within = '5s' }",
    );
    rig.wait("5s");
    rig.assert_outcomes(&["failed"]);
}

#[test]
fn an_expectation_is_checked_after_the_plant_has_reacted() {
    let rig = plant(
        "signal = { point = 'room.input1', follows = 'room.co2 > 1000' }
         step = { at = '1s', set.room.co2 = 2000, expect = 'room.input1' }",
    );
    rig.wait("1s");
    rig.assert_outcomes(&["passed"]);
}

#[test]
fn a_table_allows_for_the_resolution_of_an_analog_point_and_no_more() {
    // The MR-AOP4 has 3200 counts to the volt, and moves in steps of two.
    for (wanted, counts, outcome) in [
        (7.777, 24886, "passed"),
        (7.777, 24888, "passed"),
        (7.777, 24884, "failed"),
        (7.777, 24890, "failed"),
        (5.0, 16000, "passed"),
        (5.0, 16002, "failed"),
    ] {
        let rig = plant(&format!("step = {{ at = '1s', expect.valve.out1_volts = {wanted} }}"));
        rig.writes(0, &[counts]);
        rig.wait("1s");
        rig.assert_outcomes(&[outcome]);
    }
}

#[test]
fn steps_that_set_each_other_off_for_ever_fail_the_run_and_leave_the_bus_serving() {
    let rig = plant(
        "step = [{ when = 'load.out1 && room.input1', set.room.input1 = false, repeat = true },
                 { when = '!room.input1', set.room.input1 = true, repeat = true }]",
    );
    assert!(rig.sim.verdict().passed());
    rig.switch_load(true);
    assert_mentions(&rig.report(), &["failed: the scenario settles", "no time passing"]);
    rig.switch_load(false);
}

#[test]
fn a_long_chain_of_steps_at_one_instant_is_no_loop() {
    let link = |n| format!("[[step]]\nname = 's{n}'\nafter = 's{}'\nset.room.co2 = {}\n", n - 1, n % 1000);
    let chain: String = (1..=3001).rev().map(link).collect();
    let rig = plant(&format!(
        "signal = {{ point = 'room.voc_ppb', follows = 'co2' }}\n{chain}[[step]]\nname = 's0'"
    ));
    rig.assert_points("voc_ppb=1");
    assert!(rig.sim.verdict().passed());
}
