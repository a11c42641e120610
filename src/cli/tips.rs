//! Cures for command lines that clap refuses, in place of its general tips.

use std::{error::Error, ffi::OsString, num::ParseIntError, path::PathBuf};

use clap::{
    CommandFactory,
    error::{ContextKind, ContextValue, ErrorKind},
};

use super::args::Cli;
use crate::{
    profile::{LineOptions, parse_device},
    text,
    trial::find_troubles,
};

/// What other Modbus tools call things, and what to write here. `{}` is the value that was given.
const OTHER_NAMES: [(&[&str], &str); 8] = [
    (
        &["address", "addr", "unit", "unit-id", "slave", "slave-id", "id", "device-id", "a"],
        "the address follows the model, as in `--device wr250@{}` or `rbsim read wr250@{}`",
    ),
    (&["baudrate", "baud-rate", "speed", "b"], "write `--baud {}`"),
    (&["data-bits", "databits", "bytesize"], "Modbus RTU always has 8 data bits, so leave this out"),
    (&["serial", "com", "tty", "serial-port"], "write `--port {}`"),
    (&["config", "file", "c", "f"], "write `--profile {}`"),
    (&["model", "d"], "write `--device {}`"),
    (&["host", "ip", "listen"], "the host is part of a link, as in `--tcp {}:502`"),
    (&["web", "http", "panel", "gui"], "write `--control 8502` for the panel"),
];

/// A word that is no flag and no subcommand.
pub(super) fn toml_file(word: &str) -> Result<PathBuf, String> {
    if word.to_ascii_lowercase().ends_with(".toml") {
        return Ok(word.into());
    }
    let command = Cli::command();
    let subcommands = command.get_subcommands().map(clap::Command::get_name);
    let is_port = word.starts_with("/dev/")
        || word.to_ascii_uppercase().strip_prefix("COM").and_then(text::integer).is_some();
    let cure = if command.find_subcommand(word).is_some() {
        format!("a subcommand comes first, as in `rbsim {word} …`")
    } else if is_port {
        format!("for a serial port, write `--port {word}`")
    } else if word.contains('@') || (!word.contains(['/', '\\']) && parse_device(word).is_ok()) {
        format!("for a device, write `--device {word}`")
    } else if word.split(',').all(|kind| find_troubles(kind).is_ok()) {
        format!("troubles follow an equals sign, as in `--trial={word}`")
    } else if word.parse::<u8>().is_ok() {
        format!("an address follows its model, as in `--device wr250@{word}`")
    } else if word.parse::<LineOptions>().is_ok() {
        "put the line's settings in one word, like `--line \"9600 8E1\"`".into()
    } else if word.contains(['/', '\\', '.']) {
        format!("to run it as the master, write `-- {word}`; for a profile, `--profile {word}`")
    } else {
        let unknown = text::unknown("subcommand", word, subcommands);
        return Err(format!("{unknown}\nA master's command goes after `--`."));
    };
    Err(format!("unexpected {}; {}", text::quoted(word), text::printable(&cure)))
}

/// `words` is the whole command line.
pub(super) fn improve(mut error: clap::Error, words: &[OsString]) -> clap::Error {
    let context = |kind| error.get(kind).map(ContextValue::to_string).unwrap_or_default();
    let (flag, value) = (context(ContextKind::InvalidArg), context(ContextKind::InvalidValue));
    if let Some(cure) = error.source().filter(|_| flag.starts_with("[FILE.toml]")) {
        return clap::Error::raw(ErrorKind::ValueValidation, format!("{cure}\n"));
    }
    if error.source().is_some_and(|source| source.is::<ParseIntError>()) {
        let message =
            format!("{flag} cannot be {}; write a whole number in its range\n", text::quoted(&value));
        return clap::Error::raw(ErrorKind::ValueValidation, message);
    }
    if error.kind() == ErrorKind::UnknownArgument && flag.starts_with('-') {
        // It advises `-- FLAG`, which would run the flag as a command.
        error.remove(ContextKind::Suggested);
        let name = flag.trim_start_matches('-').replace('_', "-");
        if let Some((_, cure)) = OTHER_NAMES.iter().find(|(names, _)| names.contains(&&*name)) {
            let cure = cure.replace("{}", &text::printable(&value_of(&flag, words).unwrap_or("…".into())));
            error.remove(ContextKind::SuggestedArg);
            error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![cure.into()]));
        }
    }
    error
}

fn value_of(flag: &str, words: &[OsString]) -> Option<String> {
    let mut words = words.iter().map(|word| word.to_string_lossy());
    let word = words.find(|word| word.split('=').next() == Some(flag))?;
    word.split_once('=').map(|(_, value)| value.into()).or(words.next().map(String::from))
}
