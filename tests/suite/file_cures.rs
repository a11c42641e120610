//! A mistake in a file gets a cure, and the file is valid once the cure is followed.

use crate::support::*;

const METER: &str = "model = 'meter'
    point = [
        { name = 'x', holding = 0 },
        { name = 'on', coil = 0 },
        { name = 'mode', holding = 1, choices = { 0 = 'off', 1 = 'auto' } },
    ]";

/// Each row has a part of a file, words of the cure for it, and that part after the cure. It replaces the `§` of
/// `file`.
#[track_caller]
fn assert_cures(file: &str, rows: &[(&str, &str, &str)]) {
    let folder = Folder::new();
    folder.write("meter.toml", METER);
    let check = |part| format!("check {}", folder.write("file.toml", file.replace('§', part)));
    for (wrong, cure, cured) in rows {
        fails(&check(wrong), 2, &[cure]);
        assert_mentions(&output(&check(cured)), &["is valid"]);
    }
}

#[test]
fn toml_syntax() {
    assert_cures(
        "[[device]]\nmodel = 'meter.toml'\n§",
        &[
            ("id = hall", "in quotes", "id = \"hall\""),
            ("address = 05", "leave the zeros out", "address = 5"),
            ("powered = True", "lower case", "powered = true"),
            ("address: 5", "KEY = VALUE", "address = 5"),
            ("// hall", "with #", "# hall"),
            ("model = 'wr250'", "start a new table", "[[device]]\nmodel = 'wr250'\naddress = 2"),
            (
                "[rule]\nnever = 'false'\n[rule]",
                "double brackets",
                "[[rule]]\nnever = 'false'\n[[rule]]\nnever = 'false'",
            ),
            ("[bus]\nbaud = 19,200", "no thousands mark", "[bus]\nbaud = 19200"),
            ("[bus]\nport = \"\\\\.\\COM10\"", "single quotes", "[bus]\nport = '\\\\.\\COM10'"),
            ("holding = { 0 = 1,1 = auto }", "in quotes", "holding = { 0 = 1,1 = 1 }"),
            ("set.x = '1,000'", "no thousands mark", "set.x = '1000'"),
            (
                "[rule]\nnever = \"meter.mode == \"off\"\"",
                "single quotes inside",
                "[rule]\nnever = \"meter.mode == 'off'\"",
            ),
            (
                "[step]\nset.meter.x = 1\nat = '18446744073709551615s1000000000ns'",
                "the limit is 100 years",
                "[step]\nset.meter.x = 1\nat = '1s1000000000ns'",
            ),
            ("[[register]]", "unknown key `register`", ""),
        ],
    );
}

#[test]
fn profiles() {
    assert_cures(
        "§\n[[device]]\nmodel = 'wr250'\naddress = 9",
        &[
            ("tcp = 5020", "under [bus]", "[bus]\ntcp = 5020"),
            ("model = 'urb40'", "add that line above", "[[device]]\nmodel = 'urb40'"),
            ("[bus]\nclock = 'manual'", "top of the file", "clock = 'manual'\n[bus]"),
            ("[bus]\ndata_bits = 8", "remove it", "[bus]"),
            ("[bus]\nrts = true", "`port` under [bus]", "[bus]\nrts = true\nport = 'uart'"),
            ("[bus]\ntcp_direct = 'wr250'", "tcp = 5020 under", "[bus]\ntcp_direct = 'wr250'\ntcp = 5020"),
            ("[trial]\nrecovery = 5", "like \"5s\"", "[trial]\nrecovery = '5s'"),
        ],
    );
    assert_cures(
        "[[device]]\nmodel = 'meter.toml'\n[[device]]\n§",
        &[
            ("model = 'meter.toml'", "like address = 2", "model = 'meter.toml'\naddress = 2"),
            ("model = 'meter'\naddress = 2", "write meter.toml", "model = 'meter.toml'\naddress = 2"),
            ("model = 'wr250@5'", "address = \"5\"", "model = 'wr250'\naddress = '5'"),
            ("model = 'wr250'\nslave = 2", "write `address`", "model = 'wr250'\naddress = 2"),
            (
                "model = 'wr250'\naddress = 2\nbaud = 9600",
                "under [bus]",
                "model = 'wr250'\naddress = 2\n[bus]\nbaud = 9600",
            ),
            (
                "model = 'wr250'\naddress = 2\nsensor1 = 5",
                "write set.sensor1",
                "model = 'wr250'\naddress = 2\nset.sensor1 = 5",
            ),
        ],
    );
}

#[test]
fn scenarios() {
    assert_cures(
        "device = { model = 'meter.toml', id = 'm' }\n§",
        &[
            (
                "signal = { point = 'm.on', follows = '!on' }",
                "its signals a `delay`",
                "signal = { point = 'm.on', follows = '!on', delay = '1s' }",
            ),
            (
                "signal = { point = 'm.on', rate = 'true' }",
                "`follows` in place",
                "signal = { point = 'm.on', follows = 'true' }",
            ),
            (
                "signal = { point = 'm.on', follows = 'x' }",
                "x != 0",
                "signal = { point = 'm.on', follows = 'x != 0' }",
            ),
            (
                "signal = { point = 'm.mode', follows = 'on' }",
                "select(condition, 'off', 'auto')",
                "signal = { point = 'm.mode', follows = \"select(on, 'off', 'auto')\" }",
            ),
            (
                "signal = { point = 'm.x', follows = '1', when = 'm.on' }",
                "select(condition",
                "signal = { point = 'm.x', follows = 'select(m.on, 1, 0)' }",
            ),
            (
                "signal = { point = 'm.x', follows = '1', speed = 1 }",
                "max, min, over",
                "signal = { point = 'm.x', follows = '1' }",
            ),
            ("step = { after = '5s', set.m.x = 1 }", "write `at`", "step = { at = '5s', set.m.x = 1 }"),
            ("step = { power = 'off' }", "{ ID = \"off\" }", "step = { power = { m = 'off' } }"),
            (
                "fault = { kind = 'silence', at = '5s' }",
                "[[step]] that has fault",
                "step = { at = '5s', fault = { kind = 'silence' } }",
            ),
            (
                "rule = { when = 'm.on', always = 'm.x > 1' }",
                "!(condition) ||",
                "rule = { always = '!(m.on) || m.x > 1' }",
            ),
        ],
    );
}

#[test]
fn device_files() {
    assert_cures(
        "model = 'own'\npoint = [{ name = 'a', § }]",
        &[
            ("address = 1", "write `holding`", "holding = 1"),
            ("holding = 1, value = 5", "write `default`", "holding = 1, default = 5"),
            ("holding = 1, min = 1, max = 5", "range = [", "holding = 1, range = [1, 5]"),
            ("holding = 1, lable = 'A'", "follows, lag, rate", "holding = 1, description = 'A'"),
            ("holding = 400001", "in place of `holding`", "reference = 400001"),
            ("holding = 1, length = 2", "\"u32\" for two", "holding = 1, type = 'u32'"),
            ("holding = 1, type = 'i8'", "bits = \"0-7\"", "holding = 1, type = 'i16', bits = '0-7'"),
            ("coil = 1, type = 'u16'", "remove `type`", "coil = 1"),
            ("input_register = 1, access = 'rw'", "remove `access`", "input_register = 1"),
            (
                "holding = 1, access = 'r', write_at = 2",
                "remove `write_at` or `access`",
                "holding = 1, write_at = 2",
            ),
            ("holding = 1, choices = ['off']", "{ 0 = \"off\"", "holding = 1, choices = { 0 = 'off' }"),
            ("holding = 1, choices = { 0 = 'a' }, scale = 2", "with `choices`", "holding = 1, scale = 2"),
            (
                "holding = 1, role = 'address', range = [1, 9], kind = 'output'",
                "remove `kind`",
                "holding = 1, role = 'address', range = [1, 9]",
            ),
            (
                "holding = 1, type = 'u32' }, { name = 'b', holding = 2, bit = 1",
                "move one",
                "holding = 1, type = 'u32' }, { name = 'b', holding = 3, bit = 1",
            ),
            ("holding = 1, follows = 'a'", "own.a a `lag`", "holding = 1, follows = 'a', lag = '1s'"),
            ("coil = 1, follows = '!a'", "change one of these", "coil = 1, follows = 'true'"),
        ],
    );
    assert_cures(
        "model = 'own'\n§",
        &[
            ("[[points]]\nname = 'a'", "write [[point]]", "[[point]]\nname = 'a'"),
            ("gaps = 'keep'\nbaud = 9600", "line = \"9600 8E1\"", "gaps = 'keep'\nline = '9600 8E1'"),
            ("gaps = 'keep'\naddress = 5", "remove it", "gaps = 'keep'"),
            (
                "reply = { request = '90 03', reply = 'none' }",
                "leave out the address",
                "reply = { request = '03', reply = 'none' }",
            ),
        ],
    );
}

#[test]
fn a_cure_names_a_device_file_by_its_path() {
    let folder = Folder::new();
    let file = folder.write("meter.toml", METER);
    fails(&format!("--device {file} --device {file}"), 2, &[&format!("like {file}@2")]);
    fails(&format!("record capture --device {file}"), 2, &[&format!("like {file}@1")]);
}

/// Each row has a part of a profile, words of the warning about it, and the value of `x` after some seconds.
#[test]
fn a_likely_mistake_that_has_a_reading_gets_a_warning() {
    let folder = Folder::new();
    folder.write("meter.toml", METER.replace("]", "{ name = 'a-b_c', default = 7 }, { name = 'a_b-c' }]"));
    for (part, warning, time, x) in [
        (
            "[step]\nat = '5M'\nset.meter.x = 1",
            "file.toml:4: `5M` is read as `5months`; write `5min`",
            86_400,
            0.0,
        ),
        ("[step]\nat = '1s'\nfault = { kind = 'silence', duration = '2M' }", "`2min`", 0, 0.0),
        ("[trial]\nrecovery = '1M'", "`1min`", 0, 0.0),
        ("[signal]\npoint = 'meter.x'\nfollows = 'meter.on != 2 ? 3 : 4'", "compared with 2", 0, 3.0),
        (
            "[signal]\npoint = 'meter.x'\nfollows = 'meter.a_b_c'",
            "can mean a-b_c, a_b-c, and is taken for a-b_c",
            0,
            7.0,
        ),
    ] {
        let profile = folder.write("file.toml", format!("[[device]]\nmodel = 'meter.toml'\n{part}"));
        let outcome = finish(&mut command(&format!("check {profile}")));
        assert_mentions(&outcome.stderr, &["warning: ", warning]);
        let sim = rbsim::Simulator::builder().profile(&profile).manual_clock().start().unwrap();
        sim.advance(std::time::Duration::from_secs(time)).unwrap();
        assert_eq!(sim.get("meter.x").unwrap(), rbsim::Value::Number(x), "{part}");
    }
    let outcome = finish(&mut command("record --port nowhere --for 5M"));
    assert_mentions(&outcome.stderr, &["warning: `5M` is read as `5months`"]);
}
