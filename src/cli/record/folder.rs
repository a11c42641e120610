//! The folder that `--save` names. No file in it is ever replaced.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use crate::{cli::print::print_stderr, record::PROFILE_NAME, sim::Error};

/// The folders that were made for it are removed again if nothing is written.
pub(super) struct Folder {
    path: PathBuf,
    /// The deepest comes first.
    made: Vec<PathBuf>,
}

fn has_files(path: &Path) -> bool {
    fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_some())
}

impl Folder {
    /// Makes the folder if it is missing, and checks that it is empty and takes files.
    pub(super) fn prepare(path: &Path) -> Result<Self, Error> {
        let name = path.display();
        if path.as_os_str().is_empty() {
            return Err(Error::invalid("--save is empty; name a new folder"));
        }
        if has_files(path) {
            return Err(Error::Invalid(format!(
                "{name} has files in it, and --save replaces none; name a new or empty folder"
            )));
        }
        let missing = path.ancestors().take_while(|folder| !folder.exists());
        let folder = Self { path: path.into(), made: missing.map(PathBuf::from).collect() };
        let try_writing = || -> io::Result<()> {
            fs::create_dir_all(path)?;
            File::create_new(path.join(PROFILE_NAME))?;
            fs::remove_file(path.join(PROFILE_NAME))
        };
        try_writing().map_err(|error| {
            Error::Invalid(format!(
                "cannot save into {name}: {error}; name a new folder that you may write to"
            ))
        })?;
        Ok(folder)
    }

    /// Returns the folder to write into. If files have appeared during the recording, that is a new one inside it.
    pub(super) fn claim(&mut self) -> Result<PathBuf, Error> {
        if has_files(&self.path) {
            let mut candidates = (1..=u32::MAX).map(|number| self.path.join(format!("recording-{number}")));
            let inner = candidates.find(|path| !path.exists()).unwrap_or_default();
            print_stderr(&format!(
                "warning: {} has files by now, so the copy goes into {}\n",
                self.path.display(),
                inner.display()
            ));
            self.path = inner;
        }
        fs::create_dir_all(&self.path).map_err(|error| write_error(&self.path, &error))?;
        Ok(self.path.clone())
    }

    pub(super) fn write(&self, name: &str, text: &str) -> Result<(), Error> {
        let path = self.path.join(name);
        File::create_new(&path)
            .and_then(|mut file| file.write_all(text.as_bytes()))
            .map_err(|error| write_error(&path, &error))
    }
}

fn write_error(path: &Path, error: &io::Error) -> Error {
    Error::Failed(format!(
        "cannot write {}: {error}; free some space, or name another folder",
        path.display()
    ))
}

impl Drop for Folder {
    fn drop(&mut self) {
        for folder in &self.made {
            // This fails for a folder with files, which is to stay.
            let _ = fs::remove_dir(folder);
        }
    }
}
