//! The route `/api/test-plan`.

use rbsim::Simulator;
use serde_json::json;

use crate::support::*;

const START: &str = "POST /api/test-plan?name=fan%20test.csv";
const PLAN: &str = "set,expect,Owner\nwr250.sensor1 = 80,mr_to4.out1\n";

fn rig_with_api() -> (Rig, String) {
    let rig = Rig::start(Simulator::builder().control(), "wr250", 5);
    let url = rig.sim.control_url().unwrap();
    (rig, url)
}

#[test]
fn a_plan_is_started_shown_stopped_and_forgotten_at_a_reset() {
    let (_rig, url) = rig_with_api();
    let plan = api(&url, START, PLAN);
    assert_eq!(
        json!([plan["file"], plan["state"], plan["passed"]]),
        json!(["fan test.csv", "running", false])
    );
    assert_mentions(plan["warnings"][0].as_str().unwrap(), &["`Owner`"]);
    assert_eq!(api(&url, "GET /api/test-plan", "")["rows"][0]["set"], "wr250-5.sensor1 = 80");
    assert_eq!([http(&url, START, "", PLAN).0, http(&url, "POST /api/trial", "", "").0], [409, 409]);

    let plan = api(&url, "DELETE /api/test-plan", "");
    assert_eq!(json!([plan["state"], plan["interrupted"], plan["passed"]]), json!(["over", true, false]));
    let verdict = api(&url, "GET /api/verdict", "");
    assert_eq!(json!([verdict["passed"], verdict["test_plan"][0]["outcome"]]), json!([false, "not-run"]));
    assert_eq!(verdict["test_plan_status"]["summary"], plan["summary"]);

    api(&url, "POST /api/reset", "");
    assert_eq!(http(&url, "GET /api/test-plan", "", "").0, 404);
}

#[test]
fn a_refused_plan_starts_nothing_and_a_large_one_is_taken() {
    let (_rig, url) = rig_with_api();
    for (request, body, words) in [
        (START, "expect\nmr_to4.out9", "fan test.csv: row 2, column expect"),
        (START, "", "no header row"),
        ("POST /api/test-plan?nme=a", PLAN, "did you mean `name`"),
    ] {
        let (status, reply) = http(&url, request, "", body);
        assert_eq!(status, 400);
        assert_mentions(&reply, &[words]);
    }
    assert_eq!(http(&url, "DELETE /api/test-plan", "", "").0, 404);
    // Other routes take only 64 KiB.
    let large = format!("name,expect\n{}", format!("{},mr_to4.out1\n", "x".repeat(70)).repeat(1000));
    assert_eq!(api(&url, START, &large)["rows"][999]["row"], 1001);
}
