//! Writes a file so that it is whole at every instant.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::Path,
};

/// Gives a file new contents. If that fails or the process dies, the file keeps its old ones.
///
/// It renames a new file to `path`, so `path` must not be a link, a pipe or a device.
pub(crate) fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let mut temporary = path.as_os_str().to_owned();
    temporary.push(format!(".{}.tmp", std::process::id()));
    replace_through(path, temporary.as_ref(), contents)
}

/// As [`replace`], with the name of the new file given.
pub(crate) fn replace_through(path: &Path, temporary: &Path, contents: &[u8]) -> io::Result<()> {
    let write = || {
        let mut file = File::create(temporary)?;
        file.write_all(contents)?;
        file.sync_all()?;
        fs::rename(temporary, path)
    };
    write().inspect_err(|_| drop(fs::remove_file(temporary)))
}
