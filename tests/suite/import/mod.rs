//! `rbsim import`, on invented lists.

mod addresses;
mod cells;
mod shapes;
mod workbooks;

use serde_json::Value as Json;

use crate::support::*;

const WIRE: &str = "--addresses wire --table holding";

/// Each point as `name table:address type`, with what is not the usual; and the notes.
fn import(name: &str, list: impl AsRef<[u8]>, flags: &str) -> (Vec<String>, String) {
    let folder = Folder::new();
    let outcome = finish(&mut command(&format!("import {} {flags}", folder.write(name, list))));
    assert_eq!(outcome.status, 0, "{}", outcome.stderr);
    let file = folder.write("device.toml", outcome.stdout);
    assert_eq!(finish(&mut command(&format!("check {file}"))).stderr, "");
    let map: Json = serde_json::from_str(&output(&format!("describe {file} --json"))).unwrap();
    let brief = |point: &Json| {
        let place = point["places"].get(0)?;
        let usual = [
            ("scale", "1.0"),
            ("offset", "0.0"),
            ("byte_order", "\"ABCD\""),
            ("bits", "null"),
            ("scale_by", "null"),
            ("unit", "\"\""),
        ];
        let more = usual
            .iter()
            .filter(|(key, usual)| point[key].to_string().as_str() != *usual)
            .map(|(key, _)| format!(" {key}={}", point[key]));
        let head = format!(
            "{} {}:{} {} {}",
            point["name"], place["table"], place["address"], point["type"], point["access"]
        );
        Some((head + &more.collect::<String>()).replace('"', ""))
    };
    (map["points"].as_array().unwrap().iter().filter_map(brief).collect(), outcome.stderr)
}

fn points(list: &str, flags: &str) -> Vec<String> {
    import("list.csv", list, flags).0
}

fn refuses(list: impl AsRef<[u8]>, flags: &str, mentions: &[&str]) {
    let folder = Folder::new();
    fails(&format!("import {} {flags}", folder.write("list", list)), 2, mentions);
}

#[test]
fn the_example_list_becomes_a_device_that_answers() {
    let folder = Folder::new();
    let file = folder.write(
        "meter.toml",
        output(&format!("import {} --addresses reference", project_path("examples/registers.csv").display())),
    );
    let rig = Rig::start(rbsim::Simulator::builder().device(file), "registers", 1);
    rig.reads(3, 0, &[215, 40]);
    rig.refuses("06 0001 0065", 3);
    rig.set("energy=1.5");
    rig.reads(4, 3, &[0, 0, 0, 1500]);
}

#[test]
fn a_german_list_in_a_legacy_code_page_has_sections_and_decimal_commas() {
    let list = "Wärmezähler;;;\r\n\r\nHalteregister\r\nAdresse;Bezeichnung;Datentyp;Faktor;Einheit;Zugriff\r\n\
        0;Größe \"A\";16 Bit mit Vorzeichen;0,1;°C;Lesen/Schreiben\r\n1;Größe A;REAL;;;L\r\nEingangsregister\r\n0;;DWORD;1/100;;\r\n";
    let (points, notes) = import("Zähler(1).csv", encoding_rs::WINDOWS_1252.encode(list).0, "");
    let expected = [
        "groesse_a holding:0 i16 rw scale=0.1 unit=°C",
        "groesse_a_1 holding:1 f32 r",
        "input_register_0 input_register:0 u32 r scale=0.01",
    ];
    assert_eq!(points, expected);
    assert_mentions(&notes, &["Windows-1252"]);
}

#[test]
fn addresses_are_never_guessed() {
    let list = "Address,Name\n40001,a\n30003,b\n";
    refuses(list, "", &["--addresses", "row 2"]);
    refuses(list, "--table holding", &["--addresses"]);
    refuses(list, "--addresses wire", &["--table"]);
    refuses("Address,Name\n1,a\n", "--table coil", &["--addresses"]);
    assert_eq!(points(list, "--addresses reference"), ["a holding:0 u16 rw", "b input_register:2 u16 r"]);
    assert_eq!(points(list, "--addresses wire --table holding")[1], "b holding:30003 u16 rw");
    for (list, point) in [
        ("Reference,Name\n00017,a", "a coil:16 bool rw"),
        ("Address,Name\n410001,a", "a holding:10000 u16 rw"),
        ("Register,Address (hex),Name\n30017,0010,a", "a input_register:16 u16 r"),
        ("Address,Name,Function code\n0x9C41,a,03/06", "a holding:40001 u16 rw"),
        ("Reference,Name\n４０００２,a", "a holding:1 u16 rw"),
        ("Offset,Tag,Type\n12,a,Discrete Input", "a discrete_input:12 bool r"),
    ] {
        assert_eq!(points(list, ""), [point], "{list}");
    }
    assert_eq!(
        points("Address,Name\n57001,a\n100001,b", "--addresses reference --table holding")[1],
        "b holding:60000 u16 rw"
    );
}

#[test]
fn a_factor_of_unknown_sense_is_refused() {
    let list = |title: &str, factor: &str| format!("Address;Name;{title}\n0;a;{factor}\n");
    let scale = |title, factor, flags: &str| {
        points(&list(title, factor), &format!("--table holding {flags}")).remove(0)
    };
    for (title, factor, flags, wanted) in [
        ("Scale", "10", "", "10.0"),
        ("Gain", "10", "", "0.1"),
        ("Scaling", "10", "--factor divides", "0.1"),
        ("Scaling", "x 0.01", "", "0.01"),
        ("K", "10", "--column divisor=K", "0.1"),
        ("Factor", "1,000", "--decimal point", "1000.0"),
    ] {
        assert_eq!(scale(title, factor, flags), format!("a holding:0 u16 rw scale={wanted}"));
    }
    refuses(list("Scaling", "10"), "--table holding", &["--factor"]);
    refuses(list("Factor", "1,000"), "--table holding", &["--decimal"]);
    refuses(list("Factor", "1"), "--column unit=Factr", &["did you mean `Factor`"]);
}

#[test]
fn whatever_is_left_out_is_listed_with_its_reason() {
    let list = "Address,Name,Type,Len,Scale,Colour,Default\n0,good,uint32sw,2,,red,x\n1,clash,u16\n2,odd,quaternion\n\
        soon,vague\n3,status\n3.0,on\n3.1,fault\n4,W,int16,,W_SF\n5,W_SF,sunssf\n6,V,int16,,V_SF\n7,text,string,2\n9,a,b,c,d,e,f,g\n,note\n";
    let (points, notes) = import("list.csv", list, "--table holding");
    let expected = [
        "good holding:0 u32 rw byte_order=CDAB",
        "on holding:3 bool rw bits=[0,0]",
        "fault holding:3 bool rw bits=[1,1]",
        "w holding:4 i16 rw scale_by=w_sf",
        "w_sf holding:5 i16 rw",
        "text holding:7 string rw",
    ];
    assert_eq!(points, expected);
    let reasons = [
        "column `Colour`",
        "row 2: its default",
        "overlaps row 2",
        "`quaternion`",
        "`soon` is not an address",
        "give its bits",
        "`V_SF`",
        "row 13 is left out",
        "row 14 (`note`)",
    ];
    assert_mentions(&notes, &reasons);
}

fn workbook(rows: &str, padding_mib: usize) -> Vec<u8> {
    let sheet =
        format!("<worksheet><sheetData>{rows}</sheetData></worksheet>{}", " ".repeat(padding_mib << 20));
    workbook_of(&[(r#"name="Input registers""#, sheet)])
}

#[test]
fn a_workbook_is_read_and_its_sheet_names_the_table() {
    let text = |at, text| format!(r#"<c r="{at}" t="inlineStr"><is><t>{text}</t></is></c>"#);
    let header = text("B3", "Address") + &text("C3", "Name") + &text("E3", "Factor");
    let rows = format!(
        r#"<row r="3">{header}</row><row r="1048576"><c r="B1048576"><v>7</v></c>{}<c r="E1048576"><v>1.125</v></c></row>"#,
        text("C1048576", "a")
    );
    assert_eq!(import("list.xlsx", workbook(&rows, 0), "").0, ["a input_register:7 u16 r scale=1.125"]);
}

#[test]
fn empty_columns_do_not_count_towards_the_limit() {
    let list = format!("Address,Name{0}\n40001,a{0}\n", ",".repeat(300));
    assert_eq!(import("list.csv", list, "--addresses reference").0, ["a holding:0 u16 rw"]);
}

#[test]
fn lists_beyond_the_limits_are_refused() {
    refuses(workbook("", 65), "", &["64 MiB"]);
    refuses(workbook(r#"<row r="1"><c r="XFD1"><v>1</v></c></row>"#, 0), "", &["256 columns"]);
    refuses(&workbook("", 0)[..100], "", &["not a readable XLSX"]);
    refuses(format!("Address,Name\n{}", "1,a\n".repeat(100_001)), "", &["100000 rows"]);
    for separator in [",", ";", "\t"] {
        let list = format!("Address,Name{}\n40001,a{}\n", ",x".repeat(255), ",1".repeat(255));
        refuses(list.replace(',', separator), "", &["more than 256 columns; delete"]);
    }
    refuses("Wo,Was\n1,a\n", "", &["--column address=", "`Wo`"]);
}

#[test]
fn a_note_names_a_row_as_a_spreadsheet_numbers_it() {
    let (_, notes) = import("list.csv", "Address;Name;Description\n0;a;\"two\nlines\"\n;b;\n", WIRE);
    assert_mentions(&notes, &["row 3 (`b`) is left out"]);
}

#[test]
fn dashes_are_no_unit() {
    let list = "Address;Name;Unit of measurement\n0;a;V\n1;b;---\n";
    assert_eq!(points(list, WIRE), ["a holding:0 u16 rw unit=V", "b holding:1 u16 rw"]);
}
