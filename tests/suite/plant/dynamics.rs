use std::f64::consts::TAU;

use proptest::{collection::vec, prelude::*};

use super::*;

#[test]
fn a_lag_is_an_exponential_and_settles_on_its_goal() {
    let rig = plant(HEATING);
    rig.open_valve(10.0);
    for round in 1..=20 {
        rig.wait("77s");
        rig.assert_near("temperature", 30.0 - 10.0 * (-f64::from(round) * 77.0 / 600.0).exp(), 1e-9);
    }
    rig.wait("100years");
    rig.assert_points("temperature=30");
}

#[test]
fn a_dead_time_shifts_a_lag() {
    let rig = plant(&format!("{HEATING}delay = '30s'"));
    rig.wait("5min");
    rig.open_valve(10.0);
    rig.wait("30s");
    rig.assert_points("temperature=20");
    rig.wait("10min");
    rig.assert_near("temperature", 30.0 - 10.0 / 1f64.exp(), 1e-9);
}

#[test]
fn a_dead_time_passes_short_pulses_whole() {
    let rig = plant("signal = { point = 'room.input1', follows = 'load.out1', delay = '1min' }");
    for on in [true, false, true, false] {
        rig.switch_load(on);
        rig.wait("5ms");
    }
    rig.wait("59979ms");
    for (wait, closed) in [("0s", false), ("1ms", true), ("5ms", false), ("5ms", true), ("5ms", false)] {
        rig.wait(wait);
        rig.assert_points(&format!("input1={closed}"));
    }
}

#[test]
fn two_lags_in_a_row_are_a_second_order_system() {
    let rig = plant(&format!(
        "{HEATING}[[signal]]\npoint = 'room.humidity'\nfollows = 'room.temperature + 25'\nlag = '5min'"
    ));
    rig.set("humidity=45");
    rig.open_valve(10.0);
    for round in 1..=12 {
        rig.wait("200s");
        let t = f64::from(round) * 200.0;
        rig.assert_near("humidity", 55.0 - 10.0 * (2.0 * (-t / 600.0).exp() - (-t / 300.0).exp()), 0.025);
    }
}

#[test]
fn a_lag_damps_a_sine_of_time_as_its_frequency_response_says() {
    let rig = plant(
        "signal = { point = 'room.temperature', follows = '20 + 10 * sin(6.283185307 * time / 600)', lag = '100s' }",
    );
    rig.wait("30min");
    let ratio = TAU / 600.0 * 100.0;
    for round in 0..12 {
        let angle = TAU * f64::from(round) / 12.0;
        rig.assert_near("temperature", 20.0 + 10.0 / ratio.hypot(1.0) * (angle - ratio.atan()).sin(), 0.05);
        rig.wait("50s");
    }
}

#[test]
fn a_rate_is_the_integral_of_its_expression() {
    let rig = plant("signal = { point = 'room.humidity', rate = 'valve.out1_volts / 1000 - 0.002' }");
    rig.set("humidity=50");
    for (volts, time, expected) in [(10.0, "1000s", 58.0), (0.0, "500500ms", 56.999), (2.0, "1year", 56.999)]
    {
        rig.open_valve(volts);
        rig.wait(time);
        rig.assert_near("humidity", expected, 1e-9);
    }
}

#[test]
fn a_rate_that_feeds_back_is_a_lag_and_a_ramp_integrates_to_a_parabola() {
    let rig = plant(
        "signal = [{ point = 'room.temperature', rate = '(30 - temperature) / 60' }, { point = 'room.humidity', rate = 'time / 1000' }]",
    );
    rig.set("humidity=0");
    rig.wait("2min");
    rig.assert_near("temperature", 30.0 - 10.0 * (-2f64).exp(), 0.01);
    rig.assert_near("humidity", 120.0 * 120.0 / 2000.0, 0.01);
}

#[test]
fn a_whole_number_point_keeps_the_fractions_and_moves_on_time() {
    let rig = plant("signal = { point = 'wr250.sensor1', rate = 'select(load.out1, 0.01, 0)' }");
    for _ in 0..10 {
        rig.switch_load(true);
        rig.wait("30s");
        rig.switch_load(false);
    }
    rig.assert_points("wr250.sensor1=23");
    // The device sees 89.5 °C as 90, and its alarm comes within a long step, not at the end of it.
    rig.set("wr250.alarm1_on_delay=100");
    rig.switch_load(true);
    rig.wait("6749s");
    rig.assert_points("wr250.alarm1=false");
    rig.wait("2s");
    rig.assert_points("wr250.alarm1=true");
}

#[test]
fn an_integral_stops_at_the_points_range_and_does_not_wind_up() {
    let rig = plant("signal = { point = 'room.humidity', rate = 'select(load.out1, 1, -1)' }");
    rig.wait("100years");
    rig.assert_points("humidity=0");
    rig.switch_load(true);
    rig.wait("7s");
    rig.assert_points("humidity=7");
}

#[test]
fn a_set_moves_a_lag_or_a_rate_and_drops_its_fraction() {
    let rig = plant(&format!("{HEATING}[[signal]]\npoint = 'wr250.sensor1'\nrate = '0.1'"));
    rig.wait("4s");
    rig.set("temperature=10 wr250.sensor1=20");
    rig.wait("4s");
    rig.assert_points("wr250.sensor1=20");
    rig.wait("596s");
    rig.assert_near("temperature", 20.0 - 10.0 / 1f64.exp(), 1e-9);
}

#[test]
fn the_scaled_clock_breaks_a_rule_at_the_same_device_time_as_the_manual_one() {
    let folder = Folder::new();
    let scenario = "signal = { point = 'room.temperature', follows = '30', lag = '10min', delay = '30s' }
        rule = { never = 'room.temperature > 25' }";
    let file = folder.write("p.toml", format!("{DEVICES}{scenario}"));
    let scaled =
        Server::spawn(&mut command(&format!("--json --control 0 --tcp 0 --clock 3000x --profile {file}")));
    let rule = || scaled.api("GET /api/verdict", "")["expectations"][0].clone();
    eventually(|| rule()["outcome"] == "failed");
    let manual = plant(scenario);
    manual.wait("1h");
    // Half-way is reached after 30 s + 600 s × ln 2, which is 445.9 s, and seen at the next sample.
    assert_mentions(&manual.report(), &[rule()["message"].as_str().unwrap(), "at 7m 27s"]);
}

const LOOP: &str = "signal = [
    { point = 'room.temperature', follows = '15 + valve.out1_volts + room.humidity / 10', lag = '5min', delay = '20s' },
    { point = 'room.humidity', rate = '(22 - room.temperature) / 200' },
    { point = 'wr250.sensor1', follows = 'room.temperature * 30', lag = '90s' },
]";

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 20, rng_seed: proptest::test_runner::RngSeed::Fixed(485), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn one_long_advance_ends_like_many_short_ones(rounds in vec((0.0..10.0f64, vec(1..20_000u64, 1..60)), 1..4)) {
        let [long, short] = [plant(LOOP), plant(LOOP)];
        for (volts, steps) in rounds {
            [&long, &short].iter().for_each(|rig| rig.open_valve(volts));
            long.wait(&format!("{}ms", steps.iter().sum::<u64>()));
            steps.iter().for_each(|step| short.wait(&format!("{step}ms")));
            for point in ["temperature", "humidity", "wr250.sensor1"] {
                short.assert_near(point, long.number(point), 0.005 * long.number(point));
            }
        }
    }
}

#[test]
fn the_shipped_plant_reacts_to_its_master() {
    let mut rig =
        Rig::start(rbsim::Simulator::builder().profile(project_path("profiles/plant.toml")), "office", 3);
    rig.echoes("05 0000 FF00");
    rig.address = 2;
    rig.open_valve(10.0);
    rig.wait("50s");
    rig.assert_near("temperature", 26.0 - 5.0 * (-40.0 / 300f64).exp(), 1e-9);
    rig.assert_near("transformer.sensor2", 45.0 + 23.0 * (-50.0 / 60f64).exp(), 0.5);
}
