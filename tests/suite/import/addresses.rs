//! The ways in which lists write addresses and tables.

use super::{WIRE, import, points, refuses};
use crate::support::*;

const HOLDING: &str = "--table holding";

#[test]
fn a_title_or_a_hex_column_settles_where_small_addresses_start() {
    for list in [
        "Address (origin-1),Name\n201,a\n203,b",
        "Address,Base (hex),Name\n201,C8,a\n203,CA,b",
        "Register,Code,Name\n201,0xC8,a\n203,0xCA,b",
        "Address,Base (hex),Name\n200,C8,a\n202,CA,b",
        "Hex,Address (1-based),Name\nC9,201,a\nCB,203,b",
        "Address (from 1),Address (from 0),Name\n201,200,a\n203,202,b",
        "Offset,Name\n200,a\n202,b",
    ] {
        let (points, said) = import("list.csv", list, HOLDING);
        assert_eq!(points, ["a holding:200 u16 rw", "b holding:202 u16 rw"], "{list}");
        assert!(!said.contains("Doubt"), "{said}");
    }
}

#[test]
fn small_addresses_without_evidence_are_a_doubt() {
    let list = "Address (base 10),Name\n701,a\n20001,b";
    let (found, said) = import("list.csv", list, HOLDING);
    assert_eq!(found, ["a holding:701 u16 rw", "b holding:20001 u16 rw"]);
    assert_mentions(
        &said,
        &["count from 0 or from 1?", "With --addresses reference: its wire address is 700"],
    );
    assert_eq!(
        points(list, "--table holding --addresses reference"),
        ["a holding:700 u16 rw", "b holding:20000 u16 rw"]
    );
}

#[test]
fn a_decimal_address_beside_its_hex_is_no_reference() {
    for list in ["Decimal,Hex,Name\n12288,3000,a", "Register,Address,Name\n12289,0x3000,a"] {
        assert_eq!(points(list, HOLDING), ["a holding:12288 u16 rw"]);
        refuses(list, "", &["--table"]);
    }
    let (found, said) = import("list.csv", "Dec,Hex,Name\n40001,9C41,a", "");
    assert_eq!(found, ["a holding:40001 u16 rw"]);
    assert_mentions(&said, &["Doubt", "--table input_register"]);
    assert_eq!(points("Dec,Hex,Name\n30002,0001,a", HOLDING), ["a input_register:1 u16 r"]);
}

#[test]
fn addresses_that_follow_each_other_are_one_value() {
    let list = |cells: &[&str]| format!("Address\tName\n{}\ta", cells.join("\ta\n"));
    for cell in ["0003, 0004", "3,4", "0003 0004", "3/4", "0x03 & 0x04", "3--4"] {
        assert_eq!(points(&list(&[cell]), WIRE), ["a holding:3 u32 rw"], "{cell}");
    }
    assert_eq!(
        points(&list(&["100,101", "9, 10, 11, 12"]), WIRE),
        ["a holding:100 u32 rw", "a_9 holding:9 u64 rw"]
    );
    assert_eq!(points(&list(&["3,4", "3,5"]), WIRE)[0], "a holding:3 bool rw bits=[4,4]");
    assert_eq!(points(&list(&["40 041"]), WIRE), ["a holding:40041 u16 rw"]);
    for cell in ["0003, 0007", "0003 0007"] {
        refuses(list(&[cell]), WIRE, &["is not an address"]);
    }
}

#[test]
fn a_table_may_stand_before_the_address_or_as_the_type() {
    let expected = ["a holding:1 u16 rw", "b input_register:2 u16 r", "c coil:3 bool rw"];
    for list in [
        "Address,Name\nhreg 1,a\nIR2,b\ncoil:3,c",
        "Address,Name,Type\n1,a,Hold\n2,b,Input\n3,c,Coil",
        "Address,Name,Type\n1,a,uint16\n2,b,Input\n3,c,Coil",
        "StartingAddress,Name,Functions\n1,a,3/6\n2,b,4\n3,c,1/5",
    ] {
        assert_eq!(points(list, WIRE), expected, "{list}");
    }
}

#[test]
fn an_end_address_gives_the_length() {
    let (found, said) = import("list.csv", "addr_start,addr_end,name\n0,1,a\n2,2,b\n3,1,c", WIRE);
    assert_eq!(found, ["a holding:0 u32 rw", "b holding:2 u16 rw", "c holding:3 u16 rw"]);
    assert_mentions(&said, &["row 4: its end `1` is left out"]);
}
