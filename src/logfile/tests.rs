use proptest::{collection::vec, prelude::*, sample::select};

use super::*;
use crate::{testing::seeded, text::Source};

fn log(csv: &str, keys: &str) -> Result<Log, Invalid> {
    let mut file = LogFile::new(Source::new("log.csv", csv));
    Source::new("p.toml", keys).parse(|root| Log::of_file(&mut file, &root.keys(&Log::KEYS)?))
}

/// The column `Oil` as seconds and values, with more keys of the signal.
fn read(csv: &str, keys: &str) -> Result<Vec<(f64, f64)>, String> {
    let log = log(csv, &format!("column = 'Oil'\n{keys}"));
    let pair = |row: &Row| {
        (row.time.as_secs_f64(), if let Cell::Number(number) = row.cell { number } else { f64::NAN })
    };
    let rows = log.map_err(|error| error.to_string())?.rows;
    Ok(rows.iter().filter(|row| !row.cell.may_be_no_value()).map(pair).collect())
}

#[test]
fn one_log_reads_alike_in_every_layout() {
    for csv in [
        "t,Oil\n0,72.5\n600,-5",
        "Zeit;Oil;Luft\r\n0;72,5;1\r\n600;−5;1\r\n",
        "time\tOil\r0\t72.5\r600\t-5",
        "time | OIL\n0 | 72.5 °C\n600 | -5 °C",
        "time   Oil\n  0  72.5\n600    -5",
        "\"time\",\"Oil\"\n\"0\",\"72,5\"\n\"600\",\"-5\"",
        "sep=;\nOil\nLogger 7, exported 01.03.2026\nChannel;Oil\n;;\nNr;Zeit;Oil\n;s;°C\n1;0;72,5\n\n;;\n2;600;-5\nMittel;;33,75",
        "time,Oil,\n0,72.5,\n100,,\n200\n300,n/a\n400,---\ntime,Oil,\n# paused at 500\n600,-5,",
        "t,Oil,Air,Firmware\n0,72.5,\"1,021.25\",1.2.26\n600,5-,\"1,019\",1.2.26",
        ",Oil,time\n,-5,600\n,72.5,0",
        "time,Air,Oil\n0,1,72.5\ntime,Oil,Air\n600,-5,2",
        "time,Oil\n0,72.5\ntime,Air,Oil\n600,2,-5",
        "time,Air,Oil\n0,1,72.5\ntime,Air\n300,9\nOil,time\n-5,600",
        "Date,Time,Oil\nDate,Time,°C\n2026-03-01,10:00,72.5\n2026-03-01,10:10,-5",
        "time,Air,Oil\n0,1,72.5\ntime,Air,Oil (°C)\n600,2,-5",
        "time,Oil\nMin,-5\nMax,72.5\n0,72.5\n600,-5",
        "time,Oil\nUS/Eastern,°C\n0,72.5\n600,-5",
        "Batch,Time,Oil\n20260301,10:00,72.5\n20260302,10:10,-5",
        "timestamp,date,Oil\n1772352000,20260301,72.5\n1772352600,20260301,-5",
        "time,Oil\nms,°C\n0,72.5\n600000,-5",
    ] {
        assert_eq!(read(csv, ""), Ok(vec![(0.0, 72.5), (600.0, -5.0)]), "{csv}");
    }
}

#[test]
fn times_of_every_form_are_ten_minutes_apart() {
    for (header, first, second) in [
        ("t", "1772352000", "1772352600"),
        ("t", "1772352000000", "1772352600000"),
        ("t", "1772352000000000", "1772352600000000"),
        ("t", "1772352000000000000", "1772352600000000000"),
        // 2026-03-01 08:00 as .NET ticks, and as a Windows FILETIME.
        ("t", "639079488000000063", "639079494000000063"),
        ("Time (100 ns)", "639079488000000000", "639079494000000000"),
        ("Ticks", "134168256000000000", "134168262000000000"),
        ("t", "08.10.00", "08.20.00"),
        ("t", "23.55.00,5", "00.05.00,5"),
        ("t", "8-00-00", "8-10-00"),
        ("Time (hh.mm.ss)", "08.01.26", "08.11.26"),
        ("Date;Time", "01.03.26;08.01.26", "01.03.26;08.11.26"),
        ("Time;Date", "08.01.00;2026-03-01", "08.11.00;2026-03-01"),
        ("Pvm;Klo", "28.2.2026;23.55.00", "1.3.2026;0.05.00"),
        ("time [µs]", "0", "600000000"),
        ("Time (min)", "0,5", "10,5"),
        ("time_ms", "0", "600000"),
        ("t", "1 second", "601 seconds"),
        ("Time (hr)", "0", "0.16666666666666666"),
        ("t", "8:00", "8:10"),
        ("t", "23:55:00", "00:05:00"),
        ("t", "23:55:00,250", "24:05:00,250"),
        ("t", "00:30.5", "10:30.5"),
        ("t", "11:55 AM", "12:05 PM"),
        ("t", "28.02.2026 23:55", "01.03.2026 00:05"),
        ("t", "01.02.26 23:55", "02.02.26 00:05"),
        ("t", "2026-03-29T01:55:00+01:00", "2026-03-29T03:05:00+02:00"),
        ("t", "2024/02/29 23:55:00Z", "2024/03/01 00:05:00Z"),
        ("t", "12/31/2025 11:55:00 PM", "1/1/2026 12:05:00 AM"),
        ("t", "31/12/2025 23:55", "01/01/2026 00:05"),
        ("t", "01/02/2026 08:00", "01/02/2026 08:10"),
        ("t", "Sat, 28 Feb 2026 23:55", "March 1, 2026 00:05"),
        ("TimeUS", "0", "600000000"),
        ("uptimeMs", "1000", "601000"),
        ("Time (mm:ss)", "00:30", "10:30"),
        ("t", "202401312355", "202402010005"),
        ("Stamp", "20240101235500", "20240102000500"),
        ("t", "20240101T235500Z", "20240102T000500Z"),
        ("Date;Time", "20240131;23:55", "20240201;00:05"),
        ("Time;AM/PM", "12:55;PM", "1:05;PM"),
        ("t", "2024-03-10 01:55:00 EST", "2024-03-10 03:05:00 EDT"),
        ("t", "15/01/24 23:55", "16/01/24 00:05"),
        ("Datum;Uhrzeit", "28.02.2026;23:55", "01.03.2026;00:05"),
    ] {
        let csv = format!("{header};Oil\n{first};1\n{second};2");
        assert_eq!(read(&csv, ""), Ok(vec![(0.0, 1.0), (600.0, 2.0)]), "{csv}");
    }
}

#[test]
fn thousands_marks_are_told_from_decimal_marks() {
    for (first, second) in
        [("1.234,5", "1.000"), ("1,234.5", "1,000"), ("1 234,5", "1e3"), ("1'234.5", "+1000")]
    {
        assert_eq!(
            read(&format!("t;Oil\n0;{first}\n1;{second}"), ""),
            Ok(vec![(0.0, 1234.5), (1.0, 1000.0)])
        );
    }
}

#[test]
fn what_is_ambiguous_names_the_key_that_settles_it() {
    for (rows, key, settled) in [
        (
            "01/02/2026;1\n02/02/2026;2",
            "date_order",
            [("day-first", (86_400.0, 2.0)), ("month-first", (31.0 * 86_400.0, 2.0))],
        ),
        (
            "24-01-15 23:00;1\n24-01-16 00:00;2\n24-01-16 01:00;3",
            "date_order",
            [("year-first", (3600.0, 2.0)), ("day-first", (364.0 * 86_400.0 + 3600.0, 2.0))],
        ),
        ("0;1\n1;1.234", "decimal", [(".", (1.0, 1.234)), (",", (1.0, 1234.0))]),
        ("46082,5;1\n46082,5625;2", "time_unit", [("s", (0.0625, 2.0)), ("d", (5400.0, 2.0))]),
    ] {
        let csv = format!("t;Oil\n{rows}");
        let error = read(&csv, "").unwrap_err();
        assert!(
            error.starts_with("log.csv:") && error.contains("ambiguous") && error.contains(key),
            "{error}"
        );
        for (value, second_row) in settled {
            assert_eq!(read(&csv, &format!("{key} = '{value}'")).unwrap()[1], second_row);
        }
    }
}

#[test]
fn the_first_row_is_the_start_even_without_a_value_and_a_key_names_the_times() {
    assert_eq!(read("a,b,Oil\n1,10,\n2,70,5", "time_column = 'b'"), Ok(vec![(60.0, 5.0)]));
}

#[test]
fn a_log_that_cannot_be_replayed_says_where_and_why() {
    for (csv, words) in [
        ("t;Oyl\n0;1", "did you mean `Oyl`"),
        ("t;Oil;Oil\n0;1;2", "several columns"),
        ("Oil\n1\n2", "no header with a time column"),
        ("t;Oil\n0;\n1;", "no header"),
        ("t,Oil\n\n\n0,72,5", "log.csv:4: this row has more cells"),
        ("t;Oil\n8:00;1\n8:61;2", "log.csv:3: `8:61` is not a time"),
        ("t;Oil\n0;1\n9;2\n5;3", "log.csv:4: the time goes back"),
        ("Date;Oil\n45292,5;1\n45293;2", "a spreadsheet's days"),
        ("t;Oil;Note\n0;1;\"on\n1;2;x", "log.csv:2: a quote in this row is not closed"),
        ("t;Oil\n;kW\n0;1\nt;Oil\n;W\n9;2", "log.csv:5: the column's unit changes here"),
        ("t;Oil\n0;1\n1e300;2", "over 100 years"),
    ] {
        assert!(read(csv, "").is_err_and(|error| error.contains(words)), "{csv}: {:?}", read(csv, ""));
    }
}

#[test]
fn the_key_that_an_error_names_makes_the_log_readable() {
    let two_names =
        "t,sensor,field,Oil\n0,a,x,1\n0,a,y,7\n0,b,x,8\n0,b,y,9\n600,a,x,2\n600,a,y,7\n600,b,x,8\n600,b,y,9";
    for (csv, keys, cure, cured) in [
        (
            "t,Oil\n13/02/2026 10:00,1\n13/02/2026 10:10,2",
            "date_order = 'month-first'",
            "date_order = \"day-first\"",
            "date_order = 'day-first'",
        ),
        (
            two_names,
            "where = { sensor = 'a' }",
            "adding \"field\" = \"x\"",
            "where = { sensor = 'a', field = 'x' }",
        ),
    ] {
        assert!(read(csv, keys).is_err_and(|error| error.contains(cure)), "{:?}", read(csv, keys));
        assert_eq!(read(csv, cured), Ok(vec![(0.0, 1.0), (600.0, 2.0)]), "{csv}");
    }
}

#[test]
fn a_row_number_is_not_taken_for_the_time() {
    let epoch = "id,created,Oil\n1,1760000000,1\n2,1760000010,2";
    assert_eq!(read(epoch, ""), Ok(vec![(0.0, 1.0), (10.0, 2.0)]));
    assert!(read(&epoch.replace("id", "n"), "").unwrap_err().contains("`time_column`"));
    assert_eq!(read("Nr,Oil\n1,1\n2,2", "time_column = 'Nr'"), Ok(vec![(0.0, 1.0), (1.0, 2.0)]));
}

#[test]
fn the_rows_of_several_sensors_need_a_where() {
    let one_after_another = "entity_id,Oil,t\nsensor.a,1,0\nsensor.a,unavailable,5\nsensor.a,2,10\nsensor.b,7,3\nsensor.b,unknown,4";
    let in_turns = "t,Ort,Oil\n0,sensor.a,1\n0,sensor.b,7\n10,sensor.a,2\n10,sensor.b,8";
    let by_number = "t,channel,Oil\n0,1,1\n0,2,7\n10,1,2\n10,2,8";
    for (csv, filter) in [
        (one_after_another, "entity_id = 'sensor.a'"),
        (in_turns, "Ort = 'sensor.a'"),
        (by_number, "channel = 1"),
        ("t,sensor_id,Oil\n0,1,1\n5,2,7\n10,1,2", "sensor_id = 1"),
        ("VarName,t,Oil\nT9,0,1\nT6,5,7\nT9,10,2", "VarName = 'T9'"),
        ("Lake,t,Oil\nA,0,1\nA,10,2\nB,10,7", "Lake = 'A'"),
    ] {
        assert!(read(csv, "").unwrap_err().contains("choose one with where = { "), "{csv}");
        assert_eq!(read(csv, &format!("where = {{ {filter} }}")), Ok(vec![(0.0, 1.0), (10.0, 2.0)]), "{csv}");
    }
    assert!(read(in_turns, "where = { Ort = 'sensor.c' }").unwrap_err().contains("`sensor.a`, `sensor.b`"));
    // A column of remarks or of other readings names no sensors.
    assert_eq!(read("t,Oil,state,Sensor\n0,1,ok,5\n10,2,hot,6", "").map(|rows| rows.len()), Ok(2));
}

#[test]
fn units_are_converted_to_that_of_the_point_or_refused() {
    let factors_with = |csv: &str, keys: &str, unit: &str| {
        let mut warnings = Vec::new();
        let factors =
            log(csv, keys).unwrap().factors_to(unit, &mut warnings).map_err(|error| error.to_string());
        (factors, warnings.concat())
    };
    let factors =
        |csv: &str, column: &str, unit: &str| factors_with(csv, &format!("column = '{column}'"), unit).0;
    let mixed = "t,P\n0,950 W\n1,1.20 kW\n2,870";
    assert_eq!(factors(mixed, "P", "W"), Ok(vec![1.0, 1000.0, 1.0]));
    assert_eq!(factors(mixed, "P", ""), Ok(vec![1.0, 1000.0, 1.0]));
    assert!(
        factors(mixed, "P", "Wh")
            .unwrap_err()
            .contains("log.csv:3: this value is in `kW`, which is not `Wh`")
    );
    assert_eq!(factors("t,P (kW)\n0,1.2", "P (kW)", "W"), Ok(vec![1000.0]));
    assert_eq!(factors("t,P,Maßeinheit\n0,1.2,kW", "P", "W"), Ok(vec![1000.0]));
    assert_eq!(factors("t,Oil (left)\n0,70", "Oil (left)", "°C"), Ok(vec![1.0]));
    assert!(factors("t,Oil [°F]\n0,70", "Oil [°F]", "°C").is_err());
    assert_eq!(factors("t,Oil\n0,70 °F", "Oil", "°C or °F"), Ok(vec![1.0]));
    assert_eq!(factors("t,P\nTS,[kW]\n,Avg\n0,1.2", "P", "W"), Ok(vec![1000.0]));
    assert_eq!(factors("t,P,unit\n0,950,W\n1,1.2,kW", "P", "W"), Ok(vec![1.0, 1000.0]));
    assert_eq!(factors("t,Einheit,Wert\n0,W,950\n1,kW,1.2", "Wert", "Leistung"), Ok(vec![1.0, 1000.0]));
    // The first is the unit of another column, and the second is a Modbus address.
    assert_eq!(factors("t,P,unit,U\n0,1,kW,230", "U", "V"), Ok(vec![1.0]));
    assert_eq!(factors("t,U,unit\n0,230,7", "U", "V"), Ok(vec![1.0]));

    let (doubted, warning) = factors_with("t,P W\n0,5", "column = 'P W'", "kW");
    assert!(doubted == Ok(vec![1.0]) && warning.contains("may be in `W`; add `unit`"), "{warning}");
    assert_eq!(factors_with("t,P W\n0,5", "column = 'P W'\nunit = 'W'", "kW"), (Ok(vec![1e-3]), "".into()));
    assert!(factors("t,T (°F)\n0,5", "T (°F)", "°C").unwrap_err().contains("unit = \"°C\""));
    assert_eq!(factors_with("t,T (K)\n0,5", "column = 'T (K)'\nunit = '°C'", "°C").0, Ok(vec![1.0]));
    assert!(factors_with("t,T\n0,5", "column = 'T'\nunit = '°F'", "°C").0.is_err());

    for (csv, unit, factor, words) in [
        ("t,X,Unit\n0,5,A", "°C", 1.0, "may be in `A`"),
        ("t,X,Unit\n0,5,F", "°C", 1.0, "may be in `F`"),
        ("t,X\n0,5 Grad", "°C", 1.0, "may be in `Grad`"),
        ("t,X\n,MV\n0,5", "V", 1e-3, "milli or mega; add `unit` to the signal, as in unit = \"mV\""),
        ("t,X,unit\n0,5,mwh", "kWh", 1e3, "unit = \"MWh\""),
        ("t,X\n,kW\n0,5", "mw", 1e-3, "letter case of the point's unit"),
        ("t,X\n0,5 mw", "kW", 1e3, "milli or mega; write"),
    ] {
        let (factors, warning) = factors_with(csv, "column = 'X'", unit);
        assert!(factors == Ok(vec![factor]) && warning.contains(words), "{csv}: {factors:?} {warning}");
    }
    assert_eq!(factors_with("t,X\n0,5 MA", "column = 'X'", "A"), (Ok(vec![1e-3]), "".into()));
}

#[test]
fn hourly_dates_without_separators_and_newest_first_times_cross_midnight() {
    assert_eq!(read("MESS_DATUM;Oil\n2025013123;1\n2025020100;2", ""), Ok(vec![(0.0, 1.0), (3600.0, 2.0)]));
    assert_eq!(
        read("t,Oil\n00:10,3\n00:00,2\n23:50,1", ""),
        Ok(vec![(0.0, 1.0), (600.0, 2.0), (1200.0, 3.0)])
    );
}

#[test]
fn a_reading_without_proof_gets_a_warning_until_a_key_settles_it() {
    let warnings =
        |csv: &str, keys: &str| log(csv, &format!("column = 'Oil'\n{keys}")).unwrap().warnings.concat();
    for (csv, words, settled) in [
        (
            "t,room,Oil\n0,a,1\n5,b,7\n10,a,2\n15,b,8",
            "seems to have rows of several sensors",
            "where.room = 'a'",
        ),
        ("t,slave,Oil\n0,1,1\n5,2,7\n10,1,2\n15,2,8", "\"slave\" = \"1\"", "where.slave = 1"),
        ("a,Oil\n20.1,1\n20.4,2", "`a` is taken for it", "time_column = 'a'"),
        (
            "Time,ms,Oil\n8:00,0,1\n8:00,500,2\n8:01,1000,3",
            "1 of 3 rows are never played",
            "time_column = 'ms'",
        ),
    ] {
        assert!(warnings(csv, "").contains(words), "{csv}: {}", warnings(csv, ""));
        assert_eq!(warnings(csv, settled), "", "{csv}");
    }
    for csv in [
        "t,phase,Oil\n0,heat,1\n1,heat,2\n2,heat,3\n3,cool,2\n4,cool,1",
        "t,Sensor,Oil\n0,20.1,1\n1,20.2,2\n2,20.1,3\n3,20.2,2",
        "t,Signal,Oil\n0,-71,1\n1,-72,2\n2,-71,3\n3,-72,2",
        "Date,Oil\n01.03.26,1\n02.03.26,2",
        "Ticks,Oil\n639079488000000000,1\n639079494000000000,2",
        "t,Oil\n0000,1\n0010,2",
        "Time (s),Oil\n0810,1\n0820,2",
        "s,Oil\n0,1\n1,2\n1,3\n2,4",
    ] {
        assert_eq!(warnings(csv, ""), "", "{csv}");
    }
}

#[test]
fn a_log_that_may_be_right_is_played_with_a_warning() {
    const DAY: f64 = 86_400.0;
    for (csv, second_time, words, key, settled_time) in [
        ("t,Oil\n31/12/23,1\n31/12/24,2", 366.0 * DAY, "day and year", "date_order = 'year-first'", DAY),
        ("t,Oil\n24.12.30,1\n24.12.31,2", 365.0 * DAY, "day and year", "date_order = 'year-first'", DAY),
        ("t,Oil\n08.10.00,1\n08.11.00,2", 60.0, "for a time of day", "date_order = 'day-first'", 31.0 * DAY),
        ("t,Oil\n01.03.26,1\n02.03.26,2", DAY, "taken for a date", "date_order = 'day-first'", DAY),
        (
            "DateTime,Oil\n08.10.00,1\n08.11.00,2",
            31.0 * DAY,
            "taken for a date",
            "date_order = 'month-first'",
            DAY,
        ),
        ("t,Oil\n08.10,1\n08.35,2", 0.25, "with colons", "time_unit = 's'", 0.25),
        ("t,Oil\n0m,1\n10m,2", 10.0, "`0m` is not clear", "time_unit = 'min'", 600.0),
        ("t (m),Oil\n0,1\n10,2", 10.0, "`t (m)` is not clear", "time_unit = 'min'", 600.0),
        ("t (100 ms),Oil\n0,1\n10,2", 0.01, "taken for 1ms", "time_unit = '100ms'", 1.0),
        ("Ticks,Oil\n0,1\n20000,2", 20_000.0, "is not clear", "time_unit = '100ns'", 0.002),
        ("t,Oil\n200000000000,1\n200001000000,2", 1000.0, "is not clear", "time_unit = 'us'", 1.0),
        ("Sample,Oil\n1,1\n2,2", 1.0, "`Sample` is taken for it", "time_unit = 'min'", 60.0),
        (",Oil,Air\n0,1\n1,2", 1.0, "`time_column`", "time_unit = 's'", 1.0),
    ] {
        let played = |keys: &str| {
            let log = log(csv, &format!("column = 'Oil'\n{keys}")).unwrap();
            (log.rows[1].time.as_secs_f64(), log.warnings.concat())
        };
        let (time, warning) = played("");
        assert!(time == second_time && warning.contains(words), "{csv}: {time} {warning}");
        assert_eq!(played(key), (settled_time, String::new()), "{csv}");
    }
    for (csv, rows, words) in [
        ("t,Oil\n8:00,5\n8:00,6", 2, "log.csv:2: 1 of 2 rows are never played"),
        ("t;Oil;Note\n0;1;\"parts:\n1;2;x\"\n9;2;", 2, "log.csv:2: a quote"),
        ("t,sensor_id,Oil\n0,7,1\n5,7,2\n10,8,3", 3, "seems to have rows of several sensors"),
        ("t,state,Oil\n0,ok,1\n5,ok,2\n5,hot,2\n9,hot,3", 4, "seems to have rows of several sensors"),
    ] {
        let log = log(csv, "column = 'Oil'").unwrap();
        assert!(log.rows.len() == rows && log.warnings.concat().contains(words), "{csv}: {log:?}");
    }
}

#[test]
fn a_column_may_be_called_by_a_number_and_a_later_header_without_it_is_named() {
    assert_eq!(log("t,1,2\n0,5,7\n60,1,7\n120,3,7", "column = '1'").unwrap().rows.len(), 3);
    let warnings = log("t,Air,Oil\n0,1,2\nt,Air,Gas\n9,1,2", "column = 'Oil'").unwrap().warnings;
    assert!(warnings.concat().starts_with("log.csv:3: this header has no column `Oil`"), "{warnings:?}");
}

const CELLS: &str = "|0|1|2,5|-3|1e400|Oil|t|Datum|zeitÄß|sensor_id|room|unit|kW|(0.1°F)|ms|PM|\"|8:00|23:59|24-01-15|31.12.23|08.10.00|MW|\
                     20240131|2024013123|2024013ä|20240131T2ä|1760000000|5 kW|unknown";

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_table_of_cells_is_refused_or_read_in_the_order_of_time(
        mut rows in vec(vec(select(Vec::from_iter(CELLS.split('|'))), 3), 2..7),
    ) {
        rows[0][1] = "Oil";
        let csv: String = rows.iter().map(|row| row.join(";") + "\n").collect();
        match log(&csv, "column = 'Oil'") {
            Ok(log) => {
                prop_assert!(log.rows.is_sorted_by_key(|row| row.time));
                if let Ok(factors) = log.factors_to("W", &mut Vec::new()) {
                    prop_assert_eq!(factors.len(), log.rows.len());
                }
            }
            Err(error) => prop_assert!(error.to_string().contains("log.csv"), "{}", error),
        }
    }
}
