//! The routes behind the panel's table, plot and list of rules.

use rbsim::Simulator;
use serde_json::{Value as Json, json};

use crate::support::*;

fn serve(profile: &str) -> (Rig, String) {
    let folder = Folder::new();
    let rig = Rig::start(Simulator::builder().profile(folder.write("p.toml", profile)).control(), "wr250", 5);
    let url = rig.sim.control_url().unwrap();
    (rig, url)
}

fn column(list: &Json, key: &str) -> Json {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

const WR250: &str = r#"device = { model = "wr250", address = 5 }"#;

#[test]
fn points_are_found_by_word_address_and_reference() {
    let (_rig, url) = serve(WR250);
    let find = |query: &str| api(&url, &format!("GET /api/devices/wr250/points?{query}"), "");
    for search in ["2", "0x0002", "40003", "400003", "SENSOR2_read"] {
        let rows = &find(&format!("search={search}"))["rows"];
        // A bare address finds the coil there as well.
        assert_eq!(rows.as_array().unwrap().len(), if ["2", "0x0002"].contains(&search) { 2 } else { 1 });
        assert_eq!(rows[0]["point"], "sensor2_reading", "{search}");
        assert_eq!((&rows[0]["reference"], &rows[0]["raw"]), (&json!("40003"), &json!([20])));
    }
    let page = find("search=_reading&skip=4&limit=5");
    assert_eq!((&page["total"], column(&page["rows"], "address")), (&json!(6), json!([5, 6])));
    assert!(column(&find("search=sensor2+input")["rows"], "table").as_array().unwrap().contains(&Json::Null));
    assert_eq!(column(&find("search=%22sensor2%22+%22k1%22")["rows"], "point"), json!(["k1", "sensor2"]));
    assert_eq!(api(&url, "GET /api/devices/wr250/map?limit=3", "")["points"].as_array().unwrap().len(), 3);
}

#[test]
fn the_history_has_what_happened_within_one_long_advance() {
    let (rig, url) = serve(&format!(
        r#"{WR250}
           signal = {{ point = "wr250.sensor1", shape = "square", min = 20, max = 100, period = "20s" }}
           rule = {{ name = "cool", never = "wr250.sensor1 > 90", grace = "4s" }}"#
    ));
    rig.wait("25s");
    let history = api(&url, "GET /api/history?point=wr250.sensor1&last=24s", "");
    assert_eq!(history["traces"][0]["samples"], json!([[0.0, 100], [10.0, 20], [20.0, 100]]));
    assert_eq!(column(&history["marks"], "from"), json!([4.0, 24.0]));
    assert_eq!(history["marks"][0]["text"], "rule broken: cool");
    assert_eq!(history["from_the_start"], json!(["wr250-5.sensor1"]));
    rig.sim.reset();
    assert_eq!(api(&url, "GET /api/history", "")["marks"], json!([]));
}

#[test]
fn a_point_is_recorded_from_when_it_is_set_or_forced() {
    let (rig, url) = serve(WR250);
    let samples = |point| {
        api(&url, &format!("GET /api/history?point=wr250.{point}"), "")["traces"][0]["samples"].take()
    };
    rig.wait("5s");
    rig.set("sensor1=30");
    rig.sim.force("wr250.sensor2", 40).unwrap();
    rig.wait("5s");
    rig.set("sensor1=35");
    rig.wait("5s");
    assert_eq!(samples("sensor1"), json!([[5.0, 20], [5.0, 30], [10.0, 35]]));
    assert_eq!(samples("sensor2"), json!([[5.0, 20], [5.0, 40]]));
}

#[test]
fn setting_many_points_displaces_no_plotted_one() {
    let (rig, url) = serve("device = { model = 'wr250', address = '1-20' }");
    let samples =
        |id| api(&url, &format!("GET /api/history?point={id}.sensor1"), "")["traces"][0]["samples"].take();
    samples("wr250-1");
    rig.wait("1s");
    for address in 1..=20 {
        (1..=6).for_each(|sensor| rig.sim.set(&format!("wr250-{address}.sensor{sensor}"), 30).unwrap());
    }
    rig.wait("1s");
    assert_eq!(samples("wr250-1"), json!([[0.0, 20], [1.0, 30]]));
    assert_eq!(samples("wr250-2"), json!([[2.0, 30]]));
    assert_eq!(samples("wr250-20"), json!([[1.0, 20], [1.0, 30]]));
}

#[test]
fn a_long_history_is_bounded_and_keeps_its_spike() {
    let (rig, url) = serve(&format!(
        r#"{WR250}
           signal = {{ point = "wr250.sensor1", shape = "square", min = 20, max = 21, period = "2s" }}
           step = {{ at = "100500ms", set = {{ "wr250.sensor1" = 150 }} }}"#
    ));
    rig.wait("5h");
    let history = api(&url, "GET /api/history?point=wr250.sensor1", "");
    let samples = history["traces"][0]["samples"].as_array().unwrap();
    assert!(samples.len() <= 2048 && samples.contains(&json!([100.5, 150])), "{}", samples.len());
    assert_eq!(samples.last(), Some(&json!([18_000.0, 21])));
}

#[test]
fn consecutive_hits_of_a_fault_are_one_mark() {
    let (rig, url) = serve(WR250);
    api(&url, "POST /api/faults", r#"{"device": "wr250", "kind": "silence", "count": 3}"#);
    for _ in 0..5 {
        rig.wait("1s");
        drop(rig.read(3, 1, 1));
    }
    let marks = &api(&url, "GET /api/history", "")["marks"];
    assert_eq!(column(marks, "text"), json!(["silence added on wr250-5", "silence on wr250-5"]));
    assert_eq!((&marks[1]["from"], &marks[1]["to"]), (&json!(1.0), &json!(3.0)));
}

#[test]
fn signals_steps_and_rules_tell_their_state() {
    let (rig, url) = serve(&format!(
        r#"{WR250}
           signal = {{ point = "wr250.sensor2", follows = "sensor1", lag = "1min" }}
           rule = {{ name = "cool", never = "wr250.sensor1 > 90", grace = "4s" }}
           step = [{{ at = "1s", set = {{ "wr250.sensor1" = 95 }} }},
                   {{ at = "1s", expect = "wr250.sensor3 > 50", within = "9s" }}]"#
    ));
    let states = || {
        let scenario = api(&url, "GET /api/scenario", "");
        json!(["signals", "steps", "rules"].map(|part| column(&scenario[part], "state")))
    };
    assert_eq!(states(), json!([["running"], ["waiting", "waiting"], ["holds"]]));
    rig.wait("2s");
    assert_eq!(states(), json!([["running"], ["done", "expecting"], ["in grace"]]));
    api(&url, "POST /api/devices/wr250/force", r#"{"sensor2": 30}"#);
    rig.wait("9s");
    assert_eq!(states(), json!([["forced"], ["done", "failed"], ["broken"]]));
}
