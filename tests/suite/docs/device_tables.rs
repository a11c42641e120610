//! Shortens the tables of `rbsim describe --markdown` for a device's page.

const NOTE: &str = "A row for several points describes the first of them.\n";

/// One row for each series of channels, and none for the WRF07's stored copies, which its page explains once.
pub(super) fn shortened(tables: &str) -> String {
    let (introduction, tables) = tables.split_once("\n\n").unwrap();
    let lines = Vec::from_iter(tables.lines().filter(|line| !line.contains(" copy of ")));
    let mut page = format!("{introduction}\n{NOTE}\n");
    for series in lines.chunk_by(|row, next| is_next_channel(row, next)) {
        page += &one_row(series[0], series[series.len() - 1]);
        page += "\n";
    }
    page
}

fn cells(row: &str) -> Vec<&str> {
    row.split(" | ").collect()
}

/// Only addresses stand before it.
fn column_of_name(cells: &[&str]) -> Option<usize> {
    cells.iter().position(|cell| cell.ends_with('`'))
}

fn is_next_channel(row: &str, next: &str) -> bool {
    let (row, next) = (cells(row), cells(next));
    let (Some(name), true) = (column_of_name(&row), row.len() == next.len()) else { return false };
    let description = row.len() - 1;
    let differs_only_in_digits = |column: usize| {
        row[column].replace(char::is_numeric, "") == next[column].replace(char::is_numeric, "")
    };
    let address = |cells: &[&str]| cells[0].trim_start_matches("| ").parse::<u32>().ok();
    address(&row).map(|address| address + 1) == address(&next)
        && differs_only_in_digits(name)
        && differs_only_in_digits(description)
        && row[name + 1..description] == next[name + 1..description]
}

fn one_row(first: &str, last: &str) -> String {
    if first == last {
        return first.into();
    }
    let (first, last) = (cells(first), cells(last));
    let mut row = Vec::from_iter(first.iter().map(|cell| cell.to_string()));
    for column in 0..=column_of_name(&first).unwrap() {
        row[column] += &format!("..{}", last[column].trim_start_matches("| "));
    }
    row.join(" | ")
}
