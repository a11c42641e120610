//! `--test-plan` and `--wait-for-master` with a real process as the master.
#![cfg(unix)]

use rustix::process::Signal;

use crate::support::*;

/// Switches the fan on from 80 °C, and when a read fails.
const THERMOSTAT: &str = r#"while :; do
    oil=$("$0" read 5 holding:1 --timeout 300ms) || oil=999
    "$0" write 3 coil:0=$((${oil##* } >= 80)) --timeout 300ms
done"#;

fn start(folder: &Folder, flags: &str, plan: &str, script: &str) -> Server {
    folder.write("plan.csv", plan);
    let mut command =
        command(&format!("--json --device wr250@5 --device mr-to4@3 --test-plan plan.csv {flags} -- sh -c"));
    Server::spawn(command.args([script, BINARY]).current_dir(folder.path("")))
}

fn outcomes(verdict: &serde_json::Value) -> Vec<&str> {
    verdict["test_plan"].as_array().unwrap().iter().map(|row| row["outcome"].as_str().unwrap()).collect()
}

#[test]
fn the_record_has_each_row_and_what_a_signature_needs() {
    let folder = Folder::new();
    let plan = "name,set,expect\n<b>hot</b>,wr250.sensor1 = 80,mr_to4.out1\nstill on,wr250.sensor1 = 75,mr_to4.out1\n";
    folder.write("rule.toml", "rule = { name = 'no fire', never = 'wr250.sensor1 > 500', grace = '2s' }");
    let flags = "rule.toml --html record.html --junit rows.xml --note Program=<v1.4>";
    let (status, verdict) = start(&folder, flags, plan, THERMOSTAT).closing_verdict();
    assert_eq!((status, outcomes(&verdict)), (3, vec!["passed", "failed"]));
    assert_eq!(verdict["test_plan"][1]["observed"], serde_json::json!({ "mr-to4-3.out1": false }));
    // From sha256sum.
    let checksum = "95ec7b3956f5efc067fb15da327256cb2f40b7d6db32075ef5433c65309953c4";
    let page = folder.read("record.html");
    assert_mentions(
        &page,
        &["&lt;b&gt;hot", "&lt;v1.4&gt;", checksum, "Tested by", "Witness", "<svg", "wr250-5.sensor1 = 75"],
    );
    assert_mentions(&page, &["no fire (never wr250.sensor1 &gt; 500, with a grace of 2 s)"]);
    assert!(page.find("Tested by") > page.rfind("Failures, findings and advice"));
    assert_mentions(&folder.read("rows.xml"), &["name=\"row 3: still on\"", "failures=\"1\""]);
}

#[test]
fn a_master_that_exits_fails_and_one_that_the_user_stops_does_not() {
    let plan = "set,expect,hold\n,!mr_to4.out1,10min\n,!mr_to4.out1,\n";
    let folder = Folder::new();
    let mut server = start(&folder, "", plan, &THERMOSTAT.replace("while :", "until [ -e end ]"));
    eventually(|| {
        // The plan starts a moment after the ready line.
        http(server.control(), "GET /api/test-plan", "", "").1.contains(r#""progress":"1/2"#)
    });
    folder.write("end", "");
    let (status, verdict) = server.closing_verdict();
    assert_eq!((status, outcomes(&verdict)), (3, vec!["failed", "not-run"]));

    let mut server = start(&folder, "", plan, THERMOSTAT);
    assert_eq!(server.stop(Signal::TERM), 3);
    assert_mentions(&server.log(), &["NO VERDICT: the user stopped the run; 2 of 2 rows not run"]);
}

#[test]
fn a_row_that_a_stall_of_rbsim_has_failed_is_run_again() {
    let plan = "set,expect,hold\nwr250.sensor1 = 30,!mr_to4.out1,2s\n";
    let folder = Folder::new();
    let mut server = start(&folder, "", plan, THERMOSTAT);
    eventually(|| server.api("GET /api/devices/wr250/points/sensor1", "")["value"] == 30);
    std::thread::sleep(std::time::Duration::from_millis(300));
    server.signal(Signal::STOP);
    std::thread::sleep(std::time::Duration::from_millis(1500));
    server.signal(Signal::CONT);
    let (status, verdict) = server.closing_verdict();
    assert_eq!((status, outcomes(&verdict)), (0, vec!["passed"]), "{}", server.log());
}

#[test]
fn a_trial_follows_the_plan_with_the_inputs_as_they_were() {
    let plan = "set,expect,within\nwr250.powered = false,mr_to4.out1,1min\n";
    let folder = Folder::new();
    let mut server = start(
        &folder,
        "--trial=silence --trial-devices wr250 --trial-learn 2s --survey-wait 0.2s",
        plan,
        THERMOSTAT,
    );
    let (status, verdict) = server.closing_verdict();
    assert_eq!((status, outcomes(&verdict)), (0, vec!["passed"]), "{}", server.log());
    assert_eq!(verdict["trials"][0]["outcome"], "passed");
}

#[test]
fn device_time_can_wait_for_the_first_request() {
    let server = Server::spawn(&mut command(
        "--json --device wr250@5 --rtu-tcp 0 --control 0 --clock 1000x --wait-for-master",
    ));
    let time = || server.api("GET /api/clock", "")["time"].as_f64().unwrap();
    for _ in 0..2 {
        assert_eq!([time(), time()], [0.0, 0.0]);
        assert_reply(
            &mut connect(server.link("rtu_tcp")),
            &frame("05 03 0001 0001"),
            &frame("05 03 02 0014"),
        );
        eventually(|| time() > 0.0);
        server.api("POST /api/reset", "");
    }
}
