//! The folder that `--save` names. It holds one whole copy at every instant, and no file of the user's is replaced.
//!
//! Each copy's device files and logs get new paths. Replacing the profile then switches to all of them at once.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use crate::{cli::print::print_stderr, record::PROFILE_NAME, sim::Error, text};

/// The folders that were made for it are removed again if nothing is written.
pub(super) struct Folder {
    path: PathBuf,
    /// The deepest comes first.
    made: Vec<PathBuf>,
    /// The profile of the copy that it holds.
    profile: Option<String>,
    /// The other files of that copy.
    files: Vec<PathBuf>,
    /// Those of the next copy, so far.
    new_files: Vec<PathBuf>,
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
        let folder = Self {
            path: path.into(),
            made: missing.map(PathBuf::from).collect(),
            profile: None,
            files: Vec::new(),
            new_files: Vec::new(),
        };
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

    /// Starts a copy, and returns its folder. If the user's files are in the way by now, that is a new one inside it.
    pub(super) fn claim(&mut self) -> Result<PathBuf, Error> {
        if self.is_taken() {
            let mut candidates = (1..=u32::MAX).map(|number| self.path.join(format!("recording-{number}")));
            let inner = candidates.find(|path| !path.exists()).unwrap_or_default();
            print_stderr(&format!(
                "warning: {} has files by now, so the copy goes into {}\n",
                self.path.display(),
                inner.display()
            ));
            self.path = inner;
            self.profile = None;
            self.files.clear();
        }
        fs::create_dir_all(&self.path).map_err(|error| write_error(&self.path, &error))?;
        Ok(self.path.clone())
    }

    fn is_taken(&self) -> bool {
        let Some(own) = &self.profile else { return has_files(&self.path) };
        let is_edited = fs::read(self.path.join(PROFILE_NAME)).is_ok_and(|profile| profile != own.as_bytes());
        let mut entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        is_edited || entries.any(|entry| entry.file_name().to_string_lossy().starts_with("device-"))
    }

    /// Adds a file to the copy that has been started.
    pub(super) fn write(&mut self, name: &str, contents: &str) -> Result<(), Error> {
        let path = self.path.join(name);
        self.new_files.push(path.clone());
        fs::create_dir_all(path.parent().unwrap_or(&self.path))
            .and_then(|()| text::replace(&path, contents.as_bytes()))
            .map_err(|error| write_error(&path, &error))
    }

    /// Makes that copy the one that the folder holds, and removes the one before.
    pub(super) fn finish(&mut self, profile: String) -> Result<(), Error> {
        let path = self.path.join(PROFILE_NAME);
        text::replace(&path, profile.as_bytes()).map_err(|error| write_error(&path, &error))?;
        self.profile = Some(profile);
        let old_files = std::mem::replace(&mut self.files, std::mem::take(&mut self.new_files));
        self.remove(&old_files);
        Ok(())
    }

    /// Removes a copy that could not be finished.
    pub(super) fn abandon(&mut self) {
        let files = std::mem::take(&mut self.new_files);
        self.remove(&files);
    }

    /// The path of the profile, once there is a copy.
    pub(super) fn profile_path(&self) -> Option<PathBuf> {
        self.profile.is_some().then(|| self.path.join(PROFILE_NAME))
    }

    fn remove(&self, files: &[PathBuf]) {
        // What cannot be removed does no harm, since the profile does not name it.
        for file in files {
            let _ = fs::remove_file(file);
            if let Some(subfolder) = file.parent().filter(|parent| *parent != self.path) {
                let _ = fs::remove_dir(subfolder);
            }
        }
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
        self.abandon();
        for folder in &self.made {
            // This fails for a folder with files, which is to stay.
            let _ = fs::remove_dir(folder);
        }
    }
}
