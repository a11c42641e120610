//! The names that a profile gives to points.

use rbsim::Simulator;
use serde_json::json;

use crate::support::*;

const PLANT: &str = "
    device = [{ model = 'urb40', id = 'io', address = 1, aliases = { fan = 'k1_contact', run-fan = 'k1_command' } },
              { model = 'wr250', id = 'coil', address = '2-3', aliases.winding = 'sensor1', set.winding = 40 },
              { model = 'wr250', id = 'plain', address = 4 }]
    signal = { point = 'coil-3.winding', follows = 'select(io.run_fan, 30, 60)' }
    step = { at = '1s', set.coil-2.winding = 95, expect.io.fan = true, within = '1s' }
    rule = { always = 'coil_2.sensor1 < 90 || io.fan' }";

#[test]
fn an_alias_works_wherever_a_point_is_named() {
    let rig = Rig::profile(PLANT, "io");
    rig.assert_points("coil-2.sensor1=40 coil-3.winding=60 fan=false");
    rig.set("run-fan=true");
    rig.reads(3, 6, &[1]);
    rig.assert_points("fan=true coil-3.sensor1=30");
    rig.wait("3s");
    rig.assert_points("coil-2.sensor1=95");
    assert!(rig.sim.verdict().passed(), "{}", rig.sim.verdict());
    assert_mentions(&rig.sim.get("plain.winding").unwrap_err().to_string(), &["unknown point"]);
    assert_mentions(&rig.sim.get("coil-2.windings").unwrap_err().to_string(), &["`winding`"]);
}

#[test]
fn people_read_the_alias_and_json_keeps_the_own_name() {
    let folder = Folder::new();
    let rig = Rig::start(Simulator::builder().profile(folder.write("p.toml", PLANT)).control(), "io", 1);
    rig.wait("3s");
    assert_mentions(&rig.sim.verdict().to_string(), &["coil-2.winding was 95", "io.fan was false"]);

    let url = rig.sim.control_url().unwrap();
    let get = |route: &str| api(&url, &format!("GET /api/{route}"), "");
    let device = get("devices/coil-2");
    assert_eq!(device["aliases"], json!({ "winding": "sensor1" }));
    assert_eq!(device["points"]["sensor1"], 95);
    assert_eq!(device["points"].get("winding"), None);
    assert_eq!(get("history?point=coil-2.winding")["traces"][0]["point"], "sensor1");
    assert_eq!(get("scenario")["signals"][0]["name"], "coil-3.sensor1");
    let found = get("devices/coil-2/points?search=windi");
    assert_eq!(found["rows"][0]["point"], "sensor1");

    let saved = http(&url, "GET /api/profile", "", "").1;
    Rig::profile(&saved, "coil-2").assert_points("winding=95");
    assert_eq!(output(&format!("get --control {url} coil-2.winding")), "95\n");
}

#[test]
fn a_bad_alias_is_explained() {
    for (aliases, words) in [
        ("k2_contact = 'k1_contact'", "already has a point k2_contact"),
        ("k2-contact = 'k1_contact'", "already has a point k2_contact"),
        ("powered = 'k1_contact'", "already has a point powered"),
        ("fan = 'k9_contact'", "unknown point"),
        ("fan = 'k1_contact', blower = 'fan'", "unknown point"),
        ("fan = 'k1_contact', blower = 'k1_contact'", "already has the alias"),
        ("a-b = 'k1_contact', a_b = 'k2_contact'", "cannot tell"),
        ("'the fan' = 'k1_contact'", "letters, digits"),
        ("fan = 1", "the name of a point"),
    ] {
        let folder = Folder::new();
        let profile =
            folder.write("p.toml", format!("device = {{ model = 'urb40', aliases = {{ {aliases} }} }}"));
        let error = Simulator::builder().profile(profile).start().expect_err(aliases);
        assert_mentions(&error.to_string(), &[words]);
    }
}
