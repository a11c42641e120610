//! Makes sure that a command overwrites none of its inputs, and that no two of its outputs are the same file.
//!
//! A command lists its files in [`Files`], and calls [`Files::check`] before it opens any output.

use std::{
    collections::HashMap,
    fs::{self, File},
    io::Read,
    path::{Path, PathBuf},
};

/// Linux follows no more than this.
const MAX_SYMLINKS: usize = 40;
const HEAD_LENGTH: u64 = 1024;

/// A file that a command replaces.
#[derive(Clone, Copy)]
pub(crate) struct Output<'a> {
    pub(crate) flag: &'static str,
    pub(crate) path: &'a Path,
    /// Tells from the first bytes of a file whether an earlier run with this flag wrote it.
    pub(crate) is_own: fn(&[u8]) -> bool,
}

impl Output<'_> {
    /// Whether the file exists and holds something other than an earlier output of this flag.
    pub(crate) fn holds_other_contents(&self) -> bool {
        if !self.path.is_file() {
            return false;
        }
        let mut head = Vec::new();
        match File::open(self.path).and_then(|file| file.take(HEAD_LENGTH).read_to_end(&mut head)) {
            Ok(_) => !head.is_empty() && !(self.is_own)(&head),
            Err(_) => true,
        }
    }
}

/// The error for an output that would overwrite a file that is still needed.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct FileClash {
    message: String,
    /// The roles of all files that are involved in any clash, not only in the one that the message names.
    roles: Vec<&'static str>,
}

impl FileClash {
    pub(crate) fn concerns(&self, flag: &str) -> bool {
        self.roles.contains(&flag)
    }
}

/// Identifies a file: two paths that have a key in common lead to the same file.
#[derive(PartialEq, Eq, Hash)]
enum FileKey {
    /// Works for a file that is yet to be made.
    Name(PathBuf),
    /// Works for hard links.
    Id(file_id::FileId),
}

/// How a command uses a file.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Usage {
    Read,
    /// Written, but with no contents to lose, like `/dev/null` or a pipe.
    Stream,
    /// Written or replaced, so nothing else may use it.
    Exclusive,
}

/// One file that a command reads or writes.
struct UsedFile {
    /// A flag, or words like "the profile".
    role: &'static str,
    path: PathBuf,
    keys: Vec<FileKey>,
    usage: Usage,
}

/// The files of one command.
#[derive(Default)]
pub(crate) struct Files {
    files: Vec<UsedFile>,
    /// The indices of the outputs that would replace a user's `.toml` file.
    toml_overwriters: Vec<usize>,
}

impl Files {
    pub(crate) fn reads(&mut self, role: &'static str, path: &Path) {
        self.add(role, path, symlink_chain(path), Usage::Read);
    }

    pub(crate) fn writes(&mut self, output: Output<'_>) {
        if leads_to_toml(output.path) && output.holds_other_contents() {
            self.toml_overwriters.push(self.files.len());
        }
        let usage = if is_stream(output.path) { Usage::Stream } else { Usage::Exclusive };
        self.add(output.flag, output.path, symlink_chain(output.path), usage);
    }

    /// Adds a file that rbsim both reads and writes, such as a state file or a serial port.
    pub(crate) fn reads_and_writes(&mut self, role: &'static str, path: &Path) {
        self.add(role, path, symlink_chain(path), Usage::Exclusive);
    }

    /// Adds stdout, because the shell may have redirected it to one of the inputs.
    pub(crate) fn writes_stdout(&mut self) {
        let path = Path::new("/dev/stdout");
        if path.is_file() {
            self.add("stdout", path, Vec::new(), Usage::Exclusive);
        }
    }

    /// Adds a symbolic link that the command makes. It replaces only its own name, so the target of an
    /// existing link is not at risk.
    pub(crate) fn links(&mut self, role: &'static str, path: &Path) {
        if path.is_file() && leads_to_toml(path) {
            self.toml_overwriters.push(self.files.len());
        }
        self.add(role, path, vec![resolved_path(path)], Usage::Exclusive);
    }

    fn add(&mut self, role: &'static str, path: &Path, names: Vec<PathBuf>, usage: Usage) {
        let mut keys: Vec<_> = names.into_iter().map(name_key).collect();
        if path.is_file() {
            keys.extend(file_id::get_file_id(path).map(FileKey::Id));
        }
        self.files.push(UsedFile { role, path: path.into(), keys, usage });
    }

    pub(crate) fn check(&self) -> Result<(), FileClash> {
        let mut message = None;
        let mut roles = Vec::new();
        let mut owners = HashMap::new();
        for (index, file) in self.files.iter().enumerate() {
            for key in &file.keys {
                let owner_index = *owners.entry(key).or_insert(index);
                let owner = &self.files[owner_index];
                if owner_index != index && [owner.usage, file.usage].contains(&Usage::Exclusive) {
                    roles.extend([owner.role, file.role]);
                    message.get_or_insert_with(|| {
                        format!(
                            "{} and {} are the same file; give each its own",
                            file.describe(),
                            owner.describe()
                        )
                    });
                }
            }
        }
        for &index in &self.toml_overwriters {
            let UsedFile { role, path, .. } = &self.files[index];
            roles.push(role);
            message.get_or_insert_with(|| {
                format!("{role} would overwrite {}; give it a file of its own", path.display())
            });
        }
        match message {
            Some(message) => Err(FileClash { message, roles }),
            None => Ok(()),
        }
    }
}

impl UsedFile {
    fn describe(&self) -> String {
        format!("{} {}", self.role, self.path.display())
    }
}

fn name_key(name: PathBuf) -> FileKey {
    let ignores_case = cfg!(any(windows, target_os = "macos"));
    FileKey::Name(if ignores_case { name.to_string_lossy().to_lowercase().into() } else { name })
}

fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

fn leads_to_toml(path: &Path) -> bool {
    symlink_chain(path)
        .iter()
        .any(|name| name.extension().is_some_and(|kind| kind.eq_ignore_ascii_case("toml")))
}

/// The path's own full name, and that of each symbolic link's target on the way to the file.
fn symlink_chain(path: &Path) -> Vec<PathBuf> {
    let mut name = resolved_path(path);
    let mut names = vec![name.clone()];
    while names.len() <= MAX_SYMLINKS
        && let Ok(target) = fs::read_link(&name)
    {
        name.pop();
        name = resolved_path(&name.join(target));
        names.push(name.clone());
    }
    names
}

/// The absolute path, with the links and `..` of its folders resolved as far as those exist.
pub(crate) fn resolved_path(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    for folder in path.ancestors().skip(1) {
        if let (Ok(real), Ok(rest)) = (folder.canonicalize(), path.strip_prefix(folder)) {
            return real.join(rest);
        }
    }
    path
}
