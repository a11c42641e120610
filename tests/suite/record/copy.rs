//! How the copy answers, and what the summary says.

use serde_json::json;

use super::*;

const READ: &str = "01 03 0000 0002";

#[test]
fn changes_are_replayed_at_their_times_with_both_halves_together() {
    let late = "01 04 0007 0001";
    let capture = capture_of(&[
        (5000, READ, "01 03 04 0000 FFFF"),
        (7500, READ, "01 03 04 0001 0000"),
        (8000, late, "01 04 02 0005"),
        (9000, late, "01 04 02 0006"),
    ]);
    let copy = SiteCopy::record(capture.pcap(), "");
    copy.wait(2499);
    copy.assert_answers(&[(READ, "01 03 04 0000 FFFF"), (late, "01 04 02 0005")]);
    copy.wait(1);
    copy.assert_answers(&[(READ, "01 03 04 0001 0000"), (late, "01 04 02 0005")]);
    copy.wait(100_000);
    copy.assert_answers(&[(READ, "01 03 04 0001 0000"), (late, "01 04 02 0006")]);
}

#[test]
fn what_the_master_wrote_is_writable_and_is_not_replayed() {
    let capture = capture_of(&[
        (0, READ, "01 03 04 0001 0009"),
        (1000, "01 06 0000 0002", "01 06 0000 0002"),
        (2000, READ, "01 03 04 0002 0009"),
        // This write is taken, although its reply is lost.
        (3000, "01 06 0000 0003", ""),
        (4000, READ, "01 03 04 0003 0009"),
        (5000, "01 0F 0002 0002 01 01", "01 0F 0002 0002"),
    ]);
    let copy = SiteCopy::record(capture.pcap(), "");
    copy.assert_answers(&[(READ, "01 03 04 0001 0009"), ("01 06 0000 0063", "01 06 0000 0063")]);
    copy.wait(10_000);
    copy.assert_answers(&[
        (READ, "01 03 04 0063 0009"),
        ("01 0F 0002 0002 01 02", "01 0F 0002 0002"),
        ("01 06 0001 0000", "01 86 02"),
    ]);
}

#[test]
fn a_command_that_the_device_clears_is_cleared_at_its_times_and_holds_writes_between() {
    let (read, write) = ("01 03 0000 0001", "01 06 0000 0001");
    let mut capture = capture_of(&[]);
    for start in [0, 10_000] {
        capture.exchange(start, read, "01 03 02 0000");
        capture.exchange(start + 1000, write, write);
        capture.exchange(start + 5000, read, "01 03 02 0000");
    }
    let copy = SiteCopy::record(capture.pcap(), "");
    for _ in 0..2 {
        copy.wait(1000);
        copy.assert_answers(&[(write, write)]);
        copy.wait(3999);
        copy.assert_answers(&[(read, "01 03 02 0001")]);
        copy.wait(5001);
        copy.assert_answers(&[(read, "01 03 02 0000")]);
    }
}

#[test]
fn exceptions_come_and_go_as_recorded_and_a_timeout_changes_nothing() {
    let (values, busy, failure) = ("01 03 04 0001 0002", "01 83 06", "01 83 04");
    let recorded = [(0, busy), (1000, values), (2000, failure), (3000, busy), (4000, values), (5000, "")];
    let copy =
        SiteCopy::record(capture_of(&recorded.map(|(millis, reply)| (millis, READ, reply))).pcap(), "");
    for expected in [busy, values, failure, busy, values, values] {
        copy.assert_answers(&[(READ, expected)]);
        copy.wait(1000);
    }
}

#[test]
fn refusals_of_values_odd_functions_and_ignored_requests_are_copied() {
    let exchanges = [
        ("01 06 0000 0005", "01 06 0000 0005"),
        ("01 06 0000 03E8", "01 86 03"),
        ("01 03 1000 0001", ""),
        // A request that is too short starts like a good one.
        ("01 06", "01 86 03"),
        ("01 41 0102", "01 41 AA BB CC"),
        ("01 08 0000 A537", "01 08 0000 A537"),
        ("01 16 0000 00F2 0025", "01 16 0000 00F2 0025"),
        ("01 17 0004 0001 0000 0001 02 0009", "01 17 02 1234"),
        ("01 2B 0E 01 00", "01 2B 0E 01 01 00 00 01 00 04 'ACME'"),
        ("02 03 0000 007E", "02 83 03"),
        ("03 08 0000 0001", "03 08 0000 0001"),
    ];
    let copy =
        SiteCopy::record(capture_of(&exchanges.map(|(request, reply)| (0, request, reply))).pcap(), "");
    copy.assert_answers(&exchanges);
    copy.assert_answers(&[("01 06 0000 0006", "01 06 0000 0006")]);
}

#[test]
fn a_request_is_ignored_only_if_it_timed_out_each_of_several_times() {
    let values = ("01 03 0000 0003", "01 03 06 0001 0002 0003");
    let mut capture = capture_of(&[(0, "01 03 0000 0001", ""), (0, "01 83 02", "")]);
    for second in 1..=3 {
        capture.exchange(1000 * second, READ, "");
        capture.exchange(1000 * second + 500, values.0, values.1);
    }
    SiteCopy::record(capture.pcap(), "").assert_answers(&[
        values,
        (READ, ""),
        ("01 03 0000 0001", "01 03 02 0001"),
    ]);
}

#[test]
fn floats_and_counters_are_named_in_comments_only() {
    let mut capture = capture_of(&[]);
    for count in 0..5 {
        // 230.5 and 50.0 as IEEE 754 floats, the second with its low word first.
        capture.exchange(
            1000 * count,
            "01 04 0000 0006",
            &format!("01 04 0C 4366 8000 0000 4248 0007 000{count}"),
        );
    }
    let file = SiteCopy::record(capture.pcap(), "").folder.read("site/device-1.toml");
    let line = |address: u8| {
        file.lines().find(|line| line.contains(&format!("\"input_register_{address}\""))).unwrap()
    };
    assert_mentions(line(0), &["# ", "float 230.5 (ABCD)"]);
    assert_mentions(line(2), &["# ", "float 50 (CDAB)"]);
    assert_mentions(line(5), &["# ", "counter"]);
    assert!(!line(4).contains('#') && !file.contains("type ="), "{file}");
}

#[test]
fn a_named_model_is_preset_and_its_differences_are_listed() {
    // The WR250's manual has the temperatures from register 1, and no function 06.
    let temperatures = ("0A 03 0001 0002", "0A 03 04 0048 FFF4");
    let sound = [(0, temperatures.0, temperatures.1), (10, "0A 06 0009 0005", "0A 86 01")];
    let copy = SiteCopy::record(capture_of(&sound).pcap(), "--device wr250@10 --device urb40@3");
    assert_eq!(copy.summary["models"][0]["differences"], json!([]));
    assert_mentions(&copy.summary["notes"].to_string(), &["Address 3 never answered"]);
    assert_eq!(copy.sim.get("device-10.sensor1").unwrap().to_string(), "72");
    copy.assert_answers(&[temperatures]);

    let other = [
        sound[0],
        (10, "0A 06 0009 0005", "0A 06 0009 0005"),
        (20, "0A 03 0500 0001", "0A 03 02 0001"),
        (30, temperatures.0, "0A 83 04"),
    ];
    let copy = SiteCopy::record(capture_of(&other).pcap(), "--device wr250@10");
    let differences = &copy.summary["models"][0]["differences"];
    assert_eq!(differences.as_array().unwrap().len(), 3, "{differences}");
    assert_mentions(&differences.to_string(), &["fc06", "holding register 1280", "exception 04"]);
}

#[test]
fn the_summary_shows_which_device_is_ill() {
    let mut capture = capture_of(&[]);
    for cycle in 0..4 {
        capture.exchange(2000 * cycle, READ, "01 03 04 0001 0002");
        capture.exchange(
            2000 * cycle + 10,
            "02 03 0000 0001",
            ["02 03 02 0001", "", "02 83 04", "02 04 01 00"][cycle as usize],
        );
    }
    let folder = Folder::new();
    let shown = finish(&mut command(&format!("record -v {}", folder.write("capture", capture.pcap()))));
    let rows: Vec<_> =
        shown.stdout.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    assert_mentions(
        &rows.join("\n"),
        &["\n1 4 2.00 s 4.0 ms 4.0 ms 0 0 0\n2 4 2.00 s 4.0 ms 4.0 ms 1 1 1\n", "--save"],
    );
    assert_mentions(&shown.stderr, &["2.000 @1 fc03 read holding registers 0..1: 1 2", "exception 04"]);
}

#[test]
fn a_reply_table_that_cannot_be_right_is_refused() {
    for (keys, cure) in [
        ("request = '03 0'\nreply = 'none'", "bytes in hex"),
        ("request = '83'\nreply = 'none'", "function code"),
        ("request = '03'\nreply = '01 83 02'", "leave out the address"),
        ("request = '03'\nreply = 'none'\nwhen = 'level'", "\"bool\""),
    ] {
        let folder = Folder::new();
        let file = folder.write(
            "a.toml",
            format!("model = 'a'\npoint = [{{ name = 'level', holding = 0 }}]\n[[reply]]\n{keys}"),
        );
        fails(&format!("check {file}"), 2, &[cure]);
    }
}

#[test]
fn replies_of_an_unexpected_shape_are_copied_and_named() {
    // The URB40's manual shows two more bytes after a write, and the MR-AOP4's one byte for function 04.
    let (write, flags) =
        (("01 10 0006 0001 02 0001", "01 10 0006 0001 0100"), ("01 04 0000 0004", "01 04 01 05"));
    let (before, after) = (("01 03 0006 0001", "01 03 02 0000"), ("01 03 0006 0001", "01 03 02 0001"));
    let (mut tcp, mut rtu) = (capture_of(&[]), Capture::new(Headers::Ethernet, 4001));
    for (millis, (request, reply)) in [(0, before), (100, write), (200, flags), (300, after)] {
        tcp.exchange(millis, request, reply);
        rtu.send(millis, CLIENT, &frame(request));
        rtu.send(millis, SERVER, &frame(reply));
    }
    for capture in [&tcp, &rtu] {
        let copy = SiteCopy::record(capture.pcap(), "");
        assert_eq!(copy.counts(), [[1, 4, 0, 0, 0]]);
        assert_mentions(
            &copy.summary["notes"].to_string(),
            &["function 16 in an unexpected shape", "got 04 01 05"],
        );
        copy.assert_answers(&[before, write, flags]);
        copy.wait(300);
        copy.assert_answers(&[after]);
    }
    let modelled = SiteCopy::record(tcp.pcap(), "--device urb40@1");
    assert_mentions(&modelled.summary["models"].to_string(), &["with 6 bytes of data"]);
}
