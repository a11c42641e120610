//! `rbsim import`.

use std::path::Path;

use serde_json::json;

use super::print::{print, print_json, print_stderr};
use crate::{
    import::{self, Imported, Options},
    sim::Error,
    text::{Files, Source, counted, printable},
};

pub(super) fn run(path: &Path, options: &Options, json: bool) -> Result<(), Error> {
    let mut files = Files::default();
    files.reads("the register list", path);
    files.writes_stdout();
    files.check()?;
    let Imported { device_file, points, notes, summary, doubts } =
        import::import(&path.display().to_string(), &Source::read_bytes(path)?, options)?;
    if json {
        return print_json(
            &json!({ "device_file": device_file, "points": points, "notes": notes, "summary": summary, "doubts": doubts }),
        );
    }
    print(&device_file)?;
    let mut text: String = notes.iter().map(|note| format!("{note}\n")).collect();
    text += &format!("{} imported. Check these against the manual:\n", counted(points, "point"));
    text.extend(summary.iter().map(|line| format!("  {line}\n")));
    text.extend(doubts.iter().map(|doubt| format!("Doubt: {}\n", printable(doubt))));
    print_stderr(&text);
    Ok(())
}
