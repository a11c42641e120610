use rbsim::Simulator;

use super::*;

#[track_caller]
fn assert_refused(profile: &str, mentions: &[&str]) {
    let folder = Folder::new();
    folder.write("log.csv", "t;Oil\n0;1\n1;hot");
    let error = Simulator::builder().profile(folder.write("p.toml", profile)).start().unwrap_err();
    assert!(matches!(error, rbsim::Error::Invalid(_)));
    assert_mentions(&error.to_string(), mentions);
}

#[test]
fn a_mistake_in_an_expression_is_placed_within_it() {
    for (expression, mentions) in [
        ("load.out1 && valve.out1_volt > 5", ["p.toml:8:23:", "did you mean `out1_volts`"]),
        ("load.out1 && vlave.out1_volts > 5", ["p.toml:8:23:", "did you mean `valve`"]),
        ("wr250-4.alarm1", ["p.toml:8:10:", "write wr250-4 as wr250_4"]),
        ("valve.out1_volts > 5V", ["p.toml:8:29:", "leave out the unit"]),
        ("load.switch1 == auto", ["p.toml:8:26:", "put a choice in quotes"]),
        ("load.switch1 == 'atuo'", ["p.toml:8:26:", "did you mean `auto`"]),
        ("valve.out1_volts", ["p.toml:8:9:", "needs true or false"]),
    ] {
        assert_refused(&format!("{DEVICES}[[rule]]\nnever = \"{expression}\""), &mentions);
    }
}

#[test]
fn signals_rules_and_steps_that_cannot_work_are_refused() {
    for (scenario, cure) in [
        ("signal = { point = 'room.co2' }", "one of `shape`, `follows`, `rate` is missing"),
        ("signal = { point = 'room.co2', follows = '1', rate = '1' }", "only one of"),
        ("signal = { point = 'room.co2', rate = '1', lag = '1s' }", "`lag` or `rate`"),
        ("signal = { point = 'room.co2', follows = '1', min = 0 }", "unknown key `min`"),
        ("signal = { point = 'room.input1', follows = 'true', lag = '1s' }", "need a number"),
        (
            "signal = { point = 'room.input1', follows = 'room.co2' }",
            "takes true or false, but the expression gives a number",
        ),
        ("signal = { point = 'load.switch1', follows = '\"of\"' }", "can give `of`"),
        ("signal = { point = 'load.switch1', follows = 'auto' }", "put a choice in quotes: 'auto'"),
        ("signal = { point = 'wr250.alarm1_limit', follows = '1' }", "EEPROM"),
        ("signal = { point = 'room.x*', follows = '1' }", "matches no point"),
        ("signal = [{ point = 'room.*', follows = '1' }, { point = 'room.co2', rate = '1' }]", "two signals"),
        (
            "signal = { point = 'room.co2', shape = 'csv', file = 'log.csv', column = 'Oil' }",
            "log.csv:3: `hot` is not a number",
        ),
        (
            "signal = { point = 'room.co2', shape = 'csv', file = 'absent.csv', column = 'Oil' }",
            "cannot read",
        ),
        ("rule = { never = 'load.out1', always = 'load.out2' }", "only one of"),
        ("step = { expect = 'true', after = 'a' }", "unknown step `a`"),
        (
            "step = [{ name = 'a', after = 'b', expect = 'true' }, { name = 'b', after = 'a' }]",
            "wait for itself",
        ),
        ("step = [{ name = 'a' }, { name = 'a' }, { after = 'a', expect = 'true' }]", "several steps"),
        ("step = { name = 'a', when = 'load.out1' }", "does nothing"),
        ("step = { set.room.co2 = 500, hold = '1s' }", "`expect`"),
        ("step = { set.room.co2 = 500, repeat = true }", "`when`"),
    ] {
        assert_refused(&format!("{DEVICES}{scenario}"), &[cure]);
    }
}

#[test]
fn a_loop_that_takes_no_time_is_refused_even_through_a_device() {
    let two = "signal = [{ point = 'room.co2', follows = 'room.voc_ppb' }, { point = 'room.voc_ppb', follows = 'room.co2'";
    let thermostat = "signal = [{ point = 'wr250.sensor1', follows = 'select(wr250.alarm1, 20, 100)'";
    for (open_signal, circle) in
        [(two, "room.voc_ppb follows room.co2"), (thermostat, "sensor1 follows wr250-4.sensor1")]
    {
        assert_refused(&format!("{DEVICES}{open_signal} }}]"), &["takes no time", circle, "`lag`"]);
        for key in ["lag", "delay"] {
            let rig = plant(&format!("{open_signal}, {key} = '1s' }}]"));
            rig.wait("1min");
            assert!(rig.sim.verdict().passed());
        }
    }
}

#[test]
fn an_expression_stays_on_one_bus() {
    let buses = "bus = [{ name = 'a' }, { name = 'b' }]
        device = [{ model = 'wr250', bus = 'a' }, { model = 'mr-to4', bus = 'b' }]\n";
    for scenario in [
        "signal = { point = 'wr250.sensor1', follows = 'mr_to4.out1' }",
        "rule = { never = 'wr250.alarm1 && mr_to4.out1' }",
        "step = [{ name = 'a', expect = 'wr250.k1' }, { after = 'a', expect = 'mr_to4.out1' }]",
    ] {
        assert_refused(&format!("{buses}{scenario}"), &["concerns one bus"]);
    }
}
