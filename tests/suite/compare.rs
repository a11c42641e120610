//! `rbsim compare`, with a second rbsim for the device.

use serde_json::{Value as Json, json};

use crate::support::*;

fn compare(server: &Server, words: &str) -> (i32, Json) {
    let outcome =
        finish(&mut command(&format!("compare {words} --rtu-tcp {} --json", server.link("rtu_tcp"))));
    (outcome.status, serde_json::from_str(&outcome.stdout).expect(&outcome.stderr))
}

#[test]
fn each_model_agrees_with_itself_whatever_its_settings_and_is_copied() {
    for (model, presets) in [
        ("urb40", "k2_command=true timeout=30 serial_number=12345678"),
        ("mr-aop4", "out3_basic=2.5 out1_value=7 out2_manual=true"),
        ("mr-to4", "out1_command=true switch2=on"),
        ("wrf07", "variant=co2 temperature=25 temperature_offset_si=1.5 co2=900 button2=true"),
        ("wrf07", "unit_system=imperial temperature=25 humidity_failed=true"),
        ("wr250", "sensor1=95 sensor2_fault=break sensor3_on=false alarm1_limit=80"),
    ] {
        let folder = Folder::new();
        let sets: String = presets.split(' ').map(|preset| format!(" --set {model}.{preset}")).collect();
        let server = Server::start(&format!("--device {model}@9 --rtu-tcp 0 --baud 19200{sets}"));
        let before = server.api(&format!("GET /api/devices/{model}/registers"), "");
        let (status, report) = compare(&server, &format!("{model}@9 --save {}", folder.path("site.toml")));
        assert_eq!((status, &report["differences"]), (0, &json!([])), "{model}");
        let assumptions = report["assumptions"].as_array().unwrap();
        // The MR-TO4's device file is the only one that assumes no rule.
        assert_eq!(assumptions.is_empty(), model == "mr-to4", "{model}");
        assert!(assumptions.iter().all(|rule| rule["confirmed"] == true), "{assumptions:?}");
        assert_eq!(
            server.api(&format!("GET /api/devices/{model}/registers"), ""),
            before,
            "{model} was changed"
        );
        let journal = server.api("GET /api/journal", "");
        let functions: Vec<_> = journal["entries"]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(|entry| entry["function"].as_u64())
            .collect();
        assert!(functions.contains(&3), "{functions:?}");
        assert!(functions.iter().all(|code| [1, 2, 3, 4, 8, 17, 43].contains(code)), "{functions:?}");

        assert_eq!(report["not_copied"], json!([]), "{model} {presets}");
        let copy = Server::start(&format!("--profile {} --rtu-tcp 0", folder.path("site.toml")));
        let read = |server: &Server| {
            let all = output(&format!("read {model}@9 --rtu-tcp {}", server.link("rtu_tcp")));
            all.lines().filter(|line| !line.starts_with("button")).collect::<Vec<_>>().join("\n")
        };
        assert_eq!(read(&copy), read(&server), "{model} {presets}");
    }
}

#[test]
fn stored_buttons_are_read_only_when_asked_for() {
    let server = Server::start("--device wrf07@1 --rtu-tcp 0");
    ["true", "false"]
        .iter()
        .for_each(|held| drop(server.api("PATCH /api/devices/wrf07", &format!(r#"{{"button1": {held}}}"#))));
    for (flag, stays) in [("", true), ("--side-effects", false)] {
        assert_eq!(compare(&server, &format!("wrf07@1 {flag}")).0, 0);
        assert_eq!(server.api("GET /api/devices/wrf07", "")["points"]["button1_stored"], stays);
    }
}

#[test]
fn another_firmware_is_found_and_its_option_named() {
    let server = Server::start(
        "--device mr-aop4@2 --set mr-aop4.firmware=metz --set mr-aop4.packed_input_reply=true --rtu-tcp 0",
    );
    let (status, report) = compare(&server, "mr-aop4@2");
    assert_eq!((status, &report["differences"][0]["device"]), (3, &json!("`METZ CONNECT GmbH`")));
    assert_eq!(report["assumptions"][1]["confirmed"], false);
    assert_mentions(&report["nearer_with"].to_string(), &["firmware=metz", "packed_input_reply=true"]);
    assert_eq!(compare(&server, "mr-aop4@2 --set firmware=metz --set packed_input_reply=true").0, 0);
}

#[test]
fn missing_registers_extra_ones_limits_and_wild_values_are_differences() {
    let folder = Folder::new();
    let file = |name, text| folder.write(name, format!("model = 'own'\n{text}"));
    let model = file("model.toml", "point = [{ name = 'p{n}', count = 8, holding = 0, range = [0, 9] }]");
    let real = file(
        "real.toml",
        "max_data = 100\npoint = [{ name = 'a{n}', count = 3, holding = 0, default = [0, 10, 0] }, { name = 'b{n}', count = 5, holding = 4 }]",
    );
    let (status, report) =
        compare(&Server::start(&format!("--device {real} --rtu-tcp 0")), &format!("{model}@1"));
    let asked: Vec<_> =
        report["differences"].as_array().unwrap().iter().map(|difference| &difference["question"]).collect();
    let expected = [
        "125 holding registers 0..124",
        "holding register 3",
        "2 holding registers 7..8",
        "holding register 8",
        "the value of p2",
    ];
    assert_eq!((status, json!(asked)), (3, json!(expected)));
}

#[test]
fn line_noise_is_not_a_difference_and_a_silent_device_does_not_agree() {
    let server = Server::start("--device wr250@1 --rtu-tcp 0");
    server.api("POST /api/faults", r#"{"kind": "corrupt", "function": 1, "count": 2}"#);
    assert_eq!(compare(&server, "wr250@1").0, 0);
    let link = format!("--rtu-tcp {} --timeout 20ms", server.link("rtu_tcp"));
    fails(&format!("compare wr250@2 {link}"), 1, &["no valid reply"]);
    let folder = Folder::new();
    fails(
        &format!("compare wr250@1 {link} --save {}", folder.write("mine.toml", "seed = 1")),
        2,
        &["exists"],
    );
}

const METER: &str = "model = 'meter'\npoint = { name = 'p{n}', count = 2, holding = 0 }";

#[test]
fn a_copy_claims_only_what_it_holds() {
    let folder = Folder::new();
    let short = folder.write("short.toml", "model = 'meter'\npoint = { name = 'p1', holding = 0 }");
    let server = Server::start(&format!("--device blank@1 --device {short}@2 --rtu-tcp 0"));
    let save = format!("--save {}", folder.path("site.toml"));
    fails(&format!("compare blank@1 {save} --rtu-tcp {}", server.link("rtu_tcp")), 2, &["no points"]);
    assert!(!std::path::Path::new(&folder.path("site.toml")).exists());

    let open = folder.write("open.toml", format!("gaps = 'keep'\n{METER}"));
    let report = compare(&server, &format!("{open}@1 {save}")).1;
    assert_eq!(report["not_copied"], json!(["addresses that have no point"]));
    let report = compare(&server, &format!("{}@2 {save}", folder.write("meter.toml", METER))).1;
    assert_eq!(report["not_copied"], json!(["p2"]));
}

#[test]
fn a_copy_moves_with_its_device_file_and_says_what_it_leaves_out() {
    let folder = Folder::new();
    for name in ["old/sites", "old/devices"] {
        std::fs::create_dir_all(folder.path(name)).unwrap();
    }
    let meter = folder.write("old/devices/meter.toml", METER);
    let server = Server::start(&format!("--device {meter}@1 --rtu-tcp 0"));
    assert_eq!(compare(&server, &format!("{meter}@1 --save {}", folder.path("old/sites/a.toml"))).0, 0);
    std::fs::rename(folder.path("old"), folder.path("new")).unwrap();
    output(&format!("check {}", folder.path("new/sites/a.toml")));
    assert_mentions(&folder.read("new/sites/a.toml"), &["\"../devices/meter.toml\"", "links", "scenario"]);
}

#[test]
fn a_copy_never_replaces_the_device_file() {
    let folder = Folder::new();
    // It looks like an earlier copy.
    let contents = format!("# Copied from a device by `rbsim compare`.\n{METER}");
    let meter = folder.write("meter.toml", &contents);
    let server = Server::start(&format!("--device {meter}@1 --rtu-tcp 0"));
    let words = format!("compare {meter}@1 --save {meter} --rtu-tcp {}", server.link("rtu_tcp"));
    fails(&words, 2, &["the same file"]);
    assert_eq!(folder.read("meter.toml"), contents);
}
