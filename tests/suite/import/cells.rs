//! Names, ranges and notes.

use super::{WIRE, import, points};
use crate::support::*;

#[test]
fn a_double_dash_is_a_minus_only_in_a_rising_range() {
    let list = "Address,Name,Range\n0,a,0--65535\n1,b,-40--85\n2,c,1 -- 5\n3,d,2——9\n4,e,-20--5";
    let folder = Folder::new();
    let outcome = finish(&mut command(&format!("import {} {WIRE}", folder.write("list.csv", list))));
    let ranges: Vec<_> = outcome.stdout.lines().filter_map(|line| line.strip_prefix("range = ")).collect();
    assert_eq!(ranges, ["[0, 65535]", "[-40, 85]", "[1, 5]", "[2, 9]", "[-20, -5]"]);
    assert_mentions(&outcome.stderr, &["row 6: its range `-20--5` is read as ending below 0"]);
}

#[test]
fn the_fuller_of_two_columns_gives_the_names() {
    let list = "Address,Tag,Name\n0,x,a\n1,,b\n2,,c";
    assert_eq!(points(list, WIRE), ["a holding:0 u16 rw", "b holding:1 u16 rw", "c holding:2 u16 rw"]);
}

#[test]
fn rows_named_high_and_low_are_one_value_or_a_doubt() {
    let read = |rows: &str, flags| {
        import("list.csv", format!("Address,Name,Unit,Type,Range\n{rows}"), &format!("{WIRE} {flags}"))
    };
    for (rows, point) in [
        ("0,Power H,0.1W,,0..65535\n1,Power L,0.1W,,0..65535", "power holding:0 u32 rw scale=0.1 unit=W"),
        ("0,Ppv1L,,u16\n1,Ppv1H,W,s16", "ppv1 holding:0 i32 rw byte_order=CDAB unit=W"),
        ("1,Energy (high)\n0,Energy (low)", "energy holding:0 u32 rw byte_order=CDAB"),
        ("0,High word of limit,,float\n1,Low word of limit,,float", "limit holding:0 f32 rw"),
    ] {
        let (points, said) = read(rows, "");
        assert_eq!(points, [point]);
        assert!(said.contains("one 32-bit value") && !said.contains("Doubt"), "{said}");
    }
    for (rows, is_doubtful) in [
        ("0,High limit\n1,Low limit", false),
        ("0,Power H\n2,Power L", false),
        ("0,Energy H,MWh\n1,Energy L,kWh", false),
        ("0,Power alarm H\n1,Power alarm L", true),
        ("0,Fan high\n1,Fan low", true),
    ] {
        let (points, said) = read(rows, "");
        assert_eq!((points.len(), said.contains("--high-low join")), (2, is_doubtful), "{rows}");
    }
    assert_eq!(read("0,Fan high\n1,Fan low", "--high-low join").0, ["fan holding:0 u32 rw"]);
    assert_eq!(read("0,Power H\n1,Power L", "--high-low separate").0.len(), 2);
}

#[test]
fn many_notes_of_one_kind_are_one() {
    let range = |row| if row == 5 { "wide".into() } else { format!("0 to {}", 65_536 + row) };
    let rows = String::from_iter((2..=20).map(|row| format!("{row},a,{}\n", range(row))));
    let (_, said) = import("list.csv", format!("Address,Name,Range\n{rows}"), WIRE);
    let notes: Vec<_> = said.lines().filter(|line| line.starts_with("row ")).collect();
    assert_eq!(notes.len(), 2, "{said}");
    assert_mentions(notes[0], &["row 2: its range `0 to 65538`", "Likewise 17 more rows: 3-4, 6-20"]);
}
