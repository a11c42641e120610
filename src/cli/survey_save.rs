//! `--survey-save`: writes a survey's test plan, but never over a file that holds the user's own work.

use std::{fs, path::Path};

use crate::{
    judge::Survey,
    sim::Error,
    system_limits::cure_for_writing,
    table::is_unedited_plan,
    text::{self, Output},
};

pub(super) fn output(path: &Path) -> Output<'_> {
    Output { flag: "--survey-save", path, is_own: |_| false }
}

/// Call this before the survey too, so that the user does not wait for it in vain.
pub(super) fn check(path: &Path) -> Result<(), Error> {
    let name = path.display();
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let problem = if path.is_dir() || !folder.is_dir() {
        format!("cannot write {name}; name a file in a folder that exists")
    } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xlsx")) {
        format!("the plan is saved as CSV; name it {}", path.with_extension("csv").display())
    } else if path.is_file()
        && !fs::read(path).is_ok_and(|bytes| bytes.is_empty() || is_unedited_plan(&bytes))
    {
        format!(
            "{name} has been edited, or is no plan that a survey saved; choose another name, or delete it"
        )
    } else {
        return Ok(());
    };
    Err(Error::Invalid(format!("--survey-save: {problem}")))
}

/// Gives a line for the user, or else why the plan could not be written.
pub(super) fn save(path: &Path, survey: Option<&Survey>) -> Result<String, String> {
    let name = path.display();
    let Some(plan) = survey.and_then(|survey| survey.test_plan.as_ref()) else {
        let reason = if survey.is_some_and(|survey| survey.problem.is_none()) {
            "found no effect"
        } else {
            "not got to its end"
        };
        return Ok(format!("note: {name} was not written, because the survey has {reason}\n"));
    };
    check(path).map_err(|error| error.to_string())?;
    let is_stream = path.exists() && !path.is_file();
    let written = if is_stream { fs::write(path, plan) } else { text::replace(path, plan.as_bytes()) };
    written.map_err(|error| format!("cannot write {name}: {error}; {}", cure_for_writing(&error)))?;
    Ok(format!("Saved {name}. Check a master against it with --test-plan {name}\n"))
}
