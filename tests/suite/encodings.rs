//! The types, orders and functions of device files. Bit patterns are those of IEEE 754 and the Modbus specification.

use rbsim::{Power, Simulator, Value};
use serde_json::json;

use crate::support::*;

fn device_file(top: &str, points: &[&str]) -> String {
    let points: String = points.iter().map(|point| format!("{{ {point} }},\n")).collect();
    format!("model = 'own'\n{top}\npoint = [\n{points}]")
}

pub(crate) fn try_rig_with_points(top: &str, points: &[&str]) -> Result<Rig, String> {
    let folder = Folder::new();
    let sim = Simulator::builder()
        .device(folder.write("own.toml", device_file(top, points)))
        .manual_clock()
        .start();
    sim.map(|sim| Rig { sim, address: 1, id: "own".into() }).map_err(|error| error.to_string())
}

pub(crate) fn rig_with_points(top: &str, points: &[&str]) -> Rig {
    try_rig_with_points(top, points).unwrap()
}

#[test]
fn each_type_and_order_goes_over_the_wire_both_ways() {
    for (keys, value, wire) in [
        ("type = 'u64'", Value::from(u64::MAX), "FFFF FFFF FFFF FFFF"),
        ("type = 'uint64', byte_order = 'CDAB'", 0x0102_0304_0506_0709_u64.into(), "0709 0506 0304 0102"),
        ("type = 'LINT'", i64::MIN.into(), "8000 0000 0000 0000"),
        ("type = 'i64', byte_order = 'dcba'", (-2).into(), "FEFF FFFF FFFF FFFF"),
        ("type = 'u32', byte_order = 'BADC'", 0x0102_0304.into(), "0201 0403"),
        ("type = 'double'", 0.1.into(), "3FB9 9999 9999 999A"),
        ("type = 'float', byte_order = 'DCBA'", 230.into(), "0000 6643"),
        ("type = 'f16'", 0.1.into(), "2E66"),
        ("type = 'bcd'", 1234.into(), "1234"),
        ("type = 'bcd32', scale = 0.01", 123_456.78.into(), "1234 5678"),
        ("byte_order = 'BADC'", 0x0102.into(), "0201"),
        ("type = 'string', length = 4, byte_order = 'BADC'", "abc".into(), "'ba' 00 'c'"),
        ("scale = 0.1, offset = -40", 0.1.into(), "0191"),
        ("type = 'i16', scale = -0.5, range = [-10, 20]", 20.into(), "FFD8"),
        ("type = 'i16', invalid = 0x8000", "invalid".into(), "8000"),
        ("type = 'i64', invalid = -1", "invalid".into(), "FFFF FFFF FFFF FFFF"),
        ("type = 'f32', invalid = nan", "invalid".into(), "7FC0 0000"),
    ] {
        let rig = rig_with_points("", &[&format!("name = 'p', holding = 0, {keys}")]);
        let length = bytes(wire).len();
        rig.sim.set("own.p", value.clone()).unwrap();
        assert_eq!(
            rig.send(&format!("03 0000 {:04X}", length / 2)),
            Ok(bytes(&format!("{length:02X} {wire}"))),
            "{keys}"
        );
        rig.power(Power::Cycle);
        assert_ne!(rig.get("p"), value, "{keys}");
        rig.send(&format!("10 0000 {:04X} {length:02X} {wire}", length / 2)).unwrap();
        assert_eq!(rig.get("p"), value, "{keys}");
    }
}

#[test]
fn what_a_type_cannot_hold_is_refused() {
    let rig = rig_with_points(
        "byte_order = 'DCBA'",
        &[
            "name = 'b', holding = 0, type = 'bcd'",
            "name = 'f', holding = 1, type = 'f16'",
            "name = 'w', holding = 2, type = 'u64'",
        ],
    );
    rig.echoes("06 0000 0099");
    rig.assert_points("b=99");
    rig.refuses("06 0000 001A", 3);
    rig.refuses("06 0001 7E00", 3);
    for (point, value) in
        [("b", "10000"), ("f", "70000"), ("w", "18446744073709551616"), ("w", "-1"), ("w", "invalid")]
    {
        assert_mentions(
            &rig.sim.set(&format!("own.{point}"), value).unwrap_err().to_string(),
            &["cannot be"],
        );
    }
    rig.set("f=invalid");
    rig.reads(3, 1, &[0x7E00]);
}

#[test]
fn bits_share_a_register_and_function_22_changes_only_some() {
    let rig = rig_with_points(
        "functions = [3, 4, 6, 22]\nmirror_holding = true",
        &[
            "name = 'low', holding = 4, bits = '0-3', default = 2",
            "name = 'high', holding = 4, bits = '4-7', type = 'i16', default = 1",
            "name = 'ready', holding = 4, bit = 14, access = 'RO', default = true",
        ],
    );
    // The example of AP 6.16.
    rig.echoes("16 0004 00F2 0025");
    rig.reads(3, 4, &[0x4017]);
    rig.echoes("06 0004 0FF0");
    rig.assert_points("low=0 high=-1 ready=true");
    rig.reads(4, 4, &[0x40F0]);
    rig.refuses("16 0005 0000 0000", 2);
    assert!(rig.sim.set("own.low", 16).is_err());
}

#[test]
fn mirrored_bits_join_those_of_the_input_register() {
    let with_input_bit = |bit: u8| {
        let input = format!("name = 'input', input_register = 0, bit = {bit}, default = true");
        let first = "name = 'first', holding = 0, bit = 0, default = true";
        let second = "name = 'second', holding = 0, bit = 1, default = true";
        try_rig_with_points("mirror_holding = true", &[&input, first, second])
    };
    let rig = with_input_bit(2).unwrap();
    rig.reads(4, 0, &[0b111]);
    rig.reads(3, 0, &[0b011]);
    assert_mentions(&with_input_bit(1).err().unwrap(), &["second overlaps input at input register 0"]);
}

#[test]
fn function_23_checks_both_ranges_and_then_writes_before_it_reads() {
    let rig = rig_with_points(
        "functions = [3, 17, 23]\nserver_id = 7\nserver_data = 'V1'",
        &["name = 'p{n}', count = 2, holding = 0"],
    );
    assert_eq!(rig.send("17 0000 0002 0001 0001 02 00FF"), Ok(bytes("04 0000 00FF")));
    rig.refuses("17 0002 0001 0001 0001 02 0001", 2);
    rig.refuses("17 0000 007E 0001 0001 02 0001", 3);
    rig.assert_points("p2=255");
    assert_eq!(rig.send("11"), Ok(bytes("04 07 FF 'V1'")));
    for request in ["11", "16 0000 0000 0000", "17 0000 0001 0000 0001 02 0000"] {
        rig_with_points("", &["name = 'p', holding = 0"]).refuses(request, 1);
        Rig::new("mr-aop4@1", "").refuses(request, 1);
    }
}

const SUNSPEC: [&str; 2] = [
    "name = 'power', holding = 0, type = 'i16', scale_by = 'power_sf', default = 12.34",
    "name = 'power_sf', holding = 1, type = 'i16', default = -2",
];

#[test]
fn a_scale_factor_moves_the_decimal_point_on_the_wire() {
    let rig = rig_with_points("", &SUNSPEC);
    rig.reads(3, 0, &[1234, -2]);
    rig.writes(0, &[15, 3]);
    rig.assert_points("power=15000");
    rig.set("power_sf=1");
    rig.reads(3, 0, &[1500, 1]);
    assert_mentions(&rig.sim.set("own.power", 1e6).unwrap_err().to_string(), &["power_sf is 1"]);
}

#[test]
fn a_missing_value_passes_no_rule_but_one_that_asks_for_it() {
    let folder = Folder::new();
    let model = folder
        .write("own.toml", device_file("", &["name = 't', holding = 0, invalid = 0xFFFF, default = 1"]));
    for (rule, holds) in [("own.t != 5", false), ("own.t == 'invalid' || own.t < 5", true)] {
        let rig =
            Rig::profile(&format!("[[device]]\nmodel = '{model}'\n[[rule]]\nalways = \"{rule}\""), "own");
        rig.set("t=invalid");
        rig.reads(3, 0, &[-1]);
        assert_eq!(rig.sim.verdict().passed(), holds, "{rule}");
    }
}

#[test]
fn wide_values_are_exact_in_the_api_the_journal_the_state_and_the_master() {
    let folder = Folder::new();
    let points = [
        "name = 'count', reference = 40001, type = 'u64', persistent = true",
        "name = 'energy', reference = 400005, type = 'u64', scale = 0.001, persistent = true",
    ];
    let model = folder.write("own.toml", device_file("", &points));
    let start =
        || Server::start(&format!("--device {model}@255 --state {} --rtu-tcp 0", folder.path("state")));
    let server = start();
    let link = |server: &Server| format!("--rtu-tcp {}", server.link("rtu_tcp"));
    output(&format!(
        "write {model}@255 count=18446744073709551614 40005=0x1234,0x5678,0x1ABC,0x5EF1 {}",
        link(&server)
    ));
    assert_eq!(server.api("GET /api/devices/own", "")["points"]["count"], u64::MAX - 1);
    assert!(server.api("GET /api/journal", "").to_string().contains(r#""count":18446744073709551614"#));
    server.api("PATCH /api/devices/own", r#"{"count": 9007199254740993}"#);
    drop(server);
    let server = start();
    let read = output(&format!("read {model}@255 count 40007-40008 --json {}", link(&server)));
    assert_eq!(
        read.trim(),
        json!({ "count": 9_007_199_254_740_993_u64, "40007": 0x1ABC, "40008": 0x5EF1 }).to_string()
    );
}

#[test]
fn read_and_write_know_fields_and_scale_factors() {
    for top in ["", "functions = [3, 6, 16, 22]"] {
        let folder = Folder::new();
        let fields =
            ["name = 'a', holding = 9, bit = 0", "name = 'b', holding = 9, bits = '4-6', default = 5"];
        let model = folder.write("own.toml", device_file(top, &[SUNSPEC, fields].concat()));
        let server = Server::start(&format!("--device {model} --tcp 0"));
        let run =
            |verb, words| output(&format!("{verb} {model}@1 {words} --tcp {} --json", server.link("tcp")));
        run("write", "a=true power=5.5");
        assert_eq!(run("read", "holding:0 holding:9").trim(), r#"{"holding:0":550,"holding:9":81}"#);
        assert_eq!(run("read", "power a b").trim(), r#"{"power":5.5,"a":true,"b":5}"#);
        assert!(server.api("GET /api/journal", "").to_string().contains("power=5.5"));
    }
}

#[test]
fn raw_presets_fill_every_field_and_go_by_the_scale_factor() {
    let folder = Folder::new();
    let fields = ["name = 'a', holding = 2, bit = 0", "name = 'b', holding = 2, bits = '4-6'"];
    let model = folder.write("own.toml", device_file("", &[SUNSPEC, fields].concat()));
    Rig::profile(&format!("[[device]]\nmodel = '{model}'\nholding = {{ 0 = [75, -1, 0x31] }}"), "own")
        .assert_points("power=7.5 a=true b=3");
}

#[test]
fn mistakes_in_the_new_keys_name_their_cure() {
    for (keys, cure) in [
        ("reference = 20001", "0xxxx, 1xxxx"),
        ("reference = 40000", "counted from 1"),
        ("holding = 400001", "reference = 400001"),
        ("holding = 0, reference = 40001", "remove one"),
        ("holding = 0, bits = '6-4'", "0..15"),
        ("holding = 0, bit = 1, type = 'f32'", "change the type"),
        ("holding = 5, bit = 1", "own `bits`"),
        ("holding = 0, invalid = 0x10000", "fits the type"),
        ("holding = 0, scale_by = 'othr'", "did you mean `other`"),
        ("holding = 0, scale_by = 'other', default = 1e6", "does not fit"),
        ("holding = 0, scale = 0", "other than 0"),
        ("holding = 0, byte_order = 'ABDC'", "unknown byte_order"),
        ("holding = 0, follows = 'othr'", "did you mean `other`"),
        ("holding = 0, follows = 'p + 1'", "takes no time"),
        ("coil = 0, follows = 'other > 1', lag = '1s'", "need a number"),
    ] {
        let error = try_rig_with_points("", &["name = 'other', holding = 5", &format!("name = 'p', {keys}")])
            .err()
            .expect(keys);
        assert_mentions(&error, &[cure]);
    }
}

#[test]
fn check_warns_of_a_wire_address_that_looks_like_a_reference() {
    let folder = Folder::new();
    for (top, place, warns) in [
        ("", "holding = 40001", true),
        ("", "holding = 0x9C41", false),
        ("addresses = 'wire'", "holding = 40001", false),
        ("", "holding = 30001", false),
    ] {
        let outcome = finish(&mut command(&format!(
            "check {}",
            folder.write("own.toml", device_file(top, &[&format!("name = 'p', {place}")]))
        )));
        assert_eq!(
            (outcome.status, outcome.stderr.contains("reference = 40001")),
            (0, warns),
            "{top} {place}"
        );
    }
}

#[test]
fn a_blank_device_answers_everywhere_and_keeps_what_is_written() {
    let rig = Rig::new("blank@7", "");
    (1..=4).for_each(|function| rig.reads(function, 65_534, &[0, 0]));
    rig.writes(65_534, &[7, 8]);
    rig.echoes("05 1234 FF00");
    rig.reads(3, 65_533, &[0, 7, 8]);
    rig.reads(1, 0x1233, &[0, 1]);
    rig.refuses("03 FFFF 0002", 2);
    rig.power(Power::Cycle);
    rig.reads(3, 65_534, &[0, 0]);
}

#[test]
fn a_map_can_have_exactly_65536_points() {
    let block = |index: usize| format!("name = 'p{index}_{{n}}', count = 1024, holding = {}", index * 1024);
    let mut points: Vec<_> = (0..64).map(block).collect();
    let load =
        |points: &[String]| try_rig_with_points("", &points.iter().map(String::as_str).collect::<Vec<_>>());
    load(&points).unwrap().reads(3, 65_535, &[0]);
    points.push("name = 'more', coil = 0".into());
    assert_mentions(&load(&points).err().unwrap(), &["at most 65536"]);
}
