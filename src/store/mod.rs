//! EEPROMs on disk: a locked directory with one file for each device.

mod format;

use std::{
    collections::HashSet,
    fs::{self, File, TryLockError},
    io::{self, Read, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

#[cfg(any(test, fuzzing))]
pub(crate) use format::decode;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::{
    device::{
        Eeprom, Identity, Value,
        map::{PointId, Raw},
    },
    text,
};

const MAX_FILE: u64 = 16 << 20;
const LOCK: &str = ".lock";

pub(crate) struct Store {
    path: PathBuf,
    /// Holds the lock, and on Unix is the directory itself.
    handle: File,
}

impl Store {
    pub(crate) fn open(path: &Path) -> Result<Arc<Self>, String> {
        let shown = path.display();
        let failed = |error| {
            format!(
                "cannot use {shown} as the state directory: {error}; name a directory that you may write to"
            )
        };
        fs::create_dir_all(path).map_err(failed)?;
        // Locking the directory itself works on a read-only disk too, and leaves nothing behind.
        let handle =
            if cfg!(unix) { File::open(path) } else { File::create(path.join(LOCK)) }.map_err(failed)?;
        match handle.try_lock() {
            Ok(()) => Ok(Arc::new(Self { path: path.into(), handle })),
            Err(TryLockError::WouldBlock) => Err(format!(
                "the state directory {shown} is in use by another rbsim; stop that one, or name another directory"
            )),
            Err(TryLockError::Error(error)) => Err(failed(error)),
        }
    }

    pub(crate) fn file(self: &Arc<Self>, device: &Arc<Identity>) -> StateFile {
        StateFile { store: Arc::clone(self), device: Arc::clone(device) }
    }

    /// Names the files that belong to none of these devices, with likely state files first.
    pub(crate) fn remark_on_strays<'a>(&self, ids: impl Iterator<Item = &'a str>) -> Option<String> {
        let ignores_case = cfg!(any(windows, target_os = "macos"));
        let key = |name: &str| if ignores_case { name.to_lowercase() } else { name.into() };
        let owned: HashSet<_> = ids.map(|id| key(&file_name(id))).collect();
        let is_owned = |name: &str| {
            let saved = name.strip_suffix(".tmp").map_or(name.into(), |stem| format!("{stem}.json"));
            name == LOCK || owned.contains(&key(&saved))
        };
        let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        let files = entries.filter(|entry| !entry.path().is_dir());
        let mut names: Vec<String> = files.map(|file| file.file_name().to_string_lossy().into()).collect();
        names.retain(|name| !is_owned(name));
        names.sort_by_key(|name| (!name.ends_with(".json"), name.clone()));
        (!names.is_empty()).then(|| {
            format!(
                "{} file(s) in the state directory belong to no device, and are not used: {}.\n\
                 If a device's id has changed, stop rbsim and rename its file to ID.json.",
                names.len(),
                text::list(names.iter().map(|name| text::printable(name)))
            )
        })
    }
}

impl Drop for Store {
    /// Closing would not do, while a child that another thread is starting still shares the handle.
    fn drop(&mut self) {
        let _ = self.handle.unlock();
    }
}

/// A file name that no id can turn into a path, a hidden file or a reserved name.
fn file_name(id: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');
    const RESERVED_ON_WINDOWS: [&str; 6] = ["con", "prn", "aux", "nul", "com", "lpt"];
    const LONGEST: usize = 200;
    let mut name = utf8_percent_encode(id, ESCAPED).to_string();
    if name.len() <= 4
        && RESERVED_ON_WINDOWS.contains(&&*name.trim_end_matches(|c: char| c.is_ascii_digit()).to_lowercase())
    {
        name.push('%');
    }
    if name.len() > LONGEST {
        let digest = crc::Crc::<u64>::new(&crc::CRC_64_XZ).checksum(id.as_bytes());
        name = format!("{}~{digest:016x}", &name[..LONGEST]);
    }
    name + ".json"
}

pub(crate) struct StateFile {
    store: Arc<Store>,
    device: Arc<Identity>,
}

impl StateFile {
    fn path(&self) -> PathBuf {
        self.store.path.join(file_name(&self.device.id))
    }

    /// What the device has stored. The file is never touched here, whatever is wrong with it.
    pub(crate) fn load(&self) -> Result<Vec<(PointId, Raw)>, String> {
        let (path, mut bytes) = (self.path(), Vec::new());
        let problem = match File::open(&path).and_then(|file| file.take(MAX_FILE).read_to_end(&mut bytes)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            Err(error) => format!("cannot be read: {error}; check its permissions"),
            Ok(_) => match format::decode(&bytes, &self.device.model) {
                Ok(values) => return Ok(values),
                Err(problem) => problem,
            },
        };
        Err(format!(
            "the state file {} {problem}, or move it away to start {} afresh",
            path.display(),
            self.device.id
        ))
    }

    fn replace(&self, path: &Path, temporary: &Path, contents: &[u8]) -> io::Result<()> {
        let mut file = File::create(temporary)?;
        file.write_all(contents)?;
        file.sync_all()?;
        fs::rename(temporary, path)?;
        // The new name is durable only once its directory is.
        if cfg!(unix) { self.store.handle.sync_all() } else { Ok(()) }
    }
}

impl Eeprom for StateFile {
    fn save(&mut self, values: &[(&str, Value)]) -> Result<(), String> {
        let path = self.path();
        let temporary = path.with_extension("tmp");
        self.replace(&path, &temporary, format::encode(&self.device.model, values).as_bytes()).map_err(
            |error| {
                let _ = fs::remove_file(&temporary);
                format!(
                    "cannot store the EEPROM in {}: {error}; free some space, or make it writable",
                    path.display()
                )
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::file_name;

    #[test]
    fn file_names_stay_inside_the_directory_and_apart() {
        assert_eq!(file_name("urb40-1"), "urb40-1.json");
        assert_eq!(file_name("../a b"), "%2E%2E%2Fa%20b.json");
        assert_eq!(file_name("COM1"), "COM1%.json");
        let [a, b] = ["a", "b"].map(|end| file_name(&("ü".repeat(90) + end)));
        assert!(a != b && a.len() <= 255);
    }
}
