//! Writes XLSX files.

use std::io::{Cursor, Write};

/// A row of a worksheet. A cell is text, unless it is written as XML with `@` for its position.
fn row(number: u32, cells: &[&str]) -> String {
    let cell = |(column, text): (char, &&str)| match *text {
        "" => String::new(),
        xml if xml.starts_with('<') => xml.replace('@', &format!("{column}{number}")),
        text => format!(r#"<c r="{column}{number}" t="inlineStr"><is><t>{text}</t></is></c>"#),
    };
    format!(r#"<row r="{number}">{}</row>"#, String::from_iter(('A'..).zip(cells).map(cell)))
}

pub(crate) fn sheet(rows: &[&[&str]], more: &str) -> String {
    let rows = (1..).zip(rows).map(|(number, cells)| row(number, cells));
    format!("<worksheet><sheetData>{}</sheetData>{more}</worksheet>", String::from_iter(rows))
}

/// A workbook as ECMA-376 has it, from the attributes and the XML of each sheet.
pub(crate) fn workbook_of(sheets: &[(&str, String)]) -> Vec<u8> {
    const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    // The styles 1 to 4 are `0.00`, `0%`, `h:mm:ss` and `h:mm`.
    const STYLES: &str = r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="&quot;4&quot;0000"/></numFmts>
        <cellXfs><xf numFmtId="0"/><xf numFmtId="2"/><xf numFmtId="9"/><xf numFmtId="21"/><xf numFmtId="20"/><xf numFmtId="164"/></cellXfs></styleSheet>"#;
    let relation = |id, kind, target: &str| {
        format!(r#"<Relationship Id="r{id}" Type="{RELATIONS}/{kind}" Target="{target}"/>"#)
    };
    let (mut relations, mut entries, mut parts) = (String::new(), String::new(), Vec::new());
    for (id, (attributes, xml)) in (1..).zip(sheets) {
        relations += &relation(id, "worksheet", &format!("worksheets/sheet{id}.xml"));
        entries += &format!(r#"<sheet {attributes} sheetId="{id}" r:id="r{id}"/>"#);
        parts.push((format!("xl/worksheets/sheet{id}.xml"), xml.clone()));
    }
    parts.extend([
        (
            "_rels/.rels".into(),
            format!("<Relationships>{}</Relationships>", relation(1, "officeDocument", "xl/workbook.xml")),
        ),
        ("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{relations}</Relationships>")),
        (
            "xl/workbook.xml".into(),
            format!(r#"<workbook xmlns:r="{RELATIONS}"><sheets>{entries}</sheets></workbook>"#),
        ),
        ("xl/styles.xml".into(), STYLES.into()),
    ]);
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        archive
            .start_file(name, zip::write::SimpleFileOptions::default().compression_level(Some(1)))
            .unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}
