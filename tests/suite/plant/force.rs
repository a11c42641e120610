use rbsim::Power;

use super::*;

#[test]
fn a_forced_point_holds_against_everything_and_a_lag_goes_on_from_it() {
    let rig = plant(&format!("{HEATING}[[step]]\nat = '1min'\nset.room.temperature = 5"));
    rig.sim.force("room.temperature", 35).unwrap();
    rig.set("temperature=0");
    rig.wait("1h");
    rig.assert_points("temperature=35");
    rig.sim.release("room.temperature").unwrap();
    rig.wait("10min");
    rig.assert_near("temperature", 20.0 + 15.0 / 1f64.exp(), 1e-9);
}

#[test]
fn a_shape_or_a_follower_drives_its_point_at_once_after_a_release() {
    for keys in ["follows = '600'", "shape = 'ramp', from = 400, to = 600, over = '1min'"] {
        let rig = plant(&format!("signal = {{ point = 'room.co2', {keys} }}"));
        rig.sim.force("room.co2", 1500).unwrap();
        rig.wait("1h");
        rig.assert_points("co2=1500");
        rig.sim.release("room.co2").unwrap();
        rig.assert_points("co2=600");
    }
}

#[test]
fn a_register_can_be_forced_against_the_master_but_not_an_eeprom() {
    let rig = plant("");
    rig.sim.force("valve.out1_value", 2).unwrap();
    rig.open_valve(9.0);
    rig.sim.power("valve", Power::Cycle).unwrap();
    rig.assert_points("valve.out1_volts=2");
    assert_mentions(&rig.sim.force("wr250.alarm1_limit", 5).unwrap_err().to_string(), &["EEPROM"]);
    rig.sim.reset();
    rig.open_valve(9.0);
    rig.assert_points("valve.out1_volts=9");
}

#[test]
fn the_command_line_forces_releases_and_warns_of_a_set_that_will_not_last() {
    let folder = Folder::new();
    let profile = format!("{DEVICES}{HEATING}[[signal]]\npoint = 'room.co2'\nfollows = '600'");
    let server = Server::start(&format!("--tcp 0 --profile {}", folder.write("p.toml", profile)));
    let run = |words: &str| {
        let outcome = finish(&mut command(&format!("{words} --control {}", server.control())));
        assert_eq!(outcome.status, 0, "{outcome:?}");
        outcome.stderr
    };
    let listed = |key: &str| server.api("GET /api/devices/room", "")[key].to_string();
    assert_eq!(run("set room.temperature=25 room.humidity=30"), "");
    assert_mentions(
        &run("set room.co2=900"),
        &["warning: a signal drives room.co2 and will overwrite", "force"],
    );
    assert_eq!(listed("driven"), r#"["temperature","co2"]"#);
    for (release, left) in [("room.co2", r#"["temperature"]"#), ("room", "[]"), ("", "[]")] {
        run("force room.co2=900 room.temperature=35");
        assert_mentions(&run("set room.co2=500"), &["is forced"]);
        run(&format!("release {release}"));
        assert_eq!(listed("forced"), left);
    }
    fails(&format!("release room.c02 --control {}", server.control()), 2, &["did you mean `co2`"]);
}

#[test]
fn a_forced_relay_does_not_move_for_an_instant() {
    let profile = "device = { model = 'urb40', address = 1 }
        rule = { never = 'urb40.k1_contact' }
        step = { at = '1s', set = { urb40 = { k1_command = true } } }";
    let rig = Rig::profile(profile, "urb40");
    rig.sim.force("urb40.k1_command", false).unwrap();
    // By its own register, by the register of all four relays, and by a step.
    rig.writes(6, &[1]);
    rig.writes(5, &[0x0011]);
    rig.wait("2s");
    rig.assert_points("k1_cycles=0 k1_contact=false k2_cycles=1");
    rig.reads(3, 5, &[0x0010]);
    assert!(rig.sim.verdict().passed(), "{}", rig.sim.verdict());
    rig.sim.release("urb40.k1_command").unwrap();
    rig.writes(6, &[1]);
    rig.assert_points("k1_cycles=1");
}

#[test]
fn a_forced_output_leaves_no_step_in_the_plot_or_the_journal() {
    let server = Server::start("--device mr-aop4@1 --set mr-aop4.watchdog=1 --rtu-tcp 0");
    server.api("POST /api/devices/mr-aop4/force", r#"{"out1_value": 2}"#);
    let plot = || server.api("GET /api/history?point=mr-aop4.out1_volts&point=mr-aop4.out1_value", "");
    let changes = || server.api("GET /api/journal?kind=event", "").to_string().matches("out1_").count();
    let before = (plot()["traces"].clone(), changes());
    let write = frame("01 06 0000 7000");
    assert_reply(&mut connect(server.link("rtu_tcp")), &write, &write);
    // The watchdog sets the outputs too.
    server.api("POST /api/clock/advance", r#"{"by": "5s"}"#);
    assert_eq!(server.api("GET /api/devices/mr-aop4", "")["points"]["timed_out"], true);
    assert_eq!(before.0.as_array().unwrap().len(), 2);
    assert_eq!((plot()["traces"].clone(), changes()), before);
}
