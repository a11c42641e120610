//! Points of a device file that follow others.

use rbsim::Power;

use crate::{encodings::rig_with_points, support::*};

fn example_drive(more: &str) -> Rig {
    Rig::profile(
        &format!("[[device]]\nmodel = '{}'\n{more}", project_path("examples/drive.toml").display()),
        "drive",
    )
}

#[test]
fn a_command_acts_every_time_and_an_output_drops_with_the_power() {
    let rig = rig_with_points(
        "",
        &[
            "name = 'run{n}', count = 2, coil = 0",
            "name = 'speed{n}', count = 2, kind = 'output', input_register = 0, follows = 'select(run{n}, 500, 7)'",
        ],
    );
    for (command, speed) in [("FF00", 500), ("0000", 7), ("FF00", 500)] {
        rig.echoes(&format!("05 0001 {command}"));
        rig.reads(4, 0, &[7, speed]);
    }
    rig.power(Power::Off);
    rig.assert_points("speed1=0 speed2=0");
    rig.power(Power::On);
    rig.assert_points("speed1=7 speed2=7");
    rig.power(Power::Cycle);
    rig.assert_points("speed1=7");
}

#[test]
fn a_lag_and_a_rate_have_their_closed_forms_and_rest_without_power() {
    let rig = example_drive("");
    rig.echoes("06 0000 0001");
    rig.wait("2s");
    let expected = 25.0 * (1.0 - (-1f64).exp());
    assert!((rig.get("frequency").as_f64().unwrap() - expected).abs() < 0.125);
    rig.wait("98s");
    rig.power(Power::Off);
    rig.wait("1h");
    rig.assert_points("frequency=0 running_time=100");
}

#[test]
fn a_signal_of_the_profile_takes_the_place_of_the_files() {
    let rig = example_drive("[[signal]]\npoint = 'drive.setpoint'\nfollows = 'heat_sink'");
    rig.assert_points("setpoint=30");
    let folder = Folder::new();
    let model = folder.write("own.toml", "model = 'own'\npoint = [{ name = 'p', follows = '1' }]");
    Rig::profile(
        &format!("[[device]]\nmodel = '{model}'\n[[signal]]\npoint = 'own.p'\nfollows = '2'"),
        "own",
    )
    .assert_points("p=2");
}

#[test]
fn signals_respect_an_offset_and_a_negative_scale() {
    let folder = Folder::new();
    let point =
        |name, more| format!("{{ name = '{name}', type = 'i16', scale = -0.5, offset = 100, {more} }}");
    let points =
        [point("rate", "rate = '2'"), point("square", ""), point("counter", "range = [0, 2]")].join(",");
    let model = folder.write("own.toml", format!("model = 'own'\npoint = [{points}]"));
    let signals = "[[signal]]\npoint = 'own.square'\nshape = 'square'\nmin = 1\nmax = 9\nperiod = '4s'\n\
        [[signal]]\npoint = 'own.counter'\nshape = 'counter'";
    let rig = Rig::profile(&format!("[[device]]\nmodel = '{model}'\n{signals}"), "own");
    rig.assert_points("rate=0 square=9 counter=0");
    rig.wait("2s");
    rig.assert_points("rate=4 square=1 counter=2");
}

#[test]
fn an_underscore_stands_for_a_hyphen_in_a_device_file_and_in_a_profile() {
    let folder = Folder::new();
    let points = "{ name = 'flow-rate_1', default = 3 }, { name = 'a-b', default = 10 }, { name = 'a_b', default = 20 },
        { name = 'of_file', follows = 'flow_rate_1 + a_b' }, { name = 'of_profile' }";
    let model = folder.write("own.toml", format!("model = 'own'\npoint = [{points}]"));
    let signal = "[[signal]]\npoint = 'own.of_profile'\nfollows = 'own.flow_rate_1 * own.a_b'";
    Rig::profile(&format!("[[device]]\nmodel = '{model}'\n{signal}"), "own")
        .assert_points("of_file=23 of_profile=60");
}

#[test]
fn followers_see_a_watchdog_that_another_follower_makes_expire() {
    let folder = Folder::new();
    let file = "model = 'own'
        watchdog = { point = 'limit', fallback.valve = 0 }
        point = [{ name = 'hurry', type = 'bool' }, { name = 'limit', follows = 'select(hurry, 1, 60)' },
                 { name = 'valve', holding = 0, default = 7 }, { name = 'flow', follows = 'valve * 2' }]";
    let rig = Rig::profile(&format!("[[device]]\nmodel = '{}'", folder.write("own.toml", file)), "own");
    rig.wait("5s");
    rig.assert_points("limit=60 flow=14");
    rig.set("hurry=true");
    rig.wait("1ms");
    rig.assert_points("limit=1 valve=0 flow=0");
}
