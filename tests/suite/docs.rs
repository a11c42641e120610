//! Keeps the docs in step with the product.

use std::fs;

use crate::support::*;

const MARK: &str = "<!-- Generated from devices/. To update: RBSIM_UPDATE_DOCS=1 cargo test docs -->\n";

#[test]
fn the_device_pages_have_the_current_tables() {
    for model in ["urb40", "mr-aop4", "mr-to4", "wrf07", "wr250"] {
        let path = project_path(&format!("docs/devices/{model}.md"));
        let page = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
        let current = format!(
            "{}{MARK}{}",
            page.split_once(MARK).unwrap().0,
            output(&format!("describe {model} --markdown"))
        );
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
