//! Keeps the table of folders in docs/architecture.md true.

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
};

use crate::support::*;

/// The entry points, and what only tests use.
const NOT_IN_TABLE: [&str; 4] = ["lib", "main", "fuzz", "testing"];

/// The names in the table's first column, from the top down.
fn documented_layers() -> Vec<String> {
    let page = fs::read_to_string(project_path("docs/architecture.md")).unwrap();
    let rows = page.lines().skip_while(|line| !line.starts_with("| `src/` |")).skip(2);
    let cells = rows.map_while(|row| row.split('|').nth(1));
    cells.flat_map(|cell| cell.split(',')).map(|name| name.trim().trim_matches('`').into()).collect()
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

/// Tests are left out, since they may set up their subject through any layer.
fn source_files(path: &Path) -> Vec<PathBuf> {
    if path.file_stem().unwrap().to_string_lossy().ends_with("tests") {
        Vec::new()
    } else if path.is_dir() {
        entries(path).flat_map(|entry| source_files(&entry)).collect()
    } else {
        Vec::from_iter(path.extension().is_some_and(|extension| extension == "rs").then(|| path.into()))
    }
}

/// The names that follow `crate::`, also inside its braces.
fn imported_layers(source: &str) -> BTreeSet<String> {
    let lines = source.lines().take_while(|line| *line != "mod tests {");
    let code: String = lines.map(str::trim).filter(|line| !line.starts_with("//")).collect();
    let first_name =
        |text: &str| text.trim().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect();
    let mut names = BTreeSet::<String>::new();
    for path in code.split("crate::").skip(1) {
        names.insert(first_name(path));
        let mut depth = 0;
        for (index, symbol) in path.char_indices() {
            depth += i32::from(symbol == '{') - i32::from(symbol == '}');
            match (depth, symbol) {
                (0, _) => break,
                (1, '{' | ',') => drop(names.insert(first_name(&path[index + 1..]))),
                _ => {}
            }
        }
    }
    names.remove("");
    names
}

#[test]
fn imports_are_found_in_every_form() {
    let source = "use crate::{\n    a::{B, c::{D, E}},\n    f, g::H,\n};\n// crate::no\nfn i() { crate::j::k(l, m) }\n\
                  mod tests {\n    use crate::no;\n}";
    assert_eq!(Vec::from_iter(imported_layers(source)), ["a", "f", "g", "j"]);
}

#[test]
fn each_folder_imports_only_from_those_after_it() {
    let layers = documented_layers();
    let mut found = BTreeSet::new();
    let mut mistakes = Vec::new();
    for path in entries(&project_path("src")) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        if NOT_IN_TABLE.contains(&name) {
            continue;
        }
        found.insert(name.to_owned());
        let allowed: Vec<_> = layers.iter().skip_while(|layer| *layer != name).collect();
        for file in source_files(&path) {
            for import in imported_layers(&fs::read_to_string(&file).unwrap()) {
                if !allowed.contains(&&import) {
                    mistakes.push(format!("{} imports {import}", file.display()));
                }
            }
        }
    }
    assert_eq!(found, BTreeSet::from_iter(layers), "the table must name all that is in src/");
    assert!(mistakes.is_empty(), "{mistakes:#?}");
}
