//! Test plans as people save them, and their mistakes.

use super::program::PLANT;
use crate::support::*;

fn check(plan: impl AsRef<[u8]>) -> Outcome {
    let folder = Folder::new();
    finish(&mut command(&format!(
        "check {} {}",
        folder.write("bus.toml", PLANT),
        folder.write("plan.csv", plan)
    )))
}

#[test]
fn a_spreadsheets_habits_do_not_change_a_plan() {
    let plan = "Abnahme Halle 2;;\r\nName:;Halle 2\r\n\r\nNr.;NAME;Set;Expect;Within [ms];Hold;Comment\r\n\
                1;Lüfter;\"room.temperature = 19,5\nsensors.sensor1_fault = “break”\";abs(analog.valve – 2,5) < 0,1;500;0,5 s;egal\r\n\
                ;;;;;;\r\n;;;;;;nur ein Kommentar\r\n2;;;sensors.sensor1_fault == ‘break’;-;;\r\n";
    let utf16 =
        [0xFEFF].into_iter().chain(plan.encode_utf16()).flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    for bytes in [plan.into(), plan.replace(';', "\t").into_bytes(), utf16] {
        let outcome = check(bytes);
        assert_eq!((outcome.status, outcome.stderr.as_str()), (0, ""));
        assert_mentions(&outcome.stdout, &["a test plan with 2 rows"]);
    }
}

#[test]
fn a_mistake_is_named_with_its_row_and_column() {
    for (row, words) in [
        ("sensors.sensor9 = 1,triacs.fan,,", &["row 4, column set", "sensor9"][..]),
        ("sensors.oil = 5000,triacs.fan,,", &["row 4, column set", "999"]),
        ("sensors.oil,triacs.fan,,", &["row 4, column set", "ID.POINT = VALUE"]),
        ("\"sensors.oil = 1, sensors.sensor1 = 2\",triacs.fan,,", &["row 4, column set", "twice"]),
        (",triacs.fann,,", &["row 4, column expect", "fann"]),
        (",analog.valve,,", &["row 4, column expect", "true or false"]),
        (",\"triacs.fan, triacs.out2\",,", &["row 4, column expect", "&&"]),
        (",\"triacs.fan\ntriacs.out2\",,", &["row 4, column expect", "&&"]),
        (",#NAME?,,", &["row 4, column expect", "as text"]),
        (",true,,", &["row 4, column expect", "checks nothing"]),
        (",triacs.fan,2,", &["row 4, column within", "unit"]),
        ("sensors.oil = 1,,2s,", &["row 4, column within", "hold"]),
        ("room.temperature = 19,5,triacs.fan,1s,1s", &["row 4", "more cells than the header"]),
        ("\"sensors.oil = 1,triacs.fan,,\n,triacs.fan,,", &["row 4", "quote"]),
    ] {
        let outcome = check(format!("set,expect,within,hold\n,!triacs.fan,,\n\n{row}\n"));
        assert_eq!(outcome.status, 2, "{row}");
        assert_mentions(&outcome.stderr, words);
    }
}

#[test]
fn no_column_or_row_is_dropped_in_silence() {
    for (plan, status, words) in [
        ("set,expect,hold time\n,triacs.fan,1s", 2, "`hold time` would be ignored"),
        ("set,expcet\n,triacs.fan", 2, "call it expect"),
        ("set,expect,expect\n,triacs.fan,triacs.fan", 2, "two columns"),
        ("set,expect\nsensors.oil = 1,", 2, "checks nothing"),
        ("a,b\n1,2", 2, "no header row"),
        ("expect,timeout\ntriacs.fan,5s", 0, "ignored: `timeout`"),
        ("name,expect\nFrost,\n,triacs.fan", 0, "row 2, column name: `Frost` sets and expects nothing"),
        ("set;expect\nroom.co2 = 1,200;triacs.fan", 0, "read as a decimal comma"),
        ("expect\nroom.co2 > 1.200", 0, "column expect: the point in `1.200` is read as a decimal point"),
        ("expect;hold (ms)\ntriacs.fan;1,500", 2, "thousands mark"),
        ("expect,within (s),hold (s)\ntriacs.fan,1,5,", 2, "more cells than the header"),
        ("set,expect\nanalog.out1_value = 5.0001,triacs.fan", 0, "cannot be 5.0001, and is set to 5"),
        ("set,expect\n,triacs.fan\nset,expect,hold\n,triacs.fan,1s", 2, "other columns than row 3"),
        ("expect,within,hold\nexpect,hold,within\ntriacs.fan,1s,", 2, "other columns than row 1"),
        ("name,expect\n,triacs.fan\nName,Expect\nFrost,n/a", 0, "row 4, column name"),
    ] {
        let outcome = check(plan);
        assert_eq!(outcome.status, status, "{plan}");
        assert_mentions(&outcome.stderr, &[words]);
    }
}

#[test]
fn a_workbook_is_read_as_it_shows_its_cells() {
    // A spreadsheet counts time in days, so this is 90 s.
    let time = |style: u8| format!(r#"<c r="@" s="{style}"><v>0.00104166666666667</v></c>"#);
    let (number, flag) = (r#"<c r="@"><v>1.125</v></c>"#, r#"<c r="@" t="b"><v>1</v></c>"#);
    let book = |last_row: &[&str]| {
        let rows: [&[&str]; 5] = [
            &["Acceptance test"],
            &[],
            &["Name", "Set", "Expect", "Within (s)", "Hold", "Result"],
            &["dead", "sensors.powered = FALSE\nsensors.oil = 80", "triacs.fan", number, &time(3), flag],
            last_row,
        ];
        workbook_of(&[
            (r#"name="Cover""#, sheet(&[&["Name", "Hall 2"]], "")),
            (r#"name="Plan""#, sheet(&rows, "")),
        ])
    };
    let folder = Folder::new();
    let (profile, plan) = (folder.write("bus.toml", PLANT), folder.write("plan.xlsx", book(&[])));
    let flags = format!("--rtu-tcp 0 --clock real --test-plan {plan} --html {}", folder.path("record.html"));
    let mut server = Server::spawn(&mut command(&format!("--json --control 0 {profile} {flags}")));
    eventually(|| http(server.control(), "GET /api/test-plan", "", "").0 == 200);
    // The run ends with the plan, perhaps before it has replied.
    let _request = http_open(server.control(), "DELETE /api/test-plan", "", "");
    let row = &server.closing_verdict().1["test_plan"][0];
    assert_eq!((&row["row"], &row["set"]), (&4.into(), &"sensors.powered = false, sensors.oil = 80".into()));
    assert_mentions(&folder.read("record.html"), &["within 1.125 s, for 90 s"]);

    for (last_row, words) in [
        (&["", "", "triacs.fan", &time(4)][..], ["row 5, column within", "hours and minutes"]),
        (&["", "", flag], ["row 5, column expect", "names no point"]),
    ] {
        assert_mentions(&check(book(last_row)).stderr, &words);
    }
}
