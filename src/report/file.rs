//! A report's file, in either format.

use std::{
    fs::{self, File},
    io::{self, Seek, Write},
    path::{Path, PathBuf},
};

use super::{html, junit, run_result::RunResult};
use crate::{error::Error, system_limits::cure_for_writing, text::Output};

#[derive(Clone, Copy)]
pub(crate) enum Format {
    Junit,
    Html,
}

/// An open report, which each write replaces.
pub(crate) struct ReportFile {
    format: Format,
    path: PathBuf,
    file: File,
    /// False for a pipe, where what has been written cannot be replaced.
    can_rewrite: bool,
}

fn cannot_write(path: &Path, error: io::Error) -> Error {
    Error::Failed(format!(
        "cannot write the report {}: {error}; {}",
        path.display(),
        cure_for_writing(&error)
    ))
}

impl Format {
    pub(crate) fn flag(self) -> &'static str {
        match self {
            Self::Junit => "--junit",
            Self::Html => "--html",
        }
    }

    pub(crate) fn output(self, path: &Path) -> Output<'_> {
        let is_own = match self {
            Self::Junit => junit::is_our_report,
            Self::Html => html::is_our_report,
        };
        Output { flag: self.flag(), path, is_own }
    }
}

impl ReportFile {
    /// Call this before the run. A bad path then fails at once, and a run that is killed leaves no older report.
    pub(crate) fn open(format: Format, path: &Path) -> Result<Self, Error> {
        let file = File::create(path).map_err(|error| cannot_write(path, error))?;
        let can_rewrite = file.metadata().is_ok_and(|metadata| metadata.is_file());
        let mut report = Self { format, path: path.into(), file, can_rewrite };
        if can_rewrite {
            report.write_error("the run has no verdict: rbsim is still running, or was killed")?;
        }
        Ok(report)
    }

    /// For a run that cannot start. A failure is ignored, since the error itself matters more.
    pub(crate) fn try_write_error(format: Format, path: &Path, message: &str) {
        let _ = Self::open(format, path).and_then(|mut report| report.write_error(message));
    }

    pub(crate) fn write_result(&mut self, result: &RunResult) -> Result<(), Error> {
        self.write(match self.format {
            Format::Junit => junit::render(&junit::suite_name(&self.path), result),
            Format::Html => Ok(html::render(result)),
        })
    }

    pub(crate) fn write_error(&mut self, message: &str) -> Result<(), Error> {
        self.write(self.render_error(message))
    }

    fn render_error(&self, message: &str) -> io::Result<String> {
        match self.format {
            Format::Junit => junit::render_error(&junit::suite_name(&self.path), message),
            Format::Html => Ok(html::render_error(message)),
        }
    }

    /// A report that is cut off may lack its failures. So if a write fails, the file gets a short report of that
    /// error. If there is no room for that either, it is removed.
    fn write(&mut self, text: io::Result<String>) -> Result<(), Error> {
        let Err(error) = text.and_then(|text| self.overwrite(&text)) else { return Ok(()) };
        let error = cannot_write(&self.path, error);
        if self.can_rewrite {
            let short_report = self.render_error(&error.to_string());
            if short_report.and_then(|text| self.overwrite(&text)).is_err() {
                self.discard();
            }
        }
        Err(error)
    }

    /// Writes in place, because the file may be a link, or be mounted into a container.
    fn overwrite(&mut self, text: &str) -> io::Result<()> {
        if !self.can_rewrite {
            return self.file.write_all(text.as_bytes());
        }
        self.file.set_len(0)?;
        self.file.rewind()?;
        self.file.write_all(text.as_bytes())?;
        // A network drive reports a full disk only now.
        self.file.sync_data()
    }

    fn discard(&self) {
        let _ = self.file.set_len(0);
        if !self.path.is_symlink() {
            let _ = fs::remove_file(&self.path);
        }
    }
}
