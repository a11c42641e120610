//! The files that keep a run's verdict. Each is always this run's, also after a failed start.

mod html;
mod junit;

use std::{
    ffi::OsString,
    fs::File,
    io::{Seek, Write},
    path::{Path, PathBuf},
};

use crate::{judge::Verdict, sim::Error};

/// How a run has ended.
pub(super) struct Ending {
    pub(super) verdict: Verdict,
    /// The exit status of the command, if there was one.
    pub(super) command: Option<u8>,
    pub(super) exit_status: u8,
    /// What was served, as the summary at the start tells it.
    pub(super) setup: String,
}

#[derive(Clone, Copy)]
pub(super) enum Format {
    Junit,
    Html,
}

pub(super) struct ReportFile {
    format: Format,
    path: PathBuf,
    file: File,
    /// A pipe takes only one report.
    can_rewrite: bool,
}

fn unwritable(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::Failed(format!(
        "cannot write the report {}: {error}; choose a path that you may write to",
        path.display()
    ))
}

impl Format {
    pub(super) const ALL: [Self; 2] = [Self::Junit, Self::Html];

    fn flag(self) -> &'static str {
        ["--junit", "--html"][self as usize]
    }

    /// The file that a command line names, even if it cannot be parsed as a whole.
    pub(super) fn named_in(self, words: &[OsString]) -> Option<PathBuf> {
        let mut flags = words.iter().take_while(|word| *word != "--");
        while let Some(word) = flags.next() {
            if word == self.flag() {
                return flags
                    .next()
                    .filter(|path| !path.as_encoded_bytes().starts_with(b"-"))
                    .map(PathBuf::from);
            }
            if let Some(path) =
                word.to_str().and_then(|word| word.strip_prefix(self.flag())?.strip_prefix('='))
            {
                return Some(path.into());
            }
        }
        None
    }
}

impl ReportFile {
    /// Opened before the run, so that a bad path costs no run, and a run that is killed leaves no older report.
    pub(super) fn open(format: Format, path: &Path) -> Result<Self, Error> {
        if path.extension().is_some_and(|kind| kind.eq_ignore_ascii_case("toml")) && path.exists() {
            return Err(Error::Invalid(format!(
                "{} would overwrite {}; give it a file of its own",
                format.flag(),
                path.display()
            )));
        }
        let file = File::create(path).map_err(|error| unwritable(path, error))?;
        let can_rewrite = file.metadata().is_ok_and(|metadata| metadata.is_file());
        let mut report = Self { format, path: path.into(), file, can_rewrite };
        if can_rewrite {
            report.write_error("the run has no verdict: rbsim is still running, or was killed")?;
        }
        Ok(report)
    }

    pub(super) fn write_ending(&mut self, ending: &Ending) -> Result<(), Error> {
        self.write(match self.format {
            Format::Junit => junit::of_verdict(&ending.verdict, ending.command),
            Format::Html => Ok(html::of_ending(ending)),
        })
    }

    pub(super) fn write_error(&mut self, message: &str) -> Result<(), Error> {
        self.write(match self.format {
            Format::Junit => junit::of_error(message),
            Format::Html => Ok(html::of_error(message)),
        })
    }

    fn write(&mut self, text: Result<String, String>) -> Result<(), Error> {
        let text = text.map_err(|error| unwritable(&self.path, error))?;
        let mut write = || {
            if self.can_rewrite {
                self.file.set_len(0)?;
                self.file.rewind()?;
            }
            self.file.write_all(text.as_bytes())
        };
        write().map_err(|error| unwritable(&self.path, error))
    }
}
