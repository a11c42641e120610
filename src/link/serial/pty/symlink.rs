//! The symbolic link that gives our pty a fixed name.

use std::{
    fs, io,
    os::unix::fs::{MetadataExt, symlink},
    path::{Path, PathBuf},
};

/// Goes by the name, since the pty of a killed run is no longer there to be asked.
fn differ_only_in_number(path: &Path, pty: &Path) -> bool {
    let stem = |path: &Path| path.to_string_lossy().trim_end_matches(|c: char| c.is_ascii_digit()).to_owned();
    stem(path) == stem(pty)
}

/// Removes the link when dropped.
pub(super) struct Symlink {
    path: PathBuf,
    target: PathBuf,
}

impl Symlink {
    /// Replaces a link that a killed run left behind, and nothing else.
    pub(super) fn create(path: &Path, target: &Path) -> Result<Self, String> {
        let shown = path.display();
        let failed = |error: io::Error| {
            format!(
                "cannot make the link {shown}: {error}; choose a path in a directory that you may write to"
            )
        };
        if let Ok(existing) = fs::symlink_metadata(path) {
            let Some(old_target) = fs::read_link(path).ok().filter(|old| differ_only_in_number(old, target))
            else {
                return Err(format!(
                    "{shown} exists and is not a link left by rbsim; remove it, or choose another path"
                ));
            };
            // A pty that is younger than the link has only inherited the number.
            let is_original = |pty: fs::Metadata| {
                (pty.ctime(), pty.ctime_nsec()) <= (existing.mtime(), existing.mtime_nsec())
            };
            if old_target != target && fs::metadata(&old_target).is_ok_and(is_original) {
                return Err(format!(
                    "{shown} is in use: it leads to the pty of a running program; stop that, or choose another path"
                ));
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
