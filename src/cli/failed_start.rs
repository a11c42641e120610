//! Reports of a start that failed before all of its inputs were known.

use std::{
    collections::BTreeSet,
    ffi::OsString,
    path::{Path, PathBuf},
};

use crate::{
    report::{Format, ReportFile},
    text::Files,
};

/// Writes an error into each report that the command line names, so that none shows an earlier run's result.
///
/// It searches the raw arguments, because clap may have refused them.
pub(super) fn write_start_error(message: &str) {
    let words: Vec<_> = std::env::args_os().skip(1).take_while(|word| word != "--").collect();
    let mut files = Files::default();
    for path in values_of("--profile", &words) {
        files.reads("the profile", &path);
    }
    for path in values_of("--test-plan", &words) {
        files.reads("the test plan", &path);
    }
    let mut reports = Vec::new();
    for format in [Format::Junit, Format::Html] {
        for path in values_of(format.flag(), &words) {
            files.writes(format.output(&path));
            reports.push((format, path));
        }
    }
    let clash = files.check().err();
    for (format, path) in reports {
        // The profile has not been read, so any file that is not clearly a report may be one of its inputs.
        let may_be_input = format.output(&path).holds_other_contents() && !has_report_name(&path);
        let has_clash = clash.as_ref().is_some_and(|clash| clash.concerns(format.flag()));
        if !may_be_input && !has_clash {
            ReportFile::try_write_error(format, &path, message);
        }
    }
}

/// A link's name says nothing about the file behind it.
fn has_report_name(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    ["xml", "html", "htm"].iter().any(|known| extension.eq_ignore_ascii_case(known)) && !is_link(path)
}

fn is_link(path: &Path) -> bool {
    #[cfg(unix)]
    if path.metadata().is_ok_and(|metadata| std::os::unix::fs::MetadataExt::nlink(&metadata) > 1) {
        return true;
    }
    path.is_symlink()
}

/// The paths that follow `flag`. It is a set, so that a path given twice does not clash with itself.
fn values_of(flag: &str, words: &[OsString]) -> BTreeSet<PathBuf> {
    let mut values = BTreeSet::new();
    for (index, word) in words.iter().enumerate() {
        if word == flag {
            let next = words.get(index + 1).filter(|next| !next.as_encoded_bytes().starts_with(b"-"));
            values.extend(next.map(PathBuf::from));
        } else if let Some(value) = word.to_str().and_then(|word| word.strip_prefix(flag)?.strip_prefix('='))
        {
            values.insert(value.into());
        }
    }
    values
}
