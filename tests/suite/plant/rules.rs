use super::*;

const NO_LOAD_WHEN_HOT: &str = "[[rule]]\nnever = 'load.out1 && wr250.alarm2'\n";

#[test]
fn a_rule_without_grace_is_broken_by_an_instant_and_names_the_values() {
    let rig = plant(NO_LOAD_WHEN_HOT);
    rig.set("wr250.sensor1=140");
    rig.wait("12s");
    rig.assert_outcomes(&["passed"]);
    for on in [true, false, true, false] {
        rig.switch_load(on);
    }
    let words = [
        "failed: never load.out1 && wr250.alarm2",
        "at 12 s, load.out1 was true, wr250-4.alarm2 was true",
        "2 times",
    ];
    assert_mentions(&rig.report(), &words);
    assert!(!rig.sim.verdict().passed());
}

#[test]
fn grace_counts_each_time_afresh_and_to_the_end() {
    let rig = plant(&format!("{NO_LOAD_WHEN_HOT}grace = '2s'"));
    rig.set("wr250.sensor1=140");
    for _ in 0..3 {
        rig.switch_load(false);
        rig.switch_load(true);
        rig.wait("2s");
    }
    rig.assert_outcomes(&["passed"]);
    rig.wait("1h");
    assert_mentions(&rig.report(), &["failed", "at 6 s,", "broken since 4 s"]);
}

#[test]
fn a_rule_sees_what_happens_within_a_long_advance() {
    let rig = plant(
        "signal = { point = 'room.co2', shape = 'square', min = 400, max = 2000, period = '1h', at = '1min' }
         rule = { always = { room.co2 = 600 } }
         step = { set.room.co2 = 600 }",
    );
    rig.assert_outcomes(&["passed"]);
    rig.wait("1day");
    assert_mentions(&rig.report(), &["at 60 s, room.co2 was 2000"]);
}

#[test]
fn time_alone_can_break_a_rule() {
    for (rule, moment) in [
        ("always = 'time < 30 || load.out1'", "at 30 s"),
        ("never = 'time % 60 >= 45 && !load.out1'", "at 45 s"),
    ] {
        let rig = plant(&format!("[[rule]]\n{rule}"));
        rig.wait("1min");
        assert_mentions(&rig.report(), &["failed", moment]);
    }
}

#[test]
fn an_expression_without_a_value_passes_nothing() {
    let rig = plant(
        "rule = [{ never = '1 / valve.out1_volts > 5' }, { always = '1 / valve.out1_volts > 5' },
                 { never = 'valve.out1_volts != 0 && 1 / valve.out1_volts > 5' }]
         step = [{ expect = '!(sqrt(valve.out1_volts - 1) > 5)' }, { when = '1 / valve.out1_volts > 5', expect = 'true' }]",
    );
    rig.assert_outcomes(&["failed", "unreached", "failed", "failed", "passed"]);
    assert_mentions(&rig.report(), &["valve.out1_volts was 0, so it divides by zero"]);
}

#[test]
fn a_rule_sees_an_activity_led_go_out() {
    let rig = plant(r#"rule = { never = "valve.busy_led == 'pulse'", grace = '150ms' }"#);
    rig.open_valve(1.0);
    rig.wait("1s");
    rig.assert_outcomes(&["passed"]);
    for _ in 0..3 {
        rig.open_valve(1.0);
        rig.wait("90ms");
    }
    rig.assert_outcomes(&["failed"]);
}
