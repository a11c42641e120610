//! Tables for the terminal and for Markdown.

/// Columns padded to their widest cell. An empty header prints no line.
pub(super) fn plain(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut all_rows: Vec<Vec<String>> = Vec::new();
    if !header.is_empty() {
        all_rows.push(header.iter().map(|title| title.to_uppercase()).collect());
    }
    all_rows.extend(rows);
    let mut widths = vec![0; all_rows.iter().map(Vec::len).max().unwrap_or(0)];
    for row in &all_rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().max(*width);
        }
    }
    // One long cell should not push every other row's columns off the screen.
    let line = |row: &Vec<String>| -> String {
        row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:0$}  ", width.min(34))).collect()
    };
    all_rows.iter().map(|row| line(row).trim_end().to_owned() + "\n").collect()
}

pub(super) fn markdown(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let escape = |cell: &String| cell.replace('\\', "\\\\").replace('|', "\\|").replace('<', "&lt;");
    let rows = rows
        .into_iter()
        .map(|row| format!("| {} |\n", row.iter().map(escape).collect::<Vec<_>>().join(" | ")));
    format!("| {} |\n|{}\n{}", header.join(" | "), "---|".repeat(header.len()), rows.collect::<String>())
}
