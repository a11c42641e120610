//! The symbolic link that gives our pty a fixed name.

use std::{
    fs,
    os::unix::fs::{MetadataExt, symlink},
    path::{Path, PathBuf},
};

use crate::link::LinkError;

/// Whether `path` is named like a pty. Only the name can tell, because the pty of a killed run no longer exists.
fn differ_only_in_number(path: &Path, pty: &Path) -> bool {
    let stem = |path: &Path| path.to_string_lossy().trim_end_matches(|c: char| c.is_ascii_digit()).to_owned();
    stem(path) == stem(pty)
}

/// A symbolic link to our pty, which is removed when this is dropped.
pub(super) struct Symlink {
    path: PathBuf,
    target: PathBuf,
}

impl Symlink {
    /// Makes the link. It replaces a link that a killed run has left behind, but no other file.
    pub(super) fn create(path: &Path, target: &Path) -> Result<Self, LinkError> {
        let failed = |error| LinkError::Symlink { path: path.into(), error };
        if let Ok(existing) = fs::symlink_metadata(path) {
            let Some(old_target) = fs::read_link(path).ok().filter(|old| differ_only_in_number(old, target))
            else {
                return Err(LinkError::PathExists(path.into()));
            };
            // A pty that is newer than the link is another one, which has been given the same number.
            let is_original = |pty: fs::Metadata| {
                (pty.ctime(), pty.ctime_nsec()) <= (existing.mtime(), existing.mtime_nsec())
            };
            if old_target != target && fs::metadata(&old_target).is_ok_and(is_original) {
                return Err(LinkError::PathInUse(path.into()));
            }
            fs::remove_file(path).map_err(failed)?;
        }
        symlink(target, path).map_err(failed)?;
        Ok(Self { path: std::path::absolute(path).map_err(failed)?, target: target.into() })
    }
}

impl Drop for Symlink {
    fn drop(&mut self) {
        if fs::read_link(&self.path).is_ok_and(|target| target == self.target) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
