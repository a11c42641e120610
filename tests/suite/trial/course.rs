//! How a trial starts, goes on and ends, and what it does to the scenario and the verdict.

use std::time::Duration;

use rbsim::{
    Power, Simulator,
    TrialOutcome::{Failed, Passed, Skipped},
};
use serde_json::json;

use super::controller::{Controller, Habit, PLANT, case, cases, run_trial};
use crate::support::*;

const DIP: [(&str, &str); 1] = [("kinds", "power-dip")];

fn on(more: &str) -> Controller {
    Controller::with(Habit::Sound, more, Simulator::builder())
}

#[test]
fn a_master_that_never_settles_gets_no_pass() {
    let rig = Rig::new("wr250@1", "");
    rig.sim.start_trial(&[]).unwrap();
    rig.send("03 0001 0001").unwrap();
    rig.wait("119s");
    assert!(rig.sim.is_on_trial());
    rig.wait("2s");
    let verdict = rig.sim.verdict();
    assert!(!rig.sim.is_on_trial() && !verdict.passed() && verdict.trials().is_empty());
    assert_mentions(&verdict.to_string(), &["never settled into a cycle", "--trial-learn"]);
}

#[test]
fn a_few_of_many_devices_are_tried_unless_all_are_asked_for() {
    for (keys, expected) in
        [(&DIP[..], &[10, 13, 16][..]), (&[DIP[0], ("devices", "all")], &[10, 11, 12, 13, 14, 15, 16])]
    {
        let sim = Simulator::builder().device("wr250@10-17").manual_clock().start().unwrap();
        sim.start_trial(keys).unwrap();
        run_trial(&sim, || {
            (10..17).for_each(|address| drop(sim.exchange(&frame(&format!("{address:02X} 03 0001 0001")))));
            sim.advance(Duration::from_millis(250)).unwrap();
        });
        let verdict = sim.verdict();
        let dips = expected.iter().map(|address| format!("power-dip wr250-{address}"));
        assert_eq!(cases(&verdict, Passed)[expected.len()..], dips.collect::<Vec<_>>());
        assert_eq!(verdict.to_string().contains("only wr250-10, wr250-13, wr250-16"), expected.len() == 3);
    }
}

#[test]
fn a_master_that_is_down_is_waited_for_and_the_trial_goes_on_after_its_restart() {
    let mut controller = Controller::new(Habit::WritesOnce);
    controller.sim.start_trial(&DIP).unwrap();
    controller.run_while(|sim| cases(&sim.verdict(), Failed).is_empty());
    controller.run_for(100);
    controller.restart();
    controller.run_while(|sim| cases(&sim.verdict(), Failed).len() < 2);
    // Nobody restarts it a second time.
    controller.run_for(119);
    assert!(controller.sim.is_on_trial());
    controller.run_for(4);
    let verdict = controller.sim.verdict();
    assert_eq!(cases(&verdict, Failed), ["power-dip analog", "power-dip triac"]);
    assert_eq!(case(&verdict, "power-dip", "sensor").outcome, Skipped);
    assert_mentions(&verdict.to_string(), &["while waiting for a restart", "--trial-restart"]);
}

#[test]
fn a_plant_gets_time_to_come_back_within_its_rules_after_a_restart() {
    // The room is too cold after 21 s without its load, and warm enough 12 s after that is back.
    let plant = "[[signal]]\npoint = 'sensor.sensor3'\nfollows = 'select(triac.out1, 21, 11)'\nlag = '10s'\n\
                 [[rule]]\nname = 'warm'\nalways = 'sensor.sensor3 > 12 && (sensor.sensor3 > 18 || !triac.out1)'\ngrace = '1s'";
    let mut controller = Controller::with(Habit::WritesOnce, plant, Simulator::builder());
    controller.sim.start_trial(&[("kinds", "power-dip"), ("devices", "triac,sensor")]).unwrap();
    controller.run_while(|sim| cases(&sim.verdict(), Failed).is_empty());
    controller.run_for(60);
    controller.restart();
    controller.run_while(|sim| sim.is_on_trial());
    controller.run_for(5);
    let verdict = controller.sim.verdict();
    assert_eq!(case(&verdict, "power-dip", "sensor").outcome, Passed);
    assert_mentions(&verdict.to_string(), &["expectation passed: warm"]);
}

#[test]
fn a_failed_trouble_passes_if_its_kind_is_allowed() {
    let mut controller = Controller::with(Habit::IgnoresCrc, "", Simulator::builder().allow("corrupt"));
    let verdict = controller.stand_trial(&[("kinds", "corrupt")]);
    let result = case(&verdict, "corrupt", "sensor");
    assert!(result.outcome == Failed && result.allowed && verdict.passed(), "{verdict}");
}

#[test]
fn a_rule_that_a_trouble_breaks_fails_it() {
    let rule = |grace| {
        let rule = format!("[[rule]]\nname = 'warm'\nalways = 'triac.out1 || time < 1'\ngrace = '{grace}'");
        Controller::with(Habit::FailsSafe, &rule, Simulator::builder())
    };
    let verdict = rule("1s").stand_trial(&[("kinds", "power-dip,outage")]);
    assert_eq!(cases(&verdict, Failed), ["outage sensor"], "{verdict}");
    assert_mentions(&case(&verdict, "outage", "sensor").message, &["the rule `warm` was broken"]);
    assert!(rule("1min").stand_trial(&[("kinds", "outage")]).passed());
}

#[test]
fn shapes_stand_still_and_go_on_from_there_afterwards() {
    let mut controller =
        on("[[signal]]\npoint = 'sensor.sensor2'\nshape = 'ramp'\nfrom = 0\nto = 100\nover = '100s'");
    controller.run_for(20);
    let verdict = controller.stand_trial(&[("kinds", "outage")]);
    assert!(verdict.passed() && !verdict.to_string().contains("rules alone"), "{verdict}");
    assert_eq!(controller.sim.get("sensor.sensor2").unwrap(), 20);
    controller.run_for(30);
    assert_eq!(controller.sim.get("sensor.sensor2").unwrap(), 50);
}

#[test]
fn timed_steps_are_decided_before_the_first_trouble() {
    let mut controller = on(
        "[[step]]\nat = '30s'\nset = { 'sensor.sensor1' = 80 }\nexpect = 'analog.out1_volts == 2.5'\nwithin = '1s'\nhold = '10s'",
    );
    let verdict = controller.stand_trial(&DIP);
    assert!(verdict.passed() && cases(&verdict, Passed).len() == 8, "{verdict}");
}

#[test]
fn the_judge_is_back_after_a_trial_and_holds_nothing_of_it_against_the_master() {
    let mut controller = Controller::new(Habit::RetriesForever);
    controller.stand_trial(&[("kinds", "outage")]);
    controller.run_for(5);
    assert!(controller.sim.verdict().findings().is_empty());
    controller.sim.advance(Duration::from_secs(3)).unwrap();
    controller.run_for(1);
    assert_eq!(controller.sim.verdict().findings()[0].kind, "watchdog-expired");
}

#[test]
fn a_trial_that_is_cut_short_keeps_its_results_and_undoes_its_trouble() {
    let mut controller = Controller::with(Habit::Sound, "", Simulator::builder().control());
    let url = controller.sim.control_url().unwrap();
    assert_eq!(http(&url, "GET /api/trial", "", "").0, 404);
    assert_eq!(
        api(&url, "GET /api/troubles", "")["troubles"][0],
        json!({"kind": "silence", "needs_command": false})
    );
    assert_eq!(
        api(&url, "POST /api/trial", r#"{"kinds": ["outage"], "devices": "triac"}"#)["state"],
        "learning"
    );
    assert_eq!(http(&url, "POST /api/trial", "", "").0, 409);
    controller.run_while(|sim| sim.get("triac.powered").unwrap() == true);
    assert_eq!(api(&url, "GET /api/devices/triac", "")["powered"], false);
    let trial = api(&url, "DELETE /api/trial", "");
    assert_eq!(api(&url, "GET /api/devices/triac", "")["powered"], true);
    assert_eq!([&trial["state"], &trial["passed"]], [&json!("over"), &json!(false)]);
    assert_eq!([&trial["trials"][0]["outcome"], &trial["trials"][1]["outcome"]], ["passed", "skipped"]);
    assert_eq!(api(&url, "GET /api/verdict", "")["trials"], trial["trials"]);

    controller.sim.reset();
    assert!(controller.sim.verdict().passed() && controller.sim.verdict().trials().is_empty());
    assert!(controller.stand_trial(&DIP).passed());
}

#[test]
fn a_reset_drops_a_running_trial_and_says_so() {
    let mut controller = Controller::with(Habit::Sound, "", Simulator::builder().control());
    let url = controller.sim.control_url().unwrap();
    controller.sim.start_trial(&DIP).unwrap();
    controller.run_for(1);
    let reply = api(&url, "POST /api/reset", "");
    assert_mentions(reply["warnings"][0].as_str().unwrap(), &["dropped the running trial", "start it again"]);
    assert!(!controller.sim.is_on_trial() && controller.sim.verdict().passed());
    assert_eq!(http(&url, "GET /api/trial", "", "").0, 404);
    assert!(controller.stand_trial(&DIP).passed());
    assert_eq!(api(&url, "POST /api/reset", "").get("warnings"), None);
}

#[test]
fn a_device_that_the_master_leaves_alone_is_no_pass() {
    let mut controller = Controller::with(Habit::Sound, "", Simulator::builder().device("wrf07@9"));
    controller.sim.power("wrf07", Power::Off).unwrap();
    let verdict = controller.stand_trial(&[("devices", "wrf07")]);
    assert!(!verdict.passed() && cases(&verdict, Skipped).len() == 17, "{verdict}");
}

#[test]
fn skipped_cases_are_not_counted_and_prove_nothing() {
    let mut controller = Controller::with(Habit::Sound, "", Simulator::builder().control());
    let url = controller.sim.control_url().unwrap();
    // There is no COMMAND to start late. That leaves `silence`, which always runs, and `busy`.
    controller.sim.start_trial(&[("kinds", "busy,late-start"), ("devices", "triac")]).unwrap();
    controller.run_while(|sim| sim.verdict().trials().is_empty());
    assert_mentions(api(&url, "GET /api/trial", "")["progress"].as_str().unwrap(), &["2/2 busy on triac"]);
    controller.run_while(|sim| sim.is_on_trial());
    let trial = api(&url, "GET /api/trial", "");
    assert_eq!([&trial["cases"], &trial["tried"], &trial["planned"]], [3, 2, 2]);
    assert_eq!([&trial["summary"], &trial["passed"]], [&json!("2 of 2 cases passed"), &json!(true)]);

    let verdict = controller.stand_trial(&[("kinds", "late-start"), ("devices", "triac")]);
    assert!(!verdict.passed());
    assert_mentions(&verdict.to_string(), &["every case of late-start was skipped"]);
}

#[test]
fn a_trial_says_so_while_nothing_polls() {
    let rig = Rig::with(Simulator::builder().control(), "wr250@1", "");
    let hint = || api(&rig.sim.control_url().unwrap(), "GET /api/trial", "")["hint"].take();
    rig.sim.start_trial(&[]).unwrap();
    rig.wait("2s");
    assert!(hint().is_null());
    rig.wait("2s");
    assert_mentions(hint().as_str().unwrap(), &["nothing polls"]);
    rig.send("03 0001 0001").unwrap();
    assert!(hint().is_null());
}

#[test]
fn a_wrf07_sensor_fails_only_if_the_master_reads_it() {
    let rig = Rig::new("wrf07@1", "");
    rig.sim.start_trial(&[("kinds", "sensor-fault")]).unwrap();
    let mut failures = std::collections::BTreeSet::new();
    run_trial(&rig.sim, || {
        let _ = rig.send("03 0005 0001");
        rig.wait("100ms");
        failures.insert(rig.get("sensor_failures").to_string());
    });
    // The bits of the CO2 and the mixed reading, registers 5 and 7.
    assert_eq!(Vec::from_iter(failures), ["0", "160"]);
}

#[test]
fn a_wr250_sensor_fails_in_each_way_that_a_master_can_notice() {
    for (monitoring, expected) in
        [("true", &["20", "32748", "32766", "32767"][..]), ("false", &["20", "32748", "32766"])]
    {
        let rig = Rig::new("wr250@1", &format!("short_circuit_monitoring={monitoring}"));
        rig.sim.start_trial(&[("kinds", "sensor-fault")]).unwrap();
        let mut readings = std::collections::BTreeSet::new();
        run_trial(&rig.sim, || {
            let _ = rig.send("03 0001 0001");
            rig.wait("100ms");
            if rig.get("sensor1") == 20 {
                readings.insert(rig.get("sensor1_reading").to_string());
            }
        });
        assert_eq!(Vec::from_iter(readings), expected);
    }
}

#[test]
fn every_error_code_reaches_the_one_sensor_that_a_master_uses_out_of_a_block() {
    for (unknown_code, advice_count) in [(32748, 1), (32766, 1), (32767, 1), (0, 0)] {
        let rig = Rig::new("wr250@1", "");
        rig.sim.start_trial(&[("kinds", "sensor-fault")]).unwrap();
        run_trial(&rig.sim, || {
            if let Some(reply) = rig.sim.exchange(&frame("01 03 0001 0006")) {
                let fifth = i16::from_be_bytes([reply[11], reply[12]]);
                if fifth < 32748 || fifth == unknown_code {
                    rig.sim.report_line(&format!("oil={fifth}"));
                }
            }
            rig.wait("100ms");
        });
        let verdict = rig.sim.verdict();
        assert_eq!(
            verdict.to_string().matches("advice: error-code-as-value").count(),
            advice_count,
            "{verdict}"
        );
    }
}

#[test]
fn a_master_that_never_reads_the_wrf07s_failures_is_told_so() {
    for (requests, is_told) in [(&["03 0000 0006"][..], 1), (&["03 0000 0006", "03 01FA 0001"], 0)] {
        let rig = Rig::new("wrf07@1", "");
        rig.sim.start_trial(&[("kinds", "sensor-fault")]).unwrap();
        run_trial(&rig.sim, || {
            for request in requests {
                let _ = rig.send(request);
                rig.wait("50ms");
            }
        });
        let verdict = rig.sim.verdict().to_string();
        assert_eq!(
            verdict.matches("does not keep reading wrf07-1.sensor_failures").count(),
            is_told,
            "{verdict}"
        );
    }
}

#[test]
fn bad_settings_are_refused_with_their_cure() {
    let sim = Controller::new(Habit::Sound).sim;
    for (key, value, words) in [
        ("kinds", "power-dips", "power-dip"),
        ("devices", "rely", "relay"),
        ("recovery", "30", "like 500ms"),
        ("recovery", "0s", "like 30s"),
        ("ignore", "triac.out1", "the point that it writes"),
        ("recover", "30s", "recovery"),
    ] {
        assert_mentions(&sim.start_trial(&[(key, value)]).unwrap_err().to_string(), &[words]);
    }
    assert!(!sim.is_on_trial());
    let folder = Folder::new();
    let path = folder.write("plant.toml", format!("{PLANT}[trial]\nkinds = ['outage', 'dip']"));
    fails(&format!("check {path}"), 2, &["plant.toml:9:", "dip"]);
    fails("--trial=dip", 2, &["trouble", "power-dip"]);
    fails("--trial --clock manual", 2, &["--clock real"]);
    fails("--trial-recovery 1s", 2, &["--trial"]);
}

#[test]
fn a_running_clock_is_not_advanced_under_a_trial() {
    let sim = Simulator::builder().start().unwrap();
    sim.start_trial(&[]).unwrap();
    assert_mentions(&sim.advance(Duration::from_secs(60)).unwrap_err().to_string(), &["trial"]);
}

#[test]
fn a_trial_tells_how_far_it_is_and_how_long_it_will_take() {
    let sim = Simulator::builder().device("wr250@1-2").manual_clock().control().start().unwrap();
    sim.start_trial(&[]).unwrap();
    let url = sim.control_url().unwrap();
    // The time of each cycle, and the seconds that the trial then expects to have left.
    let mut estimates = Vec::new();
    let mut now = 0.0;
    run_trial(&sim, || {
        for address in [1, 2] {
            if let Some(reply @ [_, _, _, high, low, _, _]) =
                sim.exchange(&frame(&format!("0{address} 03 0001 0001"))).as_deref()
                && reply == frame(&format!("0{address} 03 02 {high:02X}{low:02X}"))
            {
                sim.report_line(&format!("unit{address} {}", i16::from_be_bytes([*high, *low])));
            }
        }
        (0..10).for_each(|_| sim.advance(Duration::from_secs(1)).unwrap());
        now += 10.0;
        let trial = api(&url, "GET /api/trial", "");
        if let (Some(left), Some(case)) = (trial["seconds_left"].as_f64(), trial["current"].as_str()) {
            // Of the 16 troubles, two need a COMMAND and three a network link.
            let tried = trial["tried"].as_u64().unwrap();
            assert_mentions(
                trial["progress"].as_str().unwrap(),
                &[&format!("{}/22 {case}, about ", tried + 1)],
            );
            estimates.push((now, left));
        }
    });
    assert!(sim.verdict().passed(), "{}", sim.verdict());
    for (then, left) in estimates.into_iter().filter(|(then, _)| *then < now * 0.8) {
        assert!((0.6..1.6).contains(&(left / (now - then))), "{left} s were expected at {then} s of {now} s");
    }
    let notes = api(&url, "GET /api/journal?kind=note&limit=1000", "").to_string();
    assert_eq!(notes.matches("--fast-forward").count(), 1, "{notes}");
}
