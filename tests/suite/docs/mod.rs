//! Keeps the docs in step with the product.

mod device_tables;

use std::{
    fs,
    path::{Path, PathBuf},
};

use crate::support::*;

const MARK: &str = "<!-- Generated from devices/. To update: RBSIM_UPDATE_DOCS=1 cargo test docs -->\n";

#[test]
fn the_device_pages_have_the_current_tables() {
    for model in ["urb40", "mr-aop4", "mr-to4", "wrf07", "wr250"] {
        let path = project_path(&format!("docs/devices/{model}.md"));
        let page = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
        let tables = device_tables::shortened(&output(&format!("describe {model} --markdown")));
        let current = format!("{}{MARK}{tables}", page.split_once(MARK).unwrap().0);
        if std::env::var_os("RBSIM_UPDATE_DOCS").is_some() {
            fs::write(&path, &current).unwrap();
        }
        assert!(
            fs::read_to_string(&path).unwrap().replace("\r\n", "\n") == current,
            "{model}.md is out of date; see {MARK}"
        );
    }
}

#[test]
fn every_flag_and_route_is_described() {
    let read = |path| fs::read_to_string(project_path(path)).unwrap();
    let help = output("--help");
    let flags = help
        .split(|c: char| c.is_whitespace() || c == '[')
        .filter(|word| word.starts_with("--"))
        .map(|flag| flag.trim_end_matches(|c: char| !c.is_alphanumeric()));
    assert_mentions(&read("docs/reference/command-line.md"), &flags.collect::<Vec<_>>());
    let router = read("src/control/mod.rs");
    assert_mentions(
        &read("docs/reference/api.md"),
        &router.split('"').filter(|text| text.starts_with("/api/")).collect::<Vec<_>>(),
    );
}

/// The Markdown files of the project.
fn pages() -> Vec<PathBuf> {
    let folders = ["", "benches", "docs", "docs/devices", "docs/guides", "docs/reference"];
    let files = folders.iter().flat_map(|folder| fs::read_dir(project_path(folder)).unwrap());
    files.map(|file| file.unwrap().path()).filter(|path| path.extension() == Some("md".as_ref())).collect()
}

/// Each link's file, and its anchor or "".
fn links(page: &Path) -> Vec<(PathBuf, String)> {
    let text = fs::read_to_string(page).unwrap();
    let targets = text.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0);
    let link = |target: &str| {
        let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
        let path = if file.is_empty() { page.into() } else { page.with_file_name(file) };
        let path = path.canonicalize().unwrap_or_else(|_| panic!("{} links to {target}", page.display()));
        (path, anchor.to_owned())
    };
    targets.filter(|target| !target.starts_with("http")).map(link).collect()
}

/// The anchor that GitHub gives to a heading.
fn anchor_of(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|c| c.is_alphanumeric() || "-_".contains(*c)).collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    for page in pages() {
        for (path, anchor) in links(&page).into_iter().filter(|(_, anchor)| !anchor.is_empty()) {
            let text = fs::read_to_string(&path).unwrap();
            let is_there = text.lines().any(|line| line.starts_with('#') && anchor_of(line) == anchor);
            assert!(is_there, "{} links to {}#{anchor}", page.display(), path.display());
        }
    }
}

#[test]
fn the_index_leads_to_every_page() {
    let indexes = ["docs/README.md", "docs/devices/README.md"].map(project_path);
    let listed: Vec<_> = indexes.iter().flat_map(|index| links(index)).map(|(path, _)| path).collect();
    for page in pages().into_iter().filter(|page| *page != indexes[0]) {
        assert!(listed.contains(&page.canonicalize().unwrap()), "{} is in no index", page.display());
    }
}
