//! The HTTP API.

use std::io::{BufRead, BufReader};

use rbsim::Simulator;
use serde_json::{Value as Json, json};

use crate::support::*;

/// All five devices, with the API.
fn rig_with_api() -> (Rig, String) {
    let rig = Rig::start(Simulator::builder().control(), "wr250", 5);
    let url = rig.sim.control_url().unwrap();
    (rig, url)
}

#[test]
fn devices_are_listed_set_powered_and_advanced() {
    let (rig, url) = rig_with_api();
    let devices = api(&url, "GET /api/devices", "");
    let ids: Vec<_> = devices.as_array().unwrap().iter().map(|device| &device["id"]).collect();
    assert_eq!(ids, ["urb40-1", "mr-aop4-2", "mr-to4-3", "wrf07-4", "wr250-5"]);
    let device = api(&url, "PATCH /api/devices/wr250", r#"{"sensor1": 95, "alarm1_on_delay": 60}"#);
    let facts = ["model", "bus", "address", "line", "powered"].map(|key| device[key].clone());
    assert_eq!(json!(facts), json!(["wr250", "bus", 5, "9600 8E1", true]));
    assert_eq!(api(&url, "POST /api/clock/advance", r#"{"by": "61s"}"#)["time"], 61.0);
    rig.assert_points("alarm1=true");
    assert_eq!(api(&url, "POST /api/devices/wr250-5/power", r#"{"state": "off"}"#)["powered"], false);
}

#[test]
fn a_time_in_months_gets_a_warning() {
    let (_rig, url) = rig_with_api();
    for (request, body, cure) in [
        ("POST /api/clock/advance", r#"{"by": "0M"}"#, "0min"),
        ("POST /api/faults", r#"{"kind": "silence", "duration": "5M"}"#, "5min"),
        ("POST /api/trial", r#"{"recovery": "2M"}"#, "2min"),
    ] {
        assert_mentions(&api(&url, request, body)["warnings"].to_string(), &[cure]);
    }
    assert_eq!(
        api(&url, "POST /api/faults", r#"{"kind": "silence", "duration": "5m"}"#).get("warnings"),
        None
    );
}

#[test]
fn an_error_is_a_4xx_with_a_message_and_changes_nothing() {
    let (_rig, url) = rig_with_api();
    let before = api(&url, "GET /api/devices", "");
    for (request, body, status, words) in [
        ("PATCH /api/devices/wr250", r#"{"sensor1": 50, "sensor2": 1000}"#, 400, "-199..999"),
        ("PATCH /api/devices/wr250", r#"{"sensor1": null}"#, 400, "must be a number"),
        ("PATCH /api/devices/wr250", "sensor1=5", 400, "not JSON"),
        ("PATCH /api/devices/wr250", &" ".repeat(65 * 1024), 413, "64 KiB"),
        ("GET /api/devices/wr205-5", "", 404, "did you mean `wr250-5`"),
        ("POST /api/devices/wr250/power", r#"{"state": "of"}"#, 400, "`off`"),
        ("POST /api/clock/advance", r#"{"by": "-1s"}"#, 400, "no duration"),
        ("GET /api/journal?devise=x", "", 400, "`device`"),
        ("DELETE /api/faults/x", "", 400, ""),
        ("PUT /api/devices", "", 405, "method"),
        ("GET /api/nothing", "", 404, "no such route"),
    ] {
        let (got, reply) = http(&url, request, "", body);
        assert_eq!(got, status, "{request}: {reply}");
        assert_mentions(serde_json::from_str::<Json>(&reply).unwrap()["error"].as_str().unwrap(), &[words]);
    }
    assert_eq!(api(&url, "GET /api/devices", ""), before);
}

#[test]
fn faults_are_added_listed_and_removed() {
    let (rig, url) = rig_with_api();
    api(&url, "POST /api/faults", r#"{"device": "wr250", "kind": "silence", "count": 2}"#);
    let other = api(&url, "POST /api/faults", r#"{"kind": "bad-crc", "registers": [7, 9]}"#);
    assert_eq!(rig.read(3, 1, 1), Err(Silence));
    assert_eq!(api(&url, &format!("DELETE /api/faults/{}", other["id"]), "")["removed"], 1);
    let left =
        json!([{ "id": 1, "kind": "silence", "count": 1, "fired": 1, "bus": "bus", "device": "wr250-5" }]);
    assert_eq!(api(&url, "GET /api/faults", ""), left);
    assert_eq!(api(&url, "DELETE /api/faults?device=urb40", "")["removed"], 0);
    assert_eq!(api(&url, "DELETE /api/faults", "")["removed"], 1);
    rig.reads(3, 1, &[20]);
}

#[test]
fn the_journal_decodes_filters_and_says_what_it_dropped() {
    let (rig, url) = rig_with_api();
    rig.writes(7, &[15]);
    rig.refuses("03 0000 0001", 2);
    let entries = |query: &str| api(&url, &format!("GET /api/journal?{query}"), "")["entries"].clone();
    assert_eq!(entries("function=16")[0]["points"], json!({ "alarm1_limit": 15 }));
    assert_eq!(entries("kind=event&device=wr250")[0]["text"], "alarm1 is now true");
    assert_eq!(entries("problems=true")[0]["exception"], 2);
    assert_eq!(entries("device=urb40"), json!([]));
    api(&url, "DELETE /api/journal", "");
    (0..10_005).for_each(|_| rig.reads(3, 1, &[20]));
    let page = api(&url, "GET /api/journal?limit=3", "");
    assert_eq!([&page["dropped"], &page["omitted"]], [5, 9997]);
}

#[test]
fn events_stream_and_a_reader_that_sleeps_stops_nothing() {
    let (rig, url) = rig_with_api();
    let mut lines =
        BufReader::new(http_open(&url, "GET /api/events?state=true", "", "")).lines().map(Result::unwrap);
    assert!(lines.any(|line| line == "event: state"));
    rig.writes(7, &[15]);
    assert!(lines.any(|line| line.starts_with("data: ") && line.contains("alarm1_limit=15")));
    (0..30_000).for_each(|_| rig.reads(3, 1, &[20]));
    rig.set("sensor2=77");
    assert!(lines.any(|line| line.contains(r#""sensor2":77"#)));
}

#[test]
fn an_event_stream_gets_the_closing_verdict() {
    let server = Server::start("--device wr250 --for 1h");
    let events = http_open(server.control(), "GET /api/events?state=true", "", "");
    let mut lines = BufReader::new(events).lines().map(Result::unwrap);
    assert!(lines.any(|line| line == "event: state"));
    let _advance = http_open(server.control(), "POST /api/clock/advance", "", r#"{"by": "1h"}"#);
    assert!(lines.any(|line| line == "event: verdict"));
    // Only a verdict on a run that is over has this finding.
    assert_mentions(&lines.next().unwrap(), &["no-requests"]);
}

#[test]
fn a_saved_profile_loads_again_to_the_same_values() {
    let folder = Folder::new();
    let meter =
        folder.write("meter.toml", std::fs::read(project_path("examples/meter.toml")).unwrap()) + "@9";
    let builder =
        Simulator::builder().profile(project_path("profiles/plant.toml")).device(meter).device("urb40");
    let mut rig = Rig::start(builder.control(), "office", 4);
    rig.writes(400, &[2, 1, 3]);
    rig.writes(100, &[-12]);
    rig.set("button1=true co2=1300 transformer.sensor2=99 transformer.sensor2=30 valves.out3_value=4 meter.location=A\"b");
    rig.address = 1;
    rig.writes(5, &[0x0213]);
    rig.sim.power("fans", rbsim::Power::Off).unwrap();
    rig.wait("200ms");
    let url = rig.sim.control_url().unwrap();
    let saved = folder.write("saved.toml", http(&url, "GET /api/profile", "", "").1);
    let copy = Rig::start(Simulator::builder().profile(saved).control(), "office", 4);
    let [was, is] = [url, copy.sim.control_url().unwrap()].map(|url| api(&url, "GET /api/devices", ""));
    for (index, device) in was.as_array().unwrap().iter().enumerate() {
        ["id", "address", "line", "powered", "points"]
            .iter()
            .for_each(|key| assert_eq!(device[key], is[index][key]));
    }
}

#[test]
fn a_saved_profile_names_files_as_its_run_did_and_says_what_it_leaves_out() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("site")).unwrap();
    let meter = "model = 'meter'\npoint = { name = 'power', holding = 0 }";
    folder.write("meter.toml", meter);
    folder.write("site/plain", meter);
    folder.write(
        "site/p.toml",
        "device = [{ model = './plain', address = 1 }, { model = 'blank', address = 2 }]",
    );
    let mut command = command("--json --control 0 --tcp 0 site/p.toml --device meter.toml@3");
    let server = Server::spawn(command.current_dir(folder.path("")));
    let saved = http(server.control(), "GET /api/profile", "", "").1;
    assert_mentions(&saved, &["\"./plain\"", "\"../meter.toml\"", "links", "scenario", "have no point"]);
    output(&format!("check {}", folder.write("site/saved.toml", saved)));
}

#[test]
fn foreign_origins_and_hosts_are_refused() {
    let (rig, url) = rig_with_api();
    let set = |header: &str| {
        http(&url, "PATCH /api/devices/wr250", &format!("{header}\r\n"), r#"{"sensor1": 1}"#).0
    };
    for header in [
        "Origin: http://evil.example",
        "Origin: null",
        "Origin: http://127.0.0.1:1",
        "Host: evil.example",
        "Host: localhost.evil.example",
    ] {
        assert_eq!(set(header), 403, "{header}");
    }
    rig.assert_points("sensor1=20");
    assert_eq!([set(&format!("Origin: {url}")), set("Host: localhost:8502")], [200, 200]);
}

#[test]
fn a_token_is_demanded_beyond_loopback_and_then_checked() {
    fails("--device wr250 --tcp 0 --control 0.0.0.0:0", 2, &["needs a token"]);
    let server = Server::start("--device wr250 --tcp 0 --token s3cret");
    let status = |path: &str, headers| http(server.control(), &format!("GET {path}"), headers, "").0;
    assert_eq!([status("/api/clock", ""), status("/api/clock?token=s3cre", "")], [401, 401]);
    assert_eq!(
        [status("/api/clock", "Authorization: Bearer s3cret\r\n"), status("/api/clock?token=s3cret", "")],
        [200, 200]
    );
    // RFC 9110, section 11: the scheme has no case, and one or more spaces follow it.
    assert_eq!(status("/api/clock", "Authorization: bearer  s3cret\r\n"), 200);
    assert_eq!(status("/api/clock", "Authorization: bearer S3CRET\r\n"), 401);
    assert_eq!(status("/api/clock", "Authorization: Basic s3cret\r\n"), 401);
    assert_eq!(output(&format!("get wr250.sensor1 --control {} --token s3cret", server.control())), "20\n");
}

#[test]
fn every_file_of_the_panel_is_embedded() {
    let (_rig, url) = rig_with_api();
    for file in std::fs::read_dir(project_path("src/control/panel")).unwrap().map(Result::unwrap) {
        let name = file.file_name().into_string().unwrap();
        let expected = if name.ends_with(".d.ts") { 404 } else { 200 };
        assert_eq!(
            http(&url, &format!("GET /{}", name.replace("index.html", "")), "", "").0,
            expected,
            "{name}"
        );
    }
}
