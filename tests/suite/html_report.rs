//! `--html`.

use rustix::process::Signal;

use crate::support::*;

const MARKUP: &str = "<script>alert('x')</script>&";
const ESCAPED: &str = "&lt;script&gt;alert('x')&lt;/script&gt;&amp;";

/// Serves a profile, and returns the page that is left after the master has had its go.
fn page_after(profile: &str, master: impl FnOnce(&Server)) -> String {
    let folder = Folder::new();
    let (profile, page) = (folder.write("p.toml", profile), folder.path("page.html"));
    let mut server = Server::start(&format!("--profile {profile} --rtu-tcp 0 --html {page}"));
    assert_mentions(&folder.read("page.html"), &["No verdict", "still running"]);
    master(&server);
    server.stop(Signal::TERM);
    folder.read("page.html")
}

#[test]
fn the_traffic_around_a_finding_outlives_the_journal() {
    let page = page_after(r#"device = { model = "wr250", address = 5 }"#, |server| {
        let mut link = connect(server.link("rtu_tcp"));
        let mut read = |count, register: u8, reply: &str| {
            for _ in 0..count {
                assert_reply(&mut link, &frame(&format!("05 03 00{register:02X} 0001")), &frame(reply));
            }
        };
        read(20, 2, "05 03 02 0014");
        read(1, 0, "05 83 02");
        read(10_050, 3, "05 03 02 0014");
    });
    assert_mentions(&page, &["The master failed", "only with --strict", "off by one", "05 83 02 81 30"]);
    let rows = |words| page.matches(words).count();
    // On a busy machine, the note of a stall takes the place of a request.
    let (before, after) = (rows("sensor2_reading=20"), rows("sensor3_reading=20"));
    assert!(before <= 9 && after <= 30 && before + after + rows("stalled for") == 39, "{page}");
}

#[test]
fn a_broken_rule_is_shown_with_its_traffic_and_users_text_stays_text() {
    let profile = format!(
        r#"device = [{{ model = "wr250", address = 5 }}, {{ model = "mr-to4", address = 3, id = "{MARKUP}" }}]
           rule = {{ name = "{MARKUP}", never = "wr250.sensor1 > 90" }}"#
    );
    let page =
        page_after(&profile, |server| drop(server.api("PATCH /api/devices/wr250", r#"{"sensor1": 91}"#)));
    assert_mentions(&page, &[&format!("Expectation failed: {ESCAPED}"), &format!("rule broken: {ESCAPED}")]);
    assert!(!page.contains("<script") && !page.contains("src=") && !page.contains("<link"), "{page}");
}

#[test]
fn a_sound_master_passes() {
    let page = page_after(r#"device = { model = "wr250", address = 5 }"#, |server| {
        assert_reply(
            &mut connect(server.link("rtu_tcp")),
            &frame("05 03 0001 0001"),
            &frame("05 03 02 0014"),
        );
    });
    assert_mentions(&page, &["The master passed", "wr250-5"]);
}

#[test]
fn a_failed_start_replaces_an_older_page_but_never_a_profile() {
    let folder = Folder::new();
    for (flags, cause) in [("--device wr205", "did you mean"), ("--no-such-flag", "unexpected argument")] {
        let page = folder.write("page.html", "The master passed");
        fails(&format!("--html {page} {flags}"), 2, &[cause]);
        assert_mentions(&folder.read("page.html"), &["No verdict", cause]);
    }
    let profile = folder.write("plant.toml", "seed = 1");
    fails(&format!("--html {profile}"), 2, &["would overwrite"]);
    assert_eq!(folder.read("plant.toml"), "seed = 1");
    fails(&format!("--html {0} --junit {0}", folder.path("both")), 2, &["the same file"]);
}

#[test]
fn a_command_that_the_user_stops_has_not_failed() {
    let folder = Folder::new();
    let mut server =
        Server::start(&format!("--device wr250@10 --tcp 0 --html {} -- sleep 600", folder.path("page.html")));
    assert_reply(
        &mut connect(server.link("tcp")),
        &bytes("0001 0000 0006 0A 03 0001 0001"),
        &bytes("0001 0000 0005 0A 03 02 0014"),
    );
    assert_eq!(server.stop(Signal::TERM), 143);
    assert_mentions(&folder.read("page.html"), &["<title>rbsim: No verdict: the user stopped the run"]);
}
