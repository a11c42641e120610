//! Messages whose cure must fit the run, and must work when it is followed.

mod flags;
mod links;
mod open_files;

/// The text that follows `start`, up to `end`.
#[track_caller]
fn part_between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    let rest = text.split_once(start).unwrap_or_else(|| panic!("no {start:?} in:\n{text}")).1;
    rest.split_once(end).unwrap().0
}
