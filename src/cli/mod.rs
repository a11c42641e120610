//! The command line: flags, subcommands and what is printed.

mod args;
mod check;
mod console;
mod describe;
mod import;
mod master;
mod process;
mod remote;
mod report;
mod serve;
mod summary;
mod table;
mod tips;
mod trial;

use std::{
    io::{self, Write},
    process::ExitCode,
};

use clap::{ArgMatches, CommandFactory, FromArgMatches, parser::ValueSource};
use serde_json::{Value as Json, json};

use self::{
    args::{Cli, Command},
    report::{Format, ReportFile},
};
use crate::{link, sim::Error};

const FAILURE: u8 = 1;
const BAD_INPUT: u8 = 2;
const FAILED_VERDICT: u8 = 3;

/// Runs the `rbsim` binary. It is public only so that the binary can call it.
pub fn main() -> ExitCode {
    let matches = Cli::command().try_get_matches().unwrap_or_else(|error| refuse_flags(error));
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| refuse_flags(error));
    ExitCode::from(match check_stray_flags(&matches).and_then(|()| run(cli)) {
        Ok(status) => status,
        Err(error) => {
            warn(&format!("error: {error}\n"));
            if matches!(error, Error::Invalid(_)) { BAD_INPUT } else { FAILURE }
        }
    })
}

/// Ends as clap does, but leaves no earlier run's report to stand for this one.
fn refuse_flags(error: clap::Error) -> ! {
    let words: Vec<_> = std::env::args_os().collect();
    let error = tips::improve(error, &words);
    for format in Format::ALL {
        if let Some(path) = format.named_in(&words).filter(|_| error.use_stderr()) {
            let _ = ReportFile::open(format, &path).and_then(|mut file| file.write_error(&error.to_string()));
        }
    }
    error.exit()
}

/// A flag for serving would do nothing in front of a subcommand.
fn check_stray_flags(matches: &ArgMatches) -> Result<(), Error> {
    let Some(subcommand) = matches.subcommand_name() else { return Ok(()) };
    let command = Cli::command();
    let given = command
        .get_arguments()
        .filter(|arg| matches.value_source(arg.get_id().as_str()) == Some(ValueSource::CommandLine));
    let mut names = given.map(|arg| arg.get_long().map_or("a file".into(), |flag| format!("--{flag}")));
    match names.find(|flag| !["--control", "--token", "--json"].contains(&&**flag)) {
        Some(flag) => Err(Error::Invalid(format!(
            "{flag} has no meaning before `{subcommand}`; see `rbsim {subcommand} --help`"
        ))),
        None => Ok(()),
    }
}

fn run(Cli { subcommand, serve, json }: Cli) -> Result<u8, Error> {
    let Some(subcommand) = subcommand else { return serve::run(serve, json) };
    match subcommand {
        Command::Devices => describe::list_models(json),
        Command::Describe { model, markdown } => describe::describe(&model, markdown, json),
        Command::Check { files } => files.iter().try_for_each(|file| check::check(file, json)),
        Command::Import { file, options } => import::run(&file, &options, json),
        Command::Ports => ports(json),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "rbsim", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
        Command::Remote(command) => command.run(serve.control, serve.token, json),
        Command::Master(command) => return command.run(serve.control, serve.token, json),
    }?;
    Ok(0)
}

fn ports(json: bool) -> Result<(), Error> {
    let ports = link::list_ports();
    if json {
        return print_json(
            &ports
                .iter()
                .map(|(port, description)| json!({ "port": port, "description": description }))
                .collect(),
        );
    }
    if ports.is_empty() {
        return print(
            "No serial ports are present. Plug an adapter in, or serve a virtual one with --pty.\n",
        );
    }
    print(&table::plain(
        &["port", "description"],
        ports.into_iter().map(|(port, description)| vec![port, description]),
    ))
}

/// Writes to stdout. A reader that has had enough, like `head`, ends the command quietly.
fn print(text: &str) -> Result<(), Error> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => std::process::exit(0),
        written => written.map_err(|error| Error::Failed(format!("cannot write to stdout: {error}"))),
    }
}

fn print_json(json: &Json) -> Result<(), Error> {
    print(&format!("{json}\n"))
}

/// Writes to stderr, where a failure has nowhere to be reported.
fn warn(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

fn warn_of<'a>(warnings: impl IntoIterator<Item = &'a String>) {
    warnings.into_iter().for_each(|warning| warn(&format!("warning: {warning}\n")));
}

fn runtime() -> Result<tokio::runtime::Runtime, Error> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(|error| Error::Failed(link::explain("start", &error)))
}
