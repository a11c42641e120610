//! Names, ranges and notes.

use super::{WIRE, points};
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
