//! Tells the programs that a preloaded library cannot reach.

use std::{
    env,
    fs::{self, File},
    io::Read,
    path::{Path, PathBuf},
};

use elf::{ElfStream, abi::PT_INTERP, endian::AnyEndian};

/// Like [`unreachable`], for a name as a shell takes it. For a script, it looks at the interpreter.
pub(super) fn unreachable_command(name: &Path) -> Option<(PathBuf, &'static str)> {
    let program = find_on_path(name)?;
    let program = interpreter_of(&program).unwrap_or(program);
    unreachable(&program).map(|kind| (program, kind))
}

/// What kind of program a file is, if its clocks cannot be replaced.
pub(super) fn unreachable(program: &Path) -> Option<&'static str> {
    let mut file = ElfStream::<AnyEndian, _>::open_stream(File::open(program).ok()?).ok()?;
    let is_go = [".go.buildinfo", ".note.go.buildid"]
        .iter()
        .any(|name| file.section_header_by_name(name).is_ok_and(|section| section.is_some()));
    if is_go {
        Some("a Go program, which reads the time without the C library")
    } else if !file.segments().iter().any(|segment| segment.p_type == PT_INTERP) {
        Some("a static program, which loads no library")
    } else {
        None
    }
}

pub(super) fn find_on_path(name: &Path) -> Option<PathBuf> {
    if name.components().count() > 1 {
        return Some(name.into());
    }
    let mut candidates =
        env::split_paths(&env::var_os("PATH")?).map(|folder| folder.join(name)).collect::<Vec<_>>();
    candidates.retain(|path| fs::metadata(path).is_ok_and(|file| file.is_file()));
    candidates.into_iter().next()
}

fn interpreter_of(script: &Path) -> Option<PathBuf> {
    let mut head = Vec::new();
    File::open(script).ok()?.take(256).read_to_end(&mut head).ok()?;
    let line = String::from_utf8_lossy(head.strip_prefix(b"#!")?).into_owned();
    line.split_whitespace().next().map(PathBuf::from)
}
