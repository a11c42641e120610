//! EEPROMs on disk: a locked directory with one file for each device.

mod error;
mod format;

use std::{
    collections::HashSet,
    fs::{self, File, TryLockError},
    io::{self, Read},
    path::{Path, PathBuf},
    sync::Arc,
};

use self::error::FileProblem;
use crate::{
    device::{
        DeviceIdentity, Eeprom, SaveError, Value,
        map::{PointId, Raw},
    },
    system_limits::limit_cure,
    text,
};
pub(crate) use error::StoreError;
#[cfg(any(test, fuzzing))]
pub(crate) use format::decode;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

const MAX_FILE_BYTES: u64 = 16 << 20;
const LOCK_FILE: &str = ".lock";

/// A state directory, locked so that no other rbsim uses it.
pub(crate) struct Store {
    path: PathBuf,
    /// The open file that holds the lock. On Unix it is the directory itself.
    handle: File,
}

impl Store {
    pub(crate) fn open(path: &Path) -> Result<Arc<Self>, StoreError> {
        let failed = |error| StoreError::Directory { path: path.into(), error };
        fs::create_dir_all(path).map_err(failed)?;
        // Locking the directory itself works on a read-only disk too, and leaves nothing behind.
        let handle =
            if cfg!(unix) { File::open(path) } else { File::create(path.join(LOCK_FILE)) }.map_err(failed)?;
        match handle.try_lock() {
            Ok(()) => Ok(Arc::new(Self { path: path.into(), handle })),
            Err(TryLockError::WouldBlock) => Err(StoreError::InUse { path: path.into() }),
            Err(TryLockError::Error(error)) => Err(failed(error)),
        }
    }

    /// A device's file, and the temporary one that replaces it.
    pub(crate) fn paths(directory: &Path, id: &str) -> [PathBuf; 2] {
        let path = directory.join(file_name(id));
        let temporary = path.with_extension("tmp");
        [path, temporary]
    }

    pub(crate) fn file(self: &Arc<Self>, device: &Arc<DeviceIdentity>) -> StateFile {
        StateFile { store: Arc::clone(self), device: Arc::clone(device) }
    }

    /// A warning that lists the files that belong to none of these devices, with `.json` files first.
    pub(crate) fn describe_unused_files<'a>(&self, ids: impl Iterator<Item = &'a str>) -> Option<String> {
        let ignores_case = cfg!(any(windows, target_os = "macos"));
        let key = |name: &str| if ignores_case { name.to_lowercase() } else { name.into() };
        let owned: HashSet<_> = ids.map(|id| key(&file_name(id))).collect();
        let is_owned = |name: &str| {
            let saved = name.strip_suffix(".tmp").map_or(name.into(), |stem| format!("{stem}.json"));
            name == LOCK_FILE || owned.contains(&key(&saved))
        };
        let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        let files = entries.filter(|entry| !entry.path().is_dir());
        let mut names: Vec<String> = files.map(|file| file.file_name().to_string_lossy().into()).collect();
        names.retain(|name| !is_owned(name));
        names.sort_by_key(|name| (!name.ends_with(".json"), name.clone()));
        (!names.is_empty()).then(|| {
            format!(
                "the state directory has {} that no device uses: {}.\n\
                 If a device's id has changed, stop rbsim and rename its file to ID.json.",
                text::counted(names.len(), "file"),
                text::list(names.iter().map(|name| text::printable(name)))
            )
        })
    }
}

impl Drop for Store {
    /// Closing the handle is not enough to unlock it: a child process that another thread is starting may
    /// still share it.
    fn drop(&mut self) {
        let _ = self.handle.unlock();
    }
}

/// The name of a device's state file. The id is escaped so that it cannot make a path, a hidden file or a
/// name that Windows reserves.
fn file_name(id: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');
    const RESERVED_ON_WINDOWS: [&str; 6] = ["con", "prn", "aux", "nul", "com", "lpt"];
    const MAX_NAME_BYTES: usize = 200;
    let mut name = utf8_percent_encode(id, ESCAPED).to_string();
    if name.len() <= 4
        && RESERVED_ON_WINDOWS.contains(&&*name.trim_end_matches(|c: char| c.is_ascii_digit()).to_lowercase())
    {
        name.push('%');
    }
    if name.len() > MAX_NAME_BYTES {
        let digest = crc::Crc::<u64>::new(&crc::CRC_64_XZ).checksum(id.as_bytes());
        name = format!("{}~{digest:016x}", &name[..MAX_NAME_BYTES]);
    }
    name + ".json"
}

/// The file that holds one device's EEPROM.
pub(crate) struct StateFile {
    store: Arc<Store>,
    device: Arc<DeviceIdentity>,
}

impl StateFile {
    fn path(&self) -> PathBuf {
        self.store.path.join(file_name(&self.device.id))
    }

    /// Reads what the device has stored. A damaged file is reported, and left as it is.
    pub(crate) fn load(&self) -> Result<Vec<(PointId, Raw)>, StoreError> {
        let path = self.path();
        let mut bytes = Vec::new();
        let problem =
            match File::open(&path).and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes)) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
                Err(error) => match limit_cure(&error) {
                    Some(cure) => return Err(StoreError::Limit { path, error, cure }),
                    None => FileProblem::Unreadable(error),
                },
                Ok(_) => match format::decode(&bytes, &self.device.model) {
                    Ok(values) => return Ok(values),
                    Err(problem) => problem,
                },
            };
        Err(StoreError::File { path, device: self.device.id.clone(), problem })
    }

    fn replace(&self, path: &Path, temporary: &Path, contents: &[u8]) -> io::Result<()> {
        text::replace_through(path, temporary, contents)?;
        // The rename survives a power loss only after the directory is synced too.
        if cfg!(unix) { self.store.handle.sync_all() } else { Ok(()) }
    }
}

impl Eeprom for StateFile {
    fn save(&mut self, values: &[(&str, Value)]) -> Result<(), SaveError> {
        let [path, temporary] = Store::paths(&self.store.path, &self.device.id);
        let contents = format::encode(&self.device.model, values);
        self.replace(&path, &temporary, contents.as_bytes()).map_err(|error| SaveError::File { path, error })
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
