//! `--survey`, `--survey-save` and the routes under `/api/survey`, with a master whose lamp follows a contact.

use std::{
    io::{self, Read, Write},
    net::TcpStream,
    thread,
    time::Duration,
};

use serde_json::{Value as Json, json};

use crate::support::*;

const DEVICE: &str = r#"
model = "io"
point = [
    { name = "contact", kind = "input", discrete_input = 0 },
    { name = "lamp", coil = 0 },
]
"#;
const SURVEY: &str = "--survey --survey-wait 200ms";

fn start(folder: &Folder, flags: &str) -> Server {
    let device = folder.write("io.toml", DEVICE);
    let words = format!("--json --control 0 --rtu-tcp 0 --device {device}@1 {flags}");
    Server::spawn(command(&words).current_dir(folder.path("")))
}

/// The master ends with rbsim.
fn start_master(server: &Server, is_inverted: bool) {
    let cycle = move |link: &mut TcpStream| -> io::Result<()> {
        let mut reply = [0; 8];
        link.write_all(&frame("01 02 0000 0001"))?;
        link.read_exact(&mut reply[..6])?;
        let is_on = (reply[3] == 1) != is_inverted;
        link.write_all(&frame(if is_on { "01 05 0000 FF00" } else { "01 05 0000 0000" }))?;
        link.read_exact(&mut reply)
    };
    let mut link = connect(server.link("rtu_tcp"));
    thread::spawn(move || {
        while cycle(&mut link).is_ok() {
            thread::sleep(Duration::from_millis(10));
        }
    });
}

fn run(folder: &Folder, flags: &str, is_inverted: bool) -> (i32, Json) {
    let mut server = start(folder, flags);
    start_master(&server, is_inverted);
    server.closing_verdict()
}

#[test]
fn a_saved_plan_is_replaced_only_while_nobody_has_edited_it() {
    let folder = Folder::new();
    let save = format!("{SURVEY} --survey-save plan.csv --html survey.html");
    assert_eq!(run(&folder, &save, true).0, 0);
    assert_eq!(run(&folder, &save, false).0, 0);
    assert_mentions(&folder.read("survey.html"), &["on while io-1.contact is true", "Causes and effects"]);
    assert_eq!([false, true].map(|is_inverted| run(&folder, "--test-plan plan.csv", is_inverted).0), [0, 3]);

    let (path, saved) = (folder.path("plan.csv"), folder.read("plan.csv"));
    let flags = format!("--device {}@1 --rtu-tcp 0 {SURVEY} --survey-save {path}", folder.path("io.toml"));
    fails(&format!("{flags} --test-plan {path}"), 2, &["--survey-save", "the test plan"]);
    assert_eq!(folder.read("plan.csv"), saved);

    // The user edits the plan after the survey has started.
    let mut server = start(&folder, &save);
    let edited = saved + "mine,,io_1.lamp,,,\n";
    folder.write("plan.csv", &edited);
    start_master(&server, false);
    assert_ne!(server.closing_verdict().0, 0);
    assert_mentions(&server.log(), &["plan.csv has been edited"]);
    fails(&flags, 2, &["has been edited"]);
    assert_eq!(folder.read("plan.csv"), edited);
}

#[test]
fn a_place_that_cannot_take_the_plan_is_refused_before_the_survey() {
    let folder = Folder::new();
    let device = folder.write("io.toml", DEVICE);
    for (flags, words) in [
        (device.clone(), "--survey-save"),
        (folder.path("none/plan.csv"), "a folder that exists"),
        (folder.path("plan.xlsx"), "saved as CSV"),
        (format!("{0} --html {0}", folder.path("both")), "--html"),
    ] {
        fails(&format!("--device {device}@1 --rtu-tcp 0 --survey --survey-save {flags}"), 2, &[words]);
    }
    assert_eq!(folder.read("io.toml"), DEVICE);
}

#[cfg(unix)]
#[test]
fn ctrl_c_prints_what_has_been_found_and_saves_no_plan() {
    let folder = Folder::new();
    let mut server =
        start(&folder, "--device wr250@5 --device mr-to4@3 --survey --survey-wait 1s --survey-save plan.csv");
    let mut link = connect(server.link("rtu_tcp"));
    link.set_read_timeout(Some(Duration::from_secs(2))).unwrap();
    let mut reply = [0; 8];
    // The limits are known once the survey goes on to the failures.
    while !server.log().contains("trying contacts and failures") {
        link.write_all(&frame("05 03 0001 0001")).unwrap();
        if link.read_exact(&mut reply[..7]).is_ok() {
            let is_hot = i16::from_be_bytes([reply[3], reply[4]]) >= 80;
            let write = frame(if is_hot { "03 05 0000 FF00" } else { "03 05 0000 0000" });
            assert_reply(&mut link, &write, &write);
        }
        thread::sleep(Duration::from_millis(5));
    }
    assert_eq!(server.stop(rustix::process::Signal::INT), 3);
    assert_mentions(
        &server.log(),
        &[
            "on at wr250-5.sensor1 ≥ 80 °C, off at ≤ 79 °C",
            "plan.csv was not written",
            "NO VERDICT: the user stopped",
        ],
    );
    assert!(!std::fs::exists(folder.path("plan.csv")).unwrap());
}

#[test]
fn the_api_starts_stops_and_shows_a_survey_and_gives_its_plan() {
    let server = start(&Folder::new(), "");
    let status = |request, body| http(server.control(), request, "", body).0;
    for request in ["GET /api/survey", "DELETE /api/survey", "GET /api/survey/plan", "GET /api/survey/view"] {
        assert_eq!(status(request, ""), 404, "{request}");
    }
    for body in [r#"{"wait":"soon"}"#, r#"{"wiat":"1s"}"#, "["] {
        assert_eq!(status("POST /api/survey", body), 400, "{body}");
    }

    assert_eq!(server.api("POST /api/survey", "")["state"], "running");
    assert_eq!([status("POST /api/survey", ""), status("POST /api/trial", "")], [409, 409]);
    let survey = server.api("DELETE /api/survey", "");
    assert_eq!(json!([survey["state"], survey["interrupted"]]), json!(["over", true]));
    assert_eq!(server.api("GET /api/verdict", "")["passed"], false);
    assert_eq!(status("GET /api/survey/plan", ""), 404);

    start_master(&server, false);
    server.api("POST /api/survey", r#"{"wait":"200ms"}"#);
    eventually(|| server.api("GET /api/survey", "")["state"] == "over");
    let verdict = server.api("GET /api/verdict", "");
    let effect = &verdict["survey"]["effects"][0];
    assert_eq!(
        json!([
            verdict["passed"],
            effect["kind"],
            effect["input"],
            effect["when"],
            effect["output"],
            effect["value"]
        ]),
        json!([true, "state", "io-1.contact", true, "io-1.lamp", true])
    );
    let (plan_status, plan) = http(server.control(), "GET /api/survey/plan", "", "");
    assert_eq!((plan_status, &server.api("GET /api/survey/view", "")["plan"]), (200, &json!(plan)));
    assert_mentions(&plan, &["name,set,expect", "io-1.contact = true"]);

    server.api("POST /api/reset", "");
    assert_eq!(status("GET /api/survey", ""), 404);
}
