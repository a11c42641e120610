//! The point `powered`.

use rbsim::{Power, Simulator};

use crate::support::*;

const READ_K1_COMMAND: &str = "03 0006 0001";

#[test]
fn setting_it_switches_the_supply_and_it_shows_every_switch() {
    let rig = Rig::new("urb40@1", "k1_command=true");
    rig.set("powered=false");
    rig.assert_points("powered=false k1_contact=false");
    assert_eq!(rig.send(READ_K1_COMMAND), Err(Silence));
    rig.set("powered=true");
    // The manual: commands start at 0.
    rig.reads(3, 6, &[0]);
    rig.set("k1_command=true powered=true");
    rig.assert_points("k1_contact=true");
    rig.power(Power::Off);
    rig.assert_points("powered=false");
}

#[test]
fn a_preset_starts_the_device_switched_off_also_after_a_reset() {
    let rig = Rig::new("urb40@1", "powered=false");
    assert_eq!(rig.send(READ_K1_COMMAND), Err(Silence));
    rig.power(Power::On);
    rig.sim.reset();
    assert_eq!(rig.send(READ_K1_COMMAND), Err(Silence));

    let folder = Folder::new();
    let profile = folder.write("p.toml", "device = { model = 'urb40', address = 1, powered = false }");
    Rig::start(Simulator::builder().profile(profile).set("urb40.powered", true), "urb40", 1).reads(
        3,
        6,
        &[0],
    );
}

#[test]
fn a_force_holds_against_a_set_but_not_against_the_switch() {
    let rig = Rig::new("urb40@1", "");
    rig.sim.force("urb40.powered", false).unwrap();
    rig.set("powered=true");
    assert_eq!(rig.send(READ_K1_COMMAND), Err(Silence));
    rig.power(Power::On);
    rig.assert_points("powered=true");
    rig.reads(3, 6, &[0]);
}

#[test]
fn signals_steps_and_rules_use_it() {
    let rig = Rig::profile(
        "device = [{ model = 'urb40', id = 'relay', address = 1 },
                   { model = 'mr-to4', id = 'load', address = 2 }, { model = 'urb40', id = 'spare', address = 3 }]
         signal = { point = 'load.powered', follows = 'relay.k1_contact' }
         step = [{ at = '1s', set.spare.powered = false },
                 { at = '2s', set.spare = { k2_command = true, powered = true }, expect.spare.k2_contact = true }]
         rule = { name = 'the spare has power', always = 'spare.powered' }",
        "relay",
    );
    let read_load = || rig.sim.exchange(&frame("02 01 0000 0001"));
    assert_eq!(read_load(), None);
    rig.writes(6, &[1]);
    assert_eq!(read_load(), Some(frame("02 01 01 00")));
    rig.wait("1s");
    assert!(!rig.sim.verdict().passed());
    assert_mentions(&rig.sim.verdict().to_string(), &["the spare has power", "spare.powered was false"]);
    rig.wait("1s");
    rig.assert_points("spare.k2_contact=true");
}

#[test]
fn the_judge_excuses_the_silence_of_a_device_that_it_switched_off() {
    let rig = Rig::new("urb40@1", "");
    rig.reads(3, 6, &[0]);
    rig.set("powered=false");
    assert_eq!(rig.send(READ_K1_COMMAND), Err(Silence));
    rig.wait("1min");
    rig.set("powered=true");
    rig.reads(3, 6, &[0]);
    assert_eq!(rig.findings(), [""; 0]);
}

#[test]
fn a_pattern_leaves_it_alone() {
    let folder = Folder::new();
    folder.write("own.toml", "model = 'own'\npoint = { name = 'door', discrete_input = 0, default = true }");
    let profile =
        "device = { model = 'own.toml', address = 1 }\nsignal = { point = 'own.*', follows = 'false' }";
    let rig = Rig::start(Simulator::builder().profile(folder.write("p.toml", profile)), "own", 1);
    rig.assert_points("door=false powered=true");
}

#[test]
fn a_file_keeps_its_own_points_of_that_name() {
    let folder = Folder::new();
    let file = folder.write(
        "own.toml",
        "model = 'own'
         point = [{ name = 'powered', holding = 0 }, { name = 'modbus_powered', holding = 1 }]",
    );
    let rig = Rig::start(Simulator::builder().device(format!("{file}@1")), "own", 1);
    rig.set("powered=0 modbus_powered=7");
    rig.reads(3, 0, &[0, 7]);
    rig.set("modbus_modbus_powered=false");
    assert_eq!(rig.send("03 0000 0001"), Err(Silence));
}
