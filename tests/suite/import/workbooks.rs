//! Workbooks are read as a person sees them.

use super::{WIRE, import};
use crate::support::*;

#[test]
fn a_workbook_is_read_as_a_person_sees_it() {
    // Style 1 shows two decimals.
    let bit = |number: &str| format!(r#"<c r="@" s="1"><v>{number}</v></c>"#);
    let visible = sheet(
        &[
            &["Reference", "Name", "Type", "Factor"],
            &[&bit("40001"), "whole", "int16", "0.1"],
            &[&bit("40002"), "first"],
            &[&bit("40002.01"), "second"],
            &[&bit("40002.1"), "eleventh"],
            &["40003", "above", "int16", "0.5"],
            &["40004", "below"],
            &["40005", "lost", "int16", r#"<c r="@"><f>1/10</f><v></v></c>"#],
            &["40006", "stored", "int16", r#"<c r="@"><f>1/10</f><v>0.1</v></c>"#],
        ],
        r#"<mergeCells><mergeCell ref="C6:C7"/><mergeCell ref="D6:D7"/></mergeCells>"#,
    );
    let hidden = sheet(&[&["Reference", "Name"], &["40001", "outdated"]], "");
    let book = workbook_of(&[(r#"name="Old" state="hidden""#, hidden), (r#"name="New""#, visible)]);
    let (points, notes) = import("list.xlsx", &book, "");
    let expected = [
        "whole holding:0 i16 rw scale=0.1",
        "first holding:1 bool rw bits=[0,0]",
        "second holding:1 bool rw bits=[1,1]",
        "eleventh holding:1 bool rw bits=[10,10]",
        "above holding:2 i16 rw scale=0.5",
        "below holding:3 i16 rw scale=0.5",
        "stored holding:5 i16 rw scale=0.1",
    ];
    assert_eq!(points, expected);
    assert_mentions(
        &notes,
        &["sheet `Old` is left out: it is hidden", "cell D8 of `New` has a formula without a stored value"],
    );
    assert_eq!(import("list.xlsx", &book, "--sheet Old").0, ["outdated holding:0 u16 rw"]);
}

#[test]
fn a_percentage_in_a_workbook_is_the_number_that_it_shows() {
    // Style 2 shows 0.5 as 50%.
    let percent = |share: &str| format!(r#"<c r="@" s="2"><v>{share}</v></c>"#);
    let rows =
        sheet(&[&["Address", "Unit", "Max", "Default"], &["0", "%", &percent("1"), &percent("0.5")]], "");
    let book = Folder::new();
    let file =
        output(&format!("import {} {WIRE}", book.write("list.xlsx", workbook_of(&[(r#"name="A""#, rows)]))));
    assert_mentions(&file, &["range = [0, 100]", "default = 50"]);
}

#[test]
fn the_text_in_a_number_format_is_part_of_the_cell() {
    // Style 5 shows 1 as 40001.
    let rows = sheet(&[&["Reference", "Name"], &[r#"<c r="@" s="5"><v>1</v></c>"#, "a"]], "");
    assert_eq!(import("list.xlsx", workbook_of(&[(r#"name="A""#, rows)]), "").0, ["a holding:0 u16 rw"]);
}
