//! `rbsim import`.

use std::path::Path;

use serde_json::json;

use super::{print, print_json, warn};
use crate::{
    import::{self, Imported, Options},
    sim::Error,
    text::Source,
};

pub(super) fn run(path: &Path, options: &Options, json: bool) -> Result<(), Error> {
    let Imported { device_file, points, notes } =
        import::import(&path.display().to_string(), &Source::read_bytes(path)?, options)?;
    if json {
        return print_json(&json!({ "device_file": device_file, "points": points, "notes": notes }));
    }
    let notes: String = notes.iter().map(|note| format!("{note}\n")).collect();
    warn(&format!("{notes}{points} point(s) imported\n"));
    print(&device_file)
}
