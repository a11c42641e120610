use super::*;

fn known_titles(record: &Record) -> usize {
    record.cells().filter(|cell| ["name", "set", "expect"].contains(cell)).count()
}

fn sheet(text: &str) -> Sheet {
    read("plan.csv", text.as_bytes(), None, known_titles).unwrap().sheets.remove(0)
}

#[test]
fn the_header_is_found_below_a_title_and_decides_the_separator() {
    let sheet = sheet("Boiler, pump, fan, valve\nname;Boiler\n\nname;set;expect\nhot;a = 1,5, b = 2,5;c\n");
    assert_eq!(find_header(&sheet.records, known_titles), Some(2));
    assert_eq!(Vec::from_iter(sheet.records[3].cells()), ["hot", "a = 1,5, b = 2,5", "c"]);
    assert_eq!(find_header(&sheet.records[3..], known_titles), None);
}

#[test]
fn empty_rows_count_and_a_cell_with_several_lines_is_one_row() {
    let sheet = sheet("\r\nname,set\r\n,\r\nfirst,\"a = 1\r\n\r\nb = 2\"\r\n\r\nsecond,c = 3\r\n");
    let numbers = Vec::from_iter(sheet.records.iter().map(|record| (record.row, record.line)));
    assert_eq!(numbers, [(2, 2), (4, 4), (6, 8)]);
}

#[cfg(not(feature = "cli"))]
#[test]
fn a_workbook_names_the_feature_that_it_needs() {
    let error = read("plan.xlsx", b"PK\x03\x04", None, known_titles).err().unwrap().to_string();
    assert!(error.starts_with("plan.xlsx: XLSX needs the cargo feature `cli`"), "{error}");
}
