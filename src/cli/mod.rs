//! The command line: flags, subcommands and what is printed.

mod args;
mod check;
mod command_line;
mod console;
mod describe;
mod ending;
mod failed_start;
mod full_disk;
mod help;
mod import;
mod init;
mod master;
mod ports;
mod print;
mod record;
mod remote;
mod serve;
mod stream;
mod summary;
mod survey_save;
mod table;
mod tips;
mod trial;

use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, parser::ValueSource};

use self::{
    args::{Cli, Command},
    print::{print, print_stderr, print_warnings},
};
use crate::{
    exit_status::{BAD_INPUT, FAILURE},
    sim::Error,
    text,
};

/// Runs the `rbsim` binary. It is public only so that the binary can call it.
pub fn main() -> ExitCode {
    #[cfg(unix)]
    crate::supervisor::remove_leftovers();
    let matches =
        help::with_layout(parser()).try_get_matches().unwrap_or_else(|error| exit_with_usage_error(error));
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| exit_with_usage_error(error));
    warn_of_months(&Cli::command(), &matches);
    let status = match check_flags_before_subcommand(&matches).and_then(|()| run(cli)) {
        Ok(status) => status,
        Err(error) => {
            print_stderr(&format!("error: {error}\n"));
            if matches!(error, Error::Invalid(_)) { BAD_INPUT } else { FAILURE }
        }
    };
    ExitCode::from(status)
}

/// The tips for a stray word need the list of subcommands, so they are attached here and not in `args`.
fn parser() -> clap::Command {
    Cli::command()
        .mut_args(|arg| if arg.get_id() == "files" { arg.value_parser(tips::toml_file) } else { arg })
}

/// Exits as clap does. The error also goes into the report files, so that CI does not show an earlier run's result.
fn exit_with_usage_error(error: clap::Error) -> ! {
    let words: Vec<_> = std::env::args_os().collect();
    let error = tips::improve(error, &words);
    if error.use_stderr() {
        failed_start::write_start_error(&error.to_string());
    }
    error.exit()
}

/// Warns of each TIME that is written like `5M`.
fn warn_of_months(command: &clap::Command, matches: &ArgMatches) {
    let is_time = |arg: &&clap::Arg| arg.get_value_names().is_some_and(|names| names == ["TIME"]);
    for arg in command.get_arguments().filter(is_time) {
        for value in matches.get_raw(arg.get_id().as_str()).into_iter().flatten() {
            print_warnings(&text::months_warning(&value.to_string_lossy()));
        }
    }
    if let Some((name, matches)) = matches.subcommand()
        && let Some(subcommand) = command.find_subcommand(name)
    {
        warn_of_months(subcommand, matches);
    }
}

/// Refuses a flag such as `--device` in front of a subcommand, where it would be ignored.
fn check_flags_before_subcommand(matches: &ArgMatches) -> Result<(), Error> {
    let Some(subcommand) = matches.subcommand_name() else { return Ok(()) };
    for arg in Cli::command().get_arguments() {
        let is_given = matches.value_source(arg.get_id().as_str()) == Some(ValueSource::CommandLine);
        if !is_given || matches!(arg.get_long(), Some("control" | "token" | "json")) {
            continue;
        }
        let name = arg.get_long().map_or("a file".into(), |flag| format!("--{flag}"));
        return Err(Error::Invalid(format!(
            "{name} has no meaning before `{subcommand}`; see `rbsim {subcommand} --help`"
        )));
    }
    Ok(())
}

fn run(Cli { subcommand, serve, json }: Cli) -> Result<u8, Error> {
    let Some(subcommand) = subcommand else { return serve::run(serve, json) };
    match subcommand {
        Command::Init(args) => init::run(args, json),
        Command::Devices => describe::list_models(json),
        Command::Describe { model, markdown } => describe::describe(&model, markdown, json),
        Command::Check(args) => check::run(args, json),
        Command::Import { file, options } => import::run(&file, &options, json),
        Command::Record(args) => record::run(&args, json),
        Command::Ports => ports::run(json),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut parser(), "rbsim", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
        Command::Remote(command) => command.run(serve.control, serve.token, json),
        Command::Master(command) => return command.run(serve.control, serve.token, json),
    }?;
    Ok(0)
}
