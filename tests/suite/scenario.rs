//! Signals and steps.

use crate::support::*;

fn rig_with_scenario(scenario: &str) -> Rig {
    Rig::profile(
        &format!(
            "seed = 3\ndevice = [{{ model = 'mr-to4' }}, {{ model = 'wr250', address = 2 }}]\n{scenario}"
        ),
        "wr250",
    )
}

fn samples(rig: &Rig, step: &str, count: usize) -> Vec<f64> {
    let sample = |_| {
        let value = rig.get("sensor1").as_f64().unwrap();
        rig.wait(step);
        value
    };
    (0..count).map(sample).collect()
}

#[test]
fn a_ramp_starts_on_time_and_stays_at_its_end() {
    let rig = rig_with_scenario(
        "[[signal]]\npoint = 'wr250.sensor1'\nshape = 'ramp'\nat = '25s'\nfrom = 40\nto = 140\nover = '100s'",
    );
    assert_eq!(samples(&rig, "25s", 7), [20.0, 40.0, 65.0, 90.0, 115.0, 140.0, 140.0]);
}

#[test]
fn a_sine_passes_its_peaks_even_in_one_long_advance() {
    let sine = "[[signal]]\npoint = 'wr250.sensor1'\nshape = 'sine'\nmin = 0\nmax = 100\nperiod = '100s'";
    assert_eq!(samples(&rig_with_scenario(sine), "25s", 5), [50.0, 100.0, 50.0, 0.0, 50.0]);
    let rig = rig_with_scenario(sine);
    rig.wait("100s");
    rig.assert_points("sensor1_min=0 sensor1_max=100");
}

#[test]
fn a_walk_is_seeded_and_keeps_to_its_bounds() {
    let walk = || {
        samples(
            &rig_with_scenario(
                "[[signal]]\npoint = 'wr250.sensor1'\nshape = 'walk'\nstep = 3\nmin = 10\nmax = 30",
            ),
            "1s",
            300,
        )
    };
    let values = walk();
    assert_eq!(values, walk());
    assert!(
        values.windows(2).all(|pair| (pair[0] - pair[1]).abs() <= 4.0 && (10.0..=30.0).contains(&pair[1]))
    );
    assert!(values.iter().any(|&value| value != values[0]));
}

#[test]
fn steps_set_points_switch_power_and_add_faults() {
    let rig = rig_with_scenario(
        "step = [
            { at = '1s', set = { wr250.sensor1 = 99 }, power = { mr-to4 = 'off' } },
            { at = '2s', power = { mr-to4 = 'on' }, fault = { kind = 'exception', code = 6, count = 1 } },
        ]",
    );
    rig.wait("1s");
    rig.assert_points("alarm1=true");
    assert_eq!(rig.read(1, 0, 1), Err(Silence));
    rig.wait("1s");
    rig.refuses("01 0000 0001", 6);
    assert!(rig.sim.verdict().passed());
}

#[test]
fn an_expectation_counts_its_deadline_from_its_condition() {
    let scenario = "step = [
        { at = '60s', set = { wr250.sensor1 = 99 } },
        { when = { wr250.alarm1 = true }, expect = { mr-to4.out1 = true }, within = '5s' },
    ]";
    for (reaction, outcome) in [("64s", "passed"), ("66s", "failed")] {
        let rig = rig_with_scenario(scenario);
        assert_mentions(&rig.sim.verdict().to_string(), &["expectation unreached"]);
        rig.wait(reaction);
        rig.echoes("05 0000 FF00");
        assert_mentions(&rig.sim.verdict().to_string(), &[&format!("expectation {outcome}")]);
        assert_eq!(rig.sim.verdict().passed(), outcome == "passed");
    }
}

#[test]
fn points_that_a_pattern_skips_do_not_count_towards_the_limit_on_signals() {
    let folder = Folder::new();
    folder.write(
        "own.toml",
        "model = 'own'\npoint = [{ name = 'level', kind = 'input', input_register = 0 },
         { name = 'contact{n}', kind = 'input', discrete_input = 0, count = 2000 }]",
    );
    // The pattern matches 102 × 2001 points, and the limit is 200 000. A ramp fits only the 102 levels.
    let profile = "device = [{ model = 'own.toml', address = '1-102' }]
        signal = [{ point = 'own.*', shape = 'ramp', from = 7, to = 9, over = '1s' }]";
    let builder = rbsim::Simulator::builder().profile(folder.write("profile.toml", profile));
    Rig::start(builder, "own", 1).assert_points("own-1.level=7 own-102.level=7");
}
